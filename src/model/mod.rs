//! Calling language models. Agents see one transcript format; `wire` turns it into each protocol.

mod call;
mod classify;
mod client;
mod error;
mod key;
mod options;
mod price;
mod provider;
mod queue;
pub(crate) mod repair;
mod response;
pub(crate) mod route;
mod transcript;
mod trial;
mod truncation;
mod usage;
mod wire;

use std::collections::HashMap;

pub(crate) use call::{Call, RetryPolicy};
pub(crate) use client::Client;
pub(crate) use error::ModelError;
pub(crate) use key::Key;
pub(crate) use price::Price;
pub(crate) use provider::{Cloud, LimitField, PROVIDERS, Protocol, Provider};
pub(crate) use queue::Wait;
use reqwest::header::HeaderName;
pub(crate) use transcript::{Reply, Request, Stop, ToolCall, ToolResult, ToolSpec, Turn};
pub(crate) use trial::Trial;
use url::Url;
pub(crate) use usage::{Tokens, Usage};

/// The ratio for estimating tokens. Code is denser than prose, so this errs towards too many tokens.
pub(crate) const BYTES_PER_TOKEN: usize = 3;

pub(crate) struct Model {
    pub provider: &'static Provider,
    pub name: String,
    pub protocol: Protocol,
    pub url: Url,
    pub key: Option<Key>,
    /// The header for the key, if it is not the provider's usual one.
    pub auth_header: Option<HeaderName>,
    /// The workspace id, for an Anthropic key that spans several workspaces.
    pub workspace: Option<String>,
    pub limit_field: LimitField,
    pub calls_tools: bool,
    /// How often one call is retried in an outage.
    pub retries: u32,
    /// The limit on concurrent calls.
    pub concurrency: Option<usize>,
    pub effort: Option<String>,
    pub context_window: u32,
    pub max_output_tokens: u32,
    pub price: Option<Price>,
}

impl Model {
    pub(crate) fn id(&self) -> String {
        format!("{}/{}", self.provider.name, self.name)
    }

    #[cfg(test)]
    fn for_tests(provider: &str, name: &str) -> Self {
        let provider = PROVIDERS.iter().find(|known| known.name == provider).unwrap();
        Self {
            provider,
            name: name.into(),
            protocol: provider.protocol,
            url: "http://127.0.0.1/v1".parse().unwrap(),
            key: None,
            auth_header: None,
            workspace: None,
            limit_field: provider.limit_field,
            calls_tools: true,
            retries: 0,
            concurrency: None,
            effort: None,
            context_window: 128_000,
            max_output_tokens: 32_000,
            price: None,
        }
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

    /// Returns an empty set, for an operator who chose to run without a model.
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

    /// Yields every model, the main one first and the fallback last. A model can appear more than once.
    pub(crate) fn all(&self) -> impl Iterator<Item = &Model> {
        self.main.iter().chain(self.by_role.values()).chain(&self.fallback)
    }

    /// The smallest context window of any model, as they all get the same prompt prefix.
    pub(crate) fn context_window(&self) -> Option<u32> {
        self.all().map(|model| model.context_window).min()
    }
}
