//! The shape of a Messages request.

use serde::{Deserialize, de::IgnoredAny};
use serde_json::{Map, Value, json};

use super::claude::Claude;
use crate::model::dialect::text_or_list;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Body {
    pub model: String,
    pub max_tokens: usize,
    pub messages: Vec<Message>,
    #[serde(default, deserialize_with = "text_or_list")]
    pub system: Vec<Block>,
    #[serde(default)]
    pub tools: Vec<Tool>,
    pub tool_choice: Option<ToolChoice>,
    pub thinking: Option<Thinking>,
    #[serde(default)]
    pub output_config: OutputConfig,
    pub cache_control: Option<CacheControl>,
    #[serde(default)]
    pub stream: bool,
    pub temperature: Option<f64>,
    pub top_p: Option<f64>,
    pub top_k: Option<u32>,
}

/// Consecutive messages of one role, which the API merges.
pub struct Turn<'a> {
    pub role: Role,
    pub blocks: Vec<&'a Block>,
}

impl Body {
    pub fn claude(&self) -> Claude {
        Claude::parse(&self.model)
    }

    pub fn answer_schema(&self) -> Option<&Value> {
        self.output_config.format.as_ref().map(|Format::JsonSchema { schema }| schema)
    }

    pub fn turns(&self) -> Vec<Turn<'_>> {
        let runs = self.messages.chunk_by(|a, b| a.role == b.role);
        runs.map(|run| Turn { role: run[0].role, blocks: run.iter().flat_map(|m| &m.content).collect() })
            .collect()
    }

    pub fn thinks(&self) -> bool {
        match &self.thinking {
            Some(thinking) => thinking.mode != ThinkingMode::Disabled,
            None => self.claude().thinks_by_default(),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Message {
    pub role: Role,
    #[serde(deserialize_with = "text_or_list")]
    pub content: Vec<Block>,
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    User,
    Assistant,
}

#[derive(Deserialize)]
pub struct Block {
    #[serde(flatten)]
    pub content: Content,
    pub cache_control: Option<CacheControl>,
}

impl From<String> for Block {
    fn from(text: String) -> Self {
        Self { content: Content::Text { text, _citations: None }, cache_control: None }
    }
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
pub enum Content {
    Text {
        text: String,
        #[serde(rename = "citations")]
        _citations: Option<IgnoredAny>,
    },
    Thinking {
        thinking: String,
        signature: String,
    },
    RedactedThinking {
        data: String,
    },
    ToolUse {
        id: String,
        name: String,
        input: Map<String, Value>,
    },
    ToolResult {
        tool_use_id: String,
        #[serde(default, deserialize_with = "text_or_list")]
        content: Vec<Block>,
        #[serde(default)]
        is_error: bool,
    },
}

impl Content {
    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text { text, .. } => Some(text),
            _ => None,
        }
    }

    pub fn is_thinking(&self) -> bool {
        matches!(self, Self::Thinking { .. } | Self::RedactedThinking { .. })
    }

    /// The block as the model reads it, which leaves out cache marks and the spelling of the JSON.
    pub fn text(&self) -> String {
        match self {
            Self::Text { text, .. } => text.clone(),
            Self::Thinking { thinking, signature } => format!("{signature} {thinking}"),
            Self::RedactedThinking { data } => data.clone(),
            Self::ToolUse { id, name, input } => format!("{id} {name} {}", json!(input)),
            Self::ToolResult { tool_use_id, content, is_error } => {
                let content: String = content.iter().map(|block| block.content.text()).collect();
                format!("{tool_use_id} {is_error} {content}")
            }
        }
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
pub enum CacheControl {
    Ephemeral {
        #[serde(default)]
        ttl: Ttl,
    },
}

#[derive(Clone, Copy, Default, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ttl {
    #[default]
    #[serde(rename = "5m")]
    FiveMinutes,
    #[serde(rename = "1h")]
    OneHour,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tool {
    pub name: String,
    #[serde(default)]
    description: String,
    pub input_schema: Value,
    #[serde(default)]
    pub strict: bool,
    pub cache_control: Option<CacheControl>,
}

impl Tool {
    pub fn text(&self) -> String {
        format!("{} {} {} {}", self.name, self.description, self.strict, self.input_schema)
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ToolChoice {
    #[serde(rename = "type")]
    pub mode: ToolMode,
    pub name: Option<String>,
    #[serde(rename = "disable_parallel_tool_use")]
    _serial: Option<bool>,
}

#[derive(Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
pub enum ToolMode {
    Auto,
    Any,
    Tool,
    None,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Thinking {
    #[serde(rename = "type")]
    pub mode: ThinkingMode,
    pub budget_tokens: Option<usize>,
    #[serde(rename = "display")]
    _display: Option<String>,
}

#[derive(Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "snake_case")]
pub enum ThinkingMode {
    Adaptive,
    BetweenTools,
    Disabled,
    Enabled,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OutputConfig {
    pub effort: Option<Effort>,
    format: Option<Format>,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Effort {
    Low,
    Medium,
    High,
    Xhigh,
    Max,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
enum Format {
    JsonSchema { schema: Value },
}
