//! Stores a run's finished steps. To resume a run, its function is run again: a finished step returns what it
//! stored, and one whose input has changed since, after an upgrade say, is done again.
//!
//! While the database is down or its disk is full, the journal waits instead of failing. An error would end
//! the attempt, and lose the model calls in flight and the answers that are not stored yet.

mod calls;
mod limits;
mod recording;

use std::collections::{HashMap, HashSet};
use std::future::poll_fn;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::Poll;
use std::time::{Duration, Instant};

pub(crate) use limits::{Ceilings, Limit, Limits};
pub(crate) use recording::{Charge, Recording};
use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};
use tokio::sync::{RwLock, RwLockReadGuard};

use crate::store::{ActivityGuard, Lease, Store, StoreError, StoredStep};
use crate::telemetry::metrics;

#[derive(Debug, thiserror::Error)]
pub(crate) enum JournalError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("a run's data could not be encoded or read: {0}")]
    Encoding(#[from] serde_json::Error),
    #[error("the stored step `{key}` could not be read: {source}")]
    UnreadableStep { key: String, source: serde_json::Error },
}

/// A run's journal. The default stores nothing, and is what terminal runs use.
#[derive(Clone, Default)]
pub(crate) struct Journal(Storage);

#[derive(Clone, Default)]
enum Storage {
    #[default]
    None,
    Database(Arc<Durable>),
    /// Only model calls are stored, as `conclave eval` needs.
    Files(Arc<Recording>),
}

/// The lease, ceilings and locks with which a worker holds a run, from one attempt to the next.
#[derive(Clone)]
pub(super) struct LeaseTerms {
    pub lease: Lease,
    pub lease_time: Duration,
    pub ceilings: Ceilings,
    /// Read-locked by work that must not be dropped halfway. The worker write-locks it to hand the run over.
    pub busy: Arc<RwLock<()>>,
    /// Read-locked by each write to GitHub that is in flight.
    pub writing: Arc<RwLock<()>>,
}

struct Durable {
    store: Store,
    terms: LeaseTerms,
    /// The digests of the briefings that this attempt has stored.
    briefings: Mutex<HashSet<String>>,
    /// The steps of earlier attempts, and this attempt's `once` steps. Its model calls are never read back.
    finished: Mutex<HashMap<String, StoredStep>>,
    /// The dollars and tokens that the run had spent when its budget was last renewed.
    spent_before: Mutex<(f64, u64)>,
    _attempt: ActivityGuard,
}

impl Durable {
    fn briefings(&self) -> MutexGuard<'_, HashSet<String>> {
        self.briefings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn finished(&self) -> MutexGuard<'_, HashMap<String, StoredStep>> {
        self.finished.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Journal {
    pub(super) async fn open(store: &Store, terms: &LeaseTerms) -> Result<Self, StoreError> {
        let attempt = store.begin_attempt(terms.lease).await;
        let finished = Mutex::new(store.retrying(|| store.steps(terms.lease)).await?);
        Ok(Self(Storage::Database(Arc::new(Durable {
            store: store.clone(),
            terms: terms.clone(),
            briefings: Mutex::default(),
            finished,
            spent_before: Mutex::default(),
            _attempt: attempt,
        }))))
    }

    pub(crate) fn in_files(recording: Arc<Recording>) -> Self {
        Self(Storage::Files(recording))
    }

    fn durable(&self) -> Option<&Durable> {
        if let Storage::Database(durable) = &self.0 { Some(durable) } else { None }
    }

    pub(crate) fn step<'a>(&'a self, key: &'a str, input: &impl Serialize) -> Result<Step<'a>, JournalError> {
        let Some(durable) = self.durable() else { return Ok(Step(None)) };
        let input_hash = hex::encode(Sha256::digest(serde_json::to_vec(input)?));
        Ok(Step(Some((durable, key, input_hash))))
    }

    /// Awaits `work` and stores its result, or returns the result stored earlier. Such a step has no input
    /// that could change. Fails if the stored result cannot be read, since a second result could differ from
    /// the one that a person has seen and approved.
    pub(crate) fn once<T, E>(
        &self,
        key: &str,
        work: impl Future<Output = Result<T, E>>,
    ) -> impl Future<Output = Result<T, E>>
    where
        T: Serialize + DeserializeOwned,
        E: From<JournalError>,
    {
        // An `async fn` would hold room for `work` twice, and steps nest.
        let work = Box::pin(work);
        async move {
            if let Some(output) = self.step(key, &())?.decode() {
                let unreadable = |source| JournalError::UnreadableStep { key: key.to_owned(), source };
                return Ok(output.map_err(unreadable)?);
            }
            let output = work.await?;
            if let Some((durable, step)) = self.step(key, &())?.write(&output).await? {
                durable.finished().insert(key.to_owned(), step);
            }
            Ok(output)
        }
    }

    /// Stores an empty step under `key`, to record that the run has come this far.
    pub(super) async fn mark(&self, key: &str) -> Result<(), JournalError> {
        self.once(key, async { Ok(()) }).await
    }

    pub(crate) fn has(&self, key: &str) -> bool {
        self.durable().is_some_and(|durable| durable.finished().contains_key(key))
    }

    pub(crate) fn has_under(&self, prefix: &str) -> bool {
        self.durable().is_some_and(|durable| durable.finished().keys().any(|key| key.starts_with(prefix)))
    }

    /// Returns the result that [`once`](Self::once) stored under `key`, if any.
    pub(super) fn recall<T: DeserializeOwned>(&self, key: &str) -> Option<T> {
        self.step(key, &()).ok()?.stored()
    }

    /// Fails if another worker has the run. Otherwise none can take it for half a lease from now.
    pub(crate) async fn check_lease(&self) -> Result<(), JournalError> {
        let Some(Durable { store, terms, .. }) = self.durable() else { return Ok(()) };
        loop {
            let asked = Instant::now();
            store.renew(terms.lease, terms.lease_time).await?;
            // If the renewal was slow, or the process was paused meanwhile, the lease may be lost.
            if asked.elapsed() < terms.lease_time / 2 {
                return Ok(());
            }
        }
    }

    /// Polls a write only while the lease is known to hold, so that a process that wakes from a pause does
    /// not send a write for a run that it has lost.
    pub(crate) async fn fenced<T>(&self, write: impl Future<Output = T>) -> Result<T, JournalError> {
        let Some(durable) = self.durable() else { return Ok(write.await) };
        let (_busy, mut write) = (self.busy().await, Box::pin(write));
        let _writing = durable.terms.writing.read().await;
        loop {
            self.check_lease().await?;
            let until = Instant::now() + durable.terms.lease_time / 4;
            let in_time =
                poll_fn(
                    |task| if Instant::now() < until { write.as_mut().poll(task) } else { Poll::Pending },
                );
            if let Ok(output) = tokio::time::timeout_at(until.into(), in_time).await {
                return Ok(output);
            }
        }
    }

    /// Returns a guard for which shutdown waits. Once shutdown has begun, this never returns.
    pub(crate) async fn busy(&self) -> Option<RwLockReadGuard<'_, ()>> {
        Some(self.durable()?.terms.busy.read().await)
    }

    /// Restarts the run's own limits from its current spending. The daily ceilings still count all of it.
    pub(super) async fn renew_budget(&self, key: &str) -> Result<(), JournalError> {
        let Some(Durable { store, terms, spent_before, .. }) = self.durable() else { return Ok(()) };
        let read = async {
            let spent = store.retrying(|| store.spent_by_run(terms.lease)).await?;
            Ok::<_, JournalError>((spent.dollars, spent.tokens()))
        };
        let spent = self.once(&format!("budget/{key}"), read).await?;
        *spent_before.lock().unwrap_or_else(PoisonError::into_inner) = spent;
        Ok(())
    }

    /// Returns the spending limit reached, if any. It counts all attempts, and the repository's runs today.
    pub(crate) async fn reached_ceiling(&self, limits: Limits) -> Result<Option<Limit>, JournalError> {
        let Some(Durable { store, terms, spent_before, .. }) = self.durable() else { return Ok(None) };
        let (dollars_before, tokens_before) = *spent_before.lock().unwrap_or_else(PoisonError::into_inner);
        let run = store.retrying(|| store.spent_by_run(terms.lease)).await?;
        let day = store.retrying(|| store.spent_today(terms.lease)).await?;
        let Ceilings { daily_dollars, daily_tokens, .. } = terms.ceilings;
        let limits = [
            (Limit::Daily, day.dollars >= daily_dollars || day.tokens() >= daily_tokens),
            (Limit::Cost, run.dollars - dollars_before >= limits.dollars),
            (Limit::Tokens, run.tokens().saturating_sub(tokens_before) >= limits.tokens),
        ];
        let reached = limits.into_iter().find_map(|(limit, is_reached)| is_reached.then_some(limit));
        Ok(reached.inspect(|limit| metrics::ceiling(if *limit == Limit::Daily { "day" } else { "run" })))
    }

    /// Records a task's start, then waits while any run has data that it cannot store. That way nothing is
    /// paid for that could not be stored, and the ceilings count every answer so far.
    pub(crate) async fn start_task(&self, label: &str) -> Result<(), JournalError> {
        let Some(Durable { store, terms, .. }) = self.durable() else { return Ok(()) };
        store.retrying(|| store.start_task(terms.lease, label)).await?;
        store.until_recovered().await;
        Ok(())
    }

    pub(crate) async fn end_task(&self, label: &str, failure: Option<&str>) -> Result<(), JournalError> {
        let Some(Durable { store, terms, .. }) = self.durable() else { return Ok(()) };
        Ok(store.retrying(|| store.end_task(terms.lease, label, failure)).await?)
    }
}

pub(crate) struct Step<'a>(Option<(&'a Durable, &'a str, String)>);

impl<'a> Step<'a> {
    pub(crate) fn stored<T: DeserializeOwned>(&self) -> Option<T> {
        self.decode()?.ok()
    }

    fn decode<T: DeserializeOwned>(&self) -> Option<serde_json::Result<T>> {
        let (durable, key, input_hash) = self.0.as_ref()?;
        let finished = durable.finished();
        Some(serde_json::from_str(&finished.get(*key).filter(|step| step.input_hash == *input_hash)?.output))
    }

    pub(crate) async fn store<T: Serialize>(self, output: T) -> Result<T, JournalError> {
        self.write(&output).await?;
        Ok(output)
    }

    async fn write(self, output: &impl Serialize) -> Result<Option<(&'a Durable, StoredStep)>, JournalError> {
        let Some((durable, key, input_hash)) = self.0 else { return Ok(None) };
        let step = StoredStep { input_hash, output: serde_json::to_string(output)? };
        durable.store.retrying(|| durable.store.put_step(durable.terms.lease, key, &step)).await?;
        Ok(Some((durable, step)))
    }
}
