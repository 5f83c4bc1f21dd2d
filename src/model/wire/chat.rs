//! Chat Completions, as the many servers that imitate it speak it.

use serde_json::{Value, json};

use super::{Decoder, Wire, cache_mark, flagged, items, openai_tokens, string};
use crate::model::{Model, ModelError, Reply, Request, Stop, Tokens, ToolCall, Turn};

pub(super) struct Chat;

impl Wire for Chat {
    fn path(&self) -> &'static str {
        "/chat/completions"
    }

    fn body(&self, model: &Model, request: &Request<'_>) -> Value {
        // One message, as some chat templates refuse two user turns in a row.
        let opening = if model.provider.takes_cache_marks {
            json!([
                { "type": "text", "text": request.shared, "cache_control": cache_mark() },
                { "type": "text", "text": request.task },
            ])
        } else {
            json!(format!("{}\n\n{}", request.shared, request.task))
        };
        let mut messages = vec![
            json!({ "role": "system", "content": request.system }),
            json!({ "role": "user", "content": opening }),
        ];
        for turn in request.turns {
            match turn {
                Turn::Model(reply) => messages.extend(reply.native.iter().cloned()),
                Turn::User { results, text } => {
                    messages.extend(results.iter().map(|result| {
                        json!({ "role": "tool", "tool_call_id": result.call_id, "content": flagged(result) })
                    }));
                    messages.extend(text.iter().map(|text| json!({ "role": "user", "content": text })));
                }
            }
        }

        let mut body = json!({
            "model": model.name,
            model.limit_field.name(): model.max_output_tokens,
            "stream": true,
            "stream_options": { "include_usage": true },
            "messages": messages,
        });
        if !request.tools.is_empty() {
            let tools = request.tools.iter().map(|tool| {
                let function =
                    json!({ "name": tool.name, "description": tool.description, "parameters": tool.schema });
                json!({ "type": "function", "function": function })
            });
            body["tools"] = tools.collect();
        }
        if let Some(answer) = request.answer_schema {
            let schema = json!({ "name": answer.name, "schema": answer.schema, "strict": true });
            body["response_format"] = json!({ "type": "json_schema", "json_schema": schema });
        }
        if let Some(effort) = &model.effort {
            body["reasoning_effort"] = json!(effort);
        }
        body
    }

    fn decoder(&self) -> Box<dyn Decoder> {
        Box::<Stream>::default()
    }
}

#[derive(Default)]
struct Call {
    index: Option<u64>,
    id: String,
    name: String,
    arguments: String,
    /// Gemini's thought signature, which must come back with the call.
    extra_content: Option<Value>,
}

#[derive(Default)]
struct Stream {
    text: String,
    calls: Vec<Call>,
    refused: bool,
    finish_reason: Option<String>,
    tokens: Option<Tokens>,
}

impl Stream {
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
}

impl Decoder for Stream {
    fn push(&mut self, event: Value) -> Result<(), ModelError> {
        self.tokens = openai_tokens(&event["usage"], "prompt_tokens", "completion_tokens").or(self.tokens);
        let choice = &event["choices"][0];
        self.text += string(&choice["delta"]["content"]);
        self.refused |= !string(&choice["delta"]["refusal"]).is_empty();
        for delta in items(&choice["delta"]["tool_calls"]) {
            self.push_call(delta);
        }
        match string(&choice["finish_reason"]) {
            "" => {}
            "error" => return Err(ModelError::from_event(&choice["error"])),
            reason => self.finish_reason = Some(reason.to_owned()),
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> Option<Reply> {
        let stop = match self.finish_reason?.as_str() {
            _ if self.refused => Stop::Refused,
            "content_filter" => Stop::Refused,
            "length" => Stop::CutOff,
            _ => Stop::Finished,
        };
        let text = without_thinking(&self.text).to_owned();
        let mut message = json!({ "role": "assistant", "content": text });
        let (mut calls, mut native_calls) = (Vec::new(), Vec::new());
        for Call { id, name, arguments, extra_content, .. } in self.calls {
            let id = if id.is_empty() { format!("call_{:016x}", fastrand::u64(..)) } else { id };
            // Servers parse the history's arguments, and refuse it if they are broken.
            let replayed = if serde_json::from_str::<Value>(&arguments).is_ok() { &arguments } else { "{}" };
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
        Some(Reply { text, calls, stop, tokens: self.tokens, native: vec![message] })
    }
}

/// Some servers put the reasoning first in the text, with or without its opening tag. An answer that
/// starts at once can only be quoting the tag.
fn without_thinking(text: &str) -> &str {
    match text.split_once("</think>") {
        Some((_, answer)) if !text.trim_start().starts_with(['{', '`']) => answer,
        _ => text,
    }
}
