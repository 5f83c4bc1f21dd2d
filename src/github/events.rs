//! Reads a webhook's payload into the little that Conclave acts on. Only the fields in use are
//! declared, so what GitHub adds or removes elsewhere cannot break it.

use serde::{Deserialize, Serialize};

use super::{CommentRef, PullRef, Target, User};
use crate::command::{self, Invocation};

/// A delivery that asks for work. It is stored, so its form must stay readable.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub(crate) enum Event {
    /// Opened, reopened or marked ready, and not a draft.
    Ready {
        author: String,
        sender: String,
    },
    Pushed,
    /// The invocations are candidates: which of them address this App is known only with its name.
    Commented {
        comment: CommentRef,
        author: String,
        invocations: Vec<Invocation>,
    },
}

#[derive(Deserialize)]
struct Action {
    action: Option<String>,
}

#[derive(Deserialize)]
struct Payload {
    installation: Option<Id>,
    repository: Repository,
    sender: Option<User>,
    #[serde(alias = "issue")]
    pull_request: Subject,
    comment: Option<Comment>,
}

#[derive(Deserialize)]
struct Id {
    id: u64,
}

#[derive(Deserialize)]
struct Repository {
    id: u64,
    full_name: String,
}

#[derive(Deserialize)]
struct Subject {
    number: u64,
    user: Option<User>,
    draft: Option<bool>,
    /// Present on an issue that is a pull request.
    pull_request: Option<serde::de::IgnoredAny>,
}

#[derive(Deserialize)]
struct Comment {
    id: u64,
    in_reply_to_id: Option<u64>,
    user: Option<User>,
    body: Option<String>,
}

/// `None` for a delivery that asks nothing of Conclave.
pub(crate) fn parse(name: &str, json: &[u8]) -> serde_json::Result<Option<(Target, Event)>> {
    if !matches!(name, "pull_request" | "issue_comment" | "pull_request_review_comment") {
        return serde_json::from_slice::<serde::de::IgnoredAny>(json).map(|_| None);
    }
    let action = serde_json::from_slice::<Action>(json)?.action.unwrap_or_default();
    let read: fn(Payload) -> Option<Event> = match (name, action.as_str()) {
        ("pull_request", "opened" | "reopened" | "ready_for_review") => ready,
        ("pull_request", "synchronize") => |_| Some(Event::Pushed),
        ("issue_comment", "created") => in_conversation,
        ("pull_request_review_comment", "created") => in_thread,
        _ => return Ok(None),
    };
    let payload: Payload = serde_json::from_slice(json)?;
    Ok(target(&payload).zip(read(payload)))
}

fn target(payload: &Payload) -> Option<Target> {
    let (owner, repository) = payload.repository.full_name.split_once('/')?;
    let pull =
        PullRef { owner: owner.into(), repository: repository.into(), number: payload.pull_request.number };
    Some(Target {
        installation: payload.installation.as_ref()?.id,
        repository_id: payload.repository.id,
        pull,
    })
}

fn ready(Payload { pull_request, sender, .. }: Payload) -> Option<Event> {
    let author = pull_request.user.filter(|author| !author.is_bot() && pull_request.draft != Some(true))?;
    Some(Event::Ready { author: author.login, sender: sender?.login })
}

fn in_conversation(payload: Payload) -> Option<Event> {
    let comment = payload.pull_request.pull_request.and(payload.comment)?;
    commented(CommentRef::Conversation { id: comment.id }, comment)
}

fn in_thread(payload: Payload) -> Option<Event> {
    let comment = payload.comment?;
    commented(
        CommentRef::Thread { id: comment.id, first: comment.in_reply_to_id.unwrap_or(comment.id) },
        comment,
    )
}

fn commented(place: CommentRef, comment: Comment) -> Option<Event> {
    let author = comment.user.filter(|author| !author.is_bot())?.login;
    let invocations = command::find(&comment.body?);
    (!invocations.is_empty()).then_some(Event::Commented { comment: place, author, invocations })
}
