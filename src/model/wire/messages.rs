//! Anthropic's Messages API.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use super::{Decoder, Progress, Wire, cache_mark, enforced_answer, fail_on_error, items, string, system};
use crate::model::error::Kind;
use crate::model::options::Options;
use crate::model::{
    Cloud, Model, ModelError, Reply, Request, Stop, Tokens, ToolCall, ToolResult, Turn, repair,
};

pub(super) struct Messages;

impl Wire for Messages {
    fn path(&self) -> &'static str {
        "/messages"
    }

    fn headers<'a>(&self, model: &'a Model) -> Vec<(&'static str, &'a str)> {
        let workspace = model.workspace.as_deref().map(|id| ("anthropic-workspace-id", id));
        [("anthropic-version", version(model))].into_iter().chain(workspace).collect()
    }

    fn body(&self, model: &Model, request: &Request<'_>, options: &Options) -> Value {
        let mut messages = vec![("user", vec![text_block(request.shared), text_block(request.task)])];
        for turn in request.turns {
            let (role, blocks) = match turn {
                Turn::Model(reply) => ("assistant", reply.native.clone()),
                Turn::User { results, text } => (
                    "user",
                    results.iter().map(result_block).chain(text.as_deref().map(text_block)).collect(),
                ),
            };
            match messages.last_mut() {
                // An empty message is refused, and the model does sometimes say nothing.
                _ if blocks.is_empty() => {}
                Some((last_role, last)) if *last_role == role => last.extend(blocks),
                _ => messages.push((role, blocks)),
            }
        }
        if options.marks_cache {
            messages[0].1[0]["cache_control"] = cache_mark();
            // A second mark, at the end, lets an agent's next turn read this one from the cache.
            if let Some(block) = messages.last_mut().and_then(|(_, blocks)| blocks.last_mut()) {
                block["cache_control"] = cache_mark();
            }
        }

        let messages =
            messages.into_iter().map(|(role, content)| json!({ "role": role, "content": content }));
        let (field, value) = match model.provider.cloud {
            // Vertex takes the model in the path, and the version in the body.
            Some(Cloud::Vertex) => ("anthropic_version", version(model)),
            _ => ("model", model.name.as_str()),
        };
        let mut body = json!({
            field: value,
            "max_tokens": options.max_output_tokens,
            "stream": options.streams,
            "system": system(request, options),
            "messages": messages.collect::<Value>(),
        });
        if !request.tools.is_empty() {
            let tools = request.tools.iter().map(|tool| {
                let mut declared =
                    json!({ "name": tool.name, "description": tool.description, "input_schema": tool.schema });
                if options.strict {
                    declared["strict"] = true.into();
                }
                declared
            });
            body["tools"] = tools.collect();
        }
        if let Some(answer) = enforced_answer(request, options) {
            body["output_config"]["format"] = json!({ "type": "json_schema", "schema": answer.schema });
        }
        if let Some(effort) = &model.effort {
            body["output_config"]["effort"] = json!(effort);
        }
        body
    }

    fn decoder(&self, _: &Model) -> Box<dyn Decoder> {
        Box::<Stream>::default()
    }
}

/// Returns the API version. Bedrock serves the current version only for Claude 4.7 and later.
fn version(model: &Model) -> &'static str {
    let words = model.name.rsplit("claude").next().unwrap_or_default().split('-');
    // A number too large for `u8` is a snapshot's date, and is skipped.
    let numbers = Vec::from_iter(words.filter_map(|word| word.parse::<u8>().ok()));
    let is_older = !numbers.is_empty() && numbers.as_slice() < [4, 7].as_slice();
    if is_older && model.provider.cloud == Some(Cloud::Bedrock) { "2023-06-01" } else { "2026-10-21" }
}

fn text_block(text: &str) -> Value {
    json!({ "type": "text", "text": text })
}

fn result_block(result: &ToolResult) -> Value {
    json!({ "type": "tool_result", "tool_use_id": result.call_id, "content": result.text, "is_error": result.is_error })
}

#[derive(Default)]
struct Block {
    fields: Map<String, Value>,
    input_json: String,
}

#[derive(Default)]
struct Stream {
    blocks: BTreeMap<u64, Block>,
    tokens: Option<Tokens>,
    stop_reason: String,
    progress: Progress,
}

impl Stream {
    /// Reads a stream's first message, which is usually empty but can hold the whole answer.
    fn start(&mut self, message: &Value) {
        let blocks = items(&message["content"]).iter().filter_map(Value::as_object).cloned();
        self.blocks.extend((0..).zip(blocks.map(|fields| Block { fields, input_json: String::new() })));
        self.count(&message["usage"]);
        self.stop_reason += string(&message["stop_reason"]);
    }

    /// Updates the token counts. Later events give running totals, and may omit unchanged counts.
    fn count(&mut self, usage: &Value) {
        if !usage.is_object() {
            return;
        }
        let Tokens { input, cache_read, cache_write, output } = self.tokens.get_or_insert_default();
        for (count, name) in [
            (input, "input_tokens"),
            (cache_read, "cache_read_input_tokens"),
            (cache_write, "cache_creation_input_tokens"),
            (output, "output_tokens"),
        ] {
            *count = usage[name].as_u64().unwrap_or(*count);
        }
    }
}

impl Decoder for Stream {
    fn push(&mut self, event: Value) -> Result<(), ModelError> {
        fail_on_error(&event)?;
        let index = event["index"].as_u64().unwrap_or(0);
        match string(&event["type"]) {
            "message_start" => {
                self.progress = self.progress.max(Progress::Begun);
                self.start(&event["message"]);
            }
            "content_block_start" => {
                self.progress = self.progress.max(Progress::Writing);
                let fields = event["content_block"].as_object().cloned().unwrap_or_default();
                self.blocks.insert(index, Block { fields, input_json: String::new() });
            }
            "content_block_delta" => {
                let block = self.blocks.entry(index).or_default();
                block.input_json += string(&event["delta"]["partial_json"]);
                for field in ["text", "thinking", "signature"] {
                    if let Some(more) = event["delta"][field].as_str() {
                        match block.fields.entry(field).or_insert(Value::Null) {
                            Value::String(text) => text.push_str(more),
                            unset => *unset = more.into(),
                        }
                    }
                }
            }
            "message_delta" => {
                self.count(&event["usage"]);
                self.stop_reason += string(&event["delta"]["stop_reason"]);
            }
            "message_stop" => self.progress = Progress::Complete,
            _ => {}
        }
        Ok(())
    }

    fn push_whole(&mut self, body: Value) -> Result<(), ModelError> {
        fail_on_error(&body)?;
        if body["content"].is_array() {
            self.start(&body);
            self.progress = Progress::Complete;
        }
        Ok(())
    }

    fn progress(&self) -> Progress {
        self.progress
    }

    fn finish(self: Box<Self>, _: &Request<'_>) -> Result<Reply, ModelError> {
        let stop = match self.stop_reason.as_str() {
            // None of such a response's calls may be run.
            reason @ "schema_enforcement_failed" => {
                return Err(ModelError { tokens: self.tokens, ..ModelError::new(Kind::Malformed, reason) });
            }
            "max_tokens" | "model_context_window_exceeded" => Stop::CutOff,
            "refusal" => Stop::Refused,
            _ => Stop::Finished,
        };
        let mut reply = Reply { tokens: self.tokens, ..Reply::empty(stop) };
        for Block { fields, input_json } in self.blocks.into_values() {
            let mut block = Value::Object(fields);
            match string(&block["type"]) {
                "text" if string(&block["text"]).trim().is_empty() => continue,
                "text" => reply.text += string(&block["text"]),
                "tool_use" => {
                    let arguments =
                        if input_json.is_empty() { block["input"].to_string() } else { input_json };
                    let arguments = repair::arguments(arguments);
                    block["input"] = Value::Object(serde_json::from_str(&arguments).unwrap_or_default());
                    let [id, name] = ["id", "name"].map(|field| string(&block[field]).to_owned());
                    reply.calls.push(ToolCall { id, name, arguments });
                }
                _ => {}
            }
            reply.native.push(block);
        }
        Ok(reply)
    }
}
