//! GitHub: its events, its tokens, and reading from and writing to a pull request.

pub(crate) mod accounts;
pub(crate) mod anchor;
mod auth;
pub(crate) mod check_output;
mod checks;
pub(crate) mod client;
mod comments;
mod commits;
pub(crate) mod contribution;
mod conversation;
mod deployments;
pub(crate) mod error;
pub(crate) mod events;
mod failures;
mod fetch;
mod git_access;
mod graphql;
mod host;
pub(crate) mod lag;
pub(crate) mod manifest;
mod name;
pub(crate) mod oauth;
mod outsiders;
mod proposal;
mod protection;
pub(crate) mod pulls;
mod registry;
pub(crate) mod reviews;
mod settings;
pub(crate) mod transport;
mod upstream;
mod viewer;

use std::fmt;

pub(crate) use auth::{App, AppKey, TokenScope};
pub(crate) use checks::CheckSubject;
pub(crate) use client::Client;
pub(crate) use comments::{CommentRef, Reaction};
pub(crate) use commits::{Branch, Landing};
pub(crate) use error::Error;
pub(crate) use fetch::Tip;
pub(crate) use host::Host;
pub(crate) use proposal::{BRANCH_FOLDER, Proposal, Proposed};
pub(crate) use pulls::PullRequest;
pub(crate) use registry::{Identity, Installation, WebhookDelivery};
use serde::{Deserialize, Serialize};
pub(crate) use upstream::{Route, Upstream};
pub(crate) use viewer::{Right, Viewer};

use crate::util::text::is_repository_name;

/// Identifies a pull request by owner, repository and number.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PullRef {
    pub owner: String,
    pub repository: String,
    pub number: u64,
}

impl PullRef {
    /// The number for work on the repository alone, such as a push to a branch.
    pub(crate) const NO_PULL: u64 = 0;

    /// Parses `OWNER/NAME` into a reference to the repository alone.
    pub(crate) fn of_repository(name: &str) -> Option<Self> {
        let (owner, repository) = name.split_once('/')?;
        Some(Self { owner: owner.into(), repository: repository.into(), number: Self::NO_PULL })
    }

    /// Parses an `OWNER/NAME` that a person typed, validating both parts.
    pub(crate) fn named(name: &str, number: u64) -> Option<Self> {
        let pull = Self::of_repository(name).filter(|_| is_repository_name(name))?;
        Some(Self { number, ..pull })
    }

    /// Parses a pull request's web URL, on any host.
    pub(crate) fn at(url: &url::Url) -> Option<Self> {
        let [owner, repository, "pull", number, ..] = url.path_segments()?.collect::<Vec<_>>()[..] else {
            return None;
        };
        Self::named(&format!("{owner}/{repository}"), number.parse().ok()?)
    }

    pub(crate) fn repository_path(&self) -> String {
        format!("/repos/{}/{}", self.owner, self.repository)
    }
}

impl fmt::Display for PullRef {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}#{}", self.owner, self.repository, self.number)
    }
}

/// A pull request or issue, with the ids that the App needs to get a token for it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Target {
    pub installation: u64,
    pub repository_id: u64,
    pub pull: PullRef,
    /// Whether `pull.number` refers to an issue rather than a pull request.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_issue: bool,
}

impl Target {
    pub(crate) fn with_number(&self, number: u64) -> Self {
        Self { pull: PullRef { number, ..self.pull.clone() }, ..self.clone() }
    }
}

/// Whether an account could have this name.
pub(crate) fn is_login(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}

/// The one bot whose login does not end in `[bot]`.
const COPILOT: &str = "Copilot";

/// Whether a login, as REST and webhooks give it, is a bot's.
pub(crate) fn is_bot_login(login: &str) -> bool {
    login.ends_with("[bot]") || login == COPILOT
}

/// Percent-encodes `text` as one segment of a URL's path or one value in its query.
fn encoded(text: &str) -> String {
    String::from_iter(url::form_urlencoded::byte_serialize(text.as_bytes())).replace('+', "%20")
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct User {
    #[serde(default)]
    id: u64,
    login: String,
    #[serde(rename = "type", default)]
    kind: String,
}

impl User {
    fn named(login: String, is_bot: bool) -> Self {
        Self { id: 0, login, kind: if is_bot { "Bot" } else { "User" }.into() }
    }

    fn is_bot(&self) -> bool {
        self.kind == "Bot" || is_bot_login(&self.login)
    }
}
