//! Review comments and the threads that they form. A thread goes by the id of its first comment.

use jiff::Timestamp;
use serde::Serialize;
use serde_json::json;

use super::World;
use super::access::Caller;
use super::anchors::{NewThread, Place, Placed};
use super::pulls::Key;
use super::reviews::ReviewEvent;
use crate::github::git::Side;
use crate::github::refusal::{Refusal, Result};
use crate::github::switches::Rejection;

/// A comment on the diff. Its lines are those that it was posted on, in `commit`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ReviewComment {
    pub id: u64,
    /// The id of the review that holds it.
    pub review: u64,
    pub author: String,
    pub body: String,
    pub commit: String,
    pub path: String,
    /// `None` for a comment on the whole file.
    pub line: Option<u32>,
    pub side: Side,
    pub start_line: Option<u32>,
    pub start_side: Option<Side>,
    /// The id of the thread's first comment, if this is a reply.
    pub in_reply_to: Option<u64>,
    /// Why the comment is collapsed, in lower case.
    pub minimized: Option<String>,
    pub created_at: Timestamp,
    #[serde(skip)]
    pub(crate) pull: Key,
    #[serde(skip)]
    pub(crate) place: Place,
    #[serde(skip)]
    pub(crate) doomed: Option<String>,
    #[serde(skip)]
    pub(crate) resolved_by: Option<String>,
}

/// A comment's lines in the current head.
#[derive(Clone, Copy)]
pub struct Lines {
    pub start: Option<u32>,
    pub end: Option<u32>,
}

impl World {
    pub fn review_comments_on(&self, pull: Key) -> impl Iterator<Item = &ReviewComment> {
        self.review_comments.values().filter(move |comment| comment.pull == pull)
    }

    pub fn thread(&self, first: u64) -> impl Iterator<Item = &ReviewComment> {
        self.review_comments
            .values()
            .filter(move |comment| comment.in_reply_to.unwrap_or(comment.id) == first)
    }

    pub fn is_published(&self, comment: &ReviewComment) -> bool {
        self.reviews.get(&comment.review).is_some_and(|review| !review.is_pending())
    }

    pub fn can_see(&self, caller: &Caller, comment: &ReviewComment) -> bool {
        self.is_published(comment) || caller.is(&comment.author)
    }

    pub(super) fn store_thread(&mut self, review: u64, placed: Placed) -> Result<u64> {
        let Placed { thread, commit, place, doomed } = placed;
        let start_line = thread.start_line.filter(|_| !thread.whole_file);
        let comment = ReviewComment {
            id: self.large_id(),
            review,
            author: self.reviews[&review].author.clone(),
            body: thread.body,
            commit,
            path: thread.path,
            line: thread.line.filter(|_| !thread.whole_file),
            side: thread.side.unwrap_or_default(),
            start_line,
            start_side: start_line.map(|_| thread.start_side.unwrap_or_default()),
            in_reply_to: None,
            minimized: None,
            created_at: self.now(),
            pull: self.reviews[&review].pull,
            place,
            doomed,
            resolved_by: None,
        };
        self.store_comment(comment)
    }

    fn store_comment(&mut self, comment: ReviewComment) -> Result<u64> {
        if self.switches.draft_comments_fire_early {
            self.emit_review_comment(&comment, "created", &comment.author, json!({}))?;
        }
        Ok(self.review_comments.entry(comment.id).or_insert(comment).id)
    }

    /// Adds a thread to a draft. `None` means that it was silently dropped.
    pub fn add_thread(&mut self, draft: u64, thread: NewThread) -> Result<Option<u64>> {
        let review = self.review_mut(draft)?.clone();
        if !review.is_pending() {
            return Err(Refusal::unprocessable("Review has already been submitted"));
        }
        let head = self.pulls[&review.pull].head_sha.clone();
        let commit = if self.switches.added_threads_follow_head { head } else { review.commit };
        let placed = self.place(review.pull, &commit, thread, self.switches.bad_anchor_in_thread)?;
        placed.map(|placed| self.store_thread(draft, placed)).transpose()
    }

    /// Publishes a comment that is part of no larger review.
    pub fn add_lone_comment(
        &mut self,
        key: Key,
        author: &str,
        commit: Option<String>,
        thread: NewThread,
    ) -> Result<u64> {
        self.check_no_draft(key, author)?;
        let commit = self.commit_of(key, commit)?;
        let invalid = |cause: String| {
            Refusal::invalid("PullRequestReviewComment", "pull_request_review_thread.line", cause)
        };
        let placed = match self.place(key, &commit, thread, Rejection::Refuse) {
            Ok(Some(placed)) if placed.doomed.is_none() => placed,
            Ok(_) => return Err(invalid("could not be resolved".into())),
            Err(refusal) => return Err(invalid(refusal.to_string())),
        };
        self.publish_alone(key, author, commit, |world, review| world.store_thread(review, placed))
    }

    /// Publishes a reply at once, which an account that holds a draft cannot do.
    pub fn reply(&mut self, first: u64, author: &str, body: &str) -> Result<u64> {
        let parent = self.first_comment(first)?;
        self.check_no_draft(parent.pull, author)?;
        self.check_body("PullRequestReviewComment", body)?;
        let head = self.pulls[&parent.pull].head_sha.clone();
        self.publish_alone(parent.pull, author, head, |world, review| world.reply_in(review, first, body))
    }

    pub fn reply_in(&mut self, draft: u64, first: u64, body: &str) -> Result<u64> {
        self.check_body("PullRequestReviewComment", body)?;
        let parent = self.first_comment(first)?;
        let review = self.review_mut(draft)?;
        if !review.is_pending() || review.pull != parent.pull {
            return Err(Refusal::unprocessable("The review must be pending on the thread's pull request"));
        }
        let reply = ReviewComment {
            author: review.author.clone(),
            id: self.large_id(),
            review: draft,
            body: body.into(),
            in_reply_to: Some(first),
            minimized: None,
            created_at: self.now(),
            resolved_by: None,
            ..parent
        };
        self.store_comment(reply)
    }

    fn first_comment(&self, id: u64) -> Result<ReviewComment> {
        let comment =
            self.review_comments.get(&id).ok_or_else(|| Refusal::new(404, "Parent comment not found"))?;
        if comment.in_reply_to.is_some() {
            let cause = "in_reply_to must be the first comment of a thread";
            return Err(Refusal::invalid("PullRequestReviewComment", "in_reply_to", cause));
        }
        Ok(comment.clone())
    }

    fn check_no_draft(&self, key: Key, author: &str) -> Result<()> {
        let cause = "user_id can only have one pending review per pull request";
        self.draft_of(key, author)
            .map_or(Ok(()), |_| Err(Refusal::invalid("PullRequestReview", "user_id", cause)))
    }

    /// GitHub wraps each lone comment in a review of its own, with an empty body.
    fn publish_alone(
        &mut self,
        key: Key,
        author: &str,
        commit: String,
        store: impl FnOnce(&mut Self, u64) -> Result<u64>,
    ) -> Result<u64> {
        let review = self.start_review(key, author, commit, String::new());
        self.review_mut(review)?.implicit = true;
        let id = store(self, review)?;
        self.publish(review, ReviewEvent::Comment)?;
        Ok(id)
    }

    /// Follows a comment's lines to the head. `None` means that it is outdated.
    pub fn current_lines(&self, comment: &ReviewComment) -> Result<Option<Lines>> {
        let unmoved = Lines { start: comment.start_line, end: comment.line };
        let head = &self.pulls[&comment.pull].head_sha;
        let Some(end) = comment.line.filter(|_| comment.commit != *head) else {
            return Ok(Some(unmoved));
        };
        if comment.side == Side::Left {
            let diff = self.pull_diff(comment.pull)?;
            return Ok(diff
                .file(&comment.path)
                .and_then(|file| file.position(Side::Left, end))
                .map(|_| unmoved));
        }
        let since = self.diff(comment.pull.repo, &comment.commit, head, false)?;
        if since.files.iter().any(|file| file.previous_path.as_ref() == Some(&comment.path)) {
            return Ok(None);
        }
        let Some(file) = since.file(&comment.path) else {
            return Ok(Some(unmoved));
        };
        let start = comment.start_line.filter(|_| comment.start_side == Some(Side::Right)).unwrap_or(end);
        let moved: Option<Vec<u32>> = (start..=end).map(|line| file.follow(line)).collect();
        Ok(moved.map(|lines| Lines {
            start: comment.start_line.and(lines.first().copied()),
            end: lines.last().copied(),
        }))
    }

    pub fn edit_review_comment(&mut self, id: u64, sender: &str, body: String) -> Result<()> {
        self.check_body("PullRequestReviewComment", &body)?;
        let comment = self.review_comments.get_mut(&id).ok_or_else(Refusal::not_found)?;
        let changes =
            json!({ "changes": { "body": { "from": std::mem::replace(&mut comment.body, body) } } });
        let comment = comment.clone();
        if self.is_published(&comment) {
            self.emit_review_comment(&comment, "edited", sender, changes)?;
        }
        Ok(())
    }

    pub fn delete_review_comment(&mut self, id: u64, sender: &str) -> Result<()> {
        let comment = self.review_comments.remove(&id).ok_or_else(Refusal::not_found)?;
        // The oldest reply takes over as the thread's first comment.
        let mut heir = None;
        for reply in self.review_comments.values_mut().filter(|reply| reply.in_reply_to == Some(id)) {
            reply.in_reply_to = heir;
            heir = heir.or(Some(reply.id));
        }
        if self.is_published(&comment) {
            self.emit_review_comment(&comment, "deleted", sender, json!({}))?;
        }
        Ok(())
    }

    pub fn set_resolved(&mut self, first: u64, sender: &str, resolved: bool) -> Result<()> {
        let comment = self.first_comment(first)?;
        if comment.resolved_by.is_some() != resolved {
            let resolved_by = resolved.then(|| self.account(sender).login.clone());
            self.review_comments.insert(first, ReviewComment { resolved_by, ..comment });
            self.emit_thread(first, if resolved { "resolved" } else { "unresolved" }, sender)?;
        }
        Ok(())
    }
}
