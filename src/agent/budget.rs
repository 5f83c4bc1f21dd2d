//! What a run may spend, and what it has spent.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::clock::Clock;
use crate::journal::{Limit, Limits};
use crate::model::Usage;

pub(super) struct Budget {
    pub limits: Limits,
    pub clock: Clock,
    usage: Mutex<Usage>,
}

impl Budget {
    pub(crate) fn new(limits: Limits) -> Self {
        Self { limits, clock: Clock::start(), usage: Mutex::default() }
    }

    pub(crate) fn usage(&self) -> MutexGuard<'_, Usage> {
        self.usage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn charge(&self, call: Usage) {
        let mut usage = self.usage();
        *usage = usage.plus(call);
    }

    pub(crate) fn time_left(&self) -> Duration {
        self.limits.time.saturating_sub(self.clock.read().spent)
    }

    fn shares(&self) -> [(Limit, f64); 3] {
        let Usage { tokens, dollars, .. } = *self.usage();
        [
            (Limit::Cost, dollars / self.limits.dollars),
            (Limit::Tokens, tokens.total() as f64 / self.limits.tokens as f64),
            (Limit::Time, self.clock.read().spent.div_duration_f64(self.limits.time)),
        ]
    }

    /// Returns the largest share that the run has used of any limit. At 1, the limit is reached.
    pub(crate) fn share_used(&self) -> f64 {
        self.shares().into_iter().map(|(_, share)| share).fold(0.0, f64::max)
    }

    pub(crate) fn check(&self) -> Result<(), Limit> {
        self.shares().into_iter().find(|(_, share)| *share >= 1.0).map_or(Ok(()), |(limit, _)| Err(limit))
    }
}
