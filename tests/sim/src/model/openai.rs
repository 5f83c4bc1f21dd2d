//! What Responses and Chat Completions have in common: OpenAI's models and their rules.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    cache::{Policy, Usage},
    dialect::is_identifier,
    error::{Checked, reject},
    schema,
};

/// How models before GPT-5.6 cache. It also stands in for Gemini and local servers.
pub(super) const AUTOMATIC_CACHE: Policy = Policy::Automatic { minimum: 1024, step: 128 };

/// An OpenAI model's generation, as major and minor version.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Gpt(pub u8, pub u8);

impl Gpt {
    pub const NEWEST: Self = Self(6, 3);

    /// The o-series follows the rules of GPT-5. `gpt-oss` runs on local servers and has no version.
    pub fn parse(model: &str) -> Option<Self> {
        let digit = |text: &str| text.get(..1)?.parse().ok();
        if model.strip_prefix('o').and_then(digit).is_some() {
            return Some(Self(5, 0));
        }
        let version = model.strip_prefix("gpt-")?;
        let major = digit(version)?;
        Some(Self(major, version[1..].strip_prefix('.').and_then(digit).unwrap_or(0)))
    }

    pub fn reasons(self, effort: Option<Effort>) -> bool {
        self >= Self(5, 0) && effort != Some(Effort::None)
    }

    pub fn cache_policy(self) -> Policy {
        if self >= Self(5, 6) {
            Policy::Breakpoints { minimum: 1024, lookback: usize::MAX }
        } else {
            AUTOMATIC_CACHE
        }
    }

    pub fn check_sampling(self, effort: Option<Effort>, values: [Option<f64>; 2]) -> Checked {
        if self.reasons(effort) && values.into_iter().flatten().any(|value| value != 1.0) {
            reject!("`temperature` and `top_p` cannot be chosen while this model reasons");
        }
        Ok(())
    }

    pub fn check_breakpoints(self, count: usize) -> Checked {
        if count > 0 && self < Self(5, 6) {
            reject!("`prompt_cache_breakpoint` is not supported on this model");
        }
        if count > 4 {
            reject!("{count} cache breakpoints, and at most 4 are allowed");
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
pub(super) enum Effort {
    None,
    Minimal,
    Low,
    Medium,
    High,
    Xhigh,
    Max,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Function {
    pub name: String,
    description: Option<String>,
    #[serde(default)]
    pub parameters: Value,
    strict: Option<bool>,
}

impl Function {
    pub fn check(&self) -> Checked {
        if self.strict == Some(true) { schema::check_openai(&self.parameters) } else { Ok(()) }
    }

    pub fn text(&self) -> String {
        format!("{} {:?} {:?} {}", self.name, self.description, self.strict, self.parameters)
    }
}

/// The schema that an answer must fit.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct AnswerSchema {
    name: String,
    description: Option<String>,
    pub schema: Value,
    strict: Option<bool>,
}

impl AnswerSchema {
    pub fn check(&self) -> Checked {
        if !is_identifier(&self.name) {
            reject!("the schema's name `{}` does not match ^[a-zA-Z0-9_-]{{1,64}}$", self.name);
        }
        if self.strict == Some(true) { schema::check_openai(&self.schema) } else { Ok(()) }
    }

    pub fn text(&self) -> String {
        format!("{} {:?} {}", self.name, self.description, self.schema)
    }
}

/// Unlike Anthropic, OpenAI reports cached tokens as parts of the prompt's count.
pub(super) fn cache_details(usage: Usage) -> Value {
    json!({ "cached_tokens": usage.cache_read, "cache_write_tokens": usage.cache_write })
}

/// `named` is the tool that the choice names, if it is not one of the three modes.
pub(super) fn check_tool_choice(choice: &Value, named: &Value, tools: &[&String]) -> Checked {
    let is_mode = matches!(choice.as_str(), Some("none" | "auto" | "required"));
    if !choice.is_null() && tools.is_empty() {
        reject!("`tool_choice` is only allowed together with `tools`");
    }
    if !choice.is_null() && !is_mode && !tools.iter().any(|tool| named == tool.as_str()) {
        reject!("`tool_choice` is neither a mode nor a declared function");
    }
    Ok(())
}
