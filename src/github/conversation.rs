//! Reads a pull request's conversation: its reviews, comments and threads.

use super::graphql::*;
use super::lag::{ABSENT, Object, PRESENT};
use super::transport::Effect;
use super::{Client, Error, PullRef, User};
use crate::conversation::{AuthorKind, Conversation, Marker, Remark, Thread};
use crate::finding::{Place, Span};
use crate::repo::diff::Side;
use crate::secrets;
use crate::util::text;

/// The maximum length of a comment, in characters. No prompt includes more of one than this.
const MAX_REMARK_LEN: usize = 4000;

/// A comment or a review's body, whichever API it came from.
struct RawComment {
    id: Option<u64>,
    url: String,
    body: String,
    author: Option<User>,
    is_own: bool,
    pending: bool,
}

/// Builds a `RawComment` from a review comment. It is a macro because each GraphQL operation has its own types.
macro_rules! said {
    ($comment:expr, $operation:ident, $author:ident) => {
        RawComment {
            id: $comment.full_database_id.and_then(|id| id.parse().ok()),
            url: $comment.url,
            body: $comment.body,
            author: $comment
                .author
                .map(|author| User::named(author.login, matches!(author.on, $operation::$author::Bot))),
            is_own: $comment.viewer_did_author,
            pending: matches!($comment.state, $operation::PullRequestReviewCommentState::PENDING),
        }
    };
}

impl Client {
    /// Reads the conversation. In the terminal, any bot that posts Conclave's markers is treated as the App.
    pub(crate) async fn conversation(&self, pull: &PullRef) -> Result<Conversation, Error> {
        let (reviews, comments) = tokio::try_join!(self.reviews(pull), self.page_comments(pull))?;
        // Read the threads last: once the list of reviews shows our latest one, its threads are visible too.
        let state = |threads: &Vec<Thread>, id: &str| {
            let is_there =
                threads.iter().flat_map(Thread::remarks).any(|remark| remark.id == id.parse().ok());
            Some(if is_there { PRESENT } else { ABSENT }.to_owned())
        };
        let threads = self.until_current(Object::Threads(pull.number), || self.threads(pull), state).await?;
        let reviews = reviews.into_iter().map(|review| RawComment {
            id: None,
            url: review.url,
            body: review.body,
            author: review.author,
            is_own: review.is_own,
            pending: review.pending,
        });
        let comments = comments.into_iter().map(|comment| RawComment {
            id: Some(comment.id),
            url: comment.html_url,
            body: comment.body.unwrap_or_default(),
            author: comment.user,
            is_own: false,
            pending: false,
        });
        let said = reviews.chain(comments).filter(|said| !said.body.trim().is_empty());
        Ok(Conversation { threads, remarks: self.remarks(said.collect()).await? })
    }

    async fn remarks(&self, all: Vec<RawComment>) -> Result<Vec<Remark>, Error> {
        let mut remarks = Vec::new();
        for said in all {
            let is_apps = match said.author.as_ref().filter(|author| author.is_bot()) {
                Some(_) if self.app.is_none() => Marker::of(&said.body).is_some(),
                Some(bot) => self.is_app_named(&bot.login).await?,
                None => false,
            };
            remarks.extend(said.into_remark(is_apps));
        }
        Ok(remarks)
    }

    async fn threads(&self, pull: &PullRef) -> Result<Vec<Thread>, Error> {
        let listed = all_pages(None, |after| async {
            let (owner, name) = (pull.owner.clone(), pull.repository.clone());
            let variables = list_threads::Variables { owner, name, number: pull.number as i64, after };
            let data = self.graphql::<ListThreads>(variables, Effect::Read).await?;
            let request = data.repository.and_then(|repository| repository.pull_request);
            Ok(page!(request.ok_or_else(|| missing("pull request"))?.review_threads))
        });
        let mut threads = Vec::new();
        for thread in listed.await? {
            let (comments, next) = page!(thread.comments);
            let commit = comments
                .first()
                .and_then(|first| first.original_commit.as_ref()?.oid.clone().try_into().ok());
            let mut said = Vec::from_iter(comments.into_iter().map(|comment| {
                said!(
                    comment,
                    list_threads,
                    ListThreadsRepositoryPullRequestReviewThreadsNodesCommentsNodesAuthorOn
                )
            }));
            if next.is_some() {
                said.extend(self.later_comments(&thread.id, next).await?);
            }
            let mut remarks = self.remarks(said).await?.into_iter();
            let Some(opening) = remarks.next() else { continue };

            let side =
                if matches!(thread.diff_side, list_threads::DiffSide::LEFT) { Side::Old } else { Side::New };
            let on_lines =
                !matches!(thread.subject_type, list_threads::PullRequestReviewThreadSubjectType::FILE);
            let span = |start: Option<i64>, end: Option<i64>| {
                let end = u32::try_from(end.filter(|_| on_lines)?).ok()?;
                Some(Span {
                    side,
                    start: start.and_then(|start| u32::try_from(start).ok()).unwrap_or(end).min(end),
                    end,
                })
            };
            threads.push(Thread {
                id: thread.id,
                place: Place {
                    path: thread.path,
                    span: span(thread.original_start_line, thread.original_line),
                },
                commit,
                span_now: span(thread.start_line, thread.line),
                resolved: thread.is_resolved,
                resolved_by: thread.resolved_by.map(|person| person.login),
                opening,
                replies: remarks.collect(),
            });
        }
        Ok(threads)
    }

    async fn later_comments(&self, thread: &str, after: Option<String>) -> Result<Vec<RawComment>, Error> {
        let comments = all_pages(after, |after| async {
            let variables = list_thread_comments::Variables { thread: thread.to_owned(), after };
            match self.graphql::<ListThreadComments>(variables, Effect::Read).await?.node {
                Some(list_thread_comments::ListThreadCommentsNode::PullRequestReviewThread(thread)) => {
                    Ok(page!(thread.comments))
                }
                _ => Err(missing("thread")),
            }
        });
        let said = comments.await?.into_iter().map(|comment| {
            said!(
                comment,
                list_thread_comments,
                ListThreadCommentsNodeOnPullRequestReviewThreadCommentsNodesAuthorOn
            )
        });
        Ok(said.collect())
    }
}

impl RawComment {
    /// Returns `None` for a pending draft of the App's, which a failed run left behind and nobody has seen.
    fn into_remark(self, is_apps: bool) -> Option<Remark> {
        let (text, marker) = Marker::split(&self.body);
        let voice = match &self.author {
            _ if is_apps => AuthorKind::App,
            Some(author) if author.is_bot() => AuthorKind::OtherBot,
            _ if self.is_own => AuthorKind::Reader,
            _ => AuthorKind::Person,
        };
        (voice != AuthorKind::App || !self.pending).then(|| Remark {
            id: self.id,
            url: self.url,
            author: self.author.map(|author| author.login).filter(|login| login != "ghost"),
            voice,
            text: text::clip(&secrets::mask(&text), MAX_REMARK_LEN),
            marker,
            pending: self.pending,
        })
    }
}
