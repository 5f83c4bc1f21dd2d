//! What the server needs from each protocol, and the few things that all three do alike.

use std::collections::HashSet;

use axum::http::HeaderMap;
use serde::{
    Deserialize, Deserializer,
    de::{DeserializeOwned, Error},
};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::{
    answer::Answer,
    cache::Prompt,
    error::{Checked, reject},
    request::{Protocol, Request},
};

/// A protocol's request body. Deserializing it refuses missing, mistyped and unknown fields.
pub(super) trait Dialect: DeserializeOwned + Sync {
    const PROTOCOL: Protocol;
    /// Where the key may go instead of `Authorization: Bearer`.
    const KEY_HEADER: &str;
    /// Top-level parameters that are accepted and have no effect here.
    const IGNORED: &[&str];

    fn request(&self) -> Request;
    /// Applies the rules that the types cannot express.
    fn check(&self, headers: &HeaderMap) -> Checked;
    fn prompt(&self) -> Prompt;
    fn output_limit(&self) -> Option<usize>;
    fn streams(&self) -> bool;
    /// How many tools go into a grammar that has a limit on its size.
    fn strict_tools(&self) -> usize {
        0
    }
    fn whole(&self, answer: &Answer) -> Value;
    fn stream(&self, answer: &Answer) -> Events;
}

/// Server-sent events, ready for the wire.
pub(super) struct Events {
    /// What is sent before the model has read the prompt.
    pub opening: Vec<String>,
    pub content: Vec<String>,
    /// What tells the client that the answer is whole.
    pub ending: Vec<String>,
    /// What takes the ending's place when the server fails late.
    pub error: String,
}

/// An event that is named after its `type`.
pub(super) fn typed_event(data: &Value) -> String {
    format!("event: {}\ndata: {data}\n\n", data["type"].as_str().unwrap_or_default())
}

/// An opaque token for some text. As it needs no state, a conversation outlives the server that began it.
pub(super) fn seal(text: &str) -> String {
    hex::encode(&Sha256::digest(text)[..16])
}

/// Reads content that is a list of blocks, a string that stands for one text block, or null.
pub(super) fn text_or_list<'de, D, T>(deserializer: D) -> Result<Vec<T>, D::Error>
where
    D: Deserializer<'de>,
    T: DeserializeOwned + From<String>,
{
    match Value::deserialize(deserializer)? {
        Value::Null => Ok(Vec::new()),
        Value::String(text) => Ok(vec![text.into()]),
        list => serde_json::from_value(list).map_err(D::Error::custom),
    }
}

pub(super) fn is_identifier(text: &str) -> bool {
    (1..=64).contains(&text.len()) && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
}

pub(super) fn check_tool_names<'a>(names: impl IntoIterator<Item = &'a String>) -> Checked {
    let mut seen = HashSet::new();
    for name in names {
        if !is_identifier(name) {
            reject!("tools: the name `{name}` does not match ^[a-zA-Z0-9_-]{{1,64}}$");
        }
        if !seen.insert(name) {
            reject!("tools: the name `{name}` is not unique");
        }
    }
    Ok(())
}

/// The tool calls that still wait for their result.
#[derive(Default)]
pub(super) struct OpenCalls<'a>(Vec<&'a str>);

impl<'a> OpenCalls<'a> {
    pub fn open(&mut self, id: &'a str) -> Checked {
        if id.is_empty() || self.0.contains(&id) {
            reject!("the tool call id `{id}` is empty or not unique");
        }
        self.0.push(id);
        Ok(())
    }

    pub fn answer(&mut self, id: &str) -> Checked {
        let Some(index) = self.0.iter().position(|open| *open == id) else {
            reject!("the tool result `{id}` answers no open call of the turn before it");
        };
        self.0.remove(index);
        Ok(())
    }

    pub fn all_answered(&self) -> Checked {
        if !self.0.is_empty() {
            reject!("no tool result immediately follows these calls: {}", self.0.join(", "));
        }
        Ok(())
    }
}
