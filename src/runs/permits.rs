//! Shares a process's workers out among installations, so that a busy one cannot starve the rest.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::oneshot;

pub(crate) struct WorkerPermits {
    size: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    shares: HashMap<u64, Share>,
    /// Each installation's waiters, oldest first, with the tick at which each arrived.
    waiting: HashMap<u64, VecDeque<(u64, oneshot::Sender<WorkerPermit>)>>,
    held: usize,
    ticks: u64,
}

/// An installation's use of permits. The smallest share is served first.
#[derive(Default, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Share {
    held: usize,
    last_turn: u64,
}

pub(crate) struct WorkerPermit {
    permits: Arc<WorkerPermits>,
    installation: u64,
}

impl WorkerPermits {
    pub(crate) fn new(size: usize) -> Arc<Self> {
        Arc::new(Self { size, state: Mutex::default() })
    }

    pub(crate) async fn take(self: &Arc<Self>, installation: u64) -> WorkerPermit {
        let (sender, permit) = oneshot::channel();
        {
            let State { waiting, ticks, .. } = &mut *self.state();
            *ticks += 1;
            waiting.entry(installation).or_default().push_back((*ticks, sender));
        }
        self.hand_out();
        permit.await.expect("a waiter is dropped only once it has left")
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn hand_out(self: &Arc<Self>) {
        while let Some((installation, waiter)) = self.next() {
            // If the waiter has just gone, the permit is dropped, which releases it.
            let _ = waiter.send(WorkerPermit { permits: self.clone(), installation });
        }
    }

    /// Picks the next waiter, if a permit is free. An installation at GitHub's rate limit can hold every
    /// permit for an hour, so a few spare ones are kept for installations that hold none.
    fn next(&self) -> Option<(u64, oneshot::Sender<WorkerPermit>)> {
        let State { shares, waiting, held, ticks } = &mut *self.state();
        waiting.retain(|_, waiters| {
            while waiters.pop_front_if(|(_, waiter)| waiter.is_closed()).is_some() {}
            !waiters.is_empty()
        });
        let claims = waiting.iter().map(|(installation, waiters)| {
            (shares.get(installation).copied().unwrap_or_default(), waiters[0].0, *installation)
        });
        let (share, _, installation) = claims.min()?;
        let spare = if share.held == 0 { self.size.div_ceil(4) } else { 0 };
        if *held >= self.size + spare {
            return None;
        }
        (*held, *ticks) = (*held + 1, *ticks + 1);
        shares.insert(installation, Share { held: share.held + 1, last_turn: *ticks });
        Some((installation, waiting.get_mut(&installation)?.pop_front()?.1))
    }
}

impl Drop for WorkerPermit {
    fn drop(&mut self) {
        {
            let mut state = self.permits.state();
            state.held -= 1;
            state.shares.entry(self.installation).or_default().held -= 1;
        }
        self.permits.hand_out();
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_freed_permit_goes_to_whoever_holds_fewest_however_late_they_came() {
        let permits = WorkerPermits::new(4);
        let mut held = Vec::from_iter([1, 1, 1, 1, 2].map(|who| permits.take(who).now_or_never().unwrap()));
        let [mut busy, mut other] = [1, 2].map(|who| Box::pin(permits.take(who)));
        assert!((&mut busy).now_or_never().is_none() && (&mut other).now_or_never().is_none());

        held.drain(..2);
        let _permit = other.now_or_never().expect("it holds one to the other's two");
        assert!((&mut busy).now_or_never().is_none());
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        /// In each step, either installation `number` asks for a permit, or the run at that index is dropped.
        #[test]
        fn permits_are_never_too_many_and_never_idle(steps in prop::collection::vec((any::<bool>(), 0..5usize), 0..80)) {
            let permits = WorkerPermits::new(3);
            let mut runs = Vec::new();
            for (asks, number) in steps {
                if asks {
                    runs.push(Box::pin(futures::future::maybe_done(permits.take(number as u64))));
                } else if number < runs.len() {
                    drop(runs.remove(number));
                }
                let seated = runs.iter_mut().filter_map(FutureExt::now_or_never).count();
                prop_assert!((runs.len().min(3)..=4).contains(&seated), "{seated} of {}", runs.len());
            }
        }
    }
}
