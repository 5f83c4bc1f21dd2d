//! Pausing a request, so that a test can stop its client at a chosen step.

use tokio::sync::{oneshot, watch};

use super::exchange::Incoming;
use super::faults::Match;

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Moment {
    BeforeEffect,
    AfterEffect,
}

/// A request that is paused, or will be.
///
/// Dropping this instead of releasing it drops the request's connection, so a request held before its
/// effect never has one. Dropping it before it is reached cancels the hold.
#[must_use = "dropping a hold cancels it"]
pub struct Hold {
    reached: watch::Receiver<bool>,
    release: oneshot::Sender<()>,
}

impl Hold {
    /// Waits until the request has arrived at the hold. Safe to cancel.
    pub async fn reached(&self) {
        let mut reached = self.reached.clone();
        if reached.wait_for(|reached| *reached).await.is_err() {
            // The request ended some other way, and so will never get here.
            std::future::pending::<()>().await;
        }
    }

    pub fn is_reached(&self) -> bool {
        *self.reached.borrow()
    }

    /// Lets the request go on, even if its client has gone.
    pub fn release(self) {
        // The other end is gone only if the simulator is.
        let _ = self.release.send(());
    }
}

struct Trap {
    target: Match,
    requests_to_go: usize,
    moment: Moment,
    reached: watch::Sender<bool>,
    release: oneshot::Receiver<()>,
}

#[derive(Default)]
pub struct Holds(Vec<Trap>);

/// The holds that one request has sprung.
pub(super) struct Pauses(Vec<Trap>);

impl Holds {
    pub fn add(&mut self, target: Match, nth: usize, moment: Moment) -> Hold {
        let (reached, release) = (watch::channel(false), oneshot::channel());
        self.0.push(Trap { target, requests_to_go: nth, moment, reached: reached.0, release: release.1 });
        Hold { reached: reached.1, release: release.0 }
    }

    pub(super) fn spring(&mut self, incoming: &Incoming) -> Pauses {
        self.0.retain(|trap| !trap.reached.is_closed());
        let sprung = self.0.extract_if(.., |trap| {
            trap.target.covers(incoming) && {
                trap.requests_to_go = trap.requests_to_go.saturating_sub(1);
                trap.requests_to_go == 0
            }
        });
        Pauses(sprung.collect())
    }
}

impl Pauses {
    /// `None` if the test dropped its hold.
    pub(super) async fn wait(&mut self, moment: Moment) -> Option<()> {
        for trap in self.0.iter_mut().filter(|trap| trap.moment == moment) {
            if trap.reached.send(true).is_ok() {
                (&mut trap.release).await.ok()?;
            }
        }
        Some(())
    }
}
