//! The well-formed Responses requests that are refused all the same.

use super::{
    body::{Body, Item, Part},
    encrypt,
};
use crate::model::{
    dialect::{OpenCalls, check_tool_names},
    error::{ApiError, Checked, reject},
    openai::{AnswerSchema, Function, check_tool_choice},
};

pub fn check(body: &Body) -> Checked {
    if let Some(id) = &body.previous_response_id {
        reject!("previous_response_id: `{id}` was not found");
    }
    if body.max_output_tokens.is_some_and(|limit| limit < 16) {
        reject!("max_output_tokens: must be at least 16");
    }
    body.gpt().check_sampling(body.effort(), [body.temperature, body.top_p])?;
    body.gpt().check_breakpoints(body.items().flat_map(Item::parts).filter(|p| p.is_breakpoint()).count())?;

    let names: Vec<_> = body.functions().map(|function| &function.name).collect();
    check_tool_names(names.iter().copied())?;
    check_tool_choice(&body.tool_choice, &body.tool_choice["name"], &names)?;
    body.functions().try_for_each(Function::check)?;
    body.answer_schema().map_or(Ok(()), AnswerSchema::check)?;

    let items: Vec<_> = body.items().collect();
    if items.is_empty() {
        reject!("input: at least one item is required");
    }
    items.iter().try_for_each(|item| part_types(item))?;
    outputs(&items)?;
    items.split(|item| !item.by_assistant()).try_for_each(|turn| replayed(body, turn))
}

fn part_types(item: &Item) -> Checked {
    let misplaced = |part: &Part| match part {
        Part::Plain(_) => false,
        Part::InputText { .. } => item.by_assistant(),
        Part::OutputText { .. } | Part::Refusal { .. } => !item.by_assistant(),
    };
    if item.parts().iter().any(misplaced) {
        reject!("input: the assistant's text is `output_text`, and everyone else's is `input_text`");
    }
    Ok(())
}

fn outputs(items: &[&Item]) -> Checked {
    let mut calls = OpenCalls::default();
    for item in items {
        match item {
            Item::FunctionCall { call_id, .. } => calls.open(call_id)?,
            Item::FunctionCallOutput { call_id, .. } => calls.answer(call_id)?,
            Item::Message { .. } | Item::Reasoning { .. } => {}
        }
    }
    calls.all_answered()
}

/// OpenAI answers worse, rather than failing, after some of these losses. A test could not see that.
fn replayed(body: &Body, turn: &[&Item]) -> Checked {
    let stateless = body.store == Some(false);
    let mut reasoned = false;
    for item in turn {
        match item {
            Item::Reasoning { id, encrypted_content: None, .. } if stateless => {
                let id = id.as_deref().unwrap_or_default();
                return Err(ApiError::NotFound(format!("item `{id}` was not found, as `store` is false")));
            }
            Item::Reasoning { encrypted_content: Some(content), .. }
                if *content != encrypt(content.split('/').next().unwrap_or_default()) =>
            {
                reject!("input: the encrypted content of a reasoning item could not be verified");
            }
            Item::Reasoning { .. } => reasoned = true,
            Item::FunctionCall { call_id, .. } if stateless && body.reasons() && !reasoned => {
                reject!("input: the function call `{call_id}` came without its reasoning item");
            }
            Item::Message { phase: None, .. } if reasoned => {
                reject!("input: an assistant message came without its `phase`");
            }
            _ => {}
        }
    }
    if matches!(turn.last(), Some(Item::Reasoning { .. })) {
        reject!("input: a reasoning item came without the item that follows it");
    }
    Ok(())
}
