//! Parses the events that are about a commit rather than a pull request. Each parser also returns the pull
//! request's number, or `PullRef::NO_PULL` if the event has none.

use serde::Deserialize;

use super::Event;
use crate::github::checks::{self, CheckSubject};
use crate::github::{PullRef, User, failures};
use crate::repo::Sha;

const QUEUE_FOLDER: &str = "gh-readonly-queue/";

#[derive(Deserialize)]
pub(super) struct Push {
    #[serde(rename = "ref")]
    name: String,
    before: String,
    after: String,
}

#[derive(Deserialize)]
pub(super) struct Queueing {
    merge_group: MergeGroup,
}

#[derive(Deserialize)]
struct MergeGroup {
    head_ref: String,
    head_sha: String,
    base_sha: String,
}

#[derive(Deserialize)]
pub(super) struct Request {
    check_run: Option<Check>,
    check_suite: Option<Check>,
    requested_action: Option<Button>,
    sender: Option<User>,
}

/// A check run or a check suite. A suite has no `name` or `external_id`.
#[derive(Deserialize)]
struct Check {
    head_sha: String,
    name: Option<String>,
    external_id: Option<String>,
    conclusion: Option<String>,
    app: Option<checks::Owner>,
}

#[derive(Deserialize)]
struct Button {
    identifier: String,
}

/// Parses a commit id. GitHub sends all zeros to mean no commit.
fn commit(id: String) -> Option<Sha> {
    Some(id).filter(|id| !id.trim_matches('0').is_empty())?.try_into().ok()
}

pub(super) fn pushed(Push { name, before, after }: Push) -> Option<(u64, Event)> {
    let branch =
        name.strip_prefix("refs/heads/").filter(|branch| !branch.starts_with(QUEUE_FOLDER))?.to_owned();
    Some((PullRef::NO_PULL, Event::BranchPushed { branch, before: commit(before), head: commit(after)? }))
}

/// Parses a merge queue event. Only its branch names the pull request: `gh-readonly-queue/main/pr-12-COMMIT`.
pub(super) fn queued(Queueing { merge_group: group }: Queueing) -> Option<(u64, Event)> {
    let number = group.head_ref.rsplit_once("/pr-")?.1.split('-').next()?.parse().ok()?;
    Some((number, Event::Queued { base: commit(group.base_sha)?, head: commit(group.head_sha)? }))
}

pub(super) fn completed(Request { check_suite, .. }: Request) -> Option<(u64, Event)> {
    let suite = check_suite.filter(|suite| failures::is_failure(suite.conclusion.as_deref()))?;
    Some((
        PullRef::NO_PULL,
        Event::ChecksFailed { head: commit(suite.head_sha)?, app: suite.app.and_then(|app| app.slug) },
    ))
}

pub(super) fn requested(
    Request { check_run, check_suite, requested_action, sender }: Request,
) -> Option<(u64, Event)> {
    let subject = match &check_run {
        Some(run) => Some(CheckSubject::read(
            run.external_id.as_ref().filter(|_| run.name.as_deref() == Some(checks::NAME))?,
        )?),
        None => None,
    };
    let (head, button) =
        (commit(check_run.or(check_suite)?.head_sha)?, requested_action.map(|button| button.identifier));
    let number = subject.as_ref().map_or(PullRef::NO_PULL, CheckSubject::number);
    Some((number, Event::CheckRequested { head, subject, button, sender: sender?.login }))
}
