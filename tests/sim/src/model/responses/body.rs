//! The shape of a Responses request.

use serde::{Deserialize, de::IgnoredAny};
use serde_json::{Map, Value};

use crate::model::{
    dialect::text_or_list,
    openai::{AnswerSchema, Effort, Function, Gpt},
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Body {
    pub model: String,
    #[serde(deserialize_with = "text_or_list")]
    input: Vec<Input>,
    pub instructions: Option<String>,
    #[serde(default)]
    tools: Vec<Tool>,
    #[serde(default)]
    pub tool_choice: Value,
    pub parallel_tool_calls: Option<bool>,
    #[serde(default)]
    pub text: Text,
    reasoning: Option<Reasoning>,
    pub max_output_tokens: Option<usize>,
    pub store: Option<bool>,
    pub previous_response_id: Option<String>,
    pub prompt_cache_key: Option<String>,
    #[serde(default)]
    pub stream: bool,
    pub temperature: Option<f64>,
    pub top_p: Option<f64>,
}

impl Body {
    /// A name that gives no version, such as an Azure deployment's, gets the newest model's rules.
    pub fn gpt(&self) -> Gpt {
        Gpt::parse(&self.model).unwrap_or(Gpt::NEWEST)
    }

    pub fn effort(&self) -> Option<Effort> {
        self.reasoning.as_ref()?.effort
    }

    pub fn reasons(&self) -> bool {
        self.gpt().reasons(self.effort())
    }

    pub fn items(&self) -> impl Iterator<Item = &Item> {
        self.input.iter().map(|Input(item)| item)
    }

    pub fn functions(&self) -> impl Iterator<Item = &Function> {
        self.tools.iter().map(|Tool::Function(function)| function)
    }

    pub fn answer_schema(&self) -> Option<&AnswerSchema> {
        match &self.text.format {
            Some(Format::JsonSchema(schema)) => Some(schema),
            _ => None,
        }
    }
}

/// An item, whose `type` may be left out if it is a message.
#[derive(Deserialize)]
#[serde(try_from = "Map<String, Value>")]
struct Input(Item);

impl TryFrom<Map<String, Value>> for Input {
    type Error = serde_json::Error;

    fn try_from(mut item: Map<String, Value>) -> Result<Self, Self::Error> {
        item.entry("type").or_insert("message".into());
        serde_json::from_value(item.into()).map(Self)
    }
}

impl From<String> for Input {
    fn from(text: String) -> Self {
        let content = vec![text.into()];
        Self(Item::Message { role: Role::User, content, phase: None, _id: None, _status: None })
    }
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
pub enum Item {
    Message {
        role: Role,
        #[serde(deserialize_with = "text_or_list")]
        content: Vec<Part>,
        phase: Option<Phase>,
        #[serde(rename = "id")]
        _id: Option<String>,
        #[serde(rename = "status")]
        _status: Option<String>,
    },
    Reasoning {
        id: Option<String>,
        encrypted_content: Option<String>,
        #[serde(rename = "summary")]
        _summary: Vec<IgnoredAny>,
    },
    FunctionCall {
        call_id: String,
        name: String,
        arguments: String,
        #[serde(rename = "id")]
        _id: Option<String>,
        #[serde(rename = "status")]
        _status: Option<String>,
    },
    FunctionCallOutput {
        call_id: String,
        #[serde(deserialize_with = "text_or_list")]
        output: Vec<Part>,
    },
}

impl Item {
    pub fn parts(&self) -> &[Part] {
        match self {
            Self::Message { content: parts, .. } | Self::FunctionCallOutput { output: parts, .. } => parts,
            Self::Reasoning { .. } | Self::FunctionCall { .. } => &[],
        }
    }

    pub fn by_assistant(&self) -> bool {
        matches!(
            self,
            Self::Message { role: Role::Assistant, .. } | Self::Reasoning { .. } | Self::FunctionCall { .. }
        )
    }
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    System,
    Developer,
    User,
    Assistant,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    Commentary,
    FinalAnswer,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
pub enum Part {
    /// A bare string, which suits every role.
    #[serde(skip)]
    Plain(String),
    InputText {
        text: String,
        prompt_cache_breakpoint: Option<Map<String, Value>>,
    },
    OutputText {
        text: String,
        #[serde(rename = "annotations")]
        _annotations: Option<IgnoredAny>,
        #[serde(rename = "logprobs")]
        _logprobs: Option<IgnoredAny>,
    },
    Refusal {
        refusal: String,
    },
}

impl From<String> for Part {
    fn from(text: String) -> Self {
        Self::Plain(text)
    }
}

impl Part {
    pub fn text(&self) -> &str {
        match self {
            Self::Plain(text)
            | Self::InputText { text, .. }
            | Self::OutputText { text, .. }
            | Self::Refusal { refusal: text } => text,
        }
    }

    pub fn is_breakpoint(&self) -> bool {
        matches!(self, Self::InputText { prompt_cache_breakpoint: Some(_), .. })
    }
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Tool {
    Function(Function),
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Text {
    format: Option<Format>,
    pub verbosity: Option<String>,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Format {
    Text,
    JsonObject,
    JsonSchema(AnswerSchema),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Reasoning {
    effort: Option<Effort>,
    #[serde(rename = "summary")]
    _summary: Option<String>,
}
