//! Gathers a chat completion, streamed or whole, into a reply.

use serde_json::{Value, json};

use super::reasoning::Reasoning;
use super::text_calls;
use crate::model::error::Kind;
use crate::model::wire::{Decoder, Progress, fail_on_error, items, openai_tokens, reported_cost, string};
use crate::model::{ModelError, Reply, Request, Stop, Tokens, ToolCall, repair};

#[derive(Default)]
struct Call {
    index: Option<u64>,
    id: String,
    name: String,
    arguments: String,
    /// Gemini's thought signature, which must be sent back with the call.
    extra_content: Option<Value>,
}

#[derive(Default)]
pub(super) struct Stream {
    reports_cost: bool,
    has_choice: bool,
    is_done: bool,
    is_from_ollama: bool,
    text: String,
    reasoning: Reasoning,
    calls: Vec<Call>,
    refused: bool,
    finish_reason: Option<String>,
    tokens: Option<Tokens>,
    nanodollars: Option<u64>,
}

impl Stream {
    pub(super) fn new(reports_cost: bool) -> Self {
        Self { reports_cost, ..Self::default() }
    }

    /// `field` is `delta` in a stream, and `message` in a whole response.
    fn push_chunk(&mut self, chunk: &Value, field: &str) -> Result<(), ModelError> {
        let (usage, choice) = (&chunk["usage"], &chunk["choices"][0]);
        // Kimi puts the usage inside the choice.
        let usage = if usage.is_null() { &choice["usage"] } else { usage };
        self.tokens = openai_tokens(usage, "prompt_tokens", "completion_tokens").or(self.tokens);
        if self.reports_cost || usage.get("is_byok").is_some() {
            self.nanodollars = reported_cost(usage).or(self.nanodollars);
        }
        // OpenRouter follows an answer that was cut off with an error about the same thing.
        if self.finish_reason.as_deref() != Some("length") {
            fail_on_error(chunk)?;
        }
        self.is_from_ollama |= chunk["system_fingerprint"] == "fp_ollama";
        self.has_choice |= choice.is_object();

        let delta = &choice[field];
        self.reasoning.push(delta);
        self.text += string(&delta["content"]);
        self.text.extend(items(&delta["content"]).iter().map(|part| string(&part["text"])));
        self.refused |= !string(&delta["refusal"]).is_empty();
        for call in items(&delta["tool_calls"]) {
            self.push_call(call);
        }
        match string(&choice["finish_reason"]).to_lowercase().as_str() {
            "" => {}
            reason
                if reason.contains("malformed")
                    || string(&choice["native_finish_reason"]).contains("MALFORMED") =>
            {
                self.finish_reason = Some("malformed".into());
            }
            "error" => return Err(ModelError::from_event(&choice["error"])),
            reason @ ("insufficient_system_resource" | "network_error" | "abort") => {
                return Err(ModelError::new(Kind::Unavailable, &format!("the answer ended with {reason}")));
            }
            reason => self.finish_reason = Some(reason.to_owned()),
        }
        Ok(())
    }

    fn push_call(&mut self, delta: &Value) {
        let (index, id) = (delta["index"].as_u64(), string(&delta["id"]));
        let name = string(&delta["function"]["name"]);
        // Some servers give every call the same index, or none. A new id or a second name tells them apart.
        let continued = self.calls.iter().rposition(|call| call.index == index).filter(|at| {
            let call = &self.calls[*at];
            if id.is_empty() { name.is_empty() || call.arguments.is_empty() } else { call.id == id }
        });
        let at = continued.unwrap_or_else(|| {
            self.calls.push(Call { index, id: id.to_owned(), ..Call::default() });
            self.calls.len() - 1
        });
        let call = &mut self.calls[at];
        if call.name.is_empty() {
            call.name = name.to_owned();
        }
        match &delta["function"]["arguments"] {
            Value::Null => {}
            Value::String(more) => call.arguments += more,
            whole => call.arguments = whole.to_string(),
        }
        call.extra_content = delta.get("extra_content").cloned().or(call.extra_content.take());
    }

    /// Extracts the tool calls that the model wrote into its text and that its server did not parse.
    fn take_calls_from_text(&mut self, request: &Request<'_>) {
        if let Some(answer) = request.answer_schema {
            let found = text_calls::find(&self.text, std::slice::from_ref(answer));
            if let Some([call]) = found.as_ref().map(|(calls, _)| calls.as_slice()) {
                self.text = call.arguments.to_string();
            }
        } else if let Some((calls, prose)) = text_calls::find(&self.text, request.tools) {
            self.text = prose;
            self.calls.extend(calls.into_iter().map(|call| Call {
                name: call.name.into(),
                arguments: call.arguments.to_string(),
                ..Call::default()
            }));
        }
    }
}

impl Decoder for Stream {
    fn push(&mut self, event: Value) -> Result<(), ModelError> {
        // A gateway in front of a server that does not stream may send the whole response as one event.
        let is_complete = event["choices"][0]["delta"].is_null() && !self.has_choice;
        self.push_chunk(&event, if is_complete { "message" } else { "delta" })
    }

    fn push_whole(&mut self, body: Value) -> Result<(), ModelError> {
        self.is_done = true;
        self.push_chunk(&body, "message")
    }

    fn push_done(&mut self) {
        self.is_done = true;
    }

    fn progress(&self) -> Progress {
        let has_output = !self.text.is_empty() || !self.calls.is_empty() || !self.reasoning.is_empty();
        // Snowflake gives no reason for finishing.
        if self.finish_reason.is_some() || (self.is_done && self.has_choice) {
            Progress::Complete
        } else if has_output {
            Progress::Writing
        } else if self.has_choice {
            Progress::Begun
        } else {
            Progress::Waiting
        }
    }

    fn is_from_ollama(&self) -> bool {
        self.is_from_ollama
    }

    fn finish(mut self: Box<Self>, request: &Request<'_>) -> Result<Reply, ModelError> {
        const FILTERS: [&str; 6] =
            ["content_filter", "safety", "sensitive", "recitation", "prohibited", "refusal"];
        let stop = match self.finish_reason.as_deref().unwrap_or_default() {
            "malformed" => {
                let error = ModelError::new(Kind::Malformed, "the model wrote a malformed function call");
                return Err(ModelError { tokens: self.tokens, ..error });
            }
            reason if self.refused || FILTERS.iter().any(|filter| reason.contains(filter)) => Stop::Refused,
            "length" | "model_length" | "max_tokens" | "model_context_window_exceeded" => Stop::CutOff,
            _ => Stop::Finished,
        };
        self.text = without_thinking(&self.text).to_owned();
        if self.calls.is_empty() && stop == Stop::Finished {
            self.take_calls_from_text(request);
        }

        let Self { text, reasoning, calls: pieces, tokens, nanodollars, .. } = *self;
        let mut message = json!({ "role": "assistant", "content": text });
        reasoning.add_to(&mut message);
        let (mut calls, mut native_calls) = (Vec::new(), Vec::new());
        for Call { id, name, arguments, extra_content, .. } in pieces {
            let id = if id.is_empty() { new_id() } else { id };
            let (name, arguments) = (repair::tool_name(&name).to_owned(), repair::arguments(arguments));
            // Servers parse the history's arguments, and refuse it if they are broken.
            let is_object = matches!(serde_json::from_str(&arguments), Ok(Value::Object(_)));
            let replayed = if is_object { &arguments } else { "{}" };
            let mut call =
                json!({ "id": id, "type": "function", "function": { "name": name, "arguments": replayed } });
            if let Some(extra_content) = extra_content {
                call["extra_content"] = extra_content;
            }
            native_calls.push(call);
            calls.push(ToolCall { id, name, arguments });
        }
        if !native_calls.is_empty() {
            message["tool_calls"] = native_calls.into();
        }
        Ok(Reply { text, calls, tokens, nanodollars, native: vec![message], ..Reply::empty(stop) })
    }
}

/// Generates a tool call id. Mistral's templates accept only nine letters or digits.
fn new_id() -> String {
    std::iter::repeat_with(fastrand::alphanumeric).take(9).collect()
}

/// Strips the reasoning that some servers put first in the text, with or without its opening tag. Text that
/// starts with JSON, code or a tool call is kept, as it can only be quoting the tag.
fn without_thinking(text: &str) -> &str {
    let starts_at_once =
        ["{", "`", "<tool_call>", "<function"].iter().any(|it| text.trim_start().starts_with(it));
    match text.split_once("</think>") {
        Some((_, answer)) if !starts_at_once => answer,
        _ => text,
    }
}
