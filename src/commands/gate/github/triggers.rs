//! The webhook events and commands that start a gate, or a fix from the check's button.

use futures::future::BoxFuture;

use super::branch::push_lane;
use super::{GateCause, GateJob};
use crate::commands::fix::github::{FixJob, Origin};
use crate::commands::fix::options::Wanted;
use crate::commands::gate::options::GateOptions;
use crate::commands::gate::report::check;
use crate::commands::{self, diagnose, fix};
use crate::github::{CheckSubject, Reaction, TokenScope};
use crate::repo::Sha;
use crate::runs::{Attempt, CommandContext, Intake, RunError, SlashCommand, StopReason, job_of};
use crate::store::Run;

/// Queues a gate on the pull request's newest head.
pub(crate) async fn submit_gate(attempt: &Attempt<'_>, cause: GateCause, key: &str) -> Result<(), RunError> {
    let subject = CheckSubject::Pull { number: attempt.target.pull.number };
    attempt.submit(GateJob { subject, head: None, cause }, key).await
}

/// Stops the runs that a push has made obsolete, and queues a new gate.
pub(crate) async fn gate_push(intake: &Intake<'_>, sender: Option<&String>) -> Result<(), RunError> {
    let attempt = intake.attempt;
    let why = StopReason::Superseded { delivery: attempt.key.to_owned() };
    let find = async {
        let mut runs = automatic_runs(attempt).await?;
        // These are stopped before the head is read. That can wait for GitHub, and they would start meanwhile.
        let is_unstarted = |run: &&Run| run.head.is_none() && run.lane == super::LANE.of(attempt.target);
        attempt.stop_runs(runs.iter().filter(is_unstarted).map(|run| run.id).collect(), &why).await?;
        runs.extend(attempt.runs_in(&[super::LANE]).await?);
        runs.retain(|run| run.head.is_some());
        if runs.is_empty() {
            return Ok::<_, RunError>(Vec::new());
        }
        // Webhooks can be late or out of order, so read the head from GitHub, not from the payload.
        let head = intake.github.pull_request(&attempt.target.pull).await?.head.sha;
        Ok(runs.iter().filter(|run| run.head.as_deref() != Some(head.as_str())).map(|run| run.id).collect())
    };
    attempt.stop_runs(attempt.journal.once("outdated gates", find).await?, &why).await?;
    submit_gate(attempt, GateCause::Push { sender: sender.cloned() }, attempt.key).await
}

/// Restarts the gate after the base branch changes, as a running gate would judge the wrong diff.
pub(crate) async fn gate_new_base(intake: &Intake<'_>, sender: Option<&String>) -> Result<(), RunError> {
    let attempt = intake.attempt;
    let find = async {
        let gates = attempt.runs_in(&[super::LANE]).await?;
        Ok::<_, RunError>(gates.iter().filter(|run| run.head.is_some()).map(|run| run.id).collect())
    };
    attempt.stop_runs(attempt.journal.once("outdated gates", find).await?, &StopReason::Overtaken).await?;
    submit_gate(attempt, GateCause::Event { sender: sender.cloned() }, attempt.key).await
}

/// Queues a gate for a push to a listed branch. If the previous push is not judged yet, its run is stopped
/// and this gate covers both.
pub(crate) async fn branch_pushed(
    intake: &Intake<'_>,
    branch: &str,
    before: Option<&Sha>,
    head: &Sha,
) -> Result<bool, RunError> {
    let attempt = intake.attempt;
    let github = attempt.client(TokenScope::Gate).await?;
    if !github.is_granted().await? {
        return Ok(false);
    }
    let policy = attempt.settings(&github).await?.policy.gate;
    if !policy.enabled || !policy.has_branch(branch) {
        return Ok(false);
    }
    let find = async {
        let runs = attempt.service.store.active_runs(&push_lane(attempt.target, branch)).await?;
        Ok::<_, RunError>(runs.iter().find_map(|run| match job_of(run)? {
            GateJob { subject: CheckSubject::Push { before: earlier, .. }, head, cause }
                if head.as_ref() == before && cause.is_automatic() =>
            {
                Some((run.id, earlier))
            }
            _ => None,
        }))
    };
    let earlier = attempt.journal.once("earlier push", find).await?;
    let (runs, before) = earlier.map_or((Vec::new(), before.cloned()), |(run, before)| (vec![run], before));
    attempt.stop_runs(runs, &StopReason::Overtaken).await?;
    gate(
        intake,
        CheckSubject::Push { branch: branch.to_owned(), before },
        head,
        GateCause::Push { sender: None },
    )
    .await
}

/// Handles a check's re-run, or a press of its button `identifier`. A suite's re-run has no `subject`.
pub(crate) async fn check_requested(
    intake: &Intake<'_>,
    head: &Sha,
    subject: Option<&CheckSubject>,
    identifier: Option<&str>,
    sender: &str,
) -> Result<bool, RunError> {
    let attempt = intake.attempt;
    if !intake.may_write(sender).await? || !attempt.admit(sender, None, attempt.key).await? {
        return Ok(false);
    }
    let subject = match subject {
        Some(subject) => Some(subject.clone()),
        None => attempt.client(TokenScope::Gate).await?.checked_subject(&attempt.target.pull, head).await?,
    };
    match subject {
        Some(CheckSubject::Pull { .. }) if identifier == Some(check::FIX.identifier) => {
            let job =
                FixJob { origin: Origin::Button, wanted: Wanted::Fixes, commit: Some(head.to_string()) };
            intake.replace_waiting(fix::github::LANE, job, attempt.key).await.and(Ok(true))
        }
        Some(subject) => gate(intake, subject, head, GateCause::Asked { comment: None, full: false }).await,
        None => Ok(false),
    }
}

pub(crate) async fn gate(
    intake: &Intake<'_>,
    subject: CheckSubject,
    head: &Sha,
    cause: GateCause,
) -> Result<bool, RunError> {
    let Attempt { target, journal, key, .. } = intake.attempt;
    let target = target.with_number(subject.number());
    let attempt = Attempt { target: &target, journal: journal.clone(), ..*intake.attempt };
    attempt.submit(GateJob { subject, head: Some(head.clone()), cause }, key).await.and(Ok(true))
}

/// Returns the automatic gates, fixes and diagnoses, all of which a push makes obsolete.
async fn automatic_runs(attempt: &Attempt<'_>) -> Result<Vec<Run>, RunError> {
    let mut runs = attempt.runs_in(&[super::LANE, fix::github::LANE, diagnose::github::LANE]).await?;
    runs.retain(|run| commands::decode_job(run).is_some_and(|queued| queued.job.is_automatic()));
    Ok(runs)
}

impl SlashCommand for GateOptions {
    fn handle<'a>(&'a self, context: &'a CommandContext<'a>) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(async {
            context.react(Reaction::Eyes).await?;
            submit_gate(
                context.attempt,
                GateCause::Asked { comment: Some(context.comment), full: self.full },
                &context.key,
            )
            .await
        })
    }
}
