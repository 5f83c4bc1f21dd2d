//! An answer as a chat completion, whole or streamed.

use serde_json::{Value, json};

use super::{
    body::Body,
    reasoning::{Style, text_part},
    thought_signature,
};
use crate::model::{
    answer::{Answer, Call, REFUSAL, Stop, deltas},
    dialect::Events,
    error::{ApiError, Vendor},
    openai::cache_details,
};

pub fn completion(body: &Body, answer: &Answer) -> Value {
    let refusal = refusal(body, answer);
    let silent = answer.text.is_empty() && matches!(answer.stop, Stop::Calls | Stop::Refusal);
    let mut message =
        json!({ "role": "assistant", "content": (!silent).then_some(&answer.text), "refusal": refusal });
    if !answer.calls.is_empty() {
        message["tool_calls"] =
            answer.calls.iter().enumerate().map(|call| tool_call(body, answer, call)).collect();
    }
    let choice = json!({ "index": 0, "message": message, "finish_reason": finish_reason(body, answer) });
    let mut completion = envelope(body, answer, "chat.completion", &[choice]);
    if !answer.quirks.no_usage {
        completion["usage"] = usage(answer);
    }
    completion
}

pub fn stream(body: &Body, answer: &Answer) -> Events {
    let chunk = |choices: &[Value]| envelope(body, answer, "chat.completion.chunk", choices);
    let choice = |delta, finish: Option<&str>| {
        event(&chunk(&[json!({ "index": 0, "delta": delta, "finish_reason": finish })]))
    };

    let mut pieces = vec![json!({ "role": "assistant", "content": "" })];
    let style = Style::of(&body.model);
    pieces.extend(style.into_iter().flat_map(Style::deltas));
    pieces.extend(deltas(&answer.text).into_iter().map(|text| match style {
        Some(Style::Parts) => json!({ "content": [text_part(&text)] }),
        _ => json!({ "content": text }),
    }));
    let refusal = refusal(body, answer).unwrap_or_default();
    pieces.extend(deltas(refusal).into_iter().map(|text| json!({ "refusal": text })));
    let calls = answer.calls.iter().enumerate().flat_map(|call| call_deltas(body, answer, call));
    pieces.extend(calls.map(|call| json!({ "tool_calls": [call] })));
    let mut content: Vec<_> = pieces.into_iter().map(|delta| choice(delta, None)).collect();
    // Gateways such as OpenRouter keep a stream alive with comments.
    if body.vendor() == Vendor::Local {
        content.insert(0, ": keep-alive\n\n".to_owned());
    }

    let mut ending = vec![choice(json!({}), Some(finish_reason(body, answer)))];
    if body.stream_options.as_ref().is_some_and(|options| options.include_usage) && !answer.quirks.no_usage {
        let mut last = chunk(&[]);
        last["usage"] = usage(answer);
        ending.push(event(&last));
    }
    ending.push("data: [DONE]\n\n".to_owned());
    Events { opening: Vec::new(), content, ending, error: event(&ApiError::Overloaded.body(body.vendor())) }
}

fn event(data: &Value) -> String {
    format!("data: {data}\n\n")
}

fn envelope(body: &Body, answer: &Answer, object: &str, choices: &[Value]) -> Value {
    let id = format!("chatcmpl-{}", answer.id);
    json!({ "id": id, "object": object, "created": 0, "model": body.model, "choices": choices })
}

fn usage(answer: &Answer) -> Value {
    let usage = answer.usage;
    json!({
        "prompt_tokens": usage.prompt(),
        "prompt_tokens_details": cache_details(usage),
        "completion_tokens": usage.output,
        "total_tokens": usage.prompt() + usage.output,
    })
}

/// Only OpenAI words a refusal. The others give `content_filter` as the reason for finishing.
fn refusal(body: &Body, answer: &Answer) -> Option<&'static str> {
    (answer.stop == Stop::Refusal && body.vendor() == Vendor::OpenAi).then_some(REFUSAL)
}

fn finish_reason(body: &Body, answer: &Answer) -> &'static str {
    match (answer.stop, body.vendor()) {
        // Gemini often says `stop` although it has called tools.
        (Stop::Finished, _) | (Stop::Calls, Vendor::Gemini) | (Stop::Refusal, Vendor::OpenAi) => "stop",
        (Stop::Calls, _) => "tool_calls",
        (Stop::Limit, _) => "length",
        (Stop::Refusal, _) => "content_filter",
    }
}

fn tool_call(body: &Body, answer: &Answer, (index, call): (usize, &Call)) -> Value {
    let arguments = if answer.quirks.object_arguments { call.object() } else { json!(call.arguments) };
    let mut json = json!({ "type": "function", "function": { "name": call.name, "arguments": arguments } });
    if !answer.quirks.no_call_ids {
        json["id"] = format!("call_{}", call.id).into();
    }
    if body.vendor() == Vendor::Gemini && index == 0 {
        json["extra_content"] = json!({ "google": { "thought_signature": thought_signature(&call.name) } });
    }
    json
}

fn call_deltas(body: &Body, answer: &Answer, (index, call): (usize, &Call)) -> Vec<Value> {
    let mut first = tool_call(body, answer, (index, call));
    // Gemini sends each call in one piece, and without an index.
    if body.vendor() == Vendor::Gemini {
        return vec![first];
    }
    first["index"] = index.into();
    if answer.quirks.object_arguments {
        return vec![first];
    }
    first["function"]["arguments"] = "".into();
    let rest = deltas(&call.arguments).into_iter();
    [first]
        .into_iter()
        .chain(rest.map(|text| json!({ "index": index, "function": { "arguments": text } })))
        .collect()
}
