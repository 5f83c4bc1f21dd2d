//! Comments and reactions. GitHub has no idempotency keys, so each comment ends in a hidden marker by
//! which it is looked for before it is sent.

use std::fmt;

use http::Method;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::client::until_known;
use super::transport::Effect;
use super::{Client, Error, PullRef, User};

/// Posted markers outlive releases, so their spelling is fixed.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Marker<'a> {
    Summary,
    Reply(&'a str),
    Review(&'a str),
    Finding(usize),
}

impl fmt::Display for Marker<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Summary => write!(formatter, "<!-- conclave:summary -->"),
            Self::Reply(key) => write!(formatter, "<!-- conclave:reply {key} -->"),
            Self::Review(key) => write!(formatter, "<!-- conclave:review {key} -->"),
            Self::Finding(number) => write!(formatter, "<!-- conclave:finding {number} -->"),
        }
    }
}

impl Marker<'_> {
    pub(super) fn after(self, body: &str) -> String {
        format!("{body}\n\n{self}")
    }

    /// Only the very end counts, where no quoted text can stand.
    pub(super) fn ends(self, body: &str) -> bool {
        body.trim_end().ends_with(&self.to_string())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "in", rename_all = "snake_case")]
pub(crate) enum CommentRef {
    Conversation {
        id: u64,
    },
    /// `first` is the comment that opened the thread, to which replies are addressed.
    Thread {
        id: u64,
        first: u64,
    },
}

#[derive(Debug, Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Reaction {
    Eyes,
    Confused,
    #[serde(rename = "+1")]
    ThumbsUp,
}

#[derive(Deserialize)]
struct Comment {
    id: u64,
    user: Option<User>,
    body: Option<String>,
}

impl Client {
    /// A reaction is a courtesy, so one that is refused stops nothing.
    pub(crate) async fn react(
        &self,
        pull: &PullRef,
        comment: CommentRef,
        reaction: Reaction,
    ) -> Result<(), Error> {
        let path = match comment {
            CommentRef::Conversation { id } => {
                format!("{}/issues/comments/{id}/reactions", pull.repository_path())
            }
            CommentRef::Thread { id, .. } => {
                format!("{}/pulls/comments/{id}/reactions", pull.repository_path())
            }
        };
        match self
            .write::<IgnoredAny>(Method::POST, &path, json!({ "content": reaction }), Effect::Overwrite)
            .await
        {
            Err(error @ Error::Refused { .. }) => tracing::warn!("could not react: {error}"),
            outcome => drop(outcome?),
        }
        Ok(())
    }

    /// Answers a comment where it was made, unless a reply with this `key` is there already.
    pub(crate) async fn reply(
        &self,
        pull: &PullRef,
        to: CommentRef,
        key: &str,
        body: &str,
    ) -> Result<(), Error> {
        let marker = Marker::Reply(key);
        if let CommentRef::Thread { first, .. } = to {
            let list = format!("{}/pulls/{}/comments", pull.repository_path(), pull.number);
            match self.create_once(&list, &format!("{list}/{first}/replies"), marker, body).await {
                // The thread is gone, or a review of ours is pending, during which GitHub takes no reply.
                Err(error) if error.is_invalid() || error.is_not_found() => {}
                outcome => return outcome.map(drop),
            }
        }
        let list = conversation(pull);
        self.create_once(&list, &list, marker, body).await.map(drop)
    }

    /// Makes the pull request's one summary comment say `body`.
    pub(crate) async fn set_summary(&self, pull: &PullRef, body: &str) -> Result<(), Error> {
        let list = conversation(pull);
        let comment = self.create_once(&list, &list, Marker::Summary, body).await?;
        let body = Marker::Summary.after(body);
        if comment.body.as_ref() != Some(&body) {
            let path = format!("{}/issues/comments/{}", pull.repository_path(), comment.id);
            self.write::<IgnoredAny>(Method::PATCH, &path, json!({ "body": body }), Effect::Overwrite)
                .await?;
        }
        Ok(())
    }

    /// Our comment in `list` that has the marker, made through `create` if there is none.
    async fn create_once(
        &self,
        list: &str,
        create: &str,
        marker: Marker<'_>,
        body: &str,
    ) -> Result<Comment, Error> {
        let is_it = |comment: &Comment| {
            comment.user.as_ref().is_some_and(|user| self.is_own_login(&user.login))
                && comment.body.as_deref().is_some_and(|body| marker.ends(body))
        };
        until_known(|| async {
            match self.list::<Comment>(list).await?.into_iter().find(is_it) {
                Some(comment) => Ok(comment),
                None => {
                    self.write(Method::POST, create, json!({ "body": marker.after(body) }), Effect::Create)
                        .await
                }
            }
        })
        .await
    }
}

fn conversation(pull: &PullRef) -> String {
    format!("{}/issues/{}/comments", pull.repository_path(), pull.number)
}
