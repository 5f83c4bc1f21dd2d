//! A conversation with a model, in no protocol's terms. It only ever grows: newer models refuse a
//! history that was edited.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Tokens;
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

#[derive(Debug, Clone, Serialize)]
pub(crate) enum Turn {
    Model(Reply),
    User { results: Vec<ToolResult>, text: Option<String> },
}

#[derive(Debug, Clone, Serialize)]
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
}

impl Reply {
    /// The model was shown no secret, but its provider knows its own key, and it may make up one that looks real.
    pub(crate) fn masked(mut self) -> Self {
        self.text = secrets::mask(&self.text);
        for call in &mut self.calls {
            (call.name, call.arguments) = (secrets::mask(&call.name), secrets::mask(&call.arguments));
        }
        self.native.iter_mut().for_each(secrets::mask_json);
        self
    }
}
