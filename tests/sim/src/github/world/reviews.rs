//! Reviews, from draft to submission.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::World;
use super::access::Caller;
use super::anchors::NewThread;
use super::pulls::Key;
use super::threads::ReviewComment;
use crate::github::refusal::{Refusal, Result};
use crate::github::switches::Rejection;

#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum ReviewState {
    Pending,
    Commented,
    Approved,
    ChangesRequested,
    Dismissed,
}

/// What submitting a review says about the pull request.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum ReviewEvent {
    Comment,
    Approve,
    RequestChanges,
}

#[derive(Clone, PartialEq)]
pub struct StoredReview {
    pub id: u64,
    pub pull: Key,
    pub author: String,
    pub state: ReviewState,
    pub commit: String,
    pub body: String,
    pub minimized: Option<String>,
    pub created_at: Timestamp,
    pub submitted_at: Option<Timestamp>,
    /// GitHub made it to hold a lone comment or reply.
    pub implicit: bool,
}

#[derive(Default, Deserialize)]
pub struct NewReview {
    #[serde(rename = "commit_id", alias = "commitOID")]
    pub commit: Option<String>,
    pub body: Option<String>,
    pub event: Option<ReviewEvent>,
    #[serde(rename = "comments", alias = "threads")]
    pub threads: Option<Vec<NewThread>>,
}

impl StoredReview {
    pub fn is_pending(&self) -> bool {
        self.state == ReviewState::Pending
    }

    pub fn is_visible_to(&self, caller: &Caller) -> bool {
        !self.is_pending() || caller.is(&self.author)
    }
}

impl World {
    pub fn reviews_of(&self, pull: Key) -> impl Iterator<Item = &StoredReview> {
        self.reviews.values().filter(move |review| review.pull == pull)
    }

    pub fn comments_in(&self, review: u64) -> impl Iterator<Item = &ReviewComment> {
        self.review_comments.values().filter(move |comment| comment.review == review)
    }

    pub fn draft_of(&self, pull: Key, author: &str) -> Option<u64> {
        self.reviews_of(pull)
            .find(|review| review.is_pending() && review.author == author)
            .map(|review| review.id)
    }

    pub fn review_mut(&mut self, id: u64) -> Result<&mut StoredReview> {
        self.reviews.get_mut(&id).ok_or_else(Refusal::not_found)
    }

    /// The commit that a client named, or else the head.
    pub fn commit_of(&self, key: Key, commit: Option<String>) -> Result<String> {
        let pull = &self.pulls[&key];
        match commit {
            None => Ok(pull.head_sha.clone()),
            Some(commit) if commit == pull.head_sha || pull.commits.contains(&commit) => Ok(commit),
            Some(_) => Err(Refusal::unprocessable("The commitOID is not part of the pull request")),
        }
    }

    /// Stores a whole review or nothing. `if_bad` says what a bad anchor does.
    pub fn create_review(
        &mut self,
        key: Key,
        author: &str,
        new: NewReview,
        if_bad: Rejection,
    ) -> Result<u64> {
        if self.draft_of(key, author).is_some() {
            return Err(Refusal::unprocessable("User can only have one pending review per pull request"));
        }
        let commit = self.commit_of(key, new.commit)?;
        let (body, threads) = (new.body.unwrap_or_default(), new.threads.unwrap_or_default());
        self.check_length("PullRequestReview", &body)?;
        if let Some(event) = new.event {
            self.check_event(key, author, event, body.trim().is_empty() && threads.is_empty())?;
        }
        let mut placed = Vec::new();
        for thread in threads {
            placed.extend(self.place(key, &commit, thread, if_bad)?);
        }
        self.side_effects.batched_comments += placed.len();
        let id = self.start_review(key, author, commit, body);
        for thread in placed {
            self.store_thread(id, thread)?;
        }
        if let Some(event) = new.event {
            self.publish(id, event)?;
        }
        Ok(id)
    }

    pub(super) fn start_review(&mut self, pull: Key, author: &str, commit: String, body: String) -> u64 {
        let review = StoredReview {
            id: self.large_id(),
            pull,
            author: self.account(author).login.clone(),
            state: ReviewState::Pending,
            commit,
            body,
            minimized: None,
            created_at: self.now(),
            submitted_at: None,
            implicit: false,
        };
        self.reviews.entry(review.id).or_insert(review).id
    }

    fn check_event(&self, key: Key, author: &str, event: ReviewEvent, empty: bool) -> Result<()> {
        let own = self.issues[&key].author == author;
        let cause = match event {
            ReviewEvent::Approve if own => "Can not approve your own pull request",
            ReviewEvent::RequestChanges if own => "Can not request changes on your own pull request",
            ReviewEvent::Comment | ReviewEvent::RequestChanges if empty => {
                "A review needs a body or a comment"
            }
            _ => return Ok(()),
        };
        Err(Refusal::unprocessable(cause))
    }

    pub fn submit_review(&mut self, id: u64, event: ReviewEvent, body: Option<String>) -> Result<()> {
        let review = self.review_mut(id)?.clone();
        if !review.is_pending() {
            return Err(Refusal::unprocessable("Can not submit a non-pending pull request review"));
        }
        let body = body.unwrap_or(review.body);
        self.check_length("PullRequestReview", &body)?;
        let empty = body.trim().is_empty() && self.comments_in(id).next().is_none();
        self.check_event(review.pull, &review.author, event, empty)?;
        if !self.switches.submit_after_force_push && self.commit_of(review.pull, Some(review.commit)).is_err()
        {
            return Err(Refusal::unprocessable("Start commit oid is not part of the pull request"));
        }
        self.review_mut(id)?.body = body;
        self.publish(id, event)
    }

    pub(super) fn publish(&mut self, id: u64, event: ReviewEvent) -> Result<()> {
        let now = self.now();
        let review = self.review_mut(id)?;
        review.submitted_at = Some(now);
        review.state = match event {
            ReviewEvent::Comment => ReviewState::Commented,
            ReviewEvent::Approve => ReviewState::Approved,
            ReviewEvent::RequestChanges => ReviewState::ChangesRequested,
        };
        let review = review.clone();
        self.pull_mut(review.pull).requested_reviewers.remove(&review.author);
        let doomed = self.review_comments.extract_if(.., |_, it| it.review == id && it.doomed.is_some());
        self.side_effects.dropped.extend(doomed.filter_map(|(_, comment)| comment.doomed));
        self.emit_review(&review, "submitted", &review.author, json!({}));
        if !self.switches.draft_comments_fire_early {
            for comment in self.comments_in(id).cloned().collect::<Vec<_>>() {
                self.emit_review_comment(&comment, "created", &review.author, json!({}))?;
            }
        }
        Ok(())
    }

    pub fn update_review(&mut self, id: u64, sender: &str, body: String) -> Result<()> {
        self.check_body("PullRequestReview", &body)?;
        let review = self.review_mut(id)?;
        let before = std::mem::replace(&mut review.body, body);
        if !review.is_pending() {
            let review = review.clone();
            self.emit_review(&review, "edited", sender, json!({ "changes": { "body": { "from": before } } }));
        }
        Ok(())
    }

    pub fn dismiss_review(&mut self, id: u64, sender: &str) -> Result<()> {
        let review = self.review_mut(id)?;
        if !matches!(review.state, ReviewState::Approved | ReviewState::ChangesRequested) {
            return Err(Refusal::unprocessable("Only an approval or a request for changes can be dismissed"));
        }
        review.state = ReviewState::Dismissed;
        let review = review.clone();
        self.emit_review(&review, "dismissed", sender, json!({}));
        Ok(())
    }

    pub fn delete_review(&mut self, id: u64) -> Result<()> {
        if !self.review_mut(id)?.is_pending() {
            return Err(Refusal::unprocessable("Can not delete a non-pending pull request review"));
        }
        self.reviews.remove(&id);
        self.review_comments.retain(|_, comment| comment.review != id);
        Ok(())
    }
}
