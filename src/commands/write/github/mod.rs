//! The job of a writing team on GitHub: finds its branch, runs the team there, and posts its report.

mod home;
mod triggers;
mod working_branch;

use futures::future::BoxFuture;
use home::BranchTarget;
use serde::{Deserialize, Serialize};
use working_branch::GitHubBranch;

use super::edit_session;
use super::options::WriteOptions;
use super::report::{WriteTeam, WritingReport, posts};
use crate::documents::backlog::BacklogEntry;
use crate::github::{Client, CommentRef, Proposed, Reaction, Target, TokenScope};
use crate::report::{Render, Status};
use crate::runs::commanded::CommandError;
use crate::runs::{Attempt, Job, Lane, RunError, RunOutcome, RunResult, stored_step};
use crate::store::{Ending, RunId, Store, StoreError};
use crate::util::text;

const LANE: Lane = Lane("write");

/// The journal key under which the run's [`Written`] result is stored.
const WRITTEN: &str = "written";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct WriteJob {
    pub options: WriteOptions,
    pub comment: CommentRef,
    pub deferred: Vec<BacklogEntry>,
}

impl Job for WriteJob {
    fn tag() -> &'static str {
        "write"
    }

    fn kind(&self) -> &'static str {
        self.options.team.name()
    }

    fn trigger(&self) -> String {
        format!("/{}", self.kind())
    }

    fn run<'a>(&'a self, attempt: &'a Attempt<'a>) -> BoxFuture<'a, Result<RunOutcome, RunError>> {
        Box::pin(attempt.handle_command(self.comment, run(attempt, self)))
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
            Ok(stored_step(store, run, WRITTEN)
                .await?
                .map(|Written { report, .. }| RunResult::new(&report.headline, report.text(), report.json())))
        })
    }

    fn lane(&self, target: &Target) -> String {
        match self.options.team {
            // All of a repository's deferred findings go onto one branch.
            WriteTeam::Defer => format!("defer/{}", target.repository_id),
            _ => LANE.of(target),
        }
    }

    fn unanswered_comment(&self) -> Option<CommentRef> {
        Some(self.comment)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Written {
    pub report: WritingReport,
    proposed: Option<Proposed>,
}

struct WriteRun<'a> {
    attempt: &'a Attempt<'a>,
    job: &'a WriteJob,
    github: Client,
}

async fn run(attempt: &Attempt<'_>, job: &WriteJob) -> Result<Ending, CommandError> {
    Box::pin(WriteRun { attempt, job, github: attempt.client(TokenScope::Review).await? }.carry_out()).await
}

async fn report_failure(attempt: &Attempt<'_>, job: &WriteJob, error: &RunError) -> Result<(), RunError> {
    attempt.decline(job.comment, &posts::failed(job.options.team, error.public_message())).await
}

impl WriteRun<'_> {
    async fn carry_out(&self) -> Result<Ending, CommandError> {
        let attempt = self.attempt;
        let home = match attempt.journal.once("home", attempt.unless_stopped(self.find_home())).await? {
            Ok(home) => home,
            Err(why) => {
                return Ok(attempt.decline(self.job.comment, &why).await.and(Ok(Ending::Skipped))?);
            }
        };
        let Written { report, proposed } = attempt.journal.once(WRITTEN, self.write(&home)).await?;
        let mut patches = Vec::new();
        for leftover in &report.leftovers {
            patches.push(
                attempt.code_at(&self.github, &leftover.base).await?.tree.revise(&leftover.edits).await?,
            );
        }
        self.say("report", &posts::report(&report, proposed.as_ref(), &patches)).await?;
        let is_complete = report.status == Status::Complete;
        attempt
            .react(self.job.comment, if is_complete { Reaction::ThumbsUp } else { Reaction::Confused })
            .await?;
        Ok(if report.status == Status::Failed { Ending::Failed } else { Ending::Done })
    }

    async fn write(&self, home: &BranchTarget) -> Result<Written, CommandError> {
        let (attempt, WriteJob { options, deferred, .. }) = (self.attempt, self.job);
        let _permit =
            if options.team == WriteTeam::Defer { None } else { Some(attempt.acquire_worker().await?) };
        let (settings, lessons) = (
            attempt.settings(&self.github).await?,
            attempt.journal.once("lessons", attempt.lessons()).await?,
        );
        let (working_branch, context) = (GitHubBranch::new(self, home), attempt.context());
        let input = edit_session::WriteInput {
            context: &context,
            working_branch: &working_branch,
            options,
            policy: &settings.policy,
            lessons: &lessons,
            sandbox: &attempt.service.settings.sandbox,
            issue: home.issue.as_deref(),
            deferred,
        };
        let report = Box::pin(super::write(input)).await.map_err(CommandError::of_team)?;
        Ok(Written { proposed: working_branch.commit_location(), report })
    }

    async fn say(&self, what: &str, text: &str) -> Result<(), RunError> {
        // Hash `what`, since a marker cannot contain spaces and a team's keys do.
        let key = format!("{}/{}/{}", self.job.options.team.name(), text::digest([what]), self.attempt.key);
        self.attempt.reply(self.job.comment, &key, text).await
    }
}
