//! A review run: pin the pull request, let the team examine it, and publish what survives.

use serde::{Deserialize, Serialize};
use tokio::time::timeout;

use super::summary::Summary;
use super::worker::POLL_INTERVAL;
use super::{Attempt, Job, JournalError, Outcome, ReviewRequest, RunError, Stop, Work, lane};
use crate::agent::RunContext;
use crate::github::{Client, Posted, Publication, PullRequest, Reaction, Scope};
use crate::repo::{Commits, Sha, Snapshot};
use crate::report::{Report, Status, posts};
use crate::store::Ending;
use crate::teams;

// The journal's keys.
const PINNED: &str = "pinned";
const REPORT: &str = "report";
const REVIEW: &str = "review";

/// Stored only once the code is fetched. Until then, a run can still move to a newer head.
#[derive(Serialize, Deserialize)]
struct Pinned {
    pull: PullRequest,
    commits: Commits,
}

pub(super) async fn run(attempt: &Attempt<'_>, request: &ReviewRequest) -> Result<Outcome, RunError> {
    let run = ReviewRun::new(attempt, request, Scope::Review).await?;
    match run.examine().await {
        Ok(Some((snapshot, report))) => run.publish(&snapshot, report).await,
        Ok(None) => Ok(Ending::Skipped.into()),
        Err(RunError::Stopped(why)) => run.stop(why).await,
        Err(error) => Err(error),
    }
}

/// The report of a run that got as far as that.
pub(super) fn stored_report(attempt: &Attempt<'_>) -> Option<Report> {
    attempt.journal.recall(REPORT)
}

pub(super) async fn admit_failure(
    attempt: &Attempt<'_>,
    request: &ReviewRequest,
    error: &RunError,
) -> Result<(), RunError> {
    // The narrowest token, in case it was the wider one that could not be had.
    let run = ReviewRun::new(attempt, request, Scope::Conversation).await?;
    match (stored_report(attempt), attempt.journal.recall(REVIEW)) {
        (Some(report), Some(posted)) => return run.summary().show(&report, Some(&posted)).await,
        (Some(report), None) => run.summary().show_unposted(&report, error.in_public()).await?,
        (None, _) => run.summary().set_status(&posts::failed(error.in_public())).await?,
    }
    run.signal_failure().await
}

struct ReviewRun<'a> {
    attempt: &'a Attempt<'a>,
    request: &'a ReviewRequest,
    github: Client,
}

impl<'a> ReviewRun<'a> {
    async fn new(
        attempt: &'a Attempt<'a>,
        request: &'a ReviewRequest,
        scope: Scope,
    ) -> Result<Self, RunError> {
        let github = attempt.service.app.client(attempt.target, scope, &attempt.journal).await?;
        Ok(Self { attempt, request, github })
    }

    fn summary(&self) -> Summary<'_> {
        Summary { github: &self.github, pull: &self.attempt.target.pull }
    }

    /// `None` if there is nothing to review.
    async fn examine(&self) -> Result<Option<(Snapshot, Report)>, RunError> {
        let Attempt { service, target, journal, lease, .. } = self.attempt;
        let pinned: Option<Pinned> = journal.recall(PINNED);
        // Once there is a report the model is paid for, and part of the review may be posted: see it out.
        if let (Some(Pinned { pull, .. }), Some(report)) = (&pinned, stored_report(self.attempt)) {
            return Ok(Some((self.snapshot(pull).await?, report)));
        }

        // Taken before the head is read, so a run that had to wait reviews the newest commit.
        let _seat = self.unless_stopped(async { Ok(service.review_seats.acquire().await) }).await?;
        let pull = match pinned {
            Some(pinned) => pinned.pull,
            None => self.unless_stopped(async { Ok(self.github.pull_request(&target.pull).await?) }).await?,
        };
        service.store.pin_head(*lease, pull.head.sha.as_str()).await?;
        if !self.is_wanted(&pull).await? {
            self.summary().end_progress(posts::NOT_NEEDED).await?;
            return Ok(None);
        }

        // A write is never stopped halfway, as it could then land after the next one.
        let (summary, progress) = (self.summary(), posts::in_progress(&pull.head.sha));
        let (announced, snapshot) =
            tokio::join!(summary.set_status(&progress), self.unless_stopped(self.snapshot(&pull)));
        let snapshot = announced.and(snapshot)?;
        if snapshot.files.is_empty() {
            summary.set_status(posts::EMPTY).await?;
            return Ok(None);
        }

        let settings = &service.settings;
        let context = RunContext::new(&settings.models, settings.limits, &service.models, journal, &|_| {});
        let review = async { Ok(teams::review::review(&context, &snapshot, self.request.mode).await?) };
        let report = journal.once(REPORT, self.unless_stopped(review)).await?;
        Ok(Some((snapshot, report)))
    }

    async fn is_wanted(&self, pull: &PullRequest) -> Result<bool, RunError> {
        let Attempt { target, delivery, created_at, .. } = self.attempt;
        let Some(command) = self.request.command else {
            return Ok(pull.is_open() && !pull.draft && !self.was_reviewed(&pull.head.sha, 0).await?);
        };
        let why_not = if !pull.is_open() {
            posts::CLOSED
        } else if self.was_reviewed(&pull.head.sha, *created_at).await? {
            posts::JUST_REVIEWED
        } else {
            return Ok(true);
        };
        self.github.reply(&target.pull, command, delivery, why_not).await?;
        Ok(false)
    }

    /// Whether a complete review of the kind asked for has ended on this commit since then.
    async fn was_reviewed(&self, head: &Sha, since: i64) -> Result<bool, RunError> {
        let Attempt { service, target, .. } = self.attempt;
        let records = service.store.done_since(&lane("review", target), head.as_str(), since).await?;
        let mut reports = records.iter().filter_map(|record| serde_json::from_str::<Report>(record).ok());
        Ok(reports
            .any(|report| self.request.mode.zip(report.plan).is_none_or(|(asked, plan)| asked == plan.mode)))
    }

    async fn snapshot(&self, pull: &PullRequest) -> Result<Snapshot, RunError> {
        let Attempt { service, target, journal, .. } = self.attempt;
        let mirror = self.github.mirror(&service.settings.data_dir, pull);
        let pin = async {
            let commits = self.github.fetch(&mirror, &target.pull, pull).await?;
            Ok::<_, RunError>(Pinned { pull: pull.clone(), commits })
        };
        let Pinned { commits, .. } = journal.once(PINNED, pin).await?;
        if !mirror.holds(&commits.head).await? {
            // The run has moved to a machine whose mirror does not have it.
            self.github.fetch_commits(&mirror, &target.pull, pull).await?;
        }
        Ok(Snapshot::read(&mirror.git, commits, pull.description()).await?)
    }

    async fn publish(&self, snapshot: &Snapshot, report: Report) -> Result<Outcome, RunError> {
        let Attempt { target, delivery, journal, .. } = self.attempt;
        // A review notifies people, which is worth it for findings or as the answer to a command.
        let answers_command = self.request.command.is_some() && report.status != Status::Failed;
        let mut posted: Option<Posted> = None;
        if !report.findings.is_empty() || answers_command {
            let (github, pull) = (&self.github, &target.pull);
            let publication = Publication { github, pull, snapshot, report: &report, key: delivery };
            let publish = async { Ok::<_, RunError>(publication.publish().await?) };
            posted = Some(journal.once(REVIEW, publish).await?);
        }
        self.summary().show(&report, posted.as_ref()).await?;

        if report.status == Status::Failed {
            self.signal_failure().await?;
        }
        let whole = !matches!(report.status, Status::Partial | Status::Failed);
        Ok(Outcome { ending: if whole { Ending::Done } else { Ending::Failed }, report: Some(report) })
    }

    async fn unless_stopped<T>(
        &self,
        work: impl Future<Output = Result<T, RunError>>,
    ) -> Result<T, RunError> {
        tokio::select! {
            biased;
            why = self.stop_request() => Err(RunError::Stopped(why?)),
            outcome = work => outcome,
        }
    }

    async fn stop_request(&self) -> Result<Stop, JournalError> {
        let store = &self.attempt.service.store;
        let mut changes = store.changes();
        loop {
            if let Some(stop) = store.stop_request(self.attempt.lease).await? {
                return Ok(serde_json::from_str(&stop)?);
            }
            let _ = timeout(POLL_INTERVAL * 4, changes.changed()).await;
        }
    }

    async fn stop(&self, why: Stop) -> Result<Outcome, RunError> {
        let status = match why {
            Stop::Cancelled { by } => posts::cancelled(&by),
            // Queued here rather than by the push, since a run that was about to post does not stop.
            Stop::Superseded { delivery } => {
                let work = Work::Review(ReviewRequest::default());
                Job { target: self.attempt.target.clone(), work }
                    .submit(&self.attempt.service.store, &delivery)
                    .await?;
                posts::SUPERSEDED.to_owned()
            }
        };
        self.summary().end_progress(&status).await?;
        Ok(Ending::Stopped.into())
    }

    /// The summary may be far up the page, so the command itself shows that something went wrong.
    async fn signal_failure(&self) -> Result<(), RunError> {
        let Some(command) = self.request.command else { return Ok(()) };
        Ok(self.github.react(&self.attempt.target.pull, command, Reaction::Confused).await?)
    }
}
