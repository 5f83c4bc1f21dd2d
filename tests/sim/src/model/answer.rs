//! A scripted reply fitted to one request: call ids given, the output limit applied, tokens counted.

use std::iter;

use serde_json::{Value, json};

use super::{
    cache::{BYTES_PER_TOKEN, Usage, tokens},
    reply::{Quirks, Reply},
};

pub(super) const REFUSAL: &str = "I can't help with that.";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stop {
    Finished,
    Calls,
    Limit,
    Refusal,
}

pub(super) struct Call {
    /// Unique on this server. Each protocol adds its own prefix.
    pub id: String,
    pub name: String,
    pub arguments: String,
}

impl Call {
    pub fn object(&self) -> Value {
        serde_json::from_str(&self.arguments).ok().filter(Value::is_object).unwrap_or_else(|| json!({}))
    }
}

pub(super) struct Answer {
    /// Unique on this server. Each protocol adds its own prefix.
    pub id: String,
    pub text: String,
    pub calls: Vec<Call>,
    pub stop: Stop,
    pub usage: Usage,
    pub quirks: Quirks,
}

impl Answer {
    pub fn new(serial: usize, reply: &Reply, limit: Option<usize>, prompt: Usage) -> Self {
        let id = format!("sim{serial:06}");
        let pieces = iter::once(&reply.text).chain(reply.calls.iter().map(|call| &call.arguments));
        let size: usize = pieces.clone().map(String::len).sum();
        let lost = if reply.cut_off { pieces.last().map_or(0, |last| last.len().div_ceil(2)) } else { 0 };
        let kept = (size - lost).min(limit.map_or(size, |limit| limit.saturating_mul(BYTES_PER_TOKEN)));

        let mut room = kept;
        let text = take(&reply.text, &mut room);
        let mut calls = Vec::new();
        for (index, call) in reply.calls.iter().enumerate() {
            if room == 0 && kept < size {
                break;
            }
            let arguments = take(&call.arguments, &mut room);
            calls.push(Call { id: format!("{id}x{index}"), name: call.name.clone(), arguments });
        }

        let stop = if reply.refused {
            Stop::Refusal
        } else if reply.cut_off || kept < size {
            Stop::Limit
        } else if calls.is_empty() {
            Stop::Finished
        } else {
            Stop::Calls
        };
        let prompt = reply.quirks.prompt_tokens.map_or(prompt, |input| Usage { input, ..Usage::default() });
        Self { id, text, calls, stop, usage: Usage { output: tokens(kept), ..prompt }, quirks: reply.quirks }
    }
}

fn take(text: &str, room: &mut usize) -> String {
    let taken = &text[..text.floor_char_boundary(*room)];
    *room = room.saturating_sub(text.len());
    taken.to_owned()
}

/// Splits text for streaming, without regard to words or JSON tokens.
pub(super) fn deltas(text: &str) -> Vec<String> {
    let characters: Vec<char> = text.chars().collect();
    characters.chunks(characters.len().div_ceil(4).max(1)).map(String::from_iter).collect()
}
