//! A run's memory. Resuming a run is running its function again: a step that was finished returns what
//! it stored, and one whose input has changed since, after an upgrade say, is done afresh.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use crate::store::{Lease, Store, StoreError, StoredStep};

#[derive(Debug, thiserror::Error)]
pub(crate) enum JournalError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("a run's data could not be encoded or read: {0}")]
    Encoding(#[from] serde_json::Error),
}

/// The default remembers nothing, which is how the terminal runs.
#[derive(Clone, Default)]
pub(crate) struct Journal(Option<Arc<Durable>>);

struct Durable {
    store: Store,
    lease: Lease,
    lease_time: Duration,
    /// What earlier attempts finished, and this one's facts. Its model calls are not read again.
    finished: Mutex<HashMap<String, StoredStep>>,
}

impl Durable {
    fn finished(&self) -> MutexGuard<'_, HashMap<String, StoredStep>> {
        self.finished.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Journal {
    pub(super) async fn open(store: &Store, lease: Lease, lease_time: Duration) -> Result<Self, StoreError> {
        let finished = Mutex::new(store.steps(lease).await?);
        Ok(Self(Some(Arc::new(Durable { store: store.clone(), lease, lease_time, finished }))))
    }

    pub(crate) fn step<'a>(&'a self, key: &'a str, input: &impl Serialize) -> Result<Step<'a>, JournalError> {
        let Some(durable) = &self.0 else { return Ok(Step(None)) };
        let input_hash = hex::encode(Sha256::digest(serde_json::to_vec(input)?));
        Ok(Step(Some((durable, key, input_hash))))
    }

    /// Awaits `work` and stores its result, unless that has been done before. Such a step has no input
    /// that could change: it is a fact about the run.
    pub(super) fn once<T, E>(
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
            if let Some(output) = self.recall(key) {
                return Ok(output);
            }
            let output = work.await?;
            if let Some((durable, step)) = self.step(key, &())?.write(&output).await? {
                durable.finished().insert(key.to_owned(), step);
            }
            Ok(output)
        }
    }

    /// Notes that the run has come this far.
    pub(super) async fn mark(&self, key: &str) -> Result<(), JournalError> {
        self.once(key, async { Ok(()) }).await
    }

    pub(super) fn has(&self, key: &str) -> bool {
        self.0.as_ref().is_some_and(|durable| durable.finished().contains_key(key))
    }

    /// What has been stored with [`once`](Self::once).
    pub(super) fn recall<T: DeserializeOwned>(&self, key: &str) -> Option<T> {
        self.step(key, &()).ok()?.stored()
    }

    /// Fails if another worker has the run. Otherwise none can take it for a whole lease from now.
    pub(crate) async fn check_lease(&self) -> Result<(), JournalError> {
        let Some(durable) = &self.0 else { return Ok(()) };
        Ok(durable.store.renew(durable.lease, durable.lease_time).await?)
    }
}

pub(crate) struct Step<'a>(Option<(&'a Durable, &'a str, String)>);

impl<'a> Step<'a> {
    pub(crate) fn stored<T: DeserializeOwned>(&self) -> Option<T> {
        let (durable, key, input_hash) = self.0.as_ref()?;
        let finished = durable.finished();
        serde_json::from_str(&finished.get(*key).filter(|step| step.input_hash == *input_hash)?.output).ok()
    }

    pub(crate) async fn store<T: Serialize>(self, output: T) -> Result<T, JournalError> {
        self.write(&output).await?;
        Ok(output)
    }

    async fn write(self, output: &impl Serialize) -> Result<Option<(&'a Durable, StoredStep)>, JournalError> {
        let Some((durable, key, input_hash)) = self.0 else { return Ok(None) };
        let step = StoredStep { input_hash, output: serde_json::to_string(output)? };
        durable.store.put_step(durable.lease, key, &step).await?;
        Ok(Some((durable, step)))
    }
}
