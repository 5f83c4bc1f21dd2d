//! What a review writes on GitHub, and the answers to commands. Markers are added by whoever posts it.

pub(super) mod replies;
mod review;
pub(super) mod status;
mod summary;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use review::{comment, file_comment, receipt, review_body, thread_reply};
use serde::{Deserialize, Serialize};
pub(crate) use summary::{offer, overview, summary, unposted_summary};

/// What GitHub says that it holds of a report.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Posted {
    /// The review's address.
    pub url: Option<String>,
    /// The address of each finding's own comment, by its number.
    pub comments: BTreeMap<usize, String>,
    /// The ids of the threads that got their reply.
    pub replied: BTreeSet<String>,
    /// Whether it is in a draft whose commit is no longer part of the pull request.
    pub is_stranded: bool,
}

impl Posted {
    pub(crate) fn url_of(&self, number: usize) -> Option<&str> {
        self.comments.get(&number).or(self.url.as_ref()).map(String::as_str)
    }
}
