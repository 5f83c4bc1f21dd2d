//! What a run is waiting for, so that the service can say so.

use tokio::sync::watch;

use crate::model::Wait;

/// One entry for each thing in the run that waits.
#[derive(Default)]
pub(crate) struct Waits(watch::Sender<Vec<Wait>>);

/// A guard that removes its entry from `Waits` when it is dropped.
pub(crate) struct Waiting<'a>(&'a Waits, Wait);

impl Waits {
    pub(crate) fn add(&self, wait: Wait) -> Waiting<'_> {
        self.0.send_modify(|waits| waits.push(wait));
        Waiting(self, wait)
    }

    /// Returns the most serious wait.
    pub(crate) fn current(&self) -> Option<Wait> {
        self.0.borrow().iter().copied().max()
    }

    pub(crate) async fn until_any(&self) {
        // It cannot fail, since the sender is in `self`.
        let _ = self.0.subscribe().wait_for(|waits| !waits.is_empty()).await;
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.0.send_modify(|waits| {
            if let Some(at) = waits.iter().position(|wait| *wait == self.1) {
                waits.swap_remove(at);
            }
        });
    }
}
