//! Holding a reply back, for a time or until the test says so.

use std::time::Duration;

use tokio::{sync::watch, time::sleep};

/// How long a released reply waits, so that the server notices a client that was killed just before.
const HANG_UP_GRACE: Duration = Duration::from_millis(25);

/// Holds replies until it is opened, and stays open from then on. Clones share one gate.
#[derive(Clone, Debug, Default)]
pub struct Gate(watch::Sender<State>);

#[derive(Debug, Default)]
struct State {
    open: bool,
    arrivals: usize,
}

impl Gate {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn open(&self) {
        self.0.send_modify(|state| state.open = true);
    }

    /// Waits until this many replies have arrived at the gate.
    pub async fn reached_by(&self, replies: usize) {
        self.until(|state| state.arrivals >= replies).await;
    }

    async fn pass(&self) {
        self.0.send_modify(|state| state.arrivals += 1);
        if !self.0.borrow().open {
            self.until(|state| state.open).await;
            sleep(HANG_UP_GRACE).await;
        }
    }

    async fn until(&self, condition: impl FnMut(&State) -> bool) {
        self.0.subscribe().wait_for(condition).await.expect("the gate holds the sender");
    }
}

/// What a reply waits for: made from a [`Duration`] or a reference to a [`Gate`].
#[derive(Clone, Debug, Default)]
pub enum Pause {
    #[default]
    None,
    For(Duration),
    Until(Gate),
}

impl Pause {
    pub(super) async fn wait(&self) {
        match self {
            Self::None => {}
            Self::For(duration) => sleep(*duration).await,
            Self::Until(gate) => gate.pass().await,
        }
    }
}

impl From<Duration> for Pause {
    fn from(duration: Duration) -> Self {
        Self::For(duration)
    }
}

impl From<&Gate> for Pause {
    fn from(gate: &Gate) -> Self {
        Self::Until(gate.clone())
    }
}
