//! OpenAI's Responses API, without storage on the server.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{
    Decoder, Progress, Wire, enforced_answer, fail_on_error, flagged, is_gpt_from, items, openai_tokens,
    string, system,
};
use crate::model::options::Options;
use crate::model::{Model, ModelError, Reply, Request, Stop, ToolCall, Turn, repair};

pub(super) struct Responses;

impl Wire for Responses {
    fn path(&self) -> &'static str {
        "/responses"
    }

    fn body(&self, model: &Model, request: &Request<'_>, options: &Options) -> Value {
        let user =
            |text: &str| json!({ "role": "user", "content": [{ "type": "input_text", "text": text }] });
        let mut shared = user(request.shared);
        // From GPT-5.6 a prefix is cached only where it is marked. Older models refuse the mark.
        if options.marks_cache && is_gpt_from(&model.name, [5, 6]) {
            shared["content"][0]["prompt_cache_breakpoint"] = json!({ "mode": "explicit" });
        }
        let mut input = vec![shared, user(request.task)];
        for turn in request.turns {
            match turn {
                Turn::Model(reply) => {
                    // Drop trailing reasoning, left by an empty answer: the API needs the item it led to.
                    let length = reply.native.iter().rposition(|item| item["type"] != "reasoning");
                    input.extend(reply.native[..length.map_or(0, |last| last + 1)].iter().cloned());
                }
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
            "max_output_tokens": options.max_output_tokens,
            "stream": options.streams,
            "store": false,
            "instructions": system(request, options),
            "input": input,
        });
        if options.returns_reasoning {
            body["include"] = json!(["reasoning.encrypted_content"]);
        }
        if options.marks_cache {
            // Routes all of a run's roles to the machine that holds their prefix.
            body["prompt_cache_key"] = hex::encode(&Sha256::digest(request.shared)[..16]).into();
        }
        if !request.tools.is_empty() {
            let tools = request.tools.iter().map(|tool| {
                json!({
                    "type": "function",
                    "name": tool.name,
                    "description": tool.description,
                    "parameters": tool.schema,
                    "strict": options.strict,
                })
            });
            body["tools"] = tools.collect();
        }
        if let Some(answer) = enforced_answer(request, options) {
            body["text"]["format"] = json!({ "type": "json_schema", "name": answer.name, "schema": answer.schema, "strict": true });
        }
        if let Some(effort) = &model.effort {
            body["reasoning"]["effort"] = json!(effort);
        }
        body
    }

    fn decoder(&self, _: &Model) -> Box<dyn Decoder> {
        Box::<Stream>::default()
    }
}

#[derive(Default)]
struct Stream {
    /// The output items, from `output_item.done`: the only event that always holds the encrypted reasoning.
    output: Vec<Value>,
    response: Value,
    progress: Progress,
}

impl Stream {
    fn complete(&mut self, response: Value) {
        if self.output.is_empty() {
            self.output = items(&response["output"]).to_vec();
        }
        (self.response, self.progress) = (response, Progress::Complete);
    }
}

impl Decoder for Stream {
    fn push(&mut self, mut event: Value) -> Result<(), ModelError> {
        fail_on_error(&event)?;
        match string(&event["type"]) {
            // `response.created` comes before any work, so only output shows that the prompt has been read.
            "response.output_item.added" => self.progress = self.progress.max(Progress::Writing),
            "response.output_item.done" => {
                self.progress = self.progress.max(Progress::Writing);
                self.output.push(event["item"].take());
            }
            "response.completed" | "response.incomplete" => self.complete(event["response"].take()),
            "response.failed" => return Err(ModelError::from_event(&event["response"]["error"])),
            "error" => return Err(ModelError::from_event(&event)),
            _ => {}
        }
        Ok(())
    }

    fn push_whole(&mut self, body: Value) -> Result<(), ModelError> {
        fail_on_error(&body)?;
        let is_unfinished =
            matches!(string(&body["status"]), "queued" | "in_progress" | "failed" | "cancelled");
        if body["output"].is_array() && !is_unfinished {
            self.complete(body);
        }
        Ok(())
    }

    fn progress(&self) -> Progress {
        self.progress
    }

    fn finish(mut self: Box<Self>, _: &Request<'_>) -> Result<Reply, ModelError> {
        for call in self.output.iter_mut().filter(|item| item["type"] == "function_call") {
            call["name"] = repair::tool_name(string(&call["name"])).into();
            call["arguments"] = repair::arguments(string(&call["arguments"]).to_owned()).into();
        }
        let response = &self.response;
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
        Ok(Reply {
            text: parts().map(|part| string(&part["text"])).collect(),
            calls: calls.collect(),
            tokens: openai_tokens(&response["usage"], "input_tokens", "output_tokens"),
            native: self.output,
            ..Reply::empty(stop)
        })
    }
}
