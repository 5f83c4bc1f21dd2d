//! The text that a review posts on GitHub, and its replies to commands. The caller adds the markers.

pub(super) mod replies;
mod review;
pub(super) mod status;
mod summary;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use review::{comment, file_comment, receipt, review_body, thread_reply};
use serde::{Deserialize, Serialize};
pub(crate) use summary::{offer, overview, summary, unposted_summary};

/// The parts of a report that GitHub confirms as posted.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Posted {
    /// The review's URL.
    pub url: Option<String>,
    /// The URL of each finding's own comment, by finding number.
    pub comments: BTreeMap<usize, String>,
    /// The ids of the threads that got their reply.
    pub replied: BTreeSet<String>,
    /// Whether the review is a draft on a commit that is no longer part of the pull request.
    pub is_stranded: bool,
}

impl Posted {
    pub(crate) fn url_of(&self, number: usize) -> Option<&str> {
        self.comments.get(&number).or(self.url.as_ref()).map(String::as_str)
    }
}
