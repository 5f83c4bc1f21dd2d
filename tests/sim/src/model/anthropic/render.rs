//! An answer as a message, whole or streamed.

use serde_json::{Value, json};

use super::{
    body::Body,
    thinking::{self, History},
};
use crate::model::{
    answer::{Answer, Call, Stop, deltas},
    dialect::{Events, typed_event},
    error::{ApiError, Vendor},
};

/// A content block: as it ends up, as its stream opens it, and the deltas between the two.
struct Block {
    whole: Value,
    start: Value,
    deltas: Vec<Value>,
}

pub fn message(body: &Body, answer: &Answer) -> Value {
    let mut message = opening(body, answer);
    message["content"] = blocks(body, answer).into_iter().map(|block| block.whole).collect();
    message["stop_reason"] = stop_reason(answer).into();
    message["stop_details"] = stop_details(answer);
    with_usage(message, answer, answer.usage.output)
}

pub fn stream(body: &Body, answer: &Answer) -> Events {
    let ping = json!({ "type": "ping" });
    let start = with_usage(opening(body, answer), answer, 1);
    let mut content = vec![json!({ "type": "message_start", "message": start }), ping.clone()];
    for (index, block) in blocks(body, answer).into_iter().enumerate() {
        let delta = |delta| json!({ "type": "content_block_delta", "index": index, "delta": delta });
        content.push(json!({ "type": "content_block_start", "index": index, "content_block": block.start }));
        content.extend(block.deltas.into_iter().map(delta));
        content.push(json!({ "type": "content_block_stop", "index": index }));
    }
    content.push(ping);
    let stop = json!({
        "stop_reason": stop_reason(answer),
        "stop_sequence": null,
        "stop_details": stop_details(answer),
    });
    // The counts are cumulative: a client that adds them to those of `message_start` counts twice.
    let delta = with_usage(json!({ "type": "message_delta", "delta": stop }), answer, answer.usage.output);
    Events {
        opening: Vec::new(),
        content: content.iter().map(typed_event).collect(),
        ending: vec![typed_event(&delta), typed_event(&json!({ "type": "message_stop" }))],
        error: typed_event(&ApiError::Overloaded.body(Vendor::Anthropic)),
    }
}

fn opening(body: &Body, answer: &Answer) -> Value {
    json!({
        "id": format!("msg_{}", answer.id),
        "type": "message",
        "role": "assistant",
        "model": body.model,
        "content": [],
        "stop_reason": null,
        "stop_sequence": null,
    })
}

fn with_usage(mut object: Value, answer: &Answer, output: usize) -> Value {
    if !answer.quirks.no_usage {
        object["usage"] = json!({
            "input_tokens": answer.usage.input,
            "cache_creation_input_tokens": answer.usage.cache_write,
            "cache_read_input_tokens": answer.usage.cache_read,
            "output_tokens": output,
        });
    }
    object
}

fn stop_reason(answer: &Answer) -> &'static str {
    match answer.stop {
        Stop::Finished => "end_turn",
        Stop::Calls => "tool_use",
        Stop::Limit => "max_tokens",
        Stop::Refusal => "refusal",
    }
}

fn stop_details(answer: &Answer) -> Value {
    (answer.stop == Stop::Refusal).then(|| json!({ "type": "refusal", "category": "cyber" })).into()
}

fn blocks(body: &Body, answer: &Answer) -> Vec<Block> {
    let narrates = !answer.calls.is_empty() && body.claude().narrates_in_thinking();
    let (thought, said) = if narrates { (&*answer.text, "") } else { ("", &*answer.text) };
    let mut blocks = Vec::new();
    if body.thinks() && body.max_tokens > 0 && answer.stop != Stop::Refusal {
        blocks.extend(thinking_blocks(thought, &History::of(body)));
    }
    if !said.is_empty() {
        blocks.push(text_block(said));
    }
    blocks.extend(answer.calls.iter().map(tool_block));
    blocks
}

fn thinking_blocks(text: &str, history: &History) -> [Block; 2] {
    let signature = history.signature(text);
    let pieces = deltas(text).into_iter().map(|text| json!({ "type": "thinking_delta", "thinking": text }));
    let redacted = json!({ "type": "redacted_thinking", "data": thinking::redacted(&signature) });
    let signed = Block {
        whole: json!({ "type": "thinking", "thinking": text, "signature": signature }),
        start: json!({ "type": "thinking", "thinking": "", "signature": "" }),
        deltas: pieces.chain([json!({ "type": "signature_delta", "signature": signature })]).collect(),
    };
    [signed, Block { whole: redacted.clone(), start: redacted, deltas: Vec::new() }]
}

fn text_block(text: &str) -> Block {
    Block {
        whole: json!({ "type": "text", "text": text }),
        start: json!({ "type": "text", "text": "" }),
        deltas: deltas(text).into_iter().map(|text| json!({ "type": "text_delta", "text": text })).collect(),
    }
}

fn tool_block(call: &Call) -> Block {
    let id = format!("toolu_{}", call.id);
    let block = |input| json!({ "type": "tool_use", "id": id, "name": call.name, "input": input });
    // A stream opens with an empty delta, and a call without arguments has no other.
    let rest = if call.arguments == "{}" { Vec::new() } else { deltas(&call.arguments) };
    let pieces = [String::new()].into_iter().chain(rest);
    Block {
        whole: block(call.object()),
        start: block(json!({})),
        deltas: pieces.map(|piece| json!({ "type": "input_json_delta", "partial_json": piece })).collect(),
    }
}
