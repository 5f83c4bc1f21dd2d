//! Shares a process's workers out among installations, so that a busy one cannot starve the rest.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::oneshot;

pub(crate) struct Seats {
    size: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    shares: HashMap<u64, Share>,
    /// Oldest first.
    waiting: Vec<(u64, oneshot::Sender<Seat>)>,
    turns: u64,
}

/// The least goes first.
#[derive(Default, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Share {
    held: usize,
    last_turn: u64,
}

pub(crate) struct Seat {
    seats: Arc<Seats>,
    installation: u64,
}

impl Seats {
    pub(crate) fn new(size: usize) -> Arc<Self> {
        Arc::new(Self { size, state: Mutex::default() })
    }

    pub(super) async fn take(self: &Arc<Self>, installation: u64) -> Seat {
        let (sender, seat) = oneshot::channel();
        self.state().waiting.push((installation, sender));
        self.hand_out();
        seat.await.expect("a waiter is dropped only once it has left")
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn hand_out(self: &Arc<Self>) {
        while let Some((installation, waiter)) = self.next() {
            // If the waiter has just left, the seat is dropped and so comes back.
            let _ = waiter.send(Seat { seats: self.clone(), installation });
        }
    }

    /// An installation at GitHub's rate limit can sit on every seat for an hour, so there are a few spare
    /// ones for those that hold none.
    fn next(&self) -> Option<(u64, oneshot::Sender<Seat>)> {
        let State { shares, waiting, turns } = &mut *self.state();
        waiting.retain(|(_, waiter)| !waiter.is_closed());
        let share_of = |index: usize| shares.get(&waiting[index].0).copied().unwrap_or_default();
        let first = (0..waiting.len()).min_by_key(|index| share_of(*index))?;
        let spare = if share_of(first).held == 0 { self.size.div_ceil(4) } else { 0 };
        if shares.values().map(|share| share.held).sum::<usize>() >= self.size + spare {
            return None;
        }
        *turns += 1;
        let share = shares.entry(waiting[first].0).or_default();
        *share = Share { held: share.held + 1, last_turn: *turns };
        Some(waiting.remove(first))
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.seats.state().shares.entry(self.installation).or_default().held -= 1;
        self.seats.hand_out();
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_freed_seat_goes_to_whoever_holds_fewest_however_late_they_came() {
        let seats = Seats::new(4);
        let mut held = Vec::from_iter([1, 1, 1, 1, 2].map(|who| seats.take(who).now_or_never().unwrap()));
        let [mut busy, mut other] = [1, 2].map(|who| Box::pin(seats.take(who)));
        assert!((&mut busy).now_or_never().is_none() && (&mut other).now_or_never().is_none());

        held.drain(..2);
        let _seat = other.now_or_never().expect("it holds one to the other's two");
        assert!((&mut busy).now_or_never().is_none());
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        /// A step is an installation that asks, or the place of a run that ends or gives up.
        #[test]
        fn seats_are_never_too_many_and_never_idle(steps in prop::collection::vec((any::<bool>(), 0..5usize), 0..80)) {
            let seats = Seats::new(3);
            let mut runs = Vec::new();
            for (asks, number) in steps {
                if asks {
                    runs.push(Box::pin(futures::future::maybe_done(seats.take(number as u64))));
                } else if number < runs.len() {
                    drop(runs.remove(number));
                }
                let seated = runs.iter_mut().filter_map(FutureExt::now_or_never).count();
                prop_assert!((runs.len().min(3)..=4).contains(&seated), "{seated} of {}", runs.len());
            }
        }
    }
}
