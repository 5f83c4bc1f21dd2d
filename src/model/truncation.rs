//! Notices when a server has cut a prompt to fit and answered as if it had read all of it.
//!
//! Ollama halves a first message that is too long, and on later turns drops the oldest messages, which hold
//! the diff and the task. The only sign is its count of the prompt's tokens.

use super::error::Kind;
use super::{ModelError, Reply, Request, Tokens, Turn};

/// An upper bound on bytes per token, ignoring whitespace. Code and prose average about four.
const MAX_BYTES_PER_TOKEN: usize = 6;

pub(super) fn check(request: &Request<'_>, reply: &Reply) -> Result<(), ModelError> {
    let Some(read) = counted(reply) else { return Ok(()) };
    let sent = min_tokens(request);
    if read >= sent {
        return Ok(());
    }
    Err(ModelError::new(Kind::PromptCut, &format!("it read {read} tokens of a prompt of at least {sent}")))
}

fn counted(reply: &Reply) -> Option<u64> {
    reply.tokens.map(Tokens::all_input).filter(|count| *count > 0)
}

/// The fewest tokens that the whole prompt can have.
fn min_tokens(request: &Request<'_>) -> u64 {
    // Chat templates leave out parts of a schema, so the lower bound counts only half of the tools.
    let tools = serde_json::to_string(request.tools).unwrap_or_default();
    let opening = [request.system, request.shared, request.task];
    let count_of = |turn: &Turn| if let Turn::Model(reply) = turn { counted(reply) } else { None };
    let Some(first_count) = request.turns.first().and_then(count_of) else {
        let bytes = printed_bytes(opening.into_iter().chain(request.user_texts())) + tools.len() / 2;
        return (bytes / MAX_BYTES_PER_TOKEN) as u64;
    };

    // The first count gives this tokenizer's ratio. The model's own turns are left out, since chat templates
    // differ in how much of them they repeat.
    let tokens_per_byte = first_count as f64 / weight(opening.into_iter().chain([&*tools]));
    let added = weight(request.user_texts()) * tokens_per_byte;
    // A dropped first message loses all its tokens, so half of them is a safe margin for estimation error.
    let allowance = (weight([request.shared, request.task]) * tokens_per_byte / 2.0).max(added / 10.0);
    first_count + (added - allowance).max(0.0) as u64
}

fn printed_bytes<'a>(texts: impl IntoIterator<Item = &'a str>) -> usize {
    texts.into_iter().flat_map(str::split_ascii_whitespace).map(str::len).sum()
}

/// The length in bytes, with white space at half its length, as tokenizers pack it more tightly.
fn weight<'a>(texts: impl IntoIterator<Item = &'a str>) -> f64 {
    texts.into_iter().map(|text| (text.len() + printed_bytes([text])) as f64 / 2.0).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Stop, ToolResult};

    fn reading(input: u64) -> Reply {
        Reply { tokens: Some(Tokens { input, ..Tokens::default() }), ..Reply::empty(Stop::Finished) }
    }

    #[test]
    fn a_halved_prompt_and_a_dropped_first_message_are_both_seen() {
        let shared = "total += item.price * item.count\n".repeat(600);
        let first =
            Request { tools: &[], answer_schema: None, system: "", shared: &shared, task: "", turns: &[] };
        assert!(check(&first, &reading(4800)).is_ok());
        assert!(check(&first, &reading(2050)).is_err());

        let result = ToolResult { call_id: "1".into(), text: shared.clone(), is_error: false };
        let turns = [Turn::Model(reading(4800)), Turn::User { results: vec![result], text: None }];
        let second = Request { turns: &turns, ..first };
        assert!(check(&second, &reading(9600)).is_ok());
        assert!(check(&second, &reading(5600)).is_err());

        // The result is larger than the message that was dropped for it, so the count still grows.
        let large = ToolResult { call_id: "1".into(), text: shared.repeat(2), is_error: false };
        let turns = [Turn::Model(reading(4800)), Turn::User { results: vec![large], text: None }];
        let second = Request { turns: &turns, ..first };
        assert!(check(&second, &reading(13_000)).is_ok());
        assert!(check(&second, &reading(9600)).is_err());
    }
}
