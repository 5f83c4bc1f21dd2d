//! Wakes this process's waiters at once. Changes by another process are found by polling.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

use tokio::sync::watch;

use super::{RunId, Store};

/// Topics share these, so that a long backlog is not woken as a whole by each change.
const CHANNELS: usize = 256;

#[derive(Debug, Clone, Copy, Hash)]
pub(crate) enum Topic<'a> {
    /// A run has been queued.
    Queue,
    /// A run has left the lane.
    Lane(&'a str),
    /// The run is to stop.
    Stop(RunId),
}

#[derive(Clone)]
pub(super) struct Changes(Arc<[watch::Sender<()>]>);

impl Changes {
    pub(super) fn new() -> Self {
        Self((0..CHANNELS).map(|_| watch::Sender::new(())).collect())
    }

    fn channel(&self, topic: Topic<'_>) -> &watch::Sender<()> {
        &self.0[BuildHasherDefault::<DefaultHasher>::new().hash_one(topic) as usize % CHANNELS]
    }

    pub(super) fn announce(&self, topic: Topic<'_>) {
        self.channel(topic).send_replace(());
    }

    pub(super) fn announce_all(&self) {
        self.0.iter().for_each(|channel| channel.send_replace(()));
    }
}

impl Store {
    /// It may also fire for another topic.
    pub(crate) fn changes(&self, topic: Topic<'_>) -> watch::Receiver<()> {
        self.changes.channel(topic).subscribe()
    }
}
