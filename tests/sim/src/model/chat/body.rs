//! The shape of a Chat Completions request.

use serde::Deserialize;
use serde_json::{Map, Value};

use crate::model::{
    dialect::text_or_list,
    error::Vendor,
    openai::{AnswerSchema, Effort, Function},
    request::Protocol,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Body {
    pub model: String,
    pub messages: Vec<Message>,
    pub tools: Option<Vec<Tool>>,
    #[serde(default)]
    pub tool_choice: Value,
    pub parallel_tool_calls: Option<bool>,
    response_format: Option<Format>,
    pub reasoning_effort: Option<Effort>,
    pub max_tokens: Option<usize>,
    pub max_completion_tokens: Option<usize>,
    pub n: Option<usize>,
    pub store: Option<bool>,
    pub prompt_cache_key: Option<String>,
    #[serde(default)]
    pub stream: bool,
    pub stream_options: Option<StreamOptions>,
    pub temperature: Option<f64>,
    pub top_p: Option<f64>,
}

impl Body {
    pub fn vendor(&self) -> Vendor {
        Vendor::of(Protocol::Chat, &self.model)
    }

    pub fn functions(&self) -> impl Iterator<Item = &Function> {
        self.tools.iter().flatten().map(|Tool::Function { function }| function)
    }

    pub fn answer_schema(&self) -> Option<&AnswerSchema> {
        match &self.response_format {
            Some(Format::JsonSchema { json_schema }) => Some(json_schema),
            _ => None,
        }
    }
}

#[derive(Deserialize)]
#[serde(tag = "role", rename_all = "lowercase", deny_unknown_fields)]
pub enum Message {
    #[serde(alias = "developer")]
    System {
        #[serde(deserialize_with = "text_or_list")]
        content: Vec<Part>,
    },
    User {
        #[serde(deserialize_with = "text_or_list")]
        content: Vec<Part>,
    },
    Assistant {
        #[serde(default, deserialize_with = "text_or_list")]
        content: Vec<Part>,
        tool_calls: Option<Vec<Call>>,
        refusal: Option<String>,
        #[serde(rename = "reasoning_content", alias = "reasoning")]
        reasoning: Option<String>,
        #[serde(default)]
        reasoning_details: Value,
    },
    Tool {
        tool_call_id: String,
        #[serde(deserialize_with = "text_or_list")]
        content: Vec<Part>,
        #[serde(rename = "name")]
        _name: Option<String>,
    },
}

impl Message {
    pub fn speaker(&self) -> &str {
        match self {
            Self::System { .. } => "system",
            Self::User { .. } => "user",
            Self::Assistant { .. } => "assistant",
            Self::Tool { tool_call_id, .. } => tool_call_id,
        }
    }

    pub fn parts(&self) -> &[Part] {
        match self {
            Self::System { content }
            | Self::User { content }
            | Self::Assistant { content, .. }
            | Self::Tool { content, .. } => content,
        }
    }

    pub fn calls(&self) -> &[Call] {
        match self {
            Self::Assistant { tool_calls: Some(calls), .. } => calls,
            _ => &[],
        }
    }
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
pub enum Part {
    Text {
        text: String,
        prompt_cache_breakpoint: Option<Map<String, Value>>,
        /// OpenRouter passes this on to Anthropic.
        cache_control: Option<Map<String, Value>>,
    },
    Thinking {
        #[serde(rename = "thinking")]
        _parts: Vec<Part>,
    },
}

impl From<String> for Part {
    fn from(text: String) -> Self {
        Self::Text { text, prompt_cache_breakpoint: None, cache_control: None }
    }
}

impl Part {
    pub fn text(&self) -> &str {
        if let Self::Text { text, .. } = self { text } else { "" }
    }

    pub fn is_breakpoint(&self) -> bool {
        matches!(self, Self::Text { prompt_cache_breakpoint: Some(_), .. })
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Call {
    pub id: String,
    #[serde(rename = "type")]
    _kind: CallKind,
    pub function: Invocation,
    #[serde(default)]
    pub extra_content: Value,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum CallKind {
    Function,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Invocation {
    pub name: String,
    pub arguments: String,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
pub enum Tool {
    Function { function: Function },
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
enum Format {
    Text,
    JsonObject,
    JsonSchema { json_schema: AnswerSchema },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StreamOptions {
    #[serde(default)]
    pub include_usage: bool,
}
