//! Puts an answer together from its stream, the way the vendors' SDKs do.

use conclave_sim::model::Protocol;
use serde_json::{Value, json};

use super::client::{push, unset};

pub fn events(stream: &str) -> Vec<Value> {
    let data = stream.lines().filter_map(|line| line.strip_prefix("data: "));
    data.filter(|data| *data != "[DONE]").map(|data| serde_json::from_str(data).unwrap()).collect()
}

pub fn answer(protocol: Protocol, stream: &str) -> Value {
    match protocol {
        Protocol::Anthropic => message(&events(stream)),
        Protocol::Responses => response(&events(stream)),
        Protocol::Chat => completion(&events(stream)),
    }
}

fn append(target: &mut Value, piece: &Value) {
    if let Some(piece) = piece.as_str() {
        *target = format!("{}{piece}", target.as_str().unwrap_or_default()).into();
    }
}

fn position(index: &Value) -> Option<usize> {
    serde_json::from_value(index.clone()).ok()
}

fn message(events: &[Value]) -> Value {
    let mut message = events[0]["message"].clone();
    let mut input = json!("");
    for event in events {
        let (delta, index) = (&event["delta"], position(&event["index"]).unwrap_or_default());
        match event["type"].as_str().unwrap() {
            "content_block_start" => push(&mut message["content"], event["content_block"].clone()),
            "content_block_delta" if delta["type"] == "input_json_delta" => {
                append(&mut input, &delta["partial_json"]);
            }
            "content_block_delta" => {
                let field = delta["type"].as_str().unwrap().trim_end_matches("_delta");
                append(&mut message["content"][index][field], &delta[field]);
            }
            "content_block_stop" => {
                if let Ok(input) = serde_json::from_str(input.take().as_str().unwrap_or_default()) {
                    message["content"][index]["input"] = input;
                }
            }
            "message_delta" => {
                message.as_object_mut().unwrap().extend(delta.as_object().unwrap().clone());
                message["usage"] = event["usage"].clone();
            }
            _ => {}
        }
    }
    message
}

/// Also requires that each item's deltas add up to the finished item.
fn response(events: &[Value]) -> Value {
    let mut response = events.last().unwrap()["response"].clone();
    response["output"] = json!([]);
    let mut streamed = Value::Null;
    for (number, event) in events.iter().enumerate() {
        assert_eq!(event["sequence_number"], number);
        append(&mut streamed, &event["delta"]);
        if event["type"] == "response.output_item.done" {
            let fields = ["/arguments", "/content/0/text", "/content/0/refusal"];
            let finished = fields.into_iter().find_map(|field| event["item"].pointer(field));
            assert_eq!(&streamed.take(), finished.unwrap_or(&Value::Null));
            push(&mut response["output"], event["item"].clone());
        }
    }
    response
}

fn completion(events: &[Value]) -> Value {
    let mut message = json!({ "role": "assistant", "content": null, "refusal": null });
    let mut calls: Vec<Value> = Vec::new();
    let mut finish = Value::Null;
    for choice in events.iter().filter_map(|event| event["choices"].get(0)) {
        append(&mut message["content"], &choice["delta"]["content"]);
        append(&mut message["refusal"], &choice["delta"]["refusal"]);
        append(&mut finish, &choice["finish_reason"]);
        for delta in choice["delta"]["tool_calls"].as_array().into_iter().flatten() {
            match position(&delta["index"]).and_then(|index| calls.get_mut(index)) {
                Some(call) => append(&mut call["function"]["arguments"], &delta["function"]["arguments"]),
                None => calls.push(delta.clone()),
            }
        }
    }
    calls.iter_mut().filter(|call| call.get("index").is_some()).for_each(|call| unset(call, "index"));
    if !calls.is_empty() {
        message["tool_calls"] = calls.into();
    }
    let mut completion = events.last().unwrap().clone();
    completion["object"] = "chat.completion".into();
    completion["choices"] = json!([{ "index": 0, "message": message, "finish_reason": finish }]);
    completion
}
