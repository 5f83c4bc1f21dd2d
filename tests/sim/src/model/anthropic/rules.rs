//! The well-formed Messages requests that are refused all the same.

use axum::http::HeaderMap;

use super::{
    body::{Block, Body, CacheControl, Content, Role, ThinkingMode, ToolMode},
    thinking,
};
use crate::model::{
    dialect::{OpenCalls, check_tool_names, is_identifier},
    error::{Checked, reject},
    schema,
};

const CURRENT_VERSION: &str = "2026-10-21";
const FIRST_VERSION: &str = "2023-06-01";

pub fn check(body: &Body, headers: &HeaderMap) -> Checked {
    let version = headers.get("anthropic-version").and_then(|value| value.to_str().ok());
    let Some(version @ (CURRENT_VERSION | FIRST_VERSION)) = version else {
        reject!("anthropic-version: the header is missing or names no known version");
    };
    sampling(body, version)?;
    output(body)?;
    tools(body)?;
    tool_choice(body)?;
    breakpoints(body)?;
    messages(body)?;
    tool_results(body)?;
    thinking::check(body)
}

fn sampling(body: &Body, version: &str) -> Checked {
    let values = [body.temperature, body.top_p];
    let present = body.top_k.is_some() || values.iter().any(Option::is_some);
    let chosen = body.top_k.is_some() || values.into_iter().flatten().any(|value| value != 1.0);
    if (present && version == CURRENT_VERSION) || (chosen && !body.claude().allows_sampling()) {
        reject!("`temperature`, `top_p` and `top_k` are not supported");
    }
    Ok(())
}

fn output(body: &Body) -> Checked {
    if body.max_tokens > 128_000 {
        reject!("max_tokens: {} is more than the model can write", body.max_tokens);
    }
    if body.max_tokens == 0 && (body.stream || body.answer_schema().is_some() || forces_tool(body)) {
        reject!("max_tokens: 0 cannot go with streaming, an output format or a forced tool");
    }
    let Some(thinking) = &body.thinking else { return Ok(()) };
    if thinking.budget_tokens.is_some() && !body.claude().allows_thinking_budget() {
        reject!("thinking.budget_tokens: not supported on this model");
    }
    if thinking.budget_tokens.is_some() != (thinking.mode == ThinkingMode::Enabled) {
        reject!("thinking: `budget_tokens` and the type `enabled` need each other");
    }
    if thinking.mode == ThinkingMode::Disabled && body.claude().always_thinks() {
        reject!("thinking: cannot be disabled on this model");
    }
    Ok(())
}

fn tools(body: &Body) -> Checked {
    check_tool_names(body.tools.iter().map(|tool| &tool.name))?;
    if let Some(tool) = body.tools.iter().find(|tool| tool.input_schema["type"] != "object") {
        reject!("tools: the input schema of `{}` must have the type `object`", tool.name);
    }
    let mut schemas: Vec<_> = body.tools.iter().filter(|t| t.strict).map(|t| &t.input_schema).collect();
    if schemas.len() > 20 {
        reject!("tools: {} strict tools, and at most 20 are allowed", schemas.len());
    }
    schemas.extend(body.answer_schema());
    schema::check_anthropic(&schemas)
}

fn forces_tool(body: &Body) -> bool {
    body.tool_choice.as_ref().is_some_and(|choice| matches!(choice.mode, ToolMode::Any | ToolMode::Tool))
}

fn tool_choice(body: &Body) -> Checked {
    if forces_tool(body) && !body.claude().allows_forced_tool() {
        reject!("tool_choice: this model cannot be forced to call a tool");
    }
    if let Some(choice) = body.tool_choice.as_ref().filter(|choice| choice.mode == ToolMode::Tool)
        && !body.tools.iter().any(|tool| choice.name.as_ref() == Some(&tool.name))
    {
        reject!("tool_choice: names no declared tool");
    }
    Ok(())
}

fn blocks(body: &Body) -> impl Iterator<Item = &Block> {
    body.system.iter().chain(body.messages.iter().flat_map(|message| &message.content))
}

fn breakpoints(body: &Body) -> Checked {
    if blocks(body).any(|block| block.content.is_thinking() && block.cache_control.is_some()) {
        reject!("cache_control: not permitted on a thinking block");
    }
    let marks = body.tools.iter().map(|tool| tool.cache_control);
    let marks = marks.chain(blocks(body).map(|block| block.cache_control)).chain([body.cache_control]);
    let lifetimes: Vec<_> = marks.flatten().map(|CacheControl::Ephemeral { ttl }| ttl).collect();
    if lifetimes.len() > 4 {
        reject!("cache_control: {} breakpoints, and at most 4 are allowed", lifetimes.len());
    }
    if !lifetimes.is_sorted_by(|earlier, later| earlier >= later) {
        reject!("cache_control: a `1h` breakpoint cannot follow a `5m` one");
    }
    Ok(())
}

fn messages(body: &Body) -> Checked {
    let Some(last) = body.messages.last() else {
        reject!("messages: at least one is required");
    };
    if last.role == Role::Assistant && !body.claude().allows_prefill() {
        reject!("messages: this model does not support prefill, so the last turn must be the user's");
    }
    if blocks(body).filter_map(|block| block.content.as_text()).any(|text| text.trim().is_empty()) {
        reject!("text blocks must not be empty");
    }
    if body.system.iter().any(|block| block.content.as_text().is_none()) {
        reject!("system: only text blocks are allowed");
    }
    for (index, message) in body.messages.iter().enumerate() {
        if message.content.is_empty() {
            reject!("messages.{index}: the content must not be empty");
        }
        let misplaced = |block: &Block| match block.content {
            Content::Text { .. } => false,
            Content::ToolResult { .. } => message.role != Role::User,
            _ => message.role != Role::Assistant,
        };
        if message.content.iter().any(misplaced) {
            reject!("messages.{index}: holds a block that belongs to the other role");
        }
    }
    Ok(())
}

fn tool_results(body: &Body) -> Checked {
    let mut calls = OpenCalls::default();
    for turn in body.turns() {
        for block in turn.blocks {
            match &block.content {
                Content::ToolUse { id, .. } if !is_identifier(id) => {
                    reject!("`{id}` is no valid tool_use id")
                }
                Content::ToolUse { id, .. } => calls.open(id)?,
                Content::ToolResult { tool_use_id, .. } => calls.answer(tool_use_id)?,
                _ if turn.role == Role::User => calls.all_answered()?,
                _ => {}
            }
        }
        if turn.role == Role::User {
            calls.all_answered()?;
        }
    }
    calls.all_answered()
}
