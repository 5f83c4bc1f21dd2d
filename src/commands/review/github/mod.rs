//! A review run on GitHub: decide whether it is needed, let the team examine the change, and post the result.

mod baseline;
mod delivery;
mod destination;
mod dry_run;
mod memory;
mod pick;
mod stopping;
mod summary;
pub(crate) mod triggers;

use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};
pub(crate) use stopping::report_failure;
use summary::Summary;

use super::options::ReviewOptions;
use super::posts::status;
use super::{Occasion, Proving, ReviewInput};
use crate::commands::review;
use crate::conversation::{FindingState, Person};
use crate::github::{self, Client, CommentRef, PullRequest, TokenScope};
use crate::policy::{Delivery, role};
use crate::repo::{Sha, Snapshot};
use crate::report::Report;
use crate::runs::notes::Baseline;
use crate::runs::waiting::QUIET_NOTICE_AFTER;
use crate::runs::{Attempt, Job, Lane, RunError, RunOutcome, RunResult, StopReason, replies};
use crate::store::{Ending, RunId, Store, StoreError};
use crate::teams::Background;
use crate::tracker;

pub(crate) const LANE: Lane = Lane("review");

// Journal keys.
const ANNOUNCED: &str = "announced";
const PINNED_INPUT: &str = "grounds";
const REPORT: &str = "report";
const POSTED: &str = "posted";

/// The review's input, journaled so that every attempt starts from the same state.
#[derive(Serialize, Deserialize)]
struct PinnedInput {
    background: Background,
    /// The review that this one builds on.
    baseline: Option<Baseline>,
}

struct Examined {
    snapshot: Snapshot,
    pinned_input: PinnedInput,
    report: Report,
}

struct ReviewRun<'a> {
    attempt: &'a Attempt<'a>,
    cause: &'a ReviewJob,
    github: Client,
}

async fn run(attempt: &Attempt<'_>, cause: &ReviewJob) -> Result<RunOutcome, RunError> {
    let run = ReviewRun { attempt, cause, github: attempt.client(TokenScope::Review).await? };
    let outcome = match (run.carry_out().await, cause) {
        (Err(RunError::GitHub(github::Error::Unlinked)), ReviewJob::Command(request)) => {
            run.wait_for_link(request).await
        }
        (outcome, _) => outcome,
    };
    match outcome {
        Err(RunError::Stopped(why)) => run.stop(why).await,
        outcome => outcome,
    }
}

/// Returns the run's journaled report, if it has produced one.
pub(crate) fn stored_report(attempt: &Attempt<'_>) -> Option<Report> {
    attempt.journal.recall(REPORT)
}

impl ReviewRun<'_> {
    fn summary(&self) -> Summary<'_> {
        Summary { github: &self.github, pull: &self.attempt.target.pull, page: self.attempt.page() }
    }

    fn request(&self) -> Option<&ReviewRequest> {
        self.cause.request()
    }

    async fn carry_out(&self) -> Result<RunOutcome, RunError> {
        let Attempt { journal, .. } = self.attempt;
        if self.has_waited() && !journal.has(POSTED) {
            self.attempt.check_stop().await?;
        }
        if self.has_invitation_lapsed() {
            self.end_own_progress(status::NOT_NEEDED).await?;
            return Ok(Ending::Skipped.into());
        }
        // An existing report is paid for and may be partly posted, so finish delivering it.
        if let (Some(pull), Some(pinned_input), Some(report)) =
            (self.attempt.pinned(), journal.recall(PINNED_INPUT), journal.recall(REPORT))
        {
            let snapshot = self.attempt.snapshot(&self.github, &pull).await?;
            return self
                .deliver(Examined { snapshot, pinned_input, report }, self.known_drafter().as_ref())
                .await;
        }

        // Take the permit before reading the head, so that a run that had to wait reviews the newest commit.
        let permit = self.attempt.acquire_worker().await?;
        let pull = self.attempt.pull_request(&self.github).await?;
        let Some(occasion) = self.occasion(&pull).await? else {
            self.end_own_progress(status::NOT_NEEDED).await?;
            return Ok(Ending::Skipped.into());
        };
        if let Some(request) = self.dry_run() {
            return Box::pin(self.forecast(&pull, request)).await;
        }
        let drafter = self.drafter().await?;
        let Some(examined) = self.examine(&pull, occasion, drafter.as_ref()).await? else {
            return Ok(Ending::Skipped.into());
        };
        drop(permit);
        self.deliver(examined, drafter.as_ref()).await
    }

    /// Decides which kind of review to run, or returns `None` if none is needed.
    async fn occasion(&self, pull: &PullRequest) -> Result<Option<Occasion>, RunError> {
        let (attempt, memory) = (self.attempt, self.attempt.memory());
        if let Some(request) = self.request() {
            if !pull.is_open() {
                attempt.reply(request.comment, attempt.key, replies::CLOSED).await?;
            }
            return Ok(pull.is_open().then_some(Occasion::Asked));
        }
        if matches!(self.cause, ReviewJob::Retried) {
            return Ok(pull.is_open().then_some(Occasion::Unasked));
        }
        let baseline = memory.notes().await?.baseline;
        let is_reviewed = baseline.as_ref().is_some_and(|last| {
            last.covered.commits.head == pull.head.sha && last.covered.partly_reviewed.is_empty()
        });
        if !pull.is_open() || pull.draft || is_reviewed || memory.is_paused().await? {
            return Ok(None);
        }
        let policy = attempt.settings(&self.github).await?.policy.review;
        let is_due = match self.cause {
            ReviewJob::Opened => policy.on_open,
            ReviewJob::Resumed if baseline.is_none() => policy.on_open || policy.on_push,
            _ => policy.on_push,
        };
        if is_due {
            return Ok(Some(Occasion::Unasked));
        }
        let has_findings = memory
            .findings()
            .await?
            .iter()
            .any(|known| matches!(known.state, FindingState::Open | FindingState::Drafted));
        // Skip the fix check while the summary comment shows a `--pick` offer, which it would overwrite.
        let is_offering = pick::waiting(attempt).await?.is_some();
        Ok((policy.check_fixes && has_findings && !is_offering).then_some(Occasion::FixCheck))
    }

    /// Runs the review. Returns `None` if the pull request changes no files.
    async fn examine(
        &self,
        pull: &PullRequest,
        occasion: Occasion,
        drafter: Option<&Person>,
    ) -> Result<Option<Examined>, RunError> {
        let (attempt, is_quiet) = (self.attempt, occasion == Occasion::FixCheck);
        let reader = self.poster(drafter).await?;
        let announce = async { if is_quiet { Ok(()) } else { self.announce(pull).await } };
        let (announced, snapshot) =
            tokio::join!(announce, attempt.unless_stopped(attempt.snapshot(&self.github, pull)));
        let snapshot = announced.and(snapshot)?;
        if snapshot.files.is_empty() && !is_quiet {
            self.summary().set_status(status::EMPTY).await?;
            return Ok(None);
        }

        let pinned_input = attempt.unless_stopped(self.gather(&reader, drafter, pull, &snapshot, occasion));
        let pinned_input = attempt.journal.once(PINNED_INPUT, pinned_input).await?;
        let review = async {
            let reviewed = match &pinned_input.baseline {
                Some(baseline) if !is_quiet => baseline.covered.read(&snapshot).await?,
                _ => None,
            };
            let (background, mode) =
                (&pinned_input.background, self.request().and_then(|request| request.options.mode));
            let prove = self.request().and_then(|request| request.options.prove.as_ref());
            let sandbox = prove.map(|it| {
                attempt.sandbox(Some(pull), it.approved.as_ref().map(Sha::as_str), "/review --prove")
            });
            // Tests of earlier findings are posted publicly, which a draft or `--pick` must not cause.
            let takes_earlier = drafter.is_none() && !self.is_pick();
            let proof = sandbox
                .as_ref()
                .map(|it| Proving { sandbox: it.as_ref().copied().map_err(String::as_str), takes_earlier });
            let input = ReviewInput {
                snapshot: &snapshot,
                background,
                reviewed: reviewed.as_ref(),
                mode,
                occasion,
                proof,
            };
            let mut report = review::review(&attempt.context(), &input).await?;
            pinned_input.baseline.iter().for_each(|baseline| baseline.complete(&mut report, background));
            // A gate may have used some finding numbers meanwhile.
            let floor = report.findings.first().map_or(0, |first| first.number - 1);
            report.number_findings(attempt.memory().reserve_numbers(floor, report.findings.len()).await?);
            Ok(report)
        };
        let show = async |wait| match wait {
            _ if is_quiet => Ok(()),
            Some(wait) => self.summary().set_status(&status::waiting(&pull.head.sha, wait)).await,
            None => self.summary().set_status(&status::in_progress(&pull.head.sha)).await,
        };
        let review = attempt.journal.once(REPORT, attempt.unless_stopped(review));
        let report = attempt.showing_waits(QUIET_NOTICE_AFTER, show, review).await?;
        Ok(Some(Examined { snapshot, pinned_input, report }))
    }

    /// Shows this review as in progress in the summary comment, and stops started reviews that await a user.
    async fn announce(&self, pull: &PullRequest) -> Result<(), RunError> {
        let others = triggers::other_reviews(self.attempt).await?;
        let waiting = others.filter(|(run, _)| run.question.is_some() && run.head.is_some());
        self.attempt.stop_runs(waiting.map(|(run, _)| run.id).collect(), &StopReason::Overtaken).await?;
        self.attempt.journal.mark(ANNOUNCED).await?;
        self.summary().set_status(&status::in_progress(&pull.head.sha)).await
    }

    async fn gather(
        &self,
        reader: &Client,
        drafter: Option<&Person>,
        pull: &PullRequest,
        snapshot: &Snapshot,
        occasion: Occasion,
    ) -> Result<PinnedInput, RunError> {
        let (attempt, memory) = (self.attempt, self.attempt.memory());
        let options = self.request().map(|request| request.options.clone()).unwrap_or_default();
        let settings = attempt
            .settings_for(&self.github, |policy| {
                if occasion == Occasion::FixCheck { &[] } else { &policy.review.agents }
            })
            .await?;
        let mut background = attempt.background(reader, settings).await?;
        // The `--pick` offer is public, so unsubmitted draft comments must not influence it.
        if options.pick {
            background.conversation.drop_unsent();
        }
        if options.full {
            background.known.retain(|known| known.state != FindingState::PassedOver);
        }
        if occasion != Occasion::FixCheck
            && background.settings.policy.review.has_role(role::TICKET_COMPLIANCE)
        {
            let (sites, issues) = (&attempt.service.settings.jira, attempt.client(TokenScope::Issues).await?);
            background.tickets = tracker::tickets(sites, &issues, &attempt.target.pull, pull).await;
        }
        let mut baseline = memory
            .notes()
            .await?
            .baseline_for(drafter)
            .filter(|baseline| baseline.suffices(snapshot, &background, &options));
        if let Some(baseline) = &mut baseline {
            baseline.mark_unposted_as_missed(&memory.findings().await?, &background.known);
        }
        Ok(PinnedInput { background, baseline })
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(tag = "cause", rename_all = "snake_case")]
pub(crate) enum ReviewJob {
    Opened,
    Pushed,
    /// Started by `/resume`, in place of an `Opened` or `Pushed` review that a pause held back.
    Resumed,
    /// Retried from the dashboard or the terminal, after an automatic review failed or was stopped.
    Retried,
    Command(ReviewRequest),
}

impl ReviewJob {
    pub(super) fn request(&self) -> Option<&ReviewRequest> {
        if let Self::Command(request) = self { Some(request) } else { None }
    }
}

impl Job for ReviewJob {
    fn tag() -> &'static str {
        "review"
    }

    fn kind(&self) -> &'static str {
        "review"
    }

    fn trigger(&self) -> String {
        match self {
            Self::Command(request) => format!("/review by {}", request.person.login),
            Self::Opened => "automatic".into(),
            Self::Pushed => "push".into(),
            Self::Resumed => "/resume".into(),
            Self::Retried => "retry".into(),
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
            let stored = store.record(run).await?.or(store.last_step(run, REPORT).await?);
            Ok(stored.and_then(|it| serde_json::from_str(&it).ok()).map(|report: Report| RunResult {
                findings: Some((
                    [&report.findings[..], &report.passed_over].concat(),
                    report.dropped.clone(),
                )),
                gaps: report.notes(),
                ..RunResult::new(
                    &report.headline(),
                    crate::report::terminal::render(&report),
                    crate::report::json::render(&report),
                )
            }))
        })
    }

    fn is_automatic(&self) -> bool {
        self.request().is_none()
    }

    fn private_to(&self) -> Option<u64> {
        let request = self.request()?;
        (request.options.delivery == Some(Delivery::Draft)).then_some(request.person.id)
    }

    fn prepare_retry(&mut self, person: Option<&Person>) -> Result<(), String> {
        match self {
            // Act as the user who retries, never in the name of someone who has not asked again.
            Self::Command(request) => request.person = person.unwrap_or(&request.person).clone(),
            // Stays a push, as the settings decide what a push leads to, which may be no review at all.
            Self::Pushed => {}
            _ => *self = Self::Retried,
        }
        Ok(())
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ReviewRequest {
    pub comment: CommentRef,
    pub person: Person,
    pub options: ReviewOptions,
}
