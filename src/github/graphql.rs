//! The GraphQL operations. Their text is in `graphql/`.

use graphql_client::GraphQLQuery;

use super::Error;

// The schema's scalars, under the names that the generated code expects.
#[expect(clippy::upper_case_acronyms)]
type URI = String;
type GitObjectID = String;
type GitRefname = String;
type BigInt = String;

macro_rules! operations {
    ($($name:ident => $file:tt),* $(,)?) => {$(
        #[derive(GraphQLQuery)]
        #[graphql(
            schema_path = "graphql/schema.graphql",
            query_path = $file,
            skip_serializing_none,
            fragments_other_variant = "true"
        )]
        pub(super) struct $name;
    )*};
}

operations! {
    ListReviews => "graphql/list_reviews.graphql",
    ListReviewComments => "graphql/list_review_comments.graphql",
    ListThreads => "graphql/list_threads.graphql",
    ListThreadComments => "graphql/list_thread_comments.graphql",
    StartReview => "graphql/start_review.graphql",
    AddThread => "graphql/add_thread.graphql",
    AddReply => "graphql/add_reply.graphql",
    SubmitReview => "graphql/submit_review.graphql",
    UpdateReview => "graphql/update_review.graphql",
    DiscardReview => "graphql/discard_review.graphql",
    ResolveThread => "graphql/resolve_thread.graphql",
    MoveBranch => "graphql/move_branch.graphql",
}

pub(super) fn missing(what: &str) -> Error {
    Error::Malformed(format!("it holds no {what}"))
}

/// A page's items, and the cursor of the next page if there is one.
pub(super) type Page<T> = (Vec<T>, Option<String>);

/// Converts a GraphQL connection to a [`Page`]. It is a macro because each operation has its own types.
macro_rules! page {
    ($connection:expr) => {{
        let connection = $connection;
        let next = connection.page_info.end_cursor.filter(|_| connection.page_info.has_next_page);
        (connection.nodes.into_iter().flatten().flatten().collect::<Vec<_>>(), next)
    }};
}
pub(super) use page;

/// The items of every page from `after` on.
pub(super) async fn all_pages<T, F: Future<Output = Result<Page<T>, Error>>>(
    mut after: Option<String>,
    read: impl Fn(Option<String>) -> F,
) -> Result<Vec<T>, Error> {
    let mut all = Vec::new();
    loop {
        let (items, next) = read(after).await?;
        all.extend(items);
        if next.is_none() {
            return Ok(all);
        }
        after = next;
    }
}
