//! The table of model providers: each has a protocol, a URL and a few quirks.

use std::str::FromStr;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Protocol {
    Messages,
    Responses,
    Chat,
}

impl FromStr for Protocol {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.to_lowercase().as_str() {
            "messages" => Ok(Self::Messages),
            "responses" => Ok(Self::Responses),
            "chat" => Ok(Self::Chat),
            _ => Err("it must be messages, responses or chat"),
        }
    }
}

/// A provider whose protocol and address depend on the model. See `route.rs`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cloud {
    Azure,
    Bedrock,
    Vertex,
}

/// What a Chat Completions server calls the limit on an answer's length.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum LimitField {
    MaxTokens,
    MaxCompletionTokens,
}

impl LimitField {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::MaxTokens => "max_tokens",
            Self::MaxCompletionTokens => "max_completion_tokens",
        }
    }

    pub(super) fn other(self) -> Self {
        match self {
            Self::MaxTokens => Self::MaxCompletionTokens,
            Self::MaxCompletionTokens => Self::MaxTokens,
        }
    }
}

impl FromStr for LimitField {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let known =
            [Self::MaxTokens, Self::MaxCompletionTokens].into_iter().find(|field| field.name() == text);
        known.ok_or("it must be max_tokens or max_completion_tokens")
    }
}

pub(crate) struct Provider {
    pub name: &'static str,
    pub protocol: Protocol,
    pub cloud: Option<Cloud>,
    pub url: Option<&'static str>,
    /// The environment variable that holds the key. A provider without one may need no key.
    pub key_variable: Option<&'static str>,
    /// The model to use when the key is set but no model is configured.
    pub default_model: Option<&'static str>,
    pub auth_header: &'static str,
    pub limit_field: LimitField,
    pub context_window: u32,
    /// Whether it forwards Anthropic's `cache_control` fields through Chat Completions.
    pub takes_cache_marks: bool,
    /// Whether it silently truncates a prompt that is too long.
    pub may_cut_prompts: bool,
    /// Whether each response says what it cost.
    pub reports_cost: bool,
    /// The default limit on concurrent calls, which the operator can override.
    pub concurrency: Option<usize>,
}

const COMPATIBLE: Provider = Provider {
    name: "openai-compatible",
    protocol: Protocol::Chat,
    cloud: None,
    url: None,
    key_variable: None,
    default_model: None,
    auth_header: "authorization",
    limit_field: LimitField::MaxTokens,
    context_window: 128_000,
    takes_cache_marks: false,
    may_cut_prompts: false,
    reports_cost: false,
    concurrency: None,
};

pub(crate) const PROVIDERS: &[Provider] = &[
    Provider {
        name: "anthropic",
        protocol: Protocol::Messages,
        url: Some("https://api.anthropic.com/v1"),
        key_variable: Some("ANTHROPIC_API_KEY"),
        default_model: Some("claude-sonnet-5-5"),
        auth_header: "x-api-key",
        context_window: 200_000,
        ..COMPATIBLE
    },
    Provider {
        name: "openai",
        protocol: Protocol::Responses,
        url: Some("https://api.openai.com/v1"),
        key_variable: Some("OPENAI_API_KEY"),
        default_model: Some("gpt-6.2-sol"),
        context_window: 200_000,
        ..COMPATIBLE
    },
    Provider {
        name: "gemini",
        url: Some("https://generativelanguage.googleapis.com/v1beta/openai"),
        key_variable: Some("GEMINI_API_KEY"),
        default_model: Some("gemini-pro-latest"),
        context_window: 200_000,
        ..COMPATIBLE
    },
    Provider {
        name: "openrouter",
        url: Some("https://openrouter.ai/api/v1"),
        key_variable: Some("OPENROUTER_API_KEY"),
        takes_cache_marks: true,
        reports_cost: true,
        ..COMPATIBLE
    },
    Provider {
        name: "azure",
        cloud: Some(Cloud::Azure),
        key_variable: Some("AZURE_OPENAI_API_KEY"),
        auth_header: "api-key",
        limit_field: LimitField::MaxCompletionTokens,
        ..COMPATIBLE
    },
    Provider {
        name: "bedrock",
        cloud: Some(Cloud::Bedrock),
        key_variable: Some("AWS_BEARER_TOKEN_BEDROCK"),
        context_window: 200_000,
        ..COMPATIBLE
    },
    Provider { name: "vertex", cloud: Some(Cloud::Vertex), context_window: 200_000, ..COMPATIBLE },
    Provider {
        name: "ollama",
        url: Some("http://127.0.0.1:11434/v1"),
        context_window: 32_000,
        may_cut_prompts: true,
        concurrency: Some(1),
        ..COMPATIBLE
    },
    COMPATIBLE,
];
