//! A review run: pin the pull request, let the team examine it, and publish what survives.

use tokio::time::timeout;

use super::worker::POLL_INTERVAL;
use super::{Attempt, JournalError, Outcome, ReviewRequest, RunError, Stop, lane};
use crate::agent::RunContext;
use crate::github::{Client, Posted, Publication, PullRequest, Reaction, Scope};
use crate::repo::Snapshot;
use crate::report::{Report, Status, posts};
use crate::store::Ending;
use crate::teams;

// The journal's keys.
const PULL_REQUEST: &str = "pull request";
const ANNOUNCEMENT: &str = "announcement";
const COMMITS: &str = "commits";
const REPORT: &str = "report";
const REVIEW: &str = "review";

pub(super) async fn run(attempt: &Attempt<'_>, request: &ReviewRequest) -> Result<Outcome, RunError> {
    let run = ReviewRun::new(attempt, request).await?;
    // Once there is a report the model is paid for, and part of the review may be posted: see it out.
    let examined = if attempt.journal.has(REPORT) {
        run.examine().await?
    } else {
        tokio::select! {
            biased;
            stop = run.stop_request() => return run.stop(stop?).await,
            examined = run.examine() => examined?,
        }
    };
    match examined {
        Some((snapshot, report)) => run.publish(&snapshot, report).await,
        None => Ok(Ending::Skipped.into()),
    }
}

pub(super) async fn admit_failure(
    attempt: &Attempt<'_>,
    request: &ReviewRequest,
    error: &RunError,
) -> Result<(), RunError> {
    // The narrowest token, in case it was the wider one that could not be had.
    let github = attempt.service.app.client(attempt.target, Scope::Conversation, &attempt.journal).await?;
    let run = ReviewRun { attempt, request, github };
    run.set_summary(&posts::failed(error.in_public())).await?;
    run.signal_failure().await
}

struct ReviewRun<'a> {
    attempt: &'a Attempt<'a>,
    request: &'a ReviewRequest,
    github: Client,
}

impl<'a> ReviewRun<'a> {
    async fn new(attempt: &'a Attempt<'a>, request: &'a ReviewRequest) -> Result<Self, RunError> {
        let github = attempt.service.app.client(attempt.target, Scope::Review, &attempt.journal).await?;
        Ok(Self { attempt, request, github })
    }

    /// `None` if there is nothing to review.
    async fn examine(&self) -> Result<Option<(Snapshot, Report)>, RunError> {
        let Attempt { service, target, journal, lease, .. } = self.attempt;
        // Taken before the head is pinned, so a run that had to wait reviews the newest commit.
        let _seat = service.review_seats.acquire().await;
        let read = async { Ok::<_, RunError>(self.github.pull_request(&target.pull).await?) };
        let pull: PullRequest = journal.once(PULL_REQUEST, read).await?;
        service.store.pin_head(*lease, pull.head.sha.as_str()).await?;
        if !self.is_wanted(&pull).await? {
            return Ok(None);
        }

        let progress = posts::in_progress(&pull.head.sha);
        let announce = journal.once(ANNOUNCEMENT, self.set_summary(&progress));
        let (announced, snapshot) = tokio::join!(announce, self.snapshot(&pull));
        let snapshot = announced.and(snapshot)?;
        if snapshot.files.is_empty() {
            self.set_summary(posts::EMPTY).await?;
            return Ok(None);
        }

        let settings = &service.settings;
        let context = RunContext::new(&settings.models, settings.limits, &service.models, journal, &|_| {});
        let review =
            async { Ok::<_, RunError>(teams::review::review(&context, &snapshot, self.request.mode).await?) };
        let report = journal.once(REPORT, review).await?;
        Ok(Some((snapshot, report)))
    }

    async fn is_wanted(&self, pull: &PullRequest) -> Result<bool, RunError> {
        let Attempt { service, target, delivery, .. } = self.attempt;
        match self.request.command {
            Some(_) if pull.is_open() => Ok(true),
            Some(command) => {
                self.github.reply(&target.pull, command, delivery, posts::CLOSED).await?;
                Ok(false)
            }
            None => {
                let reviewed =
                    service.store.has_done(&lane("review", target), pull.head.sha.as_str()).await?;
                Ok(pull.is_open() && !pull.draft && !reviewed)
            }
        }
    }

    async fn snapshot(&self, pull: &PullRequest) -> Result<Snapshot, RunError> {
        let Attempt { service, target, journal, .. } = self.attempt;
        let mirror = self.github.mirror(&service.settings.data_dir, pull);
        let fetch = async || Ok::<_, RunError>(self.github.fetch(&mirror, &target.pull, pull).await?);
        let commits = journal.once(COMMITS, fetch()).await?;
        if !mirror.holds(&commits.head).await? {
            // The run has moved to a machine whose mirror does not have it.
            fetch().await?;
        }
        Ok(Snapshot::read(&mirror.git, commits, pull.description()).await?)
    }

    async fn publish(&self, snapshot: &Snapshot, report: Report) -> Result<Outcome, RunError> {
        let Attempt { target, delivery, journal, .. } = self.attempt;
        // A review notifies people, which is worth it for findings or as the answer to a command.
        let answers_command = self.request.command.is_some() && report.status != Status::Failed;
        let mut posted: Option<Posted> = None;
        if !report.findings.is_empty() || answers_command {
            let publication = Publication {
                github: &self.github,
                pull: &target.pull,
                snapshot,
                report: &report,
                key: delivery,
            };
            posted =
                Some(journal.once(REVIEW, async { Ok::<_, RunError>(publication.publish().await?) }).await?);
        }
        let (url, inline) = posted.map(|posted| (posted.url, posted.inline)).unzip();
        self.set_summary(&posts::summary(&report, url.as_deref(), &inline.unwrap_or_default())).await?;

        if report.status == Status::Failed {
            self.signal_failure().await?;
        }
        let ending = if matches!(report.status, Status::Partial | Status::Failed) {
            Ending::Failed
        } else {
            Ending::Done
        };
        Ok(Outcome { ending, report: Some(report) })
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

    async fn stop(&self, stop: Stop) -> Result<Outcome, RunError> {
        let text = match stop {
            Stop::Cancelled { by } => posts::cancelled(&by),
            Stop::Superseded => posts::superseded(),
        };
        self.set_summary(&text).await?;
        Ok(Ending::Stopped.into())
    }

    async fn set_summary(&self, text: &str) -> Result<(), RunError> {
        Ok(self.github.set_summary(&self.attempt.target.pull, text).await?)
    }

    /// The summary may be far up the page, so the command itself shows that something went wrong.
    async fn signal_failure(&self) -> Result<(), RunError> {
        let Some(command) = self.request.command else { return Ok(()) };
        Ok(self.github.react(&self.attempt.target.pull, command, Reaction::Confused).await?)
    }
}
