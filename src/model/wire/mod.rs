//! The three protocols. Each sends no optional parameter unless it was configured, because newer
//! models reject the ones that older ones needed.

mod chat;
mod messages;
mod responses;

use serde_json::{Value, json};

use super::provider::Protocol;
use super::{Model, ModelError, Reply, Request, Tokens, ToolResult};

pub(super) trait Wire: Sync {
    fn path(&self) -> &'static str;

    fn headers(&self) -> &'static [(&'static str, &'static str)] {
        &[]
    }

    fn body(&self, model: &Model, request: &Request<'_>) -> Value;

    fn decoder(&self) -> Box<dyn Decoder>;
}

/// Gathers a stream's events into a reply.
pub(super) trait Decoder: Send {
    fn push(&mut self, event: Value) -> Result<(), ModelError>;

    /// `None` if the stream never said that it was complete.
    fn finish(self: Box<Self>) -> Option<Reply>;
}

pub(super) fn of(protocol: Protocol) -> &'static dyn Wire {
    match protocol {
        Protocol::Messages => &messages::Messages,
        Protocol::Responses => &responses::Responses,
        Protocol::Chat => &chat::Chat,
    }
}

fn string(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn cache_mark() -> Value {
    json!({ "type": "ephemeral" })
}

/// OpenAI's protocols have no error flag on a tool's result.
fn flagged(result: &ToolResult) -> String {
    if result.is_error { format!("Error: {}", result.text) } else { result.text.clone() }
}

/// OpenAI counts cached tokens as part of the input.
fn openai_tokens(usage: &Value, input: &str, output: &str) -> Option<Tokens> {
    let part = |name| usage[format!("{input}_details")][name].as_u64().unwrap_or(0);
    let (cache_read, cache_write) = (part("cached_tokens"), part("cache_write_tokens"));
    let input = usage[input].as_u64()?.saturating_sub(cache_read + cache_write);
    Some(Tokens { input, cache_read, cache_write, output: usage[output].as_u64()? })
}
