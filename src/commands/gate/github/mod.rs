//! A gate run on GitHub. Every check run that it opens is concluded, whatever happens, and concludes with
//! success only if the gate completed its work.

mod branch;
mod hold;
pub(crate) mod notes;
mod pull;
mod queue;
pub(crate) mod triggers;

use std::time::{Duration, Instant};

use futures::FutureExt;
use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};
use tokio::time::sleep;

use super::report::check::{self, CheckPlace};
use super::report::{GateReport, GateVerdict, formats};
use crate::conversation::Person;
use crate::github::check_output::{self, CheckOutput};
use crate::github::{self, CheckSubject, Client, CommentRef, Reaction, Target, TokenScope};
use crate::model::Wait;
use crate::repo::{Sha, Snapshot};
use crate::runs::waiting::QUIET_NOTICE_AFTER;
use crate::runs::{Attempt, Job, Lane, RunError, RunOutcome, RunResult, StopReason, stored_step};
use crate::store::{Ending, RunId, Store, StoreError};

pub(crate) const LANE: Lane = Lane("gate");

const MAX_OUTAGE: Duration = Duration::from_hours(24);

// Journal keys.
const OPENED: &str = "opened";
const REPORT: &str = "gate";
const SHOWN: &str = "shown";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct GateJob {
    pub subject: CheckSubject,
    /// The commit to judge. `None` means the pull request's latest.
    pub head: Option<Sha>,
    pub cause: GateCause,
}

impl Job for GateJob {
    fn tag() -> &'static str {
        "gate"
    }

    fn kind(&self) -> &'static str {
        "gate"
    }

    fn trigger(&self) -> String {
        match (&self.subject, &self.cause) {
            (CheckSubject::Push { branch, .. }, _) => format!("push to {branch}"),
            (CheckSubject::Queue { .. }, _) => "merge queue".into(),
            (_, GateCause::Event { .. }) => "automatic".into(),
            (_, GateCause::Push { .. }) => "push".into(),
            (_, GateCause::Asked { comment: Some(_), .. }) => "/gate".into(),
            (_, GateCause::Asked { .. }) => "re-run".into(),
            (_, GateCause::Dismissal) => "/dismiss".into(),
        }
    }

    fn run<'a>(&'a self, attempt: &'a Attempt<'a>) -> BoxFuture<'a, Result<RunOutcome, RunError>> {
        Box::pin(run(attempt, self))
    }

    fn on_failure<'a>(
        &'a self,
        attempt: &'a Attempt<'a>,
        error: &'a RunError,
    ) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(report_failure(attempt, self, error))
    }

    fn result<'a>(
        &self,
        store: &'a Store,
        run: RunId,
    ) -> BoxFuture<'a, Result<Option<RunResult>, StoreError>> {
        Box::pin(async move {
            let shown = stored_step::<GateReport>(store, run, SHOWN).await?;
            let Some(report) = shown.or(stored_step(store, run, REPORT).await?) else { return Ok(None) };
            let headline = if report.hold.is_some() {
                "Held until someone with write access asks".into()
            } else {
                report.headline()
            };
            let findings = report.items.iter().map(|item| item.finding.clone()).collect();
            Ok(Some(RunResult {
                findings: Some((findings, report.run.dropped.clone())),
                gaps: report.run.notes(),
                ..RunResult::new(&headline, formats::text(&report), formats::json(&report))
            }))
        })
    }

    fn lane(&self, target: &Target) -> String {
        match &self.subject {
            CheckSubject::Pull { .. } => LANE.of(target),
            CheckSubject::Queue { .. } => format!("queue/{}", target.repository_id),
            CheckSubject::Push { branch, .. } => branch::push_lane(target, branch),
        }
    }

    fn is_automatic(&self) -> bool {
        self.cause.is_automatic()
    }

    fn is_cancelled_by_comment(&self) -> bool {
        matches!(self.subject, CheckSubject::Pull { .. })
    }

    fn prepare_retry(&mut self, person: Option<&Person>) -> Result<(), String> {
        if self.cause.is_automatic() && person.is_some() {
            self.cause = GateCause::Asked { comment: None, full: false };
        }
        Ok(())
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(tag = "cause", rename_all = "snake_case")]
pub(crate) enum GateCause {
    /// The pull request was opened, reopened, marked ready, retargeted, resumed or queued.
    Event {
        sender: Option<String>,
    },
    Push {
        sender: Option<String>,
    },
    /// Someone with write access asked, in a comment or (if `comment` is `None`) with a button.
    Asked {
        comment: Option<CommentRef>,
        full: bool,
    },
    /// Only the dismissals have changed.
    Dismissal,
}

impl GateCause {
    pub(crate) fn is_automatic(&self) -> bool {
        matches!(self, Self::Event { .. } | Self::Push { .. })
    }
}

struct GateRun<'a> {
    attempt: &'a Attempt<'a>,
    job: &'a GateJob,
    github: Client,
}

async fn run(attempt: &Attempt<'_>, job: &GateJob) -> Result<RunOutcome, RunError> {
    let run = GateRun { attempt, job, github: attempt.client(TokenScope::Gate).await? };
    if !run.github.is_granted().await? {
        tracing::info!("there is no gate, as that takes the `checks: write` permission");
        if let Some(comment) = run.comment() {
            attempt.reply(comment, attempt.key, NO_CHECKS).await?;
            attempt.react(comment, Reaction::Confused).await?;
        }
        return Ok(Ending::Skipped.into());
    }
    let ending = match (&job.subject, &job.head) {
        (CheckSubject::Queue { base, .. }, Some(head)) => queue::inherit(&run, base, head).await,
        (CheckSubject::Push { branch, before }, Some(head)) => {
            branch::gate(&run, branch, before.as_ref(), head).await
        }
        _ => Box::pin(pull::gate(&run)).await,
    };
    match ending {
        Err(RunError::Stopped(why)) => run.stop(why).await?,
        // A force-push removed the commit before it was fetched.
        Err(RunError::GitHub(github::Error::Overtaken)) => run.requeue_on_latest_head().await?,
        ending => return ending.map(RunOutcome::from),
    }
    Ok(Ending::Stopped.into())
}

async fn report_failure(attempt: &Attempt<'_>, job: &GateJob, error: &RunError) -> Result<(), RunError> {
    let admit = async || {
        let run = GateRun { attempt, job, github: attempt.client(TokenScope::Gate).await? };
        run.conclude_anyway(&CheckOutput::failed(error.public_message())).await?;
        run.react(Reaction::Confused).await
    };
    // A check left in progress has no re-run button, so keep retrying through an outage.
    let (started, mut faults) = (Instant::now(), 0);
    loop {
        match admit().await {
            Err(error) if error.is_retryable() && started.elapsed() < MAX_OUTAGE => {
                sleep(crate::backoff(faults)).await;
            }
            outcome => return outcome,
        }
        faults += 1;
    }
}

impl GateRun<'_> {
    fn comment(&self) -> Option<CommentRef> {
        if let GateCause::Asked { comment, .. } = self.job.cause { comment } else { None }
    }

    async fn react(&self, reaction: Reaction) -> Result<(), RunError> {
        let Some(comment) = self.comment() else { return Ok(()) };
        self.attempt.react(comment, reaction).await
    }

    /// Waits briefly after a push, so that a further push can stop this run before it costs anything.
    async fn wait_for_more_pushes(&self) -> Result<(), RunError> {
        let Attempt { service, journal, .. } = self.attempt;
        if matches!(self.job.cause, GateCause::Push { .. }) && !journal.has(OPENED) {
            self.attempt.unless_stopped(sleep(service.server.gate_delay).map(Ok)).await?;
        }
        Ok(())
    }

    /// Opens the check run. The commit is journaled first, so that the run can always find its check.
    async fn open(&self, head: &Sha) -> Result<(), RunError> {
        let Attempt { target, journal, key, .. } = self.attempt;
        let head = journal.once(OPENED, async { Ok::<_, RunError>(head.clone()) }).await?;
        let open = async {
            let page = self.attempt.page();
            Ok::<_, RunError>(
                self.github.open_check(&target.pull, &head, &self.job.subject, key, page.as_deref()).await?,
            )
        };
        journal.once("check", open).await.map(drop)
    }

    /// Journals the report that `examine` returns. Meanwhile the check shows any wait for a model.
    async fn report(
        &self,
        examine: impl Future<Output = Result<GateReport, RunError>> + Send,
    ) -> Result<GateReport, RunError> {
        let Attempt { target, journal, .. } = self.attempt;
        let show = async |wait: Option<Wait>| {
            let Some((id, head)) = journal.recall::<u64>("check").zip(journal.recall::<Sha>(OPENED)) else {
                return Ok(());
            };
            let output =
                wait.map_or_else(|| check_output::in_progress(&head), |wait| check::waiting(&head, wait));
            Ok(self.github.describe_check(&target.pull, id, output).await?)
        };
        let report = journal.once(REPORT, self.attempt.unless_stopped(examine));
        self.attempt.showing_waits(QUIET_NOTICE_AFTER, show, report).await
    }

    /// Concludes this run's check. Does nothing unless one was opened and is still in progress.
    async fn conclude(&self, check: &CheckOutput) -> Result<(), RunError> {
        let Attempt { target, journal, key, .. } = self.attempt;
        let Some(head) = journal.recall::<Sha>(OPENED) else { return Ok(()) };
        let mut open = self.github.unconcluded_checks(&target.pull, &head, &self.job.subject, key).await?;
        // GitHub's list may not yet include a check that was just created.
        open.extend(journal.recall::<u64>("check").filter(|id| !open.contains(id)));
        for id in open {
            self.github.conclude_check(&target.pull, id, check).await?;
        }
        Ok(())
    }

    /// Concludes the check, opening it first if necessary: a required check that never reports would leave
    /// users with no button to press.
    async fn conclude_anyway(&self, check: &CheckOutput) -> Result<(), RunError> {
        let head = match self.attempt.journal.recall(OPENED).or_else(|| self.job.head.clone()) {
            Some(head) => head,
            None => self.github.head_of(&self.attempt.target.pull).await?,
        };
        self.open(&head).await?;
        self.conclude(check).await
    }

    async fn show(
        &self,
        snapshot: &Snapshot,
        report: &GateReport,
        check_place: CheckPlace,
    ) -> Result<Ending, RunError> {
        let line_of = |path: &str, old| snapshot.file(path).map_or(1, |file| file.line_near(old));
        self.conclude(&CheckOutput::of(report, check_place, line_of)).await?;
        let is_complete = report.verdict() != GateVerdict::Incomplete;
        self.react(if is_complete { Reaction::ThumbsUp } else { Reaction::Confused }).await?;
        Ok(if is_complete { Ending::Done } else { Ending::Failed })
    }

    async fn stop(&self, why: StopReason) -> Result<(), RunError> {
        match why {
            StopReason::Cancelled { by } => self.conclude_anyway(&CheckOutput::cancelled(&by)).await,
            // The run that takes over finds the pull request paused, and reports that.
            StopReason::Paused { .. } => self.requeue_on_latest_head().await,
            StopReason::Superseded { .. } | StopReason::Overtaken | StopReason::Expired => {
                self.conclude(&CheckOutput::superseded()).await
            }
        }
    }

    /// Concludes this check as superseded and queues a gate on the latest head. The new run is automatic,
    /// because a user's request applies only to the commit that they saw.
    async fn requeue_on_latest_head(&self) -> Result<(), RunError> {
        self.conclude(&CheckOutput::superseded()).await?;
        let cause = Some(self.job.cause.clone())
            .filter(GateCause::is_automatic)
            .unwrap_or(GateCause::Event { sender: None });
        let job = GateJob { subject: self.job.subject.clone(), head: None, cause };
        self.attempt.submit(job, &format!("{}:again", self.attempt.key)).await
    }
}

const NO_CHECKS: &str = "The gate reports in a check, and this installation lacks the **Checks: Read and write** \
    permission. Whoever runs Conclave can add it to the App.";
