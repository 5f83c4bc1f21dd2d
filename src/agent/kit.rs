//! What an agent can be given besides its task: tools with side effects, and a conversation to continue.

use futures::future::BoxFuture;

use super::Dialogue;
use crate::journal::JournalError;
use crate::model::ToolCall;

/// A tool's result or error. Both are text for the model.
pub(crate) type ToolOutput = Result<String, String>;

/// Tools with side effects. A kit gets all of its agent's calls, one at a time and in order.
pub(crate) trait Toolset: Sync {
    /// Undoes all side effects, for a fallback model that starts the task afresh.
    fn reset(&self) -> BoxFuture<'_, ()>;

    /// Runs one tool call. The output should have about `room` bytes at most.
    fn run<'a>(&'a self, call: &'a ToolCall, room: usize) -> BoxFuture<'a, Result<ToolOutput, JournalError>>;
}

#[derive(Clone, Copy, Default)]
pub(crate) struct AskOptions<'a> {
    pub kit: Option<&'a dyn Toolset>,
    /// A conversation to continue, and the message to send there in place of the task's instructions. The
    /// instructions are used if it cannot be continued, so they must stand alone.
    pub sequel: Option<(&'a Dialogue, &'a str)>,
}
