//! Reading and writing reviews.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};

use super::client::Credential;
use super::graphql::*;
use super::lag::{ABSENT, Change, Object, PRESENT, WHOLE};
use super::transport::Effect;
use super::{Client, Error, PullRef, User};
use crate::conversation::Marker;
use crate::finding::Span;
use crate::repo::Sha;
use crate::repo::diff::Side;

// A review's states, as its changes are recorded.
const PENDING: &str = "pending";
pub(crate) const SUBMITTED: &str = "submitted";
/// The part of a review that is `PENDING` or `SUBMITTED`. Its other parts are the markers of its comments.
const STATE: &str = "state";
/// The part of a review list that stands for the client's own draft, when the draft's id is not known.
const DRAFT: &str = "draft";

#[derive(Clone)]
pub(crate) struct Review {
    pub id: String,
    /// The number of its pull request.
    pub pull: u64,
    pub url: String,
    pub body: String,
    pub pending: bool,
    pub commit: Option<Sha>,
    pub author: Option<User>,
    /// Whether the review was written by the account that the client acts as.
    pub is_own: bool,
}

/// A comment that opens a thread on some lines, or on the whole file if `span` is `None`.
pub(crate) struct NewThread {
    pub path: String,
    pub span: Option<Span>,
    pub body: String,
}

/// The URLs of a review's comments, by their markers.
pub(crate) type CommentUrls = HashMap<Marker, String>;

impl Review {
    /// Returns the review's part name in the review list's change log: its marker if it has one, else its id.
    /// The marker is known even if the response with the id was lost.
    fn part(&self) -> String {
        Marker::of(&self.body).map_or_else(|| self.id.clone(), |marker| marker.to_string())
    }

    fn comment_added(&self, body: &str) -> Change {
        let part = Marker::of(body).map(|marker| marker.to_string()).unwrap_or_default();
        Object::Review(self.id.clone()).changed(part, ABSENT, PRESENT)
    }
}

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
    pub(crate) fn review_list(&self, pull: u64) -> Object {
        let viewer = if let Credential::Linked { user, .. } = self.credential { Some(user) } else { None };
        Object::Reviews { pull, viewer }
    }

    /// Lists the reviews, oldest first. GitHub shows a pending review only to its author.
    pub(super) async fn reviews(&self, pull: &PullRef) -> Result<Vec<Review>, Error> {
        let state = |reviews: &Vec<Review>, part: &str| {
            let is_meant =
                |it: &&Review| it.is_own && if part == DRAFT { it.pending } else { it.part() == part };
            let state = |review: &Review| if review.pending { PENDING } else { SUBMITTED };
            Some(reviews.iter().find(is_meant).map_or(ABSENT, state).to_owned())
        };
        self.until_current(self.review_list(pull.number), || self.list_reviews(pull), state).await
    }

    async fn list_reviews(&self, pull: &PullRef) -> Result<Vec<Review>, Error> {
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
            pull: pull.number,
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

    pub(crate) async fn own_reviews(&self, pull: &PullRef) -> Result<Vec<Review>, Error> {
        Ok(self.reviews(pull).await?.into_iter().filter(|review| review.is_own).collect())
    }

    pub(crate) async fn comment_urls(&self, review: &Review) -> Result<CommentUrls, Error> {
        // Submitting can drop a comment, so none is waited for after that.
        let state = |(is_pending, held): &(bool, CommentUrls), part: &str| match part {
            WHOLE => None,
            _ if !is_pending => None,
            STATE => Some(PENDING.to_owned()),
            _ => Some(if held.keys().any(|it| it.to_string() == part) { PRESENT } else { ABSENT }.to_owned()),
        };
        Ok(self.until_current(Object::Review(review.id.clone()), || self.read_review(review), state).await?.1)
    }

    /// Returns whether the review is pending, and its comments.
    async fn read_review(&self, review: &Review) -> Result<(bool, CommentUrls), Error> {
        let is_pending = AtomicBool::new(false);
        let comments = all_pages(None, |after| async {
            let variables = list_review_comments::Variables { review: review.id.clone(), after };
            match self.graphql::<ListReviewComments>(variables, Effect::Read).await?.node {
                Some(list_review_comments::ListReviewCommentsNode::PullRequestReview(review)) => {
                    let pending =
                        matches!(review.state, list_review_comments::PullRequestReviewState::PENDING);
                    is_pending.fetch_or(pending, Ordering::Relaxed);
                    Ok(page!(review.comments))
                }
                _ => Err(missing("review")),
            }
        });
        let held =
            comments.await?.into_iter().filter_map(|comment| Some((Marker::of(&comment.body)?, comment.url)));
        Ok((is_pending.load(Ordering::Relaxed), held.collect()))
    }

    /// Starts a pending review on `commit`, or on the current head if `None`. Each thread must have a span.
    pub(crate) async fn start_review(
        &self,
        (pull, pull_id): (&PullRef, &str),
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
        let (body, commit) = (body.unwrap_or_default(), commit.cloned());
        let started = |part: String| self.review_list(pull.number).changed(part, ABSENT, PENDING);
        let (marker, any_draft) = (Marker::of(&body), started(DRAFT.into()).uncertain());
        let listed = marker.as_ref().map_or_else(|| any_draft.clone(), |marker| started(marker.to_string()));
        let data = match self.recording(listed, self.graphql::<StartReview>(variables, Effect::Create)).await
        {
            // This proves that there is a draft which the list did not show.
            Err(error) if error.to_string().contains("one pending review") => {
                return self.record(&[any_draft]).await.and(Err(error));
            }
            data => data?,
        };
        let review = data.add_pull_request_review.and_then(|payload| payload.pull_request_review);
        let review = review.ok_or_else(|| missing("review"))?;
        let created = Object::Review(review.id.clone()).created();
        if marker.is_some() {
            self.record(&[created]).await?;
        } else {
            // It is a person's draft, which they may discard at any moment.
            self.record(&[created.uncertain(), started(review.id.clone()).uncertain()]).await?;
            self.retract(&any_draft).await?;
        }
        let (id, url, pull) = (review.id, review.url, pull.number);
        Ok(Review { id, pull, url, body, pending: true, commit, author: None, is_own: true })
    }

    /// GitHub can answer with success and yet add nothing, so read the comments afterwards.
    pub(crate) async fn add_thread(&self, review: &Review, thread: &NewThread) -> Result<(), Error> {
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
        let (added, add) = (
            review.comment_added(&thread.body),
            self.graphql::<AddThread>(add_thread::Variables { input }, Effect::Create),
        );
        match self
            .recording(added.clone(), add)
            .await?
            .add_pull_request_review_thread
            .and_then(|it| it.thread)
        {
            Some(_) => Ok(()),
            None => self.retract(&added).await,
        }
    }

    pub(crate) async fn add_reply(&self, review: &Review, thread: &str, body: String) -> Result<(), Error> {
        let added = review.comment_added(&body);
        let variables = add_reply::Variables { review: review.id.clone(), thread: thread.to_owned(), body };
        self.recording(added, self.graphql::<AddReply>(variables, Effect::Create)).await.map(drop)
    }

    pub(crate) async fn submit_review(&self, review: &Review, body: String) -> Result<(), Error> {
        let variables = submit_review::Variables { review: review.id.clone(), body };
        let listed = self.review_list(review.pull).changed(review.part(), PENDING, SUBMITTED);
        let data = self.recording(listed, self.graphql::<SubmitReview>(variables, Effect::Create)).await?;
        data.submit_pull_request_review
            .and_then(|payload| payload.pull_request_review)
            .ok_or_else(|| missing("review"))?;
        self.record(&[Object::Review(review.id.clone()).changed(STATE, PENDING, SUBMITTED)]).await
    }

    pub(crate) async fn update_review(&self, review: &Review, body: String) -> Result<(), Error> {
        let variables = update_review::Variables { review: review.id.clone(), body };
        self.graphql::<UpdateReview>(variables, Effect::Overwrite).await.map(drop)
    }

    pub(crate) async fn discard_review(&self, review: &Review) -> Result<(), Error> {
        let variables = discard_review::Variables { review: review.id.clone() };
        let listed = self.review_list(review.pull).changed(review.part(), PENDING, ABSENT);
        self.recording(listed, self.graphql::<DiscardReview>(variables, Effect::Create)).await.map(drop)
    }

    pub(crate) async fn resolve_thread(&self, thread: &str) -> Result<(), Error> {
        let variables = resolve_thread::Variables { thread: thread.to_owned() };
        self.graphql::<ResolveThread>(variables, Effect::Overwrite).await.map(drop)
    }
}
