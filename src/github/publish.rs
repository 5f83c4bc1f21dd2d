//! Posts a report as exactly one review, from whatever state an earlier attempt left.
//!
//! The body is always worked out from the comments that GitHub says the review has, so a comment that
//! was refused or silently dropped ends up in the body.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};

use super::client::until_known;
use super::reviews::{Review, Thread};
use super::{Client, Error, Marker, PullRef, anchor};
use crate::repo::Snapshot;
use crate::repo::diff::Hunk;
use crate::report::Report;
use crate::report::posts::{self, Inline};

/// About a hundred in one call has made Enterprise Server time out.
const MOST_INLINE: usize = 50;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Posted {
    pub url: String,
    pub inline: Inline,
}

pub(crate) struct Publication<'a> {
    pub github: &'a Client,
    pub pull: &'a PullRef,
    pub snapshot: &'a Snapshot,
    pub report: &'a Report,
    /// Names the run in the review's marker.
    pub key: &'a str,
}

impl Publication<'_> {
    pub(crate) async fn publish(&self) -> Result<Posted, Error> {
        until_known(|| self.attempt()).await
    }

    async fn attempt(&self) -> Result<Posted, Error> {
        let (ours, others): (Vec<_>, Vec<_>) = self
            .github
            .own_reviews(self.pull)
            .await?
            .into_iter()
            .partition(|review| self.marker().ends(&review.body));
        let review = match ours.into_iter().next() {
            Some(submitted) if !submitted.pending => submitted,
            draft => {
                // An account can have one draft, so one that a failed run left would block this review.
                for stale in others.iter().filter(|review| review.pending) {
                    self.github.discard_review(stale).await?;
                }
                self.post(draft).await?
            }
        };

        let inline = self.inline(&review).await?;
        let body = self.body(&inline);
        if body != review.body {
            self.github.update_review(&review, body).await?;
        }
        Ok(Posted { url: review.url, inline })
    }

    async fn post(&self, draft: Option<Review>) -> Result<Review, Error> {
        let theirs = self.github.hunks(self.pull).await?;
        // Read after the hunks: if the head is still ours now, they were ours too.
        let request = self.github.pull_request(self.pull).await?;
        let head = &self.report.commits.head;
        let head_moved = request.head.sha != *head;
        let threads = self.threads((!head_moved).then_some(&theirs));

        let start = async |commit, threads: &[&Thread]| {
            self.github.start_review(&request.node_id, commit, self.body(&Inline::new()), threads).await
        };
        let mut draft = draft;
        // A batch is all or nothing, and its refusal does not say which comment was at fault.
        for batch in [threads.values().collect(), Vec::new()] {
            if draft.is_none() {
                draft = self.unless_refused(start(Some(head), &batch).await, None).await?;
            }
        }
        if let Some(draft) = draft {
            let mut inline = self.inline(&draft).await?;
            // A thread that is added alone names no commit, so its lines are safe only on an unmoved head.
            if !head_moved && inline.len() < threads.len() {
                for (_, thread) in threads.iter().filter(|(number, _)| !inline.contains_key(number)) {
                    unless_invalid(self.github.add_thread(&draft, thread).await)?;
                }
                inline = self.inline(&draft).await?;
            }
            if let Some(submitted) =
                self.unless_refused(self.submit(&draft, &inline).await, Some(&draft)).await?
            {
                return Ok(submitted);
            }
            self.github.discard_review(&draft).await?;
        }
        // A force-push took the reviewed commit out of the pull request. The body still names it.
        self.submit(&start(None, &[]).await?, &Inline::new()).await
    }

    /// `None` if GitHub found fault with the request. It also refuses when a write that seemed lost has
    /// landed after all, which shows as our review no longer being just `draft`.
    async fn unless_refused(
        &self,
        outcome: Result<Review, Error>,
        draft: Option<&Review>,
    ) -> Result<Option<Review>, Error> {
        let accepted = unless_invalid(outcome)?;
        if accepted.is_none() {
            let reviews = self.github.own_reviews(self.pull).await?;
            let ours = reviews.iter().find(|review| self.marker().ends(&review.body));
            if ours.map(|review| review.pending) != draft.map(|draft| draft.pending) {
                return Err(Error::Overtaken);
            }
        }
        Ok(accepted)
    }

    async fn submit(&self, draft: &Review, inline: &Inline) -> Result<Review, Error> {
        let body = self.body(inline);
        self.github.submit_review(draft, body.clone()).await?;
        Ok(Review { id: draft.id.clone(), url: draft.url.clone(), body, pending: false })
    }

    /// The comments to try, by their finding's number. Without GitHub's hunks, git's must do.
    fn threads(&self, theirs: Option<&HashMap<String, Vec<Hunk>>>) -> BTreeMap<usize, Thread> {
        let threads = self.report.numbered().filter_map(|(number, finding)| {
            let path = &finding.place.path;
            let hunks = match theirs {
                Some(theirs) => theirs.get(path)?,
                None => &self.snapshot.file(path)?.hunks,
            };
            let anchor = anchor::find(finding.place.span?, hunks)?;
            let body = Marker::Finding(number).after(&posts::comment(number, finding, anchor.exact));
            Some((number, Thread { path: path.clone(), span: anchor.span, body }))
        });
        threads.take(MOST_INLINE).collect()
    }

    async fn inline(&self, review: &Review) -> Result<Inline, Error> {
        let comments = self.github.review_comments(review).await?;
        let posted = self.report.numbered().filter_map(|(number, _)| {
            let comment = comments.iter().find(|comment| Marker::Finding(number).ends(&comment.body))?;
            Some((number, comment.url.clone()))
        });
        Ok(posted.collect())
    }

    fn marker(&self) -> Marker<'_> {
        Marker::Review(self.key)
    }

    fn body(&self, inline: &Inline) -> String {
        self.marker().after(&posts::review_body(self.report, inline))
    }
}

fn unless_invalid<T>(outcome: Result<T, Error>) -> Result<Option<T>, Error> {
    match outcome {
        Err(error) if error.is_invalid() => {
            tracing::warn!("part of a review is posted another way: {error}");
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}
