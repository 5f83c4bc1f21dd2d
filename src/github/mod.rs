//! GitHub: its events, its tokens, and reading from and writing to a pull request.

mod anchor;
mod auth;
mod client;
mod comments;
mod error;
pub(crate) mod events;
mod host;
mod publish;
mod pulls;
mod reviews;
mod transport;

use std::fmt;

pub(crate) use auth::{App, AppKey, Scope};
pub(crate) use client::Client;
pub(crate) use comments::{CommentRef, Marker, Reaction};
pub(crate) use error::Error;
pub(crate) use host::Host;
pub(crate) use publish::{Posted, Publication};
pub(crate) use pulls::PullRequest;
use serde::{Deserialize, Serialize};

/// A pull request, by name.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PullRef {
    pub owner: String,
    pub repository: String,
    pub number: u64,
}

impl PullRef {
    fn repository_path(&self) -> String {
        format!("/repos/{}/{}", self.owner, self.repository)
    }
}

impl fmt::Display for PullRef {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}#{}", self.owner, self.repository, self.number)
    }
}

/// A pull request as the App reaches it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Target {
    pub installation: u64,
    pub repository_id: u64,
    pub pull: PullRef,
}

#[derive(Debug, Clone, Deserialize)]
struct User {
    login: String,
    #[serde(rename = "type", default)]
    kind: String,
}

impl User {
    fn is_bot(&self) -> bool {
        self.kind == "Bot" || self.login.ends_with("[bot]")
    }
}
