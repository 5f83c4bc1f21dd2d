//! A run's clock, which does not count the time spent waiting for a model.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::{Instant, sleep};

/// How often a deadline is polled while the clock is stopped just short of it.
const MIN_SLEEP: Duration = Duration::from_millis(20);

pub(super) struct Clock(Mutex<State>);

/// What stops the clock.
#[derive(Clone, Copy)]
pub(super) enum Reason {
    /// A command runs, or a person is asked. The time counts towards deadlines, but not the run's limit.
    OtherWork,
    /// A call waits for a model or the database. The time counts towards neither deadlines nor the limit.
    Waiting,
}

#[derive(Clone, Copy)]
pub(super) struct Times {
    /// What counts against the run's limit.
    pub spent: Duration,
    /// All of the time in which no call waited.
    pub active: Duration,
    pub waited: Duration,
}

/// A point in a run's active time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Deadline(Duration);

struct State {
    times: Times,
    /// When `times` was last brought up to date.
    read_at: Instant,
    /// How many pauses there are, by their reason.
    pauses: [usize; 2],
}

/// A guard that stops the clock until it is dropped.
pub(super) struct Pause<'a>(&'a Clock, Reason);

impl Drop for Pause<'_> {
    fn drop(&mut self) {
        self.0.state().pauses[self.1 as usize] -= 1;
    }
}

impl Clock {
    pub(super) fn start() -> Self {
        let times = Times { spent: Duration::ZERO, active: Duration::ZERO, waited: Duration::ZERO };
        Self(Mutex::new(State { times, read_at: Instant::now(), pauses: [0; 2] }))
    }

    pub(super) fn read(&self) -> Times {
        self.state().times
    }

    pub(super) fn pause(&self, reason: Reason) -> Pause<'_> {
        self.state().pauses[reason as usize] += 1;
        Pause(self, reason)
    }

    /// Counts the time since an `earlier` reading as waiting.
    pub(super) fn rewind(&self, earlier: Times) {
        let times = &mut self.state().times;
        times.waited += times.active.saturating_sub(earlier.active);
        (times.spent, times.active) = (times.spent.min(earlier.spent), times.active.min(earlier.active));
    }

    pub(super) fn deadline_in(&self, time: Duration) -> Deadline {
        Deadline(self.read().active + time)
    }

    pub(super) fn time_until(&self, deadline: Deadline) -> Duration {
        deadline.0.saturating_sub(self.read().active)
    }

    pub(super) async fn reach(&self, deadline: Deadline) {
        while let Some(left) = Some(self.time_until(deadline)).filter(|left| !left.is_zero()) {
            sleep(left.max(MIN_SLEEP)).await;
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        let (mut state, now) = (self.0.lock().unwrap_or_else(PoisonError::into_inner), Instant::now());
        let since = now - std::mem::replace(&mut state.read_at, now);
        let State { times, pauses, .. } = &mut *state;
        if pauses[Reason::Waiting as usize] > 0 {
            times.waited += since;
        } else {
            times.active += since;
            times.spent += if pauses[Reason::OtherWork as usize] == 0 { since } else { Duration::ZERO };
        }
        state
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pass(clock: &Clock, seconds: u64) {
        clock.state().read_at -= Duration::from_secs(seconds);
    }

    #[test]
    fn pauses_that_overlap_stop_the_clock_once() {
        let clock = Clock::start();
        pass(&clock, 10);
        let pauses = [clock.pause(Reason::OtherWork), clock.pause(Reason::OtherWork)];
        pass(&clock, 20);
        assert_eq!(clock.read().spent.as_secs(), 10);
        drop(pauses);
        pass(&clock, 5);
        assert_eq!(clock.read().spent.as_secs(), 15);
    }

    #[test]
    fn two_calls_that_met_the_same_silence_get_its_time_back_once() {
        let clock = Clock::start();
        pass(&clock, 10);
        let before = clock.read();
        pass(&clock, 600);
        clock.rewind(before);
        clock.rewind(before);
        assert_eq!([clock.read().spent, clock.read().waited].map(|time| time.as_secs()), [10, 600]);
    }

    #[test]
    fn only_a_wait_puts_a_deadline_off() {
        let clock = Clock::start();
        let deadline = clock.deadline_in(Duration::from_millis(30_900));
        for reason in [Reason::OtherWork, Reason::Waiting] {
            let _pause = clock.pause(reason);
            pass(&clock, 10);
        }
        let Times { spent, waited, .. } = clock.read();
        assert_eq!([spent, waited, clock.time_until(deadline)].map(|time| time.as_secs()), [0, 10, 20]);
    }
}
