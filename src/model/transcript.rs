//! A protocol-independent conversation with a model. It is append-only, because newer models refuse a history
//! that was edited.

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
    /// Yields the tool results and user messages that follow the opening prompt.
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
    /// The arguments, which are JSON unless the model wrote them wrongly.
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
    /// The token counts, or `None` if the server gave none.
    pub tokens: Option<Tokens>,
    /// The turn in the protocol's own format, signed reasoning included, to send back in later requests.
    pub native: Vec<Value>,
    // A reply is part of the next request's hash, so the fields below are left out where they are absent.
    /// What the provider says that the call cost, in billionths of a USD.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nanodollars: Option<u64>,
    /// The tokens billed for earlier answers to the same request, which the provider discarded.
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

    /// Returns the cost in USD, from the model's price or else as the provider reported it.
    pub(crate) fn cost(&self, price: Option<Price>) -> Option<f64> {
        let priced = self.tokens.zip(price).map(|(tokens, price)| {
            price.of(tokens) + self.discarded.map_or(0.0, |discarded| price.of(discarded))
        });
        priced.or(self.nanodollars.map(|nanodollars| nanodollars as f64 / 1e9))
    }

    pub(crate) fn usage(&self, price: Option<Price>) -> Usage {
        Usage::of_call(self.billed_tokens(), self.cost(price))
    }

    /// Masks the reply. The model saw no secret, but its provider knows the API key, and the model may invent
    /// a realistic one.
    pub(crate) fn masked(mut self) -> Self {
        self.text = masked(&self.text);
        for call in &mut self.calls {
            (call.name, call.arguments) = (secrets::mask(&call.name), masked(&call.arguments));
        }
        self.native.iter_mut().for_each(mask_within);
        self
    }
}

/// Masks text, decoding it first if it is a JSON object: an escape like `\n` can fake or hide a secret.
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
