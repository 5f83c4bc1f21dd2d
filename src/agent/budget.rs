//! What a run may spend, and what it has spent.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::Instant;

use crate::model::{Price, Tokens, Usage};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Limits {
    /// For each agent.
    pub turns: u32,
    pub time: Duration,
    pub tokens: u64,
    pub dollars: f64,
    /// Of code from outside the diff, in one briefing.
    pub related_tokens: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Limit {
    #[error("the run reached its time limit")]
    Time,
    #[error("the run reached its token limit")]
    Tokens,
    #[error("the run reached its cost limit")]
    Cost,
    #[error("this repository has reached its daily ceiling on spending, which starts again at 00:00 UTC")]
    Daily,
}

pub(super) struct Budget {
    pub limits: Limits,
    clock: Mutex<Clock>,
    usage: Mutex<Usage>,
}

/// Counts only the time in which nothing holds it.
struct Clock {
    spent: Duration,
    /// When `spent` was last brought up to date.
    read_at: Instant,
    holds: usize,
}

/// While one lives, the run's time stands still.
pub(super) struct Pause<'a>(&'a Budget);

impl Drop for Pause<'_> {
    fn drop(&mut self) {
        self.0.clock().holds -= 1;
    }
}

impl Budget {
    pub(crate) fn new(limits: Limits) -> Self {
        let clock = Clock { spent: Duration::ZERO, read_at: Instant::now(), holds: 0 };
        Self { limits, clock: Mutex::new(clock), usage: Mutex::default() }
    }

    pub(crate) fn usage(&self) -> MutexGuard<'_, Usage> {
        self.usage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn charge(&self, tokens: Option<Tokens>, price: Option<Price>) {
        self.usage().add(tokens, price);
    }

    fn clock(&self) -> MutexGuard<'_, Clock> {
        let (mut clock, now) = (self.clock.lock().unwrap_or_else(PoisonError::into_inner), Instant::now());
        let since = now - std::mem::replace(&mut clock.read_at, now);
        if clock.holds == 0 {
            clock.spent += since;
        }
        clock
    }

    /// For time that is not spent with the model.
    pub(super) fn pause(&self) -> Pause<'_> {
        self.clock().holds += 1;
        Pause(self)
    }

    pub(crate) fn deadline(&self) -> Instant {
        let clock = self.clock();
        clock.read_at + self.limits.time.saturating_sub(clock.spent)
    }

    fn shares(&self) -> [(Limit, f64); 3] {
        let Usage { tokens, dollars, .. } = *self.usage();
        [
            (Limit::Cost, dollars / self.limits.dollars),
            (Limit::Tokens, tokens.total() as f64 / self.limits.tokens as f64),
            (Limit::Time, self.clock().spent.div_duration_f64(self.limits.time)),
        ]
    }

    /// How near the run is to its nearest limit, where 1 is there.
    pub(crate) fn share_used(&self) -> f64 {
        self.shares().into_iter().map(|(_, share)| share).fold(0.0, f64::max)
    }

    pub(crate) fn check(&self) -> Result<(), Limit> {
        self.shares().into_iter().find(|(_, share)| *share >= 1.0).map_or(Ok(()), |(limit, _)| Err(limit))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_that_overlap_stop_the_clock_once() {
        let budget = Budget::new(Limits {
            turns: 1,
            time: Duration::from_secs(100),
            tokens: 1,
            dollars: 1.0,
            related_tokens: 0,
        });
        let pass = |seconds| budget.clock().read_at -= Duration::from_secs(seconds);
        pass(10);
        let pauses = [budget.pause(), budget.pause()];
        pass(20);
        assert_eq!(budget.clock().spent.as_secs(), 10);
        drop(pauses);
        pass(5);
        assert_eq!(budget.clock().spent.as_secs(), 15);
    }
}
