//! `RunContext`, which a team runs with: models, a budget, a journal and a progress callback.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures::future::BoxFuture;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::time::Instant;
use tracing::Instrument;

use super::budget::Budget;
use super::clock::Reason;
use super::window::Window;
use super::{Deadline, Failure, Outcome, Waits, transcript};
use crate::journal::{Journal, JournalError, Limits};
use crate::model::{Client, Model, ModelError, Models, Reply, Request, Turn, Usage, Wait};

/// The prefix of each model call's journal key.
pub(super) const MODEL_CALLS: &str = "model/";

pub(crate) enum Event<'a> {
    Started {
        label: &'a str,
    },
    UsingTool {
        label: &'a str,
        tool: &'a str,
    },
    Waiting {
        label: &'a str,
        why: Wait,
    },
    Ended {
        label: &'a str,
        failure: Option<&'a Failure>,
    },
    /// A person is about to be asked.
    Paused,
}

/// What a run's agents share. Clones use the same budget and other state.
#[derive(Clone)]
pub(crate) struct RunContext<'a> {
    pub models: &'a Models,
    pub(super) budget: Arc<Budget>,
    /// The prefix of each label, for a team that another team has called.
    scope: String,
    pub(super) client: &'a Client,
    pub(super) journal: &'a Journal,
    /// When the run started, which sets its place in the models' queues.
    pub(super) started: Instant,
    pub(super) service: Option<InService<'a>>,
    pub(super) window: Window,

    progress: &'a (dyn Fn(Event<'_>) + Sync),
    /// For each model and prefix, whether a request has gone ahead to fill the cache.
    pub(super) primed: Arc<Mutex<HashMap<String, CacheLock>>>,
    /// Outages by model id. Once one agent has given up on a model, the rest go straight to the fallback.
    pub(super) outages: Arc<Mutex<HashMap<String, ModelError>>>,
    heard: Arc<Mutex<Heard>>,
}

/// How a run in the service waits for an unavailable model. In the terminal, a run gives up instead.
#[derive(Clone, Copy)]
pub(super) struct InService<'a> {
    pub max_wait: Duration,
    pub waits: &'a Waits,
}

type CacheLock = Arc<tokio::sync::Mutex<bool>>;

/// Which models have answered in this run.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Heard {
    usual: bool,
    fallback: bool,
}

/// The model that is asked, and the task's label, which includes its scope.
#[derive(Clone, Copy)]
pub(super) struct CallTarget<'a> {
    pub label: &'a str,
    pub model: &'a Model,
    pub is_fallback: bool,
    /// Whether another model can take over if this one is down.
    pub has_alternative: bool,
}

impl CallTarget<'_> {
    fn key(self, turn: u32) -> String {
        format!("{MODEL_CALLS}{}/{}{turn}", self.label, if self.is_fallback { "fallback/" } else { "" })
    }
}

pub(super) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Serialize, Deserialize)]
struct Exchange {
    reminder: Option<String>,
    reply: Reply,
    /// Whether masking changed the turn, so that its provider would reject it in a later request.
    #[serde(default)]
    is_altered: bool,
}

impl Exchange {
    /// Whether the stored reply can be reused. An altered answer can, as it is seldom sent back.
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
        Self {
            models,
            budget: Arc::new(Budget::new(limits)),
            scope: String::new(),
            client,
            journal,
            started: Instant::now(),
            service: None,
            window: Window::default(),

            progress,
            primed: Arc::default(),
            outages: Arc::default(),
            heard: Arc::default(),
        }
    }

    /// Lets the run wait up to `max_wait` in all for unavailable or rate-limited models, noted in `waits`.
    pub(crate) fn waiting_up_to(self, max_wait: Duration, waits: &'a Waits) -> Self {
        Self { service: Some(InService { max_wait, waits }), ..self }
    }

    /// Returns the context for a nested team, which may run more than once. Its labels start with `name`.
    pub(crate) fn within(&self, name: &str) -> Self {
        Self { scope: format!("{}{name}: ", self.scope), ..self.clone() }
    }

    pub(crate) fn scoped(&self, label: &str) -> String {
        format!("{}{label}", self.scope)
    }

    /// Records a nondeterministic value, such as an order of arrival. A resumed run gets the recorded one.
    pub(crate) async fn fact<T: Serialize + DeserializeOwned>(
        &self,
        key: &str,
        value: T,
    ) -> Result<T, JournalError> {
        self.journal.once(&self.scoped(key), async { Ok(value) }).await
    }

    /// Whether a [`fact`](Self::fact) with this key has been recorded.
    pub(crate) fn knows(&self, key: &str) -> bool {
        self.journal.has(&self.scoped(key))
    }

    /// Runs `work` as a milestone: once it has ended, it is never redone, even if an agent failed in it or a
    /// prompt has changed since. No other work of the run may be concurrent with it.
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

    /// Waits for a person. The wait does not count against the run's time limit.
    pub(crate) async fn wait<T>(&self, answer: impl Future<Output = T>) -> T {
        self.tell(Event::Paused);
        let _pause = self.budget.clock.pause(Reason::OtherWork);
        answer.await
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

    /// Whether an earlier attempt at the run has paid for an answer from this speaker.
    pub(super) fn has_heard(&self, target: CallTarget<'_>) -> bool {
        let key = target.key(1);
        self.journal.has_call(&key)
    }

    pub(crate) fn limits(&self) -> Limits {
        self.budget.limits
    }

    pub(crate) fn usage(&self) -> Usage {
        *self.budget.usage()
    }

    /// Returns the largest share that the run has used of any limit. At 1, the limit is reached.
    pub(crate) fn share_used(&self) -> f64 {
        self.budget.share_used()
    }

    /// Returns the deadline at which this share of the remaining time will have passed.
    pub(crate) fn after_share(&self, share: f64) -> Deadline {
        self.deadline_in(self.budget.time_left().mul_f64(share))
    }

    /// Returns a deadline `time` from now. Any wait for a model postpones it.
    pub(crate) fn deadline_in(&self, time: Duration) -> Deadline {
        self.budget.clock.deadline_in(time)
    }

    pub(crate) fn has_passed(&self, deadline: Deadline) -> bool {
        self.budget.clock.time_until(deadline).is_zero()
    }

    /// Returns `None` if the deadline comes before the work ends.
    pub(crate) async fn until<T>(&self, deadline: Deadline, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! { biased; output = work => Some(output), () = self.budget.clock.reach(deadline) => None }
    }

    pub(super) fn tell(&self, event: Event<'_>) {
        (self.progress)(event);
    }

    pub(super) async fn end(&self, label: &str, failure: Option<&Failure>) -> Result<(), JournalError> {
        let label = &self.scoped(label);
        self.tell(Event::Ended { label, failure });
        if matches!(failure, Some(Failure::Refused | Failure::CutOff | Failure::Unfit | Failure::OutOfTurns))
        {
            self.journal.forget_last_reply(label)?;
        }
        self.unclocked(self.journal.end_task(label, failure.map(Failure::to_string).as_deref())).await
    }

    /// Awaits a journal operation with the clock stopped, as it may wait out a full disk or database outage.
    pub(super) async fn unclocked<T>(&self, journalling: impl Future<Output = T>) -> T {
        let _pause = self.budget.clock.pause(Reason::Waiting);
        journalling.await
    }

    /// Runs a journalled step that asks no model, and so does not count against the run's time limit.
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
        let pause = self.budget.clock.pause(Reason::OtherWork);
        let output = work.instrument(tracing::debug_span!("sandbox")).await?;
        drop(pause);
        self.end(label, None).await?;
        Ok(step.store(output).await?)
    }

    /// One journalled model call. Returns the reminder that was really sent, and the reply.
    ///
    /// Whether there is a `reminder` depends on the clock and on the other agents' spending, so it is
    /// stored with the step's output. As part of the input it would make a resumed run pay again.
    ///
    /// The future is boxed, as it is large and is nested in every team's future.
    pub(super) fn call<'b>(
        &'b self,
        target: CallTarget<'b>,
        turn: u32,
        request: Request<'b>,
        reminder: Option<&'b str>,
    ) -> BoxFuture<'b, Outcome<(Option<String>, Reply)>> {
        Box::pin(self.recall_or_send(target, turn, request, reminder))
    }

    async fn recall_or_send(
        &self,
        target: CallTarget<'_>,
        turn: u32,
        request: Request<'_>,
        reminder: Option<&str>,
    ) -> Outcome<(Option<String>, Reply)> {
        let (key, CallTarget { label, model, is_fallback, .. }) = (target.key(turn), target);
        let step = self.journal.call(&key, &(model.id(), &request))?;
        let stored = step.stored().filter(Exchange::can_be_replayed);
        let is_fresh = stored.is_none();
        let exchange = match stored {
            Some(exchange) => exchange,
            None => {
                let reminder = reminder.map(str::to_owned);
                let mut turns = request.turns.to_vec();
                turns.extend(
                    reminder.clone().map(|text| Turn::User { results: Vec::new(), text: Some(text) }),
                );
                let request = Request { turns: &turns, ..request };
                let span = tracing::debug_span!("model call", model = model.id(), turn);
                let (reply, _busy) = match self.send(target, &request).instrument(span).await? {
                    Ok(sent) => sent,
                    Err(Failure::Model(error)) if error.is_too_long() => {
                        self.note_overflow(&error);
                        return Ok(Err(error.into()));
                    }
                    Err(failure) => return Ok(Err(failure)),
                };
                let (native, reply) = (reply.native.clone(), reply.masked());
                let mut exchange = Exchange { reminder, is_altered: reply.native != native, reply };
                let call = || transcript::call(target, turn, &request, &exchange.reply);

                self.unclocked(step.store(&exchange, call, || transcript::briefing(&request))).await?;
                // The unmasked turn is sent back only to the provider that wrote it.
                exchange.reply.native = native;
                exchange
            }
        };
        let usage = exchange.reply.usage(model.price);
        self.budget.charge(usage);
        step.charge(label, usage, is_fresh);
        let mut heard = locked(&self.heard);
        *(if is_fallback { &mut heard.fallback } else { &mut heard.usual }) = true;
        Ok(Ok((exchange.reminder, exchange.reply)))
    }
}
