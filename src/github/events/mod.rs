//! Parses a webhook's payload into the events that Conclave acts on. Only the fields in use are declared, so
//! what GitHub adds or removes elsewhere cannot break parsing.

mod commits;

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::lag::ABSENT;
use super::pulls::field;
use super::{CommentRef, PullRef, Target, User, checks};
use crate::conversation::{Marker, Person, small_talk};
use crate::repo::Sha;
use crate::slash::{self, Invocation};

/// The webhook events that Conclave handles, each with the actions that it handles. A push has no action.
const EVENTS: [(&str, &[&str]); 10] = [
    ("pull_request", &["opened", "reopened", "ready_for_review", "synchronize", "edited"]),
    ("issue_comment", &["created"]),
    ("pull_request_review_comment", &["created"]),
    ("push", &[""]),
    ("merge_group", &["checks_requested"]),
    ("check_run", &["rerequested", "requested_action"]),
    ("check_suite", &["rerequested", "completed"]),
    ("github_app_authorization", &["revoked"]),
    ("installation", &["deleted"]),
    ("installation_repositories", &["removed"]),
];

/// A webhook delivery that asks for work. It is stored, so its serialized form must stay compatible.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub(crate) enum Event {
    /// A pull request was opened, reopened or marked ready. `author` is `None` for a draft or a bot's.
    Ready {
        author: Option<String>,
        sender: Option<String>,
        #[serde(default)]
        news: AnnouncedState,
    },
    Pushed {
        author: Option<String>,
        sender: Option<String>,
        #[serde(default)]
        news: AnnouncedState,
    },
    Retargeted {
        sender: Option<String>,
        #[serde(default)]
        news: AnnouncedState,
    },
    /// A push to a branch. `before` is `None` if the branch is new.
    BranchPushed { branch: String, before: Option<Sha>, head: Sha },
    /// A merge queue wants its checks on `head`.
    Queued { base: Sha, head: Sha },
    /// A re-run of the gate's check or of its whole suite, or a press of one of its buttons.
    CheckRequested {
        head: Sha,
        subject: Option<checks::CheckSubject>,
        button: Option<String>,
        sender: String,
    },
    /// A suite of checks has failed. `app` is the slug of its App.
    ChecksFailed { head: Sha, app: Option<String> },
    /// A comment with possible commands. Which of them address this App is decided later, using its slug.
    Commented { comment: CommentRef, author: Person, invocations: Vec<Invocation> },
    /// A reply in a thread, which is neither a command nor small talk.
    Replied { comment: CommentRef, author: String },
}

/// What an event says of its pull request, which GitHub's API may not show yet.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct AnnouncedState {
    pub(super) head: Option<Sha>,
    pub(super) update: Option<Update>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Update {
    /// One of [`field`].
    pub field: String,
    pub before: String,
    pub after: String,
}

pub(crate) enum Notice {
    Work(Target, Event),
    /// The user with this id has revoked the App's authorization to act for them.
    Revoked(u64),
    /// An installation has lost these repositories, or with `None` all of them.
    Removed {
        installation: u64,
        repositories: Option<Vec<u64>>,
    },
}

#[derive(Deserialize)]
struct Removal {
    installation: Id,
    repositories_removed: Option<Vec<Id>>,
}

#[derive(Deserialize)]
struct Action {
    action: Option<String>,
    sender: Option<Id>,
}

/// The fields that all repository events share. The event-specific fields are parsed separately.
#[derive(Deserialize)]
struct Envelope {
    installation: Option<Id>,
    repository: Repository,
}

#[derive(Deserialize)]
struct Payload {
    action: Option<String>,
    /// `before` and `after` are the head commits before and after a push.
    before: Option<String>,
    after: Option<String>,
    sender: Option<User>,
    #[serde(alias = "issue")]
    pull_request: Subject,
    comment: Option<Comment>,
    changes: Option<Changes>,
}

#[derive(Deserialize)]
struct Changes {
    base: Option<Value>,
}

/// A pull request's head or base.
#[derive(Deserialize)]
struct End {
    #[serde(rename = "ref")]
    branch: Option<String>,
    sha: Option<String>,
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
    head: Option<End>,
    base: Option<End>,
    /// Present on an issue that is a pull request.
    pull_request: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Comment {
    id: u64,
    in_reply_to_id: Option<u64>,
    user: Option<User>,
    body: Option<String>,
}

pub(crate) fn is_acted_on(name: &str, action: Option<&str>) -> bool {
    EVENTS.iter().any(|(event, actions)| *event == name && actions.contains(&action.unwrap_or_default()))
}

/// Parses a delivery. Returns `None` if it asks nothing of Conclave.
pub(crate) fn parse(name: &str, json: &[u8]) -> serde_json::Result<Option<Notice>> {
    if EVENTS.iter().all(|(event, _)| *event != name) {
        return serde_json::from_slice::<IgnoredAny>(json).map(|_| None);
    }
    let Action { action, sender } = serde_json::from_slice(json)?;
    let on_pull = |read: fn(Payload) -> Option<Event>| {
        serde_json::from_slice(json)
            .map(|payload: Payload| Some(payload.pull_request.number).zip(read(payload)))
    };
    let mut is_issue = false;
    let work = match (name, action.as_deref()) {
        (_, action) if !is_acted_on(name, action) => None,
        ("github_app_authorization", _) => return Ok(sender.map(|sender| Notice::Revoked(sender.id))),
        ("installation" | "installation_repositories", _) => {
            let Removal { installation, repositories_removed } = serde_json::from_slice(json)?;
            // Going from all repositories to some, GitHub may name none of those that are lost.
            let named = repositories_removed.filter(|removed| !removed.is_empty());
            let repositories = named.map(|removed| removed.iter().map(|it| it.id).collect());
            return Ok(Some(Notice::Removed { installation: installation.id, repositories }));
        }
        ("pull_request", Some("synchronize")) => on_pull(pushed)?,
        ("pull_request", Some("edited")) => on_pull(retargeted)?,
        ("pull_request", _) => on_pull(ready)?,
        ("issue_comment", _) => {
            let payload: Payload = serde_json::from_slice(json)?;
            is_issue = payload.pull_request.pull_request.is_none();
            Some(payload.pull_request.number).zip(in_conversation(payload, is_issue))
        }
        ("pull_request_review_comment", _) => on_pull(in_thread)?,
        ("push", _) => commits::pushed(serde_json::from_slice(json)?),
        ("merge_group", _) => commits::queued(serde_json::from_slice(json)?),
        ("check_suite", Some("completed")) => commits::completed(serde_json::from_slice(json)?),
        ("check_run" | "check_suite", _) => commits::requested(serde_json::from_slice(json)?),
        _ => None,
    };
    let Some((number, event)) = work else { return Ok(None) };
    Ok(target(serde_json::from_slice(json)?, number, is_issue).map(|target| Notice::Work(target, event)))
}

fn target(Envelope { installation, repository }: Envelope, number: u64, is_issue: bool) -> Option<Target> {
    let pull = PullRef { number, ..PullRef::of_repository(&repository.full_name)? };
    Some(Target { installation: installation?.id, repository_id: repository.id, pull, is_issue })
}

fn ready(Payload { action, pull_request, sender, .. }: Payload) -> Option<Event> {
    let head = pull_request.head.as_ref().and_then(|head| head.sha.as_deref());
    let update = match action.as_deref() {
        Some("opened") => head.map(|head| [field::HEAD, ABSENT, head]),
        Some("reopened") => Some([field::STATE, "closed", "open"]),
        Some("ready_for_review") => Some([field::DRAFT, "true", "false"]),
        _ => None,
    };
    let news = news(&pull_request, update);
    Some(Event::Ready { author: ready_author(pull_request), sender: sender.map(|sender| sender.login), news })
}

fn retargeted(Payload { changes, pull_request, sender, .. }: Payload) -> Option<Event> {
    let (old, new) = (changes?.base?, pull_request.base.as_ref().and_then(|base| base.branch.as_deref()));
    let update = old["ref"]["from"].as_str().zip(new).map(|(old, new)| [field::BASE, old, new]);
    Some(Event::Retargeted { sender: sender.map(|sender| sender.login), news: news(&pull_request, update) })
}

fn pushed(Payload { before, after, pull_request, sender, .. }: Payload) -> Option<Event> {
    let update = before.as_deref().zip(after.as_deref()).map(|(before, after)| [field::HEAD, before, after]);
    let news = news(&pull_request, update);
    // Prefer `after`, because the payload's pull request can still show the old head.
    let news = AnnouncedState { head: after.and_then(|after| after.try_into().ok()).or(news.head), ..news };
    Some(Event::Pushed {
        author: ready_author(pull_request),
        sender: sender.map(|sender| sender.login),
        news,
    })
}

fn news(pull_request: &Subject, update: Option<[&str; 3]>) -> AnnouncedState {
    let update = update.map(|words| words.map(str::to_owned));
    AnnouncedState {
        head: pull_request.head.as_ref().and_then(|head| head.sha.clone()?.try_into().ok()),
        update: update.map(|[field, before, after]| Update { field, before, after }),
    }
}

fn ready_author(Subject { user, draft, .. }: Subject) -> Option<String> {
    user.filter(|author| !author.is_bot() && draft != Some(true)).map(|author| author.login)
}

fn in_conversation(payload: Payload, is_issue: bool) -> Option<Event> {
    let comment = payload.comment?;
    let mut event = commented(CommentRef::Conversation { id: comment.id }, comment)?;
    let Event::Commented { invocations, .. } = &mut event else { return None };
    invocations.retain(|invocation| !is_issue || invocation.is_for_issues());
    (!invocations.is_empty()).then_some(event)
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
    // Ignore a comment with a marker: Conclave wrote it, even if a person submitted it.
    let body = comment.body.filter(|body| Marker::of(body).is_none())?;
    let invocations = slash::find(&body);
    if invocations.is_empty() {
        let is_reply = comment.in_reply_to_id.is_some() && !small_talk::is_small_talk(&body);
        return is_reply.then_some(Event::Replied { comment: place, author: login });
    }
    Some(Event::Commented { comment: place, author: Person { id, login }, invocations })
}
