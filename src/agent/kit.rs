//! What an agent can be given beside its task and the read-only tools.

use futures::future::BoxFuture;

use super::Dialogue;
use crate::journal::JournalError;
use crate::model::ToolCall;

/// Either text is for the model.
pub(crate) type ToolOutput = Result<String, String>;

/// Tools with effects. A kit gets all of its agent's calls, one at a time and in order.
pub(crate) trait Kit: Sync {
    /// Takes back all effects, for a fallback model that starts the task afresh.
    fn reset(&self) -> BoxFuture<'_, ()>;

    /// The output should have about `room` bytes at most.
    fn run<'a>(&'a self, call: &'a ToolCall, room: usize) -> BoxFuture<'a, Result<ToolOutput, JournalError>>;
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Means<'a> {
    pub kit: Option<&'a dyn Kit>,
    /// A conversation to go on with, and what to say there in place of the task's instructions. Those are
    /// for where it cannot be continued, so they must stand alone.
    pub sequel: Option<(&'a Dialogue, &'a str)>,
}
