//! Reads a git repository. Everything comes from git objects, never from a work tree, so a symlink cannot
//! lead outside it. Secrets are masked in the text that is returned.

mod attributes;
pub(crate) mod cache;
mod changes;
mod damage;
pub(crate) mod diff;
pub(crate) mod encoding;
mod export;
mod git;
mod history;
mod objects;
pub(crate) mod outline;
mod remote;
mod repair;
mod revision;
mod search;
mod snapshot;
pub(crate) mod splice;
mod symbols;
mod texts;
mod tree;
mod upkeep;

use std::fmt;

pub(crate) use attributes::Attributes;
pub(crate) use git::{Git, GitError};
pub(crate) use revision::{DELETION, Edits, Revision};
pub(crate) use search::Mentions;
use serde::{Deserialize, Serialize};
pub(crate) use snapshot::{ChangeKind, ChangedFile, Commits, Content, Description, Snapshot};
pub(crate) use symbols::Parsed;
pub(crate) use tree::{Hit, ReadError, Tree};

/// A full object id. It is validated on construction, so it is safe on a command line.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Sha(String);

impl Sha {
    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }

    pub(crate) fn short(&self) -> &str {
        &self.0[..7]
    }
}

impl TryFrom<String> for Sha {
    type Error = GitError;

    fn try_from(text: String) -> Result<Self, GitError> {
        if matches!(text.len(), 40 | 64) && text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            Ok(Self(text))
        } else {
            Err(GitError::Unexpected(format!("{text:?} is not an object id")))
        }
    }
}

impl fmt::Display for Sha {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

#[cfg(test)]
pub(crate) mod fixture;
