//! What a team is given to run with: models, a budget, a journal, and someone to tell of progress.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::sync::OwnedMutexGuard;
use tokio::time::Instant;
use tracing::Instrument;

use super::budget::Budget;
use super::{Failure, Limit, Limits, Outcome, Recording, transcript};
use crate::model::{Client, Model, ModelError, Models, Reply, Request, Turn, Usage};
use crate::runs::{Journal, JournalError};

/// A request that hangs must not take the others with it.
const LONGEST_WAIT_FOR_CACHE: Duration = Duration::from_secs(120);

pub(crate) enum Event<'a> {
    Started {
        label: &'a str,
    },
    UsingTool {
        label: &'a str,
        tool: &'a str,
    },
    Ended {
        label: &'a str,
        failure: Option<&'a Failure>,
    },
    /// A person is about to be asked.
    Paused,
}

/// A clone shares the budget and all else.
#[derive(Clone)]
pub(crate) struct RunContext<'a> {
    pub models: &'a Models,
    pub(super) budget: Arc<Budget>,
    /// Starts each label, for a team that another has called.
    scope: String,
    client: &'a Client,
    journal: &'a Journal,
    recording: Option<&'a Recording>,
    progress: &'a (dyn Fn(Event<'_>) + Sync),
    /// For each model and prefix, whether a request has gone ahead to fill the cache.
    primed: Arc<Mutex<HashMap<String, Gate>>>,
    /// By the model's id. Once one agent has waited an outage out, the rest go straight to the fallback.
    outages: Arc<Mutex<HashMap<String, ModelError>>>,
    heard: Arc<Mutex<Heard>>,
}

type Gate = Arc<tokio::sync::Mutex<bool>>;

/// Who has answered in this run.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Heard {
    usual: bool,
    fallback: bool,
}

/// Who is asked, for which task. The label has its scope.
#[derive(Clone, Copy)]
pub(super) struct Speaker<'a> {
    pub label: &'a str,
    pub model: &'a Model,
    pub is_fallback: bool,
}

impl Speaker<'_> {
    fn key(self, turn: u32) -> String {
        format!("model/{}/{}{turn}", self.label, if self.is_fallback { "fallback/" } else { "" })
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Serialize, Deserialize)]
struct Exchange {
    reminder: Option<String>,
    reply: Reply,
    /// Masking has changed the turn, so its provider would not take it back.
    #[serde(default)]
    is_altered: bool,
}

impl Exchange {
    /// An answer seldom has to go back.
    fn can_be_replayed(&self) -> bool {
        !self.is_altered || self.reply.calls.iter().all(super::is_answer)
    }
}

impl<'a> RunContext<'a> {
    pub(crate) fn new(
        models: &'a Models,
        limits: Limits,
        client: &'a Client,
        journal: &'a Journal,
        progress: &'a (dyn Fn(Event<'_>) + Sync),
    ) -> Self {
        let (scope, primed, outages, heard) = Default::default();
        let budget = Arc::new(Budget::new(limits));
        Self { models, budget, scope, client, journal, recording: None, progress, primed, outages, heard }
    }

    /// For a team that runs as a part of this one, perhaps more than once. Its labels start with `name`.
    pub(crate) fn within(&self, name: &str) -> Self {
        Self { scope: format!("{}{name}: ", self.scope), ..self.clone() }
    }

    pub(crate) fn scoped(&self, label: &str) -> String {
        format!("{}{label}", self.scope)
    }

    /// Settles a value that depends on chance, such as the order of arrival: a resumed run gets the first one.
    pub(crate) async fn fact<T: Serialize + DeserializeOwned>(
        &self,
        key: &str,
        value: T,
    ) -> Result<T, JournalError> {
        self.journal.once(&self.scoped(key), async { Ok(value) }).await
    }

    /// Whether such a [`fact`](Self::fact) has been settled.
    pub(crate) fn knows(&self, key: &str) -> bool {
        self.journal.has(&self.scoped(key))
    }

    /// A stretch of work that stands once it has ended, even if an agent failed in it or a prompt has changed
    /// since. Nothing else of the run may be under way beside it.
    pub(crate) fn milestone<T: Serialize + DeserializeOwned, E: From<JournalError>>(
        &self,
        key: &str,
        work: impl Future<Output = Result<T, E>>,
    ) -> impl Future<Output = Result<T, E>> {
        let work = Box::pin(work);
        async move {
            let accounted = async { Ok::<_, E>((work.await?, self.usage(), *locked(&self.heard))) };
            let (output, usage, heard) = self.journal.once(&self.scoped(key), accounted).await?;
            (*self.budget.usage(), *locked(&self.heard)) = (usage, heard);
            Ok(output)
        }
    }

    /// Waits for a person, which is not held to the run's time.
    pub(crate) async fn wait<T>(&self, answer: impl Future<Output = T>) -> T {
        self.tell(Event::Paused);
        let _pause = self.budget.pause();
        answer.await
    }

    /// For a run that has no database to keep its model calls in.
    pub(crate) fn recorded_in(self, recording: &'a Recording) -> Self {
        Self { recording: Some(recording), ..self }
    }

    /// The model to name in a report. A fallback that has answered is never passed off as the main one.
    pub(crate) fn model_name(&self) -> Option<String> {
        let (main, heard) = (self.models.main()?.id(), locked(&self.heard));
        Some(match self.models.fallback().filter(|_| heard.fallback) {
            Some(fallback) if heard.usual => format!("{main}, then {}", fallback.id()),
            Some(fallback) => fallback.id(),
            None => main,
        })
    }

    pub(super) fn note_outage(&self, model: &Model, error: ModelError) {
        locked(&self.outages).insert(model.id(), error);
    }

    /// Whether an earlier attempt at the run has paid for an answer of theirs.
    pub(super) fn has_heard(&self, speaker: Speaker<'_>) -> bool {
        let key = speaker.key(1);
        self.journal.has(&key) || self.recording.is_some_and(|recording| recording.has(&key))
    }

    pub(crate) fn limits(&self) -> Limits {
        self.budget.limits
    }

    pub(crate) fn usage(&self) -> Usage {
        *self.budget.usage()
    }

    /// How near the run is to its nearest limit, where 1 is there.
    pub(crate) fn share_used(&self) -> f64 {
        self.budget.share_used()
    }

    /// When this share of the time that is left will have gone.
    pub(crate) fn after_share(&self, share: f64) -> Instant {
        let now = Instant::now();
        now + (self.budget.deadline() - now).mul_f64(share)
    }

    pub(super) fn tell(&self, event: Event<'_>) {
        (self.progress)(event);
    }

    pub(super) async fn end(&self, label: &str, failure: Option<&Failure>) -> Result<(), JournalError> {
        let label = &self.scoped(label);
        self.tell(Event::Ended { label, failure });
        if let Some(recording) = self.recording
            && matches!(
                failure,
                Some(Failure::Refused | Failure::CutOff | Failure::Unfit | Failure::OutOfTurns)
            )
        {
            recording.take_back(label)?;
        }
        self.unclocked(self.journal.end_task(label, failure.map(Failure::to_string).as_deref())).await
    }

    /// Stops the run's clock meanwhile, as the journal waits out a full disk or an outage of the database.
    async fn unclocked<T>(&self, journalling: impl Future<Output = T>) -> T {
        let _pause = self.budget.pause();
        journalling.await
    }

    /// A journalled step that asks no model, and so is not held to the run's time.
    pub(crate) async fn step<T: Serialize + DeserializeOwned, E: From<JournalError>>(
        &self,
        label: &str,
        input: &impl Serialize,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<T, E> {
        let scoped = self.scoped(label);
        let step = self.journal.step(&scoped, input)?;
        if let Some(output) = step.stored() {
            return Ok(output);
        }
        let _busy = self.journal.busy().await;
        self.tell(Event::Started { label: &scoped });
        self.journal.start_task(&scoped).await?;
        let pause = self.budget.pause();
        let output = work.instrument(tracing::debug_span!("sandbox")).await?;
        drop(pause);
        self.end(label, None).await?;
        Ok(step.store(output).await?)
    }

    /// One journalled model call. Returns the reminder that was really sent, and the reply.
    ///
    /// Whether there is a `reminder` depends on the clock and on the other agents' spending, so it is
    /// stored with the step's output. As part of the input it would make a resumed run pay again.
    pub(super) async fn call(
        &self,
        speaker: Speaker<'_>,
        turn: u32,
        request: Request<'_>,
        reminder: Option<&str>,
    ) -> Outcome<(Option<String>, Reply)> {
        let (key, Speaker { label, model, is_fallback }) = (speaker.key(turn), speaker);
        let step = self.journal.step(&key, &(model.id(), &request))?;
        let slot = self.recording.map(|it| it.slot(&key, &(model.id(), &request))).transpose()?;
        let stored = step.stored().or_else(|| slot.as_ref()?.stored()).filter(Exchange::can_be_replayed);
        let is_fresh = stored.is_none();
        let exchange = match stored {
            Some(exchange) => exchange,
            None => {
                let _busy = self.journal.busy().await;
                self.unclocked(self.journal.start_task(label)).await?;
                if let Some(limit) = self.unclocked(self.journal.reached_ceiling(self.budget.limits)).await? {
                    return Ok(Err(limit.into()));
                }
                if let Some(outage) = locked(&self.outages).get(&model.id()).filter(|_| !is_fallback) {
                    return Ok(Err(outage.clone().into()));
                }
                let reminder = reminder.map(str::to_owned);
                let mut turns = request.turns.to_vec();
                turns.extend(
                    reminder.clone().map(|text| Turn::User { results: Vec::new(), text: Some(text) }),
                );
                let request = Request { turns: &turns, ..request };
                let span = tracing::debug_span!("model call", model = model.id(), turn);
                let reply = match self.send(speaker, &request).instrument(span).await {
                    Ok(reply) => reply,
                    Err(failure) => return Ok(Err(failure)),
                };
                let (native, reply) = (reply.native.clone(), reply.masked());
                let mut exchange = Exchange { reminder, is_altered: reply.native != native, reply };
                let call = || transcript::call(speaker, turn, &request, &exchange.reply);
                if let Some(slot) = &slot {
                    slot.store(&exchange, &call(), || transcript::briefing(&request))?;
                }
                self.unclocked(step.store_call(&exchange, call, || transcript::briefing(&request))).await?;
                // It goes back only to whoever wrote it.
                exchange.reply.native = native;
                exchange
            }
        };
        self.budget.charge(exchange.reply.tokens, model.price);
        if let Some(slot) = slot {
            slot.charge(label, exchange.reply.tokens, model.price, is_fresh);
        }
        let mut heard = locked(&self.heard);
        *(if is_fallback { &mut heard.fallback } else { &mut heard.usual }) = true;
        Ok(Ok((exchange.reminder, exchange.reply)))
    }

    async fn send(
        &self,
        Speaker { model, is_fallback, .. }: Speaker<'_>,
        request: &Request<'_>,
    ) -> Result<Reply, Failure> {
        // A server that hangs must leave the fallback time to answer.
        let share = if self.models.fallback().is_some() && !is_fallback { 0.25 } else { 1.0 };
        let call = async {
            let going_ahead = self.wait_for_cache(model, request).await;
            self.budget.check()?;
            Ok(self.client.complete(model, request, going_ahead, self.after_share(share).into_std()).await?)
        };
        tokio::time::timeout_at(self.budget.deadline(), call).await.map_err(|_| Limit::Time)?
    }

    /// A cached prefix can be read only once a response to it has begun. The first caller with one
    /// gets a guard, and holds the others back until it drops that.
    async fn wait_for_cache(&self, model: &Model, request: &Request<'_>) -> Option<OwnedMutexGuard<bool>> {
        let prefix = crate::text::digest([&model.id(), request.shared]);
        let gate = locked(&self.primed).entry(prefix).or_default().clone();
        let patience = LONGEST_WAIT_FOR_CACHE.min(self.budget.limits.time / 10);
        let mut primed = tokio::time::timeout(patience, gate.lock_owned()).await.ok()?;
        (!std::mem::replace(&mut *primed, true)).then_some(primed)
    }
}
