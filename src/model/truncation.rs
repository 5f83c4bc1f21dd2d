//! Notices when a server has cut a prompt to fit and answered as if it had read all of it.
//!
//! Ollama halves a first message that is too long, and on later turns drops the oldest messages, which hold the
//! diff and the task. The only sign is its count of the prompt's tokens.

use super::error::Kind;
use super::{ModelError, Reply, Request, Tokens, Turn};

/// White space aside, a token of code or prose has about four bytes, and no tokenizer packs it this tightly.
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

/// The fewest tokens that the whole prompt can have. The model's own turns are left out, since templates differ in
/// how much of them they show again.
fn min_tokens(request: &Request<'_>) -> u64 {
    let bytes = |text: &str| text.split_ascii_whitespace().map(str::len).sum::<usize>();
    let tokens = |bytes: usize| (bytes / MAX_BYTES_PER_TOKEN) as u64;
    let opening = match request.turns.first() {
        // The server has counted it, and that count has passed this check.
        Some(Turn::Model(first)) if let Some(count) = counted(first) => count,
        _ => {
            // Templates leave out parts of a schema.
            let tools = serde_json::to_string(request.tools).map_or(0, |json| bytes(&json) / 2);
            tokens(tools + bytes(request.system) + bytes(request.shared) + bytes(request.task))
        }
    };
    // A result can be one long rule or table, which takes far fewer tokens than code does.
    opening + tokens(request.user_texts().map(bytes).sum()) / 2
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
    }
}
