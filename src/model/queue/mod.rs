//! The queue in front of a model, which all runs of a process share. The oldest run goes first, so that runs
//! end one after another while their prompts are still cached, and not all together and late.

mod pace;
mod quota;
mod spacing;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pace::Pace;
use quota::Quota;
use reqwest::header::HeaderMap;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until, timeout_at};

use super::ModelError;
use super::error::Kind;

/// What a call waits for, least serious first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Wait {
    Turn,
    RateLimit,
    Outage,
}

impl Wait {
    /// Describes the wait in lower case and without a full stop. The text is safe to post publicly.
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::Turn => "waiting for its turn with the model",
            Self::RateLimit => "waiting for the rate limit of the model's account",
            Self::Outage => "waiting for the model's server, which is unreachable or overloaded",
        }
    }
}

pub(super) struct Queue {
    state: Mutex<State>,
    changed: watch::Sender<()>,
}

struct State {
    pace: Pace,
    /// The waiting calls, ordered by the start of each call's run, and then by arrival.
    waiting: BTreeSet<(Instant, u64)>,
    arrivals: u64,
    /// What the first call in the queue waits for.
    why: Option<Wait>,
    last_refusal: Option<ModelError>,
    /// When the latest backoff after an outage ends.
    next_retry: Option<Instant>,
}

/// A place in the queue, which is given up when this is dropped.
struct Place<'a>(&'a Queue, (Instant, u64));

impl Drop for Place<'_> {
    fn drop(&mut self) {
        self.0.change(|state| state.waiting.remove(&self.1));
    }
}

/// Allows one request, and counts as a call under way until it is dropped.
pub(crate) struct Permit {
    queue: Arc<Queue>,
    id: u64,
}

impl Queue {
    pub(super) fn new(max_calls: usize) -> Arc<Self> {
        let (pace, waiting) = (Pace::new(max_calls), BTreeSet::new());
        let state = State { pace, waiting, arrivals: 0, why: None, last_refusal: None, next_retry: None };
        Arc::new(Self { state: Mutex::new(state), changed: watch::Sender::new(()) })
    }

    /// Waits until a request of about this many tokens may go. Fails if the server has asked for a pause
    /// longer than `max_pause`.
    pub(super) async fn enter(
        self: &Arc<Self>,
        rank: Instant,
        tokens: u64,
        max_pause: Duration,
        on_wait: &mut (dyn FnMut(Wait) + Send),
    ) -> Result<Permit, ModelError> {
        let mut changes = self.changed.subscribe();
        let place = self.change(|state| {
            state.arrivals += 1;
            state.waiting.insert((rank, state.arrivals));
            Place(self, (rank, state.arrivals))
        });
        loop {
            changes.mark_unchanged();
            let (until, why) = {
                let (mut state, now) = (self.state(), Instant::now());
                let is_too_long = state.pace.paused_until().is_some_and(|until| until > now + max_pause);
                if let Some(refusal) = state.last_refusal.as_ref().filter(|_| is_too_long) {
                    return Err(refusal.clone());
                }
                if state.waiting.first() == Some(&place.1) {
                    let Some(delay) = state.pace.delay(tokens, now) else {
                        state.why = state.why.filter(|_| state.waiting.len() > 1);
                        return Ok(Permit { queue: self.clone(), id: state.pace.send(tokens, now) });
                    };
                    if delay.why.is_some() && std::mem::replace(&mut state.why, delay.why) != delay.why {
                        self.changed.send_replace(());
                    }
                    (delay.until, delay.why)
                } else {
                    (None, state.why)
                }
            };
            why.into_iter().for_each(&mut *on_wait);
            match until {
                Some(until) => drop(timeout_at(until, changes.changed()).await),
                None => drop(changes.changed().await),
            }
        }
    }

    /// Sleeps for a call's backoff after an outage. The call is outside the queue meanwhile.
    pub(super) async fn pause(&self, pause: Duration) {
        let end = Instant::now() + pause;
        self.change(|state| state.next_retry = state.next_retry.max(Some(end)));
        sleep_until(end).await;
    }

    pub(super) fn current_wait(&self) -> Option<Wait> {
        let state = self.state();
        let is_down = state.next_retry.is_some_and(|retry| retry > Instant::now());
        is_down.then_some(Wait::Outage).or(state.why.filter(|_| !state.waiting.is_empty()))
    }

    /// Returns how long every call has been rate-limited.
    pub(super) fn refusing_for(&self) -> Duration {
        self.state().pace.refusing_since().map_or(Duration::ZERO, |since| since.elapsed())
    }

    pub(super) fn has_served_since(&self, time: Instant) -> bool {
        self.state().pace.last_served().is_some_and(|served| served > time)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes the state, and wakes the waiting calls to check it again.
    fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let output = change(&mut self.state());
        self.changed.send_replace(());
        output
    }
}

impl Permit {
    pub(super) fn note_headers(&self, is_success: bool, headers: &HeaderMap) {
        let quotas = Quota::read_all(headers);
        self.queue.change(|state| state.pace.receive_headers(self.id, is_success, quotas, Instant::now()));
    }

    /// Notes that the model has begun to answer.
    pub(super) fn note_served(&self) {
        self.queue.change(|state| state.pace.serve(Instant::now()));
    }

    pub(super) fn note_failure(&self, error: &ModelError) {
        self.queue.change(|state| {
            if error.may_be_concurrency_limit {
                state.pace.reduce_concurrency(self.id);
            }
            if error.kind == Kind::RateLimited {
                state.pace.refuse(self.id, error.retry_after, Instant::now());
                state.last_refusal = Some(error.clone());
            }
        });
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.queue.change(|state| state.pace.end(self.id));
    }
}
