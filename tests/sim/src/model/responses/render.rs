//! An answer as a response, whole or streamed.

use serde_json::{Value, json};

use super::{body::Body, encrypt};
use crate::model::{
    answer::{Answer, Call, REFUSAL, Stop, deltas},
    dialect::{Events, typed_event},
    openai::cache_details,
};

/// An output item: as it ends up, as its stream opens it, and the events between the two.
struct Item {
    done: Value,
    added: Value,
    progress: Vec<Value>,
}

pub fn response(body: &Body, answer: &Answer) -> Value {
    let mut response = opening(body, answer);
    response["status"] = status(answer).into();
    response["output"] = items(body, answer).into_iter().map(|item| item.done).collect();
    if answer.stop == Stop::Limit {
        response["incomplete_details"] = json!({ "reason": "max_output_tokens" });
    }
    if !answer.quirks.no_usage {
        let usage = answer.usage;
        response["usage"] = json!({
            "input_tokens": usage.prompt(),
            "input_tokens_details": cache_details(usage),
            "output_tokens": usage.output,
            "output_tokens_details": { "reasoning_tokens": 0 },
            "total_tokens": usage.prompt() + usage.output,
        });
    }
    response
}

pub fn stream(body: &Body, answer: &Answer) -> Events {
    let mut opening = opening(body, answer);
    let mut content = vec![
        json!({ "type": "response.created", "response": opening }),
        json!({ "type": "response.in_progress", "response": opening }),
    ];
    for (index, item) in items(body, answer).into_iter().enumerate() {
        content
            .push(json!({ "type": "response.output_item.added", "output_index": index, "item": item.added }));
        for mut event in item.progress {
            event["output_index"] = index.into();
            event["item_id"] = item.done["id"].clone();
            content.push(event);
        }
        content
            .push(json!({ "type": "response.output_item.done", "output_index": index, "item": item.done }));
    }

    let ending =
        json!({ "type": format!("response.{}", status(answer)), "response": response(body, answer) });
    opening["status"] = "failed".into();
    opening["error"] = json!({ "code": "server_error", "message": "the server failed while answering" });
    let failure = json!({ "type": "response.failed", "response": opening });
    let (count, mut events) = (content.len(), content.into_iter().enumerate().map(numbered));
    Events {
        opening: events.by_ref().take(2).collect(),
        content: events.collect(),
        ending: vec![numbered((count, ending))],
        error: numbered((count, failure)),
    }
}

fn numbered((number, mut event): (usize, Value)) -> String {
    event["sequence_number"] = number.into();
    typed_event(&event)
}

fn status(answer: &Answer) -> &'static str {
    if answer.stop == Stop::Limit { "incomplete" } else { "completed" }
}

fn opening(body: &Body, answer: &Answer) -> Value {
    json!({
        "id": format!("resp_{}", answer.id),
        "object": "response",
        "created_at": 0,
        "model": body.model,
        "status": "in_progress",
        "error": null,
        "incomplete_details": null,
        "output": [],
        "usage": null,
    })
}

fn items(body: &Body, answer: &Answer) -> Vec<Item> {
    let mut items = Vec::new();
    if body.reasons() {
        items.push(reasoning(answer));
    }
    if !answer.text.is_empty() || matches!(answer.stop, Stop::Finished | Stop::Refusal) {
        items.push(message(answer));
    }
    items.extend(answer.calls.iter().map(|call| function_call(call, answer)));
    items
}

fn reasoning(answer: &Answer) -> Item {
    let id = format!("rs_{}", answer.id);
    Item {
        done: json!({ "type": "reasoning", "id": id, "summary": [], "encrypted_content": encrypt(&id) }),
        added: json!({ "type": "reasoning", "id": id, "summary": [] }),
        progress: Vec::new(),
    }
}

fn message(answer: &Answer) -> Item {
    let (kind, field, text) = match answer.stop {
        Stop::Refusal => ("refusal", "refusal", REFUSAL),
        _ => ("output_text", "text", &*answer.text),
    };
    let part = |text| match answer.stop {
        Stop::Refusal => json!({ "type": kind, field: text }),
        _ => json!({ "type": kind, field: text, "annotations": [] }),
    };
    let item = |status, content: &[Value]| {
        json!({
            "type": "message",
            "id": format!("msg_{}", answer.id),
            "role": "assistant",
            "phase": if answer.calls.is_empty() { "final_answer" } else { "commentary" },
            "status": status,
            "content": content,
        })
    };
    let event = |name: &str, key: &str, value| {
        let kind = format!("response.{name}");
        json!({ "type": kind, "content_index": 0, key: value })
    };

    let mut progress = vec![event("content_part.added", "part", part(""))];
    progress
        .extend(deltas(text).into_iter().map(|text| event(&format!("{kind}.delta"), "delta", text.into())));
    progress.push(event(&format!("{kind}.done"), field, text.into()));
    progress.push(event("content_part.done", "part", part(text)));
    Item { done: item(status(answer), &[part(text)]), added: item("in_progress", &[]), progress }
}

fn function_call(call: &Call, answer: &Answer) -> Item {
    let item = |status, arguments| {
        json!({
            "type": "function_call",
            "id": format!("fc_{}", call.id),
            "call_id": format!("call_{}", call.id),
            "name": call.name,
            "arguments": arguments,
            "status": status,
        })
    };
    let delta = |delta| json!({ "type": "response.function_call_arguments.delta", "delta": delta });
    let done = json!({ "type": "response.function_call_arguments.done", "arguments": call.arguments });
    Item {
        done: item(status(answer), &*call.arguments),
        added: item("in_progress", ""),
        progress: deltas(&call.arguments).into_iter().map(delta).chain([done]).collect(),
    }
}
