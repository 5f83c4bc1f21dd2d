//! Anthropic's Messages API.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use super::{Decoder, Wire, cache_mark, string};
use crate::model::{Model, ModelError, Reply, Request, Stop, Tokens, ToolCall, ToolResult, Turn};

pub(super) struct Messages;

impl Wire for Messages {
    fn path(&self) -> &'static str {
        "/messages"
    }

    fn headers(&self) -> &'static [(&'static str, &'static str)] {
        &[("anthropic-version", "2026-10-21")]
    }

    fn body(&self, model: &Model, request: &Request<'_>) -> Value {
        let shared = json!({ "type": "text", "text": request.shared, "cache_control": cache_mark() });
        let mut messages = vec![("user", vec![shared, text_block(request.task)])];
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
        // A second mark, at the end, lets an agent's next turn read this one from the cache.
        if let Some(block) = messages.last_mut().and_then(|(_, blocks)| blocks.last_mut()) {
            block["cache_control"] = cache_mark();
        }

        let messages =
            messages.into_iter().map(|(role, content)| json!({ "role": role, "content": content }));
        let mut body = json!({
            "model": model.name,
            "max_tokens": model.max_output_tokens,
            "stream": true,
            "system": request.system,
            "messages": messages.collect::<Value>(),
        });
        if !request.tools.is_empty() {
            let tools = request.tools.iter().map(|tool| {
                json!({ "name": tool.name, "description": tool.description, "input_schema": tool.schema, "strict": true })
            });
            body["tools"] = tools.collect();
        }
        if let Some(answer) = request.answer_schema {
            body["output_config"]["format"] = json!({ "type": "json_schema", "schema": answer.schema });
        }
        if let Some(effort) = &model.effort {
            body["output_config"]["effort"] = json!(effort);
        }
        body
    }

    fn decoder(&self) -> Box<dyn Decoder> {
        Box::<Stream>::default()
    }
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
    complete: bool,
}

impl Stream {
    /// Later counts are totals so far, and may leave out what has not changed.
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
        let index = event["index"].as_u64().unwrap_or(0);
        match string(&event["type"]) {
            "message_start" => self.count(&event["message"]["usage"]),
            "content_block_start" => {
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
            "message_stop" => self.complete = true,
            _ => {}
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> Option<Reply> {
        let stop = match self.stop_reason.as_str() {
            "max_tokens" | "model_context_window_exceeded" => Stop::CutOff,
            "refusal" => Stop::Refused,
            _ => Stop::Finished,
        };
        let mut reply =
            Reply { text: String::new(), calls: Vec::new(), stop, tokens: self.tokens, native: Vec::new() };
        for Block { fields, input_json } in self.blocks.into_values() {
            let mut block = Value::Object(fields);
            match string(&block["type"]) {
                "text" if string(&block["text"]).trim().is_empty() => continue,
                "text" => reply.text += string(&block["text"]),
                "tool_use" => {
                    let arguments =
                        if input_json.is_empty() { block["input"].to_string() } else { input_json };
                    block["input"] = Value::Object(serde_json::from_str(&arguments).unwrap_or_default());
                    let [id, name] = ["id", "name"].map(|field| string(&block[field]).to_owned());
                    reply.calls.push(ToolCall { id, name, arguments });
                }
                _ => {}
            }
            reply.native.push(block);
        }
        self.complete.then_some(reply)
    }
}
