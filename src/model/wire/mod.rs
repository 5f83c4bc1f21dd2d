//! The wire protocols: Messages, Responses and Chat Completions. Each sends no optional parameter unless it
//! was configured, because newer models reject the ones that older ones needed.

mod chat;
mod messages;
mod responses;

use std::borrow::Cow;

use serde_json::{Value, json};

use super::options::Options;
use super::{Model, ModelError, Protocol, Reply, Request, Tokens, ToolResult, ToolSpec};

pub(super) trait Wire: Sync {
    fn path(&self) -> &'static str;

    fn headers<'a>(&self, _: &'a Model) -> Vec<(&'static str, &'a str)> {
        Vec::new()
    }

    fn body(&self, model: &Model, request: &Request<'_>, options: &Options) -> Value;

    fn decoder(&self, model: &Model) -> Box<dyn Decoder>;
}

/// How far a response has come.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Progress {
    #[default]
    Waiting,
    /// The model has read the prompt, so other calls can find it in the cache.
    Begun,
    Writing,
    Complete,
}

/// Gathers a response into a reply.
pub(super) trait Decoder: Send {
    /// Takes one event of a stream.
    fn push(&mut self, event: Value) -> Result<(), ModelError>;

    /// Takes the body of a response that was not streamed.
    fn push_whole(&mut self, body: Value) -> Result<(), ModelError>;

    /// Takes the `[DONE]` that ends a stream.
    fn push_done(&mut self) {}

    fn progress(&self) -> Progress;

    /// Whether the response came from Ollama, which can be behind any provider and truncates prompts.
    fn is_from_ollama(&self) -> bool {
        false
    }

    /// Builds the reply. Call it only once the response is complete.
    fn finish(self: Box<Self>, request: &Request<'_>) -> Result<Reply, ModelError>;
}

pub(super) fn of(protocol: Protocol) -> &'static dyn Wire {
    match protocol {
        Protocol::Messages => &messages::Messages,
        Protocol::Responses => &responses::Responses,
        Protocol::Chat => &chat::Chat,
    }
}

/// Whether the name is that of a GPT model of this version or later, with or without a cloud's prefix.
pub(super) fn is_gpt_from(name: &str, least: [u32; 2]) -> bool {
    let version = name.split_once("gpt-").and_then(|(_, rest)| rest.split('-').next()).unwrap_or_default();
    let mut numbers = version.split('.').map_while(|number| number.parse().ok());
    // Azure writes GPT-3.5 as `gpt-35`.
    numbers.next().is_some_and(|major| major != 35 && [major, numbers.next().unwrap_or(0)] >= least)
}

fn string(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn fail_on_error(event: &Value) -> Result<(), ModelError> {
    match &event["error"] {
        Value::Null => Ok(()),
        error => Err(ModelError::from_event(error)),
    }
}

fn cache_mark() -> Value {
    json!({ "type": "ephemeral" })
}

/// Returns the schema that the server is asked to enforce on the whole answer, if any.
fn enforced_answer<'a>(request: &Request<'a>, options: &Options) -> Option<&'a ToolSpec> {
    request.answer_schema.filter(|_| options.strict)
}

/// Returns the system prompt, with the answer's schema appended if the server will not enforce it.
fn system<'a>(request: &Request<'a>, options: &Options) -> Cow<'a, str> {
    match request.answer_schema.filter(|_| !options.strict) {
        Some(ToolSpec { name, schema, .. }) => {
            format!("{}\n\nThe arguments of `{name}` have this JSON schema:\n{schema}", request.system).into()
        }
        None => request.system.into(),
    }
}

/// Returns a tool result's text, prefixed if it is an error, as OpenAI's protocols have no error flag.
fn flagged(result: &ToolResult) -> String {
    if result.is_error { format!("Error: {}", result.text) } else { result.text.clone() }
}

/// Reads OpenAI-style usage, whose input count includes the cached tokens.
fn openai_tokens(usage: &Value, input: &str, output: &str) -> Option<Tokens> {
    let part = |name| usage[format!("{input}_details")][name].as_u64();
    // Kimi and DeepSeek give the cached tokens under names of their own.
    let cache_read = part("cached_tokens")
        .or(usage["cached_tokens"].as_u64())
        .or(usage["prompt_cache_hit_tokens"].as_u64());
    let (cache_read, cache_write) = (cache_read.unwrap_or(0), part("cache_write_tokens").unwrap_or(0));
    let prompt = usage[input].as_u64()?;
    // Gemini and xAI bill thinking as output, but show it only in the total.
    let output =
        usage[output].as_u64()?.max(usage["total_tokens"].as_u64().unwrap_or(0).saturating_sub(prompt));
    Some(Tokens { input: prompt.saturating_sub(cache_read + cache_write), cache_read, cache_write, output })
}

/// Returns OpenRouter's cost in billionths of a USD, plus the upstream bill if the customer's key is used.
fn reported_cost(usage: &Value) -> Option<u64> {
    let upstream =
        usage["cost_details"]["upstream_inference_cost"].as_f64().filter(|_| usage["is_byok"] == true);
    Some(((usage["cost"].as_f64()? + upstream.unwrap_or(0.0)) * 1e9).round() as u64)
}
