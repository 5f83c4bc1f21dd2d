//! What the handles return.

use serde::Serialize;

use crate::github::{Delivery, ReviewComment, ReviewState};

/// Something that a person wrote, and the webhook that announced it.
#[derive(Clone, Debug, Serialize)]
pub struct Posted {
    pub id: u64,
    pub delivery: Delivery,
}

/// A pull request's new head, and the `synchronize` webhook that announced it.
#[derive(Clone, Debug, Serialize)]
pub struct Pushed {
    pub sha: String,
    pub delivery: Delivery,
}

#[derive(Clone, Debug, Serialize)]
pub struct Review {
    pub id: u64,
    pub author: String,
    pub state: ReviewState,
    pub commit: String,
    pub body: String,
    pub comments: Vec<ReviewComment>,
    /// Why the review is collapsed, in lower case.
    pub minimized: Option<String>,
}

/// A thread as people see it, without anyone's draft replies.
#[derive(Clone, Debug, Serialize)]
pub struct Thread {
    pub first: ReviewComment,
    pub replies: Vec<ReviewComment>,
    pub resolved: bool,
    pub outdated: bool,
}
