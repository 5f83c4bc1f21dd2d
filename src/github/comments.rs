//! Comments and reactions. To avoid duplicates, each comment's marker is searched for before it is posted.

use http::Method;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::checks::Owner;
use super::client::until_known;
use super::lag::{ABSENT, Change, Object};
use super::transport::Effect;
use super::{Client, Error, PullRef, User};
use crate::conversation::Marker;
use crate::util::text::digest;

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

impl CommentRef {
    pub(crate) fn id(self) -> u64 {
        let (Self::Conversation { id } | Self::Thread { id, .. }) = self;
        id
    }

    /// The id of the first comment of this comment's thread, if it is in a thread.
    pub(crate) fn thread(self) -> Option<u64> {
        if let Self::Thread { first, .. } = self { Some(first) } else { None }
    }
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
pub(super) struct Comment {
    pub id: u64,
    pub html_url: String,
    pub user: Option<User>,
    pub body: Option<String>,
    /// GitHub omits this field for a comment in a review thread.
    performed_via_github_app: Option<Owner>,
}

impl Client {
    /// Adds a reaction to a comment. Reactions are not essential, so a refusal is only logged.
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

    /// Answers a comment where it was made, unless a reply with this marker is there already.
    pub(crate) async fn reply(
        &self,
        pull: &PullRef,
        to: CommentRef,
        marker: &Marker,
        body: &str,
    ) -> Result<(), Error> {
        if let CommentRef::Thread { first, .. } = to {
            let list = format!("{}/pulls/{}/comments", pull.repository_path(), pull.number);
            match self.create_once(&list, &format!("{list}/{first}/replies"), marker, body).await {
                // The thread is gone, or a review of ours is pending, during which GitHub takes no reply.
                Err(error) if error.is_invalid() || error.is_not_found() => {}
                outcome => return outcome,
            }
        }
        self.comment(pull, marker, body).await
    }

    /// Posts in the conversation, unless a comment with this marker is there already.
    pub(crate) async fn comment(&self, pull: &PullRef, marker: &Marker, body: &str) -> Result<(), Error> {
        let list = conversation(pull);
        self.create_once(&list, &list, marker, body).await
    }

    /// Rewrites the pull request's one summary comment. `edit` gets its text, if there is one yet, and
    /// returns `None` to leave it unchanged.
    pub(crate) async fn edit_summary(
        &self,
        pull: &PullRef,
        edit: impl Fn(Option<&str>) -> Option<String>,
    ) -> Result<(), Error> {
        let list = conversation(pull);
        let path = |id| format!("{}/issues/comments/{id}", pull.repository_path());
        until_known(|| async {
            let summaries = self.marked(&list, &Marker::Summary).await?;
            let current = summaries.first().map(|(_, text)| text.as_str());
            if let Some(text) = edit(current).filter(|text| Some(text.as_str()) != current) {
                match summaries.first() {
                    Some((id, before)) => {
                        let body = json!({ "body": Marker::Summary.after(&text) });
                        self.write::<IgnoredAny>(Method::PATCH, &path(*id), body, Effect::Overwrite).await?;
                        self.record(&[listed(&list, &Marker::Summary, Some(before), &text)]).await?;
                    }
                    None => self.create(&list, &list, &Marker::Summary, &text).await?,
                }
            }
            // Delete duplicates: a request that seemed lost can take effect after it was sent again.
            for (id, _) in summaries.iter().skip(1) {
                self.delete(&path(*id)).await?;
            }
            Ok(())
        })
        .await
    }

    pub(super) async fn page_comments(&self, pull: &PullRef) -> Result<Vec<Comment>, Error> {
        self.list(&conversation(pull)).await
    }

    /// Whether the review comment with this id is the App's.
    pub(crate) async fn wrote(&self, pull: &PullRef, id: u64) -> Result<bool, Error> {
        match self.get::<Comment>(&format!("{}/pulls/comments/{id}", pull.repository_path())).await {
            Err(error) if error.is_not_found() => Ok(false),
            comment => self.is_own(&comment?).await,
        }
    }

    /// Whether the comment was made after one of ours with the marker, in the same place.
    pub(crate) async fn is_below(
        &self,
        pull: &PullRef,
        comment: CommentRef,
        marker: &Marker,
    ) -> Result<bool, Error> {
        let list = match comment {
            CommentRef::Conversation { .. } => conversation(pull),
            CommentRef::Thread { .. } => format!("{}/pulls/{}/comments", pull.repository_path(), pull.number),
        };
        Ok(self.marked(&list, marker).await?.iter().any(|(id, _)| *id < comment.id()))
    }

    /// Posts to `create`, unless `list` has a comment of ours with the marker.
    async fn create_once(&self, list: &str, create: &str, marker: &Marker, text: &str) -> Result<(), Error> {
        until_known(|| async {
            if self.marked(list, marker).await?.is_empty() {
                self.create(list, create, marker, text).await?;
            }
            Ok(())
        })
        .await
    }

    async fn create(&self, list: &str, path: &str, marker: &Marker, text: &str) -> Result<(), Error> {
        let create = self.write(Method::POST, path, json!({ "body": marker.after(text) }), Effect::Create);
        let Comment { id, .. } = self.recording(listed(list, marker, None, text), create).await?;
        self.record(&[Object::Comment(id).created()]).await
    }

    /// The id and text of each comment of ours in `list` that has the marker, oldest first.
    async fn marked(&self, list: &str, marker: &Marker) -> Result<Vec<(u64, String)>, Error> {
        let read = || async {
            let mut ours = Vec::new();
            for comment in self.list::<Comment>(list).await? {
                let (text, found) = Marker::split(comment.body.as_deref().unwrap_or_default());
                if found.as_ref() == Some(marker) && self.is_own(&comment).await? {
                    ours.push((comment.id, text));
                }
            }
            Ok(ours)
        };
        let state = |ours: &Vec<(u64, String)>, part: &str| {
            (part == marker.to_string()).then(|| state_of(ours.first().map(|(_, text)| text.as_str())))
        };
        self.until_current(Object::Comments(list.to_owned()), read, state).await
    }

    async fn is_own(&self, comment: &Comment) -> Result<bool, Error> {
        // A comment that the App posts as a person also names the App, so the author must be a bot.
        let Some(bot) = comment.user.as_ref().filter(|user| user.is_bot()) else { return Ok(false) };
        match &comment.performed_via_github_app {
            Some(app) => Ok(self.is_app_id(app.id)),
            None => self.is_app_named(&bot.login).await,
        }
    }
}

/// Returns the change to record when the comment with this marker is created or edited.
fn listed(list: &str, marker: &Marker, before: Option<&str>, after: &str) -> Change {
    Object::Comments(list.to_owned()).changed(marker, state_of(before), state_of(Some(after)))
}

fn state_of(text: Option<&str>) -> String {
    text.map_or(ABSENT.to_owned(), |text| digest([text.trim()]))
}

fn conversation(pull: &PullRef) -> String {
    format!("{}/issues/{}/comments", pull.repository_path(), pull.number)
}
