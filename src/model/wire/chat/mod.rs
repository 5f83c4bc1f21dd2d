//! OpenAI's Chat Completions API, as the many compatible servers implement it.

mod decoder;
mod gemini;
mod reasoning;
mod text_calls;

use serde_json::{Value, json};

use super::{Decoder, Wire, cache_mark, enforced_answer, flagged, items, string, system};
use crate::model::options::Options;
use crate::model::{Cloud, Model, Request, Turn};

pub(super) struct Chat;

impl Wire for Chat {
    fn path(&self) -> &'static str {
        "/chat/completions"
    }

    fn body(&self, model: &Model, request: &Request<'_>, options: &Options) -> Value {
        let is_gemini = model.provider.name == "gemini" || model.name.contains("gemini");
        let dialect = |schema: &Value| if is_gemini { gemini::schema(schema) } else { schema.clone() };
        let name = match model.provider.cloud {
            // Vertex names each model's publisher.
            Some(Cloud::Vertex) if !model.name.contains('/') => format!("google/{}", model.name),
            _ => model.name.clone(),
        };
        let mut body = json!({
            "model": name,
            options.limit_field.name(): options.max_output_tokens,
            "stream": options.streams,
            "messages": messages(model, request, options),
        });
        if options.streams && options.asks_for_usage {
            body["stream_options"] = json!({ "include_usage": true });
        }
        if !request.tools.is_empty() {
            let tools = request.tools.iter().map(|tool| {
                let function =
                    json!({ "name": tool.name, "description": tool.description, "parameters": dialect(&tool.schema) });
                json!({ "type": "function", "function": function })
            });
            body["tools"] = tools.collect();
        }
        if let Some(answer) = enforced_answer(request, options) {
            let schema = json!({ "name": answer.name, "schema": dialect(&answer.schema), "strict": true });
            body["response_format"] = json!({ "type": "json_schema", "json_schema": schema });
        }
        if let Some(effort) = &model.effort {
            body["reasoning_effort"] = json!(effort);
        }
        body
    }

    fn decoder(&self, model: &Model) -> Box<dyn Decoder> {
        Box::new(decoder::Stream::new(model.provider.reports_cost))
    }
}

fn messages(model: &Model, request: &Request<'_>, options: &Options) -> Vec<Value> {
    // One message, as some chat templates refuse two user turns in a row.
    let opening = if model.provider.takes_cache_marks && options.marks_cache {
        json!([
            { "type": "text", "text": request.shared, "cache_control": cache_mark() },
            { "type": "text", "text": request.task },
        ])
    } else {
        json!(format!("{}\n\n{}", request.shared, request.task))
    };
    let mut messages = vec![
        json!({ "role": "system", "content": system(request, options) }),
        json!({ "role": "user", "content": opening }),
    ];
    for turn in request.turns {
        match turn {
            Turn::Model(reply) => {
                messages.extend(reply.native.iter().map(|it| assistant(it.clone(), options)));
            }
            Turn::User { results, text } => {
                messages.extend(results.iter().map(|result| {
                    json!({ "role": "tool", "tool_call_id": result.call_id, "content": flagged(result) })
                }));
                let Some(text) = text else { continue };
                let previous = messages.last().map_or("", |message| string(&message["role"]));
                if !options.user_after_tool && previous != "assistant" {
                    messages.push(json!({ "role": "assistant", "content": "I have read that." }));
                }
                messages.push(json!({ "role": "user", "content": text }));
            }
        }
    }
    messages
}

/// Adapts an earlier assistant message to what the server accepts in the history.
fn assistant(mut message: Value, options: &Options) -> Value {
    if !options.returns_reasoning {
        reasoning::remove(&mut message);
    }
    // Kimi and Mistral refuse an empty text, and the model does sometimes say nothing.
    if message["content"].as_str().is_some_and(|text| text.trim().is_empty()) {
        let has_calls = !items(&message["tool_calls"]).is_empty();
        message["content"] = if has_calls { Value::Null } else { json!("(No answer.)") };
    }
    message
}
