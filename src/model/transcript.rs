//! A conversation with a model, in no protocol's terms. It only ever grows: newer models refuse a
//! history that was edited.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Price, Tokens, Usage};
use crate::secrets;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct ToolSpec {
    pub name: &'static str,
    pub description: &'static str,
    pub schema: Value,
}

#[derive(Debug, Serialize)]
pub(crate) struct Request<'a> {
    pub tools: &'a [ToolSpec],
    /// For a model that calls no tools: the shape that its whole answer must have.
    pub answer_schema: Option<&'a ToolSpec>,
    pub system: &'a str,
    /// The start of the first user turn, the same for every role. The cached prefix ends with it.
    pub shared: &'a str,
    pub task: &'a str,
    pub turns: &'a [Turn],
}

impl Request<'_> {
    /// What the model has been told since its first turn.
    pub(super) fn user_texts(&self) -> impl Iterator<Item = &str> {
        let turns = self.turns.iter().filter_map(|turn| match turn {
            Turn::User { results, text } => Some(results.iter().map(|result| &result.text).chain(text)),
            Turn::Model(_) => None,
        });
        turns.flatten().map(String::as_str)
    }

    /// The length of the conversation, without the schemas and the model's reasoning.
    pub(super) fn text_bytes(&self) -> usize {
        let replies = self.turns.iter().map(|turn| match turn {
            Turn::Model(reply) => {
                reply.text.len() + reply.calls.iter().map(|call| call.arguments.len()).sum::<usize>()
            }
            Turn::User { .. } => 0,
        });
        let texts = [self.system, self.shared, self.task].into_iter().chain(self.user_texts());
        texts.map(str::len).chain(replies).sum()
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Turn {
    Model(Reply),
    User { results: Vec<ToolResult>, text: Option<String> },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ToolResult {
    pub call_id: String,
    pub text: String,
    pub is_error: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ToolCall {
    pub id: String,
    pub name: String,
    /// JSON, if the model got it right.
    pub arguments: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Stop {
    Finished,
    CutOff,
    Refused,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Reply {
    pub text: String,
    pub calls: Vec<ToolCall>,
    pub stop: Stop,
    /// `None` where the server did not say.
    pub tokens: Option<Tokens>,
    /// The turn as the protocol wants it back, signed reasoning included.
    pub native: Vec<Value>,
    // A reply is part of the next request's hash, so the fields below are left out where they are absent.
    /// What the provider says that the call cost, in billionths of a USD.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nanodollars: Option<u64>,
    /// What was billed for earlier answers to the same request, which the provider threw away.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub discarded: Option<Tokens>,
}

impl Reply {
    pub(super) fn empty(stop: Stop) -> Self {
        let (text, calls, native) = Default::default();
        Self { text, calls, stop, tokens: None, native, nanodollars: None, discarded: None }
    }

    /// All the tokens that it took to get this reply.
    pub(crate) fn billed_tokens(&self) -> Option<Tokens> {
        Some(self.tokens?.plus(self.discarded.unwrap_or_default()))
    }

    /// In USD: by the model's price, or else as the provider reported it.
    pub(crate) fn cost(&self, price: Option<Price>) -> Option<f64> {
        let priced = self.tokens.zip(price).map(|(tokens, price)| {
            price.of(tokens) + self.discarded.map_or(0.0, |discarded| price.of(discarded))
        });
        priced.or(self.nanodollars.map(|nanodollars| nanodollars as f64 / 1e9))
    }

    pub(crate) fn usage(&self, price: Option<Price>) -> Usage {
        Usage::of_call(self.billed_tokens(), self.cost(price))
    }

    /// The model was shown no secret, but its provider knows its own key, and it may make up one that looks real.
    pub(crate) fn masked(mut self) -> Self {
        self.text = masked(&self.text);
        for call in &mut self.calls {
            (call.name, call.arguments) = (secrets::mask(&call.name), masked(&call.arguments));
        }
        self.native.iter_mut().for_each(mask_within);
        self
    }
}

/// JSON is masked as what it says. As it is written, a line end is two letters, which can make a secret or hide one.
fn masked(text: &str) -> String {
    let Ok(said @ Value::Object(_)) = serde_json::from_str(text) else { return secrets::mask(text) };
    let mut safe = said.clone();
    mask_within(&mut safe);
    if safe == said { text.to_owned() } else { safe.to_string() }
}

fn mask_within(value: &mut Value) {
    match value {
        Value::String(text) => *text = masked(text),
        Value::Array(items) => items.iter_mut().for_each(mask_within),
        Value::Object(fields) => {
            fields.values_mut().for_each(mask_within);
            *fields = std::mem::take(fields)
                .into_iter()
                .map(|(name, value)| (secrets::mask(&name), value))
                .collect();
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn json_is_masked_as_what_it_says() {
        let harmless = r#"{ "quote": "at http://localhost:8080\n@app.route(1)" }"#;
        assert_ne!(secrets::mask(harmless), harmless);
        assert_eq!(masked(harmless), harmless);

        let token = secrets::tests::github_token();
        let leaky = json!({ "quote": format!("key:\n{token}"), &token: 1 }).to_string();
        assert_eq!(masked(&leaky), r#"{"quote":"key:\n[masked secret]","[masked secret]":1}"#);
    }
}
