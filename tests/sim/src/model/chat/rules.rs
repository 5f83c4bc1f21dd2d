//! The well-formed Chat Completions requests that are refused all the same.

use serde_json::Value;

use super::{
    body::{Body, Message, Part},
    reasoning, thought_signature,
};
use crate::model::{
    dialect::{OpenCalls, check_tool_names},
    error::{Checked, Vendor, reject},
    openai::{AnswerSchema, Effort, Function, Gpt, check_tool_choice},
};

pub fn check(body: &Body) -> Checked {
    if body.stream_options.is_some() && !body.stream {
        reject!("`stream_options` is only allowed together with `stream`");
    }
    let names: Vec<_> = body.functions().map(|function| &function.name).collect();
    if body.tools.is_some() && names.is_empty() {
        reject!("tools: the list must not be empty");
    }
    check_tool_names(names.iter().copied())?;
    check_tool_choice(&body.tool_choice, &body.tool_choice["function"]["name"], &names)?;
    messages(body)?;
    reasoning::check(body)?;
    match Gpt::parse(&body.model) {
        Some(gpt) => openai(body, gpt),
        None if body.vendor() == Vendor::Gemini => gemini(body),
        None if body.model.contains("stral") => mistral(body),
        None if body.model.starts_with("kimi") => kimi(body),
        None => Ok(()),
    }
}

fn messages(body: &Body) -> Checked {
    if body.messages.is_empty() {
        reject!("messages: at least one is required");
    }
    let mut calls = OpenCalls::default();
    for (index, message) in body.messages.iter().enumerate() {
        match message {
            Message::Tool { tool_call_id, .. } => calls.answer(tool_call_id)?,
            _ => calls.all_answered()?,
        }
        message.calls().iter().try_for_each(|call| calls.open(&call.id))?;
        match message {
            Message::Assistant { tool_calls: Some(calls), .. } if calls.is_empty() => {
                reject!("messages[{index}].tool_calls: the list must not be empty");
            }
            Message::Assistant { tool_calls: Some(_), .. } | Message::Assistant { refusal: Some(_), .. } => {}
            _ if message.parts().is_empty() => reject!("messages[{index}].content: is required"),
            _ => {}
        }
    }
    calls.all_answered()
}

fn openai(body: &Body, gpt: Gpt) -> Checked {
    if body.max_tokens.is_some() {
        reject!("`max_tokens` is not supported on this model: use `max_completion_tokens`");
    }
    if body.n.is_some() && gpt >= Gpt(5, 6) {
        reject!("`n` is not supported on this model");
    }
    let takes_tools = gpt < Gpt(5, 6) || (gpt < Gpt(6, 0) && body.reasoning_effort == Some(Effort::None));
    if body.tools.is_some() && !takes_tools {
        reject!("tools: this model calls functions only through /v1/responses");
    }
    let parts = || body.messages.iter().flat_map(Message::parts);
    if parts().any(|part| matches!(part, Part::Text { cache_control: Some(_), .. })) {
        reject!("messages: unknown field `cache_control`");
    }
    gpt.check_breakpoints(parts().filter(|part| part.is_breakpoint()).count())?;
    gpt.check_sampling(body.reasoning_effort, [body.temperature, body.top_p])?;
    body.functions().try_for_each(Function::check)?;
    body.answer_schema().map_or(Ok(()), AnswerSchema::check)
}

fn mistral(body: &Body) -> Checked {
    if body.messages.windows(2).any(|pair| matches!(pair, [Message::Tool { .. }, Message::User { .. }])) {
        reject!("messages: unexpected role 'user' after role 'tool'");
    }
    Ok(())
}

fn kimi(body: &Body) -> Checked {
    let is_empty = |message: &Message| {
        message.calls().is_empty() && message.parts().iter().all(|it| it.text().is_empty())
    };
    if body.messages.iter().any(|message| message.speaker() == "assistant" && is_empty(message)) {
        reject!("messages: a turn of the assistant must not be empty");
    }
    Ok(())
}

fn gemini_schema(schema: &Value) -> Checked {
    if schema["type"].is_array() {
        reject!("type: Proto field is not repeating, cannot start list");
    }
    if schema.get("anyOf").is_some() && schema.as_object().is_some_and(|fields| fields.len() > 1) {
        reject!("anyOf: no other field may stand beside it");
    }
    let properties = schema["properties"].as_object().into_iter().flat_map(|properties| properties.values());
    let choices = schema["anyOf"].as_array().into_iter().flatten();
    properties.chain(choices).chain(schema.get("items")).try_for_each(gemini_schema)
}

fn gemini(body: &Body) -> Checked {
    let schemas = body.functions().map(|function| &function.parameters);
    schemas.chain(body.answer_schema().map(|answer| &answer.schema)).try_for_each(gemini_schema)?;
    if body.store.is_some() || body.prompt_cache_key.is_some() {
        reject!("`store` and `prompt_cache_key` are unknown fields here");
    }
    for call in body.messages.iter().filter_map(|message| message.calls().first()) {
        let tool = &call.function.name;
        match call.extra_content["google"]["thought_signature"].as_str() {
            None => reject!("the call of `{tool}` is missing its thought_signature"),
            Some(signature) if signature != thought_signature(tool) => {
                reject!("the call of `{tool}` has a corrupted thought_signature");
            }
            Some(_) => {}
        }
    }
    Ok(())
}
