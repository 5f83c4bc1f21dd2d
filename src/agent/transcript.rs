//! A model call as it is kept for people to read. Reasoning is left out, and all of it is masked.

use super::context::CallTarget;
use crate::model::{Reply, Request, Turn};
use crate::secrets;
use crate::store::StoredCall;
use crate::util::{escape, text};

pub(super) fn briefing(request: &Request<'_>) -> String {
    readable([request.system.to_owned(), request.shared.to_owned()])
}

pub(super) fn call(target: CallTarget<'_>, turn: u32, request: &Request<'_>, reply: &Reply) -> StoredCall {
    let answered = request.turns.iter().rposition(|turn| matches!(turn, Turn::Model(_)));
    let news = request.turns[answered.unwrap_or(0)..].iter().flat_map(|turn| match turn {
        Turn::User { results, text } => {
            results.iter().map(|result| &result.text).chain(text).cloned().collect()
        }
        Turn::Model(_) => Vec::new(),
    });
    let task = answered.is_none().then(|| request.task.to_owned());
    let calls = reply.calls.iter().map(|call| {
        let arguments = serde_json::from_str::<serde_json::Value>(&call.arguments);
        format!("{} {}", call.name, arguments.map_or_else(|_| call.arguments.clone(), |it| format!("{it:#}")))
    });
    let tokens = reply.billed_tokens();
    StoredCall {
        label: target.label.to_owned(),
        turn: turn.into(),
        model: target.model.id(),
        input_tokens: tokens.map(|tokens| tokens.all_input().cast_signed()),
        cached_tokens: tokens.map(|tokens| tokens.cache_read.cast_signed()),
        output_tokens: tokens.map(|tokens| tokens.output.cast_signed()),
        dollars: reply.cost(target.model.price),
        briefing: text::digest([request.system, request.shared]),
        sent: readable(task.into_iter().chain(news)),
        received: readable([reply.text.clone()].into_iter().chain(calls)),
    }
}

fn readable(parts: impl IntoIterator<Item = String>) -> String {
    let parts = Vec::from_iter(parts.into_iter().filter(|part| !part.trim().is_empty()));
    escape::visible(&secrets::mask(&parts.join("\n\n")))
}
