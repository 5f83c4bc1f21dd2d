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

    /// The text before the marker. Only the very end counts, where no quoted text can stand.
    fn before(self, body: &str) -> Option<&str> {
        body.trim_end().strip_suffix(&self.to_string()).map(str::trim_end)
    }

    pub(super) fn ends(self, body: &str) -> bool {
        self.before(body).is_some()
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
                outcome => return outcome,
            }
        }
        let list = conversation(pull);
        self.create_once(&list, &list, marker, body).await
    }

    /// Rewrites the pull request's one summary comment. `edit` gets its text, if there is one yet, and
    /// returns `None` to leave it be.
    pub(crate) async fn edit_summary(
        &self,
        pull: &PullRef,
        edit: impl Fn(Option<&str>) -> Option<String>,
    ) -> Result<(), Error> {
        let list = conversation(pull);
        let path = |id| format!("{}/issues/comments/{id}", pull.repository_path());
        until_known(|| async {
            let summaries = self.marked(&list, Marker::Summary).await?;
            let current = summaries.first().map(|(_, text)| text.as_str());
            if let Some(text) = edit(current).filter(|text| Some(text.as_str()) != current) {
                let (method, path, effect) = match summaries.first() {
                    Some((id, _)) => (Method::PATCH, path(*id), Effect::Overwrite),
                    None => (Method::POST, list.clone(), Effect::Create),
                };
                let body = json!({ "body": Marker::Summary.after(&text) });
                self.write::<IgnoredAny>(method, &path, body, effect).await?;
            }
            // A comment that seemed lost can land after it has been sent again.
            for (id, _) in summaries.iter().skip(1) {
                self.delete(&path(*id)).await?;
            }
            Ok(())
        })
        .await
    }

    /// Posts to `create`, unless `list` has a comment of ours with the marker.
    async fn create_once(
        &self,
        list: &str,
        create: &str,
        marker: Marker<'_>,
        text: &str,
    ) -> Result<(), Error> {
        until_known(|| async {
            if self.marked(list, marker).await?.is_empty() {
                let body = json!({ "body": marker.after(text) });
                self.write::<IgnoredAny>(Method::POST, create, body, Effect::Create).await?;
            }
            Ok(())
        })
        .await
    }

    /// The id and text of each comment of ours in `list` that has the marker, oldest first.
    async fn marked(&self, list: &str, marker: Marker<'_>) -> Result<Vec<(u64, String)>, Error> {
        let ours = self.list::<Comment>(list).await?.into_iter().filter_map(|Comment { id, user, body }| {
            let text = marker.before(body.as_deref()?)?.to_owned();
            self.is_own_login(&user?.login).then_some((id, text))
        });
        Ok(ours.collect())
    }
}

fn conversation(pull: &PullRef) -> String {
    format!("{}/issues/{}/comments", pull.repository_path(), pull.number)
}
