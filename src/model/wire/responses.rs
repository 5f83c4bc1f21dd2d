//! OpenAI's Responses API, without storage on the server.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{Decoder, Wire, flagged, items, openai_tokens, string};
use crate::model::{Model, ModelError, Reply, Request, Stop, ToolCall, Turn};

pub(super) struct Responses;

impl Wire for Responses {
    fn path(&self) -> &'static str {
        "/responses"
    }

    fn body(&self, model: &Model, request: &Request<'_>) -> Value {
        let user =
            |text: &str| json!({ "role": "user", "content": [{ "type": "input_text", "text": text }] });
        let mut shared = user(request.shared);
        if caches_at_breakpoints(&model.name) {
            shared["content"][0]["prompt_cache_breakpoint"] = json!({ "mode": "explicit" });
        }
        let mut input = vec![shared, user(request.task)];
        for turn in request.turns {
            match turn {
                Turn::Model(reply) => input.extend(reply.native.iter().cloned()),
                Turn::User { results, text } => {
                    input.extend(results.iter().map(|result| {
                        json!({ "type": "function_call_output", "call_id": result.call_id, "output": flagged(result) })
                    }));
                    input.extend(text.as_deref().map(user));
                }
            }
        }

        let mut body = json!({
            "model": model.name,
            "max_output_tokens": model.max_output_tokens,
            "stream": true,
            "store": false,
            "include": ["reasoning.encrypted_content"],
            // Routes all of a run's roles to the machine that holds their prefix.
            "prompt_cache_key": hex::encode(&Sha256::digest(request.shared)[..16]),
            "instructions": request.system,
            "input": input,
        });
        if !request.tools.is_empty() {
            let tools = request.tools.iter().map(|tool| {
                json!({
                    "type": "function",
                    "name": tool.name,
                    "description": tool.description,
                    "parameters": tool.schema,
                    "strict": true,
                })
            });
            body["tools"] = tools.collect();
        }
        if let Some(answer) = request.answer_schema {
            body["text"]["format"] = json!({ "type": "json_schema", "name": answer.name, "schema": answer.schema, "strict": true });
        }
        if let Some(effort) = &model.effort {
            body["reasoning"]["effort"] = json!(effort);
        }
        body
    }

    fn decoder(&self) -> Box<dyn Decoder> {
        Box::<Stream>::default()
    }
}

/// From GPT-5.6 a prefix is cached only where it is marked. Older models refuse the mark.
fn caches_at_breakpoints(model: &str) -> bool {
    let version = model.strip_prefix("gpt-").and_then(|rest| rest.split('-').next()).unwrap_or_default();
    let numbers: Vec<u32> = version.split('.').map_while(|number| number.parse().ok()).collect();
    numbers.as_slice() >= [5, 6].as_slice()
}

#[derive(Default)]
struct Stream {
    /// Taken from `output_item.done`, the only event that is sure to hold the encrypted reasoning.
    output: Vec<Value>,
    response: Option<Value>,
}

impl Decoder for Stream {
    fn push(&mut self, mut event: Value) -> Result<(), ModelError> {
        match string(&event["type"]) {
            "response.output_item.done" => self.output.push(event["item"].take()),
            "response.completed" | "response.incomplete" => self.response = Some(event["response"].take()),
            "response.failed" => return Err(ModelError::from_event(&event["response"]["error"])),
            "error" => return Err(ModelError::from_event(&event)),
            _ => {}
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> Option<Reply> {
        let response = self.response?;
        let of_type = |kind: &'static str| self.output.iter().filter(move |item| item["type"] == kind);
        let parts = || of_type("message").flat_map(|message| items(&message["content"]));
        let stop = match response["incomplete_details"]["reason"].as_str() {
            _ if parts().any(|part| part["type"] == "refusal") => Stop::Refused,
            Some("content_filter") => Stop::Refused,
            _ if response["status"] == "incomplete" => Stop::CutOff,
            _ => Stop::Finished,
        };
        let calls = of_type("function_call").map(|call| {
            let [id, name, arguments] =
                ["call_id", "name", "arguments"].map(|field| string(&call[field]).to_owned());
            ToolCall { id, name, arguments }
        });
        Some(Reply {
            text: parts().map(|part| string(&part["text"])).collect(),
            calls: calls.collect(),
            stop,
            tokens: openai_tokens(&response["usage"], "input_tokens", "output_tokens"),
            native: self.output,
        })
    }
}
