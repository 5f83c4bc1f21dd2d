//! Reading and writing reviews.

use std::collections::HashMap;

use super::graphql::*;
use super::transport::Effect;
use super::{Client, Error, PullRef, User};
use crate::conversation::Marker;
use crate::finding::Span;
use crate::repo::Sha;
use crate::repo::diff::Side;

#[derive(Clone)]
pub(super) struct Review {
    pub id: String,
    pub url: String,
    pub body: String,
    pub pending: bool,
    pub commit: Option<Sha>,
    pub author: Option<User>,
    /// Whether it is by the account that read it.
    pub is_own: bool,
}

/// A comment that opens a thread: on some lines, or without any on the whole file.
pub(super) struct NewThread {
    pub path: String,
    pub span: Option<Span>,
    pub body: String,
}

/// The addresses of a review's comments, by their markers.
pub(super) type Held = HashMap<Marker, String>;

impl NewThread {
    fn line(&self) -> Option<i64> {
        self.span.map(|span| span.end.into())
    }

    /// GitHub refuses a start that is not before the end, so a single line has none.
    fn start_line(&self) -> Option<i64> {
        self.span.filter(|span| span.start < span.end).map(|span| span.start.into())
    }

    fn side<T>(&self, left: T, right: T) -> Option<T> {
        self.span.map(|span| if span.side == Side::Old { left } else { right })
    }
}

impl Client {
    /// Oldest first. Of the pending ones, GitHub shows only the reader's.
    pub(super) async fn reviews(&self, pull: &PullRef) -> Result<Vec<Review>, Error> {
        let reviews = all_pages(None, |after| async {
            let (owner, name) = (pull.owner.clone(), pull.repository.clone());
            let variables = list_reviews::Variables { owner, name, number: pull.number as i64, after };
            let data = self.graphql::<ListReviews>(variables, Effect::Read).await?;
            let reviews = data.repository.and_then(|repository| repository.pull_request?.reviews);
            Ok(page!(reviews.ok_or_else(|| missing("reviews"))?))
        });
        let reviews = reviews.await?.into_iter().map(|review| Review {
            pending: matches!(review.state, list_reviews::PullRequestReviewState::PENDING),
            id: review.id,
            url: review.url,
            body: review.body,
            commit: review.commit.and_then(|commit| commit.oid.try_into().ok()),
            author: review.author.map(|author| {
                User::named(
                    author.login,
                    matches!(
                        author.on,
                        list_reviews::ListReviewsRepositoryPullRequestReviewsNodesAuthorOn::Bot
                    ),
                )
            }),
            is_own: review.viewer_did_author,
        });
        Ok(reviews.collect())
    }

    pub(super) async fn own_reviews(&self, pull: &PullRef) -> Result<Vec<Review>, Error> {
        Ok(self.reviews(pull).await?.into_iter().filter(|review| review.is_own).collect())
    }

    pub(super) async fn held_by(&self, review: &Review) -> Result<Held, Error> {
        let comments = all_pages(None, |after| async {
            let variables = list_review_comments::Variables { review: review.id.clone(), after };
            match self.graphql::<ListReviewComments>(variables, Effect::Read).await?.node {
                Some(list_review_comments::ListReviewCommentsNode::PullRequestReview(review)) => {
                    Ok(page!(review.comments))
                }
                _ => Err(missing("review")),
            }
        });
        Ok(comments
            .await?
            .into_iter()
            .filter_map(|comment| Some((Marker::of(&comment.body)?, comment.url)))
            .collect())
    }

    /// With no `commit`, the review is on whatever the head now is. The threads must be on lines.
    pub(super) async fn start_review(
        &self,
        pull_id: &str,
        commit: Option<&Sha>,
        body: Option<String>,
        threads: &[&NewThread],
    ) -> Result<Review, Error> {
        use start_review::DiffSide::{LEFT, RIGHT};
        let draft = |thread: &&NewThread| {
            Some(start_review::DraftPullRequestReviewThread {
                path: Some(thread.path.clone()),
                body: thread.body.clone(),
                line: thread.line(),
                side: thread.side(LEFT, RIGHT),
                start_line: thread.start_line(),
                start_side: thread.start_line().and(thread.side(LEFT, RIGHT)),
            })
        };
        let variables = start_review::Variables {
            pull: pull_id.to_owned(),
            commit: commit.map(Sha::to_string),
            body: body.clone(),
            threads: Some(threads.iter().map(draft).collect()),
        };
        let data = self.graphql::<StartReview>(variables, Effect::Create).await?;
        let review = data.add_pull_request_review.and_then(|payload| payload.pull_request_review);
        let review = review.ok_or_else(|| missing("review"))?;
        let (body, commit) = (body.unwrap_or_default(), commit.cloned());
        Ok(Review { id: review.id, url: review.url, body, pending: true, commit, author: None, is_own: true })
    }

    /// GitHub can answer with success and yet add nothing, so read the comments afterwards.
    pub(super) async fn add_thread(&self, review: &Review, thread: &NewThread) -> Result<(), Error> {
        use add_thread::DiffSide::{LEFT, RIGHT};
        let input = add_thread::AddPullRequestReviewThreadInput {
            pull_request_review_id: Some(review.id.clone()),
            path: Some(thread.path.clone()),
            body: thread.body.clone(),
            line: thread.line(),
            side: thread.side(LEFT, RIGHT),
            start_line: thread.start_line(),
            start_side: thread.start_line().and(thread.side(LEFT, RIGHT)),
            subject_type: thread
                .span
                .is_none()
                .then_some(add_thread::PullRequestReviewThreadSubjectType::FILE),
        };
        self.graphql::<AddThread>(add_thread::Variables { input }, Effect::Create).await.map(drop)
    }

    pub(super) async fn add_reply(&self, review: &Review, thread: &str, body: String) -> Result<(), Error> {
        let variables = add_reply::Variables { review: review.id.clone(), thread: thread.to_owned(), body };
        self.graphql::<AddReply>(variables, Effect::Create).await.map(drop)
    }

    pub(super) async fn submit_review(&self, review: &Review, body: String) -> Result<(), Error> {
        let variables = submit_review::Variables { review: review.id.clone(), body };
        let data = self.graphql::<SubmitReview>(variables, Effect::Create).await?;
        data.submit_pull_request_review
            .and_then(|payload| payload.pull_request_review)
            .map(drop)
            .ok_or_else(|| missing("review"))
    }

    pub(super) async fn update_review(&self, review: &Review, body: String) -> Result<(), Error> {
        let variables = update_review::Variables { review: review.id.clone(), body };
        self.graphql::<UpdateReview>(variables, Effect::Overwrite).await.map(drop)
    }

    pub(super) async fn discard_review(&self, review: &Review) -> Result<(), Error> {
        let variables = discard_review::Variables { review: review.id.clone() };
        self.graphql::<DiscardReview>(variables, Effect::Create).await.map(drop)
    }

    pub(crate) async fn resolve_thread(&self, thread: &str) -> Result<(), Error> {
        let variables = resolve_thread::Variables { thread: thread.to_owned() };
        self.graphql::<ResolveThread>(variables, Effect::Overwrite).await.map(drop)
    }
}
