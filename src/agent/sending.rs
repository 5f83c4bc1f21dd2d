//! Sends a model request that the journal has no reply for: it waits for its turn, checks the run's limits,
//! and retries for as long as the run can afford.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use tokio::sync::{OwnedMutexGuard, RwLockReadGuard};
use tokio::time::{sleep, timeout};

use super::clock::{Pause, Reason};
use super::context::{CallTarget, locked};
use super::waits::Waiting;
use super::{Event, Failure, Outcome, RunContext};
use crate::journal::Limit;
use crate::model::{Call, Model, Reply, Request, RetryPolicy, Wait};
use crate::util::text;

/// How long requests wait for the first one to fill the cache. One that hangs must not block the rest.
const MAX_WAIT_FOR_CACHE: Duration = Duration::from_secs(120);
/// A per-minute rate limit lets some call through well within this time.
const RATE_LIMIT_PATIENCE: Duration = Duration::from_secs(120);
/// A rate limit can take this long to recover from a prompt several times its per-minute allowance.
const MAX_PAUSE_IN_TERMINAL: Duration = Duration::from_secs(600);

/// A reply, and the guard that keeps a service from stopping before the reply is stored.
type Sent<'a> = (Reply, Option<RwLockReadGuard<'a, ()>>);

/// Stops the run's clock while a call waits, and tells people why.
struct Waiter<'a> {
    context: &'a RunContext<'a>,
    label: &'a str,
    state: Option<(Wait, Pause<'a>, Option<Waiting<'a>>)>,
    /// The last reason that the terminal was told.
    told: Option<Wait>,
}

impl<'a> Waiter<'a> {
    fn new(context: &'a RunContext<'a>, label: &'a str) -> Self {
        Self { context, label, state: None, told: None }
    }

    fn wait(&mut self, why: Wait) {
        let Self { context, label, .. } = *self;
        let entry = context.service.map(|service| service.waits.add(why));
        self.state = Some((why, context.budget.clock.pause(Reason::Waiting), entry));
        if self.told.replace(why) != Some(why) {
            context.tell(Event::Waiting { label, why });
        }
    }

    /// Ends the wait, unless it is for an outage: that lasts through the retries, until the model answers.
    fn send(&mut self) {
        self.state.take_if(|(why, ..)| *why != Wait::Outage);
    }

    fn begin(&mut self) {
        self.state = None;
        if self.told.take().is_some() {
            self.context.tell(Event::Started { label: self.label });
        }
    }
}

impl<'a> RunContext<'a> {
    pub(super) async fn send(&self, target: CallTarget<'_>, request: &Request<'_>) -> Outcome<Sent<'a>> {
        if let Err(failure) = self.may_call(target).await? {
            return Ok(Err(failure));
        }
        let going_ahead = self.wait_for_cache(target.model, request).await;
        let mut call = self.client.call(target.model, request, self.started, self.retry_policy(target));
        let outcome = self.run_to_end(target, &mut call, going_ahead).await;
        if let Some(tokens) = call.discarded() {
            self.budget.usage().add(Some(tokens), target.model.price);
        }
        outcome
    }

    async fn run_to_end(
        &self,
        target: CallTarget<'_>,
        call: &mut Call<'_>,
        mut going_ahead: Option<OwnedMutexGuard<bool>>,
    ) -> Outcome<Sent<'a>> {
        let waiter = Mutex::new(Waiter::new(self, target.label));
        let waiter = || waiter.lock().unwrap_or_else(PoisonError::into_inner);
        let keeps_waiting = !self.retry_policy(target).outage.is_zero();
        loop {
            let mut on_wait = |why| {
                // Release the requests that wait for the cache, or each would sit through this one's retries.
                going_ahead.take_if(|_| why == Wait::Outage && !keeps_waiting);
                waiter().wait(why);
            };
            let permit = match call.wait(&mut on_wait).await {
                Ok(permit) => permit,
                Err(error) => return Ok(Err(error.into())),
            };
            let busy = self.journal.busy().await;
            // Other calls may have used up the budget or the disk, or met an outage, while this one waited.
            if let Err(failure) = self.may_call(target).await? {
                return Ok(Err(failure));
            }
            waiter().send();
            let mut unanswered_since = Some(self.budget.clock.read());
            let mut on_begin = || {
                (going_ahead, unanswered_since) = (None, None);
                waiter().begin();
            };
            // Use wall time: another call's wait could stop the run's clock for as long as this one hangs.
            match timeout(self.budget.time_left(), call.attempt(permit, &mut on_begin)).await {
                Err(_) => return Ok(Err(Limit::Time.into())),
                Ok(Err(error)) => return Ok(Err(error.into())),
                Ok(Ok(Some(reply))) => return Ok(Ok((reply, busy))),
                // The attempt must be retried, so any time without a response counts as part of an outage.
                Ok(Ok(None)) => {
                    unanswered_since.into_iter().for_each(|times| self.budget.clock.rewind(times));
                }
            }
        }
    }

    async fn may_call(
        &self,
        CallTarget { label, model, is_fallback, has_alternative }: CallTarget<'_>,
    ) -> Outcome<()> {
        self.unclocked(self.journal.start_task(label)).await?;
        if let Some(limit) = self.unclocked(self.journal.reached_ceiling(self.budget.limits)).await? {
            return Ok(Err(limit.into()));
        }
        let outage =
            locked(&self.outages).get(&model.id()).filter(|_| has_alternative && !is_fallback).cloned();
        Ok(match outage.or_else(|| self.overflow()) {
            Some(error) => Err(error.into()),
            None => self.budget.check().map_err(Failure::from),
        })
    }

    fn retry_policy(&self, target: CallTarget<'_>) -> RetryPolicy {
        let brief = RetryPolicy {
            retries: target.model.retries,
            retry_time: self.budget.time_left(),
            outage: Duration::ZERO,
            rate_limit: RATE_LIMIT_PATIENCE,
            pause: MAX_PAUSE_IN_TERMINAL,
        };
        match self.wait_left() {
            // A server that hangs must leave the other model time to answer.
            _ if target.has_alternative => {
                RetryPolicy { retry_time: brief.retry_time / 4, pause: RATE_LIMIT_PATIENCE, ..brief }
            }
            Some(left) => RetryPolicy {
                retry_time: Duration::MAX,
                outage: left,
                rate_limit: left,
                pause: left,
                ..brief
            },
            None => brief,
        }
    }

    /// How much longer the run may wait for its models. `None` in the terminal, and once that time is up.
    pub(super) fn wait_left(&self) -> Option<Duration> {
        self.service?.max_wait.checked_sub(self.budget.clock.read().waited).filter(|left| !left.is_zero())
    }

    /// Pauses while the main model and the fallback are both down, and lets calls try the main one again.
    pub(super) async fn wait_for_either(&self, target: CallTarget<'_>, round: u32) {
        let mut waiter = Waiter::new(self, target.label);
        waiter.wait(Wait::Outage);
        sleep(crate::backoff(round + 1)).await;
        locked(&self.outages).remove(&target.model.id());
    }

    /// A cached prefix can be read only once a response to it has begun. The first caller with a prefix gets
    /// a guard, and the other callers wait until it is dropped.
    async fn wait_for_cache(&self, model: &Model, request: &Request<'_>) -> Option<OwnedMutexGuard<bool>> {
        let prefix = text::digest([&model.id(), request.shared]);
        let gate = locked(&self.primed).entry(prefix).or_default().clone();
        let retry_policy = self.deadline_in(MAX_WAIT_FOR_CACHE.min(self.budget.limits.time / 10));
        let mut primed = self.until(retry_policy, gate.lock_owned()).await?;
        (!std::mem::replace(&mut *primed, true)).then_some(primed)
    }
}
