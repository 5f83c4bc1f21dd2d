//! Reads a webhook's payload into the little that Conclave acts on. Only the fields in use are
//! declared, so what GitHub adds or removes elsewhere cannot break it.

use serde::{Deserialize, Serialize};

use super::{CommentRef, Person, PullRef, Target, User};
use crate::command::{self, Invocation};
use crate::conversation::{Marker, small_talk};

/// A delivery that asks for work. It is stored, so its form must stay readable.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub(crate) enum Event {
    /// Opened, reopened or marked ready, and not a draft.
    Ready { author: String, sender: String },
    /// With the author, unless the pull request is a draft or a bot's.
    Pushed { author: Option<String>, sender: Option<String> },
    /// The invocations are candidates: which of them address this App is known only with its name.
    Commented { comment: CommentRef, author: Person, invocations: Vec<Invocation> },
    /// A reply in a thread, which is neither a command nor small talk.
    Replied { comment: CommentRef, author: String },
}

pub(crate) enum Notice {
    Work(Target, Event),
    /// The person with this id has taken back the App's right to act for them.
    Revoked(u64),
}

#[derive(Deserialize)]
struct Action {
    action: Option<String>,
    sender: Option<Id>,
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
pub(crate) fn parse(name: &str, json: &[u8]) -> serde_json::Result<Option<Notice>> {
    if !matches!(
        name,
        "pull_request" | "issue_comment" | "pull_request_review_comment" | "github_app_authorization"
    ) {
        return serde_json::from_slice::<serde::de::IgnoredAny>(json).map(|_| None);
    }
    let Action { action, sender } = serde_json::from_slice(json)?;
    let read: fn(Payload) -> Option<Event> = match (name, action.as_deref().unwrap_or_default()) {
        ("github_app_authorization", "revoked") => return Ok(sender.map(|sender| Notice::Revoked(sender.id))),
        ("pull_request", "opened" | "reopened" | "ready_for_review") => ready,
        ("pull_request", "synchronize") => pushed,
        ("issue_comment", "created") => in_conversation,
        ("pull_request_review_comment", "created") => in_thread,
        _ => return Ok(None),
    };
    let payload: Payload = serde_json::from_slice(json)?;
    Ok(target(&payload).zip(read(payload)).map(|(target, event)| Notice::Work(target, event)))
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
    Some(Event::Ready { author: ready_author(pull_request)?, sender: sender?.login })
}

fn pushed(Payload { pull_request, sender, .. }: Payload) -> Option<Event> {
    Some(Event::Pushed { author: ready_author(pull_request), sender: sender.map(|sender| sender.login) })
}

fn ready_author(Subject { user, draft, .. }: Subject) -> Option<String> {
    user.filter(|author| !author.is_bot() && draft != Some(true)).map(|author| author.login)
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
    let User { id, login, .. } = comment.user.filter(|author| !author.is_bot())?;
    // What Conclave drafted is its own word, though a person submits it.
    let body = comment.body.filter(|body| Marker::of(body).is_none())?;
    let invocations = command::find(&body);
    if invocations.is_empty() {
        let is_reply = comment.in_reply_to_id.is_some() && !small_talk::is_all_of(&body);
        return is_reply.then_some(Event::Replied { comment: place, author: login });
    }
    Some(Event::Commented { comment: place, author: Person { id, login }, invocations })
}
