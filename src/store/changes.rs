//! Notifies this process's waiting tasks of changes at once. Other processes' changes are found by polling.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

use tokio::sync::watch;

use super::{RunId, Store};

/// Topics are hashed to this many channels, so that one change does not wake a whole backlog.
const CHANNELS: usize = 256;

#[derive(Debug, Clone, Copy, Hash)]
pub(crate) enum Topic<'a> {
    /// A run has been queued.
    Queue,
    /// A run has left the lane.
    Lane(&'a str),
    /// The run has been asked to stop.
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
    /// Subscribes to a topic. The receiver may also fire for another topic that shares its channel.
    pub(crate) fn changes(&self, topic: Topic<'_>) -> watch::Receiver<()> {
        self.changes.channel(topic).subscribe()
    }
}
