//! Calling language models. Agents see one transcript format; `wire` turns it into each protocol.

mod client;
mod error;
mod provider;
mod transcript;
mod trial;
mod usage;
mod wire;

use std::collections::HashMap;

pub(crate) use client::Client;
pub(crate) use error::ModelError;
pub(crate) use provider::{LimitField, PROVIDERS, Provider};
use reqwest::header::HeaderName;
use secrecy::SecretString;
pub(crate) use transcript::{Reply, Request, Stop, ToolCall, ToolResult, ToolSpec, Turn};
pub(crate) use trial::Trial;
use url::Url;
pub(crate) use usage::{Price, Tokens, Usage};

/// Code is denser than prose, so this errs towards too many tokens.
pub(crate) const BYTES_PER_TOKEN: usize = 3;

pub(crate) struct Model {
    pub provider: &'static Provider,
    pub name: String,
    pub url: Url,
    pub key: Option<SecretString>,
    pub auth_header: HeaderName,
    pub limit_field: LimitField,
    pub calls_tools: bool,
    /// Of one call, in an outage.
    pub retries: u32,
    pub effort: Option<String>,
    pub context_window: u32,
    pub max_output_tokens: u32,
    pub price: Option<Price>,
}

impl Model {
    pub(crate) fn id(&self) -> String {
        format!("{}/{}", self.provider.name, self.name)
    }
}

/// Which model plays which role. The default is no model at all.
#[derive(Default)]
pub(crate) struct Models {
    main: Option<Model>,
    by_role: HashMap<String, Model>,
    fallback: Option<Model>,
    is_declined: bool,
}

impl Models {
    pub(crate) fn new(main: Model, by_role: HashMap<String, Model>, fallback: Option<Model>) -> Self {
        Self { main: Some(main), by_role, fallback, is_declined: false }
    }

    /// No model, by the operator's choice.
    pub(crate) fn declined() -> Self {
        Self { is_declined: true, ..Self::default() }
    }

    /// Whether there is no model although nobody chose that.
    pub(crate) fn is_missing(&self) -> bool {
        self.main.is_none() && !self.is_declined
    }

    pub(crate) fn main(&self) -> Option<&Model> {
        self.main.as_ref()
    }

    pub(crate) fn for_role(&self, role: &str) -> Option<&Model> {
        self.by_role.get(role).or(self.main())
    }

    pub(crate) fn fallback(&self) -> Option<&Model> {
        self.fallback.as_ref()
    }

    /// The main one first and the fallback last. One model can come more than once.
    pub(crate) fn all(&self) -> impl Iterator<Item = &Model> {
        self.main.iter().chain(self.by_role.values()).chain(&self.fallback)
    }

    /// The smallest window of any model, as they all get the same prefix.
    pub(crate) fn context_window(&self) -> Option<u32> {
        self.all().map(|model| model.context_window).min()
    }
}
