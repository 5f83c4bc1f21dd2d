//! Posts exactly one review as the App. A comment that GitHub refuses or drops goes into the review's body.

use super::{Publication, is_held};
use crate::commands::review::posts::{self, Posted};
use crate::conversation::Marker;
use crate::github::Error;
use crate::github::client::until_known;
use crate::github::error::unless_invalid;
use crate::github::reviews::{CommentUrls, NewThread, Review};

impl Publication<'_> {
    pub(crate) async fn publish(&self) -> Result<Posted, Error> {
        until_known(|| self.attempt()).await
    }

    async fn attempt(&self) -> Result<Posted, Error> {
        let (ours, others): (Vec<_>, Vec<_>) =
            self.github.own_reviews(self.pull).await?.into_iter().partition(|review| self.is_ours(review));
        let review = match ours.into_iter().next() {
            Some(submitted) if !submitted.pending => submitted,
            draft => {
                // An account can have only one draft, so one left by a failed run would block this review.
                for stale in others.iter().filter(|review| review.pending) {
                    self.github.discard_review(stale).await?;
                }
                self.post(draft).await?
            }
        };

        let posted = self.posted(&review, &self.github.comment_urls(&review).await?);
        let body = self.body(&posted);
        if body != review.body {
            self.github.update_review(&review, body).await?;
        }
        Ok(posted)
    }

    async fn post(&self, draft: Option<Review>) -> Result<Review, Error> {
        let theirs = self.github.hunks(self.pull, self.snapshot).await?;
        // Read the head after the hunks: if it is still the reviewed commit, the hunks are for that commit.
        let request = self.github.pull_request(self.pull).await?;
        let head = &self.report.commits.head;
        let head_moved = request.head.sha != *head || request.is_ahead_of_github;
        let threads = self.report.prominent_and_folded().0.iter().filter_map(|finding| {
            let path = &finding.place.path;
            // If the head has moved, GitHub's hunks are for another commit, so use git's.
            self.on_lines(
                finding,
                if head_moved { &self.snapshot.file(path)?.hunks } else { theirs.get(path)? },
            )
        });
        let threads: Vec<NewThread> = threads.collect();

        let start = async |commit, threads: &[&NewThread]| {
            self.github
                .start_review(
                    (self.pull, &request.node_id),
                    commit,
                    Some(self.body(&Posted::default())),
                    threads,
                )
                .await
        };
        let mut draft = draft;
        // GitHub refuses a whole batch without naming the bad comment, so retry with an empty one.
        for batch in [threads.iter().collect(), Vec::new()] {
            if draft.is_none() {
                draft = self.unless_refused(start(Some(head), &batch).await, None).await?;
            }
        }
        if let Some(draft) = draft {
            // A thread added on its own names no commit, so add threads only if the head has not moved.
            let submitted = self.fill_and_submit(&draft, if head_moved { &[] } else { &threads }).await;
            if let Some(submitted) = self.unless_refused(submitted, Some(&draft)).await? {
                return Ok(submitted);
            }
            self.github.discard_review(&draft).await?;
        }
        // A force-push removed the reviewed commit, so post without one. The body still names it.
        self.fill_and_submit(&start(None, &[]).await?, &[]).await
    }

    async fn fill_and_submit(&self, draft: &Review, threads: &[NewThread]) -> Result<Review, Error> {
        let mut held: CommentUrls = self.github.comment_urls(draft).await?;
        let lacking: Vec<_> = threads.iter().filter(|thread| !is_held(thread, &held)).collect();
        for thread in &lacking {
            unless_invalid(self.github.add_thread(draft, thread).await)?;
        }
        if self.add_replies(draft, &held).await? || !lacking.is_empty() {
            held = self.github.comment_urls(draft).await?;
        }
        let body = self.body(&self.posted(draft, &held));
        self.github.submit_review(draft, body.clone()).await?;
        Ok(Review { body, pending: false, ..draft.clone() })
    }

    /// Returns `None` if GitHub rejected the request as invalid. If our review's state differs from `draft`,
    /// the cause was a write that seemed lost but succeeded, and this fails with `Overtaken`.
    async fn unless_refused(
        &self,
        outcome: Result<Review, Error>,
        draft: Option<&Review>,
    ) -> Result<Option<Review>, Error> {
        let accepted = unless_invalid(outcome)?;
        if accepted.is_none() {
            let reviews = self.github.own_reviews(self.pull).await?;
            let ours = reviews.iter().find(|review| self.is_ours(review));
            if ours.map(|review| review.pending) != draft.map(|draft| draft.pending) {
                return Err(Error::Overtaken);
            }
        }
        Ok(accepted)
    }

    fn is_ours(&self, review: &Review) -> bool {
        Marker::of(&review.body) == Some(Marker::Review(self.key.into()))
    }

    fn body(&self, posted: &Posted) -> String {
        Marker::Review(self.key.into()).after(&posts::review_body(self.report, posted))
    }
}
