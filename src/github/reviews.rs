//! The GraphQL operations on reviews. Their text is in `graphql/`.

use graphql_client::GraphQLQuery;

use super::transport::Effect;
use super::{Client, Error, PullRef};
use crate::finding::Span;
use crate::repo::Sha;
use crate::repo::diff::Side;

// The schema's scalars, under the names that the generated code expects.
#[expect(clippy::upper_case_acronyms)]
type URI = String;
type GitObjectID = String;

macro_rules! operations {
    ($($name:ident => $file:tt),* $(,)?) => {$(
        #[derive(GraphQLQuery)]
        #[graphql(schema_path = "graphql/schema.graphql", query_path = $file, skip_serializing_none)]
        struct $name;
    )*};
}

operations! {
    ListReviews => "graphql/list_reviews.graphql",
    ListReviewComments => "graphql/list_review_comments.graphql",
    StartReview => "graphql/start_review.graphql",
    AddThread => "graphql/add_thread.graphql",
    SubmitReview => "graphql/submit_review.graphql",
    UpdateReview => "graphql/update_review.graphql",
    DiscardReview => "graphql/discard_review.graphql",
}

pub(super) struct Review {
    pub id: String,
    pub url: String,
    pub body: String,
    pub pending: bool,
}

pub(super) struct Comment {
    pub url: String,
    pub body: String,
}

/// A comment that opens a thread.
pub(super) struct Thread {
    pub path: String,
    pub span: Span,
    pub body: String,
}

impl Thread {
    /// GitHub refuses a start that is not before the end, so a single line has none.
    fn start_line(&self) -> Option<i64> {
        (self.span.start < self.span.end).then_some(self.span.start.into())
    }

    fn side<T>(&self, left: T, right: T) -> T {
        if self.span.side == Side::Old { left } else { right }
    }
}

fn missing(what: &str) -> Error {
    Error::Malformed(format!("it holds no {what}"))
}

impl Client {
    pub(super) async fn own_reviews(&self, pull: &PullRef) -> Result<Vec<Review>, Error> {
        let (mut own, mut after) = (Vec::new(), None);
        loop {
            let (owner, name) = (pull.owner.clone(), pull.repository.clone());
            let variables = list_reviews::Variables { owner, name, number: pull.number as i64, after };
            let data = self.graphql::<ListReviews>(variables, Effect::Read).await?;
            let page = data.repository.and_then(|repository| repository.pull_request?.reviews);
            let page = page.ok_or_else(|| missing("reviews"))?;
            let reviews =
                page.nodes.into_iter().flatten().flatten().filter(|review| review.viewer_did_author);
            own.extend(reviews.map(|review| Review {
                pending: matches!(review.state, list_reviews::PullRequestReviewState::PENDING),
                id: review.id,
                url: review.url,
                body: review.body,
            }));
            if !page.page_info.has_next_page {
                return Ok(own);
            }
            after = page.page_info.end_cursor;
        }
    }

    pub(super) async fn review_comments(&self, review: &Review) -> Result<Vec<Comment>, Error> {
        let variables = list_review_comments::Variables { review: review.id.clone() };
        let node = self.graphql::<ListReviewComments>(variables, Effect::Read).await?.node;
        let Some(list_review_comments::ListReviewCommentsNode::PullRequestReview(review)) = node else {
            return Err(missing("review"));
        };
        let comments = review.comments.nodes.into_iter().flatten().flatten();
        Ok(comments.map(|comment| Comment { url: comment.url, body: comment.body }).collect())
    }

    /// With no `commit`, the review is on whatever the head now is.
    pub(super) async fn start_review(
        &self,
        pull_id: &str,
        commit: Option<&Sha>,
        body: String,
        threads: &[&Thread],
    ) -> Result<Review, Error> {
        use start_review::DiffSide::{LEFT, RIGHT};
        let draft = |thread: &&Thread| {
            Some(start_review::DraftPullRequestReviewThread {
                path: Some(thread.path.clone()),
                body: thread.body.clone(),
                line: Some(thread.span.end.into()),
                side: Some(thread.side(LEFT, RIGHT)),
                start_line: thread.start_line(),
                start_side: thread.start_line().map(|_| thread.side(LEFT, RIGHT)),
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
        review
            .map(|review| Review { id: review.id, url: review.url, body, pending: true })
            .ok_or_else(|| missing("review"))
    }

    /// GitHub can answer with success and yet add nothing, so read the comments afterwards.
    pub(super) async fn add_thread(&self, review: &Review, thread: &Thread) -> Result<(), Error> {
        use add_thread::DiffSide::{LEFT, RIGHT};
        let input = add_thread::AddPullRequestReviewThreadInput {
            pull_request_review_id: Some(review.id.clone()),
            path: Some(thread.path.clone()),
            body: thread.body.clone(),
            line: Some(thread.span.end.into()),
            side: Some(thread.side(LEFT, RIGHT)),
            start_line: thread.start_line(),
            start_side: thread.start_line().map(|_| thread.side(LEFT, RIGHT)),
        };
        self.graphql::<AddThread>(add_thread::Variables { input }, Effect::Create).await.map(drop)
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
}
