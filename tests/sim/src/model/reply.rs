//! What a script tells the server to do with a request.

use serde_json::Value;

use super::{
    error::ApiError,
    gate::{Gate, Pause},
};

/// A call of one tool.
#[derive(Clone, Debug)]
pub struct ToolCall {
    pub(super) name: String,
    pub(super) arguments: String,
}

impl ToolCall {
    pub fn new(name: impl Into<String>, arguments: Value) -> Self {
        Self::raw(name, arguments.to_string())
    }

    /// Arguments that need not be JSON. Where the protocol wants an object, broken ones become `{}`.
    pub fn raw(name: impl Into<String>, arguments: impl Into<String>) -> Self {
        Self { name: name.into(), arguments: arguments.into() }
    }
}

/// A scripted response: one constructor, then any number of modifiers.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Reply {
    pub(super) text: String,
    pub(super) calls: Vec<ToolCall>,
    pub(super) refused: bool,
    pub(super) cut_off: bool,
    pub(super) error: Option<ApiError>,
    pub(super) events: Option<Vec<String>>,
    pub(super) ending: Ending,
    pub(super) before_start: Pause,
    pub(super) before_end: Pause,
    pub(super) quirks: Quirks,
}

/// What follows the content of an HTTP 200.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Ending {
    #[default]
    Proper,
    Missing,
    Error,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Quirks {
    pub no_usage: bool,
    pub prompt_tokens: Option<usize>,
    pub no_call_ids: bool,
    pub object_arguments: bool,
}

impl Reply {
    pub fn text(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    pub fn call(tool: impl Into<String>, arguments: Value) -> Self {
        Self::calls([ToolCall::new(tool, arguments)])
    }

    pub fn calls(calls: impl IntoIterator<Item = ToolCall>) -> Self {
        Self { calls: calls.into_iter().collect(), ..Self::default() }
    }

    pub fn refusal() -> Self {
        Self { refused: true, ..Self::default() }
    }

    /// HTTP 529 from Anthropic, 503 from the others.
    pub fn overloaded() -> Self {
        Self::failure(ApiError::Overloaded)
    }

    /// HTTP 429 with `retry-after`.
    pub fn rate_limited(retry_after_seconds: u64) -> Self {
        Self::failure(ApiError::RateLimited { retry_after_seconds })
    }

    /// The HTTP 429 that no retry cures.
    pub fn spend_cap() -> Self {
        Self::failure(ApiError::SpendCap)
    }

    pub fn bad_key() -> Self {
        Self::failure(ApiError::BadKey)
    }

    /// An error in words of the script's own.
    pub fn http(status: u16, body: Value) -> Self {
        Self::failure(ApiError::Raw(status, body))
    }

    /// A stream of just these events. A string, such as `[DONE]`, is sent without quotes.
    pub fn events(events: impl IntoIterator<Item = Value>) -> Self {
        let data = |event: Value| event.as_str().map_or_else(|| event.to_string(), str::to_owned);
        let events = events.into_iter().map(|event| format!("data: {}\n\n", data(event)));
        Self { events: Some(events.collect()), ..Self::default() }
    }

    /// The headers of a stream, then nothing until the client gives up. Unstreamed, nothing at all.
    pub fn silence() -> Self {
        Self::default().start_after(&Gate::new())
    }

    fn failure(error: ApiError) -> Self {
        Self { error: Some(error), ..Self::default() }
    }

    /// Puts prose before the tool calls.
    pub fn saying(mut self, text: impl Into<String>) -> Self {
        self.text = text.into();
        self
    }

    /// Hits the output limit halfway through the last text or tool call.
    pub fn cut_off(mut self) -> Self {
        self.cut_off = true;
        self
    }

    /// Closes the stream after the content, without its final events. Unstreamed, half the body arrives.
    pub fn broken_off(mut self) -> Self {
        self.ending = Ending::Missing;
        self
    }

    /// Ends the stream with an error event after the content. Unstreamed, this is an overload.
    pub fn then_error_event(mut self) -> Self {
        self.ending = Ending::Error;
        self
    }

    /// Waits for a duration or a gate before the first token.
    pub fn start_after(mut self, pause: impl Into<Pause>) -> Self {
        self.before_start = pause.into();
        self
    }

    /// Waits for a duration or a gate between the content and the final events.
    pub fn end_after(mut self, pause: impl Into<Pause>) -> Self {
        self.before_end = pause.into();
        self
    }

    pub fn without_usage(mut self) -> Self {
        self.quirks.no_usage = true;
        self
    }

    /// Reports this many prompt tokens, as Ollama does after silently truncating a prompt.
    pub fn reporting_prompt_tokens(mut self, tokens: usize) -> Self {
        self.quirks.prompt_tokens = Some(tokens);
        self
    }

    /// Chat Completions only: tool calls have no `id`.
    pub fn without_call_ids(mut self) -> Self {
        self.quirks.no_call_ids = true;
        self
    }

    /// Chat Completions only: `arguments` is an object instead of a string.
    pub fn with_object_arguments(mut self) -> Self {
        self.quirks.object_arguments = true;
        self
    }
}
