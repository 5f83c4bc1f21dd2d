//! A fix run: choose the findings, let the team fix and check them, and deliver the result.

mod choosing;
mod delivery;
mod repair;
mod replies;
mod suggestions;

use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};

use super::FixInput;
use super::options::Wanted;
use super::report::{FixReport, TRAILER, formats};
use crate::commands::diagnose::report::repair::Repair;
use crate::commands::fix::options::FixOptions;
use crate::commands::{diagnose, fix, gate, review};
use crate::github::{Client, CommentRef, PullRequest, Reaction, TokenScope};
use crate::repo::Snapshot;
use crate::runs::{
    Attempt, CommandContext, Job, Lane, RunError, RunOutcome, RunResult, SlashCommand, StopReason,
    stored_step,
};
use crate::store::{Ending, RunId, Store, StoreError};
use crate::util::text::count;

pub(crate) const LANE: Lane = Lane("fix");

// Journal keys.
const REPORT: &str = "fix";
const REPAIR: &str = "repair";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct FixJob {
    pub origin: Origin,
    pub wanted: Wanted,
    /// The full or abbreviated id of the commit to fix, which must be the pull request's head.
    pub commit: Option<String>,
}

impl Job for FixJob {
    fn tag() -> &'static str {
        "fix"
    }

    fn kind(&self) -> &'static str {
        "fix"
    }

    fn trigger(&self) -> String {
        match self.origin {
            Origin::Comment(_) => "/fix",
            Origin::Button => "Apply fixes button",
            Origin::Automatic => "gate.autofix",
        }
        .into()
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
            if let Some(report) = stored_step::<FixReport>(store, run, REPORT).await? {
                let all = count(report.fixed.len() + report.left.len(), "finding");
                let headline = format!("Edits for {} of {all}", report.fixed.len());
                return Ok(Some(RunResult::new(&headline, formats::text(&report), formats::json(&report))));
            }
            Ok(stored_step(store, run, REPAIR).await?.map(|repair: Repair| {
                let headline =
                    format!("Edits for {} of {}", repair.fixed().count(), count(repair.steps.len(), "cause"));
                RunResult::new(&headline, repair.text(), repair.json())
            }))
        })
    }

    fn unanswered_comment(&self) -> Option<CommentRef> {
        if let Origin::Comment(comment) = self.origin { Some(comment) } else { None }
    }

    fn is_automatic(&self) -> bool {
        self.origin == Origin::Automatic
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Origin {
    Comment(CommentRef),
    Button,
    /// Started by the `gate.autofix` setting.
    Automatic,
}

struct FixRun<'a> {
    attempt: &'a Attempt<'a>,
    job: &'a FixJob,
    github: Client,
}

async fn run(attempt: &Attempt<'_>, job: &FixJob) -> Result<RunOutcome, RunError> {
    let run = FixRun { attempt, job, github: attempt.client(TokenScope::Review).await? };
    match Box::pin(run.carry_out()).await {
        Err(RunError::Stopped(why)) => {
            // If a user has answered the run's question, tell them that the answer had no effect.
            if attempt.service.store.run(attempt.id).await?.is_some_and(|run| run.answer.is_some())
                && !matches!(why, StopReason::Cancelled { .. })
            {
                run.say("stopped", replies::FIX_OVERTAKEN).await?;
            }
            Ok(Ending::Stopped.into())
        }
        ending => ending.map(RunOutcome::from),
    }
}

async fn report_failure(attempt: &Attempt<'_>, job: &FixJob, error: &RunError) -> Result<(), RunError> {
    let run = FixRun { attempt, job, github: attempt.client(TokenScope::Conversation).await? };
    run.refuse(&replies::fix_failed(error.public_message())).await.map(drop)
}

/// Whether the last commit has the fix trailer. Anyone can forge it, but that only prevents an autofix.
pub(crate) fn is_own_commit(snapshot: &Snapshot) -> bool {
    let message = snapshot.commit_messages.last();
    message.is_some_and(|message| message.lines().any(|line| line.starts_with(&format!("{TRAILER}:"))))
}

impl FixRun<'_> {
    async fn carry_out(&self) -> Result<Ending, RunError> {
        let attempt = self.attempt;
        if let (Some(pull), Some(report)) = (attempt.pinned(), attempt.journal.recall(REPORT)) {
            return self.deliver(&pull, &attempt.snapshot(&self.github, &pull).await?, &report).await;
        }
        for lane in [review::github::LANE, gate::github::LANE, diagnose::github::LANE] {
            attempt.wait_for_earlier(lane).await?;
        }
        match attempt.journal.once("diagnosis", self.diagnosis()).await? {
            Some(diagnosed) => return Box::pin(self.repair(diagnosed)).await,
            None if attempt.target.is_issue => return self.refuse(replies::NO_DIAGNOSIS).await,
            None => {}
        }
        let permit = attempt.acquire_worker().await?;
        let pull = attempt.pull_request(&self.github).await?;
        if let Some(why) = self.refusal(Some(&pull)).await? {
            return self.refuse(&why).await;
        }
        let snapshot = attempt.unless_stopped(attempt.snapshot(&self.github, &pull)).await?;
        let findings = match attempt.journal.once("findings", self.choose(&snapshot)).await? {
            Ok(findings) => findings,
            Err(why) => return self.refuse(&why).await,
        };
        let fix = async {
            let (settings, lessons) = (
                attempt.settings(&self.github).await?,
                attempt.journal.once("lessons", attempt.lessons()).await?,
            );
            let sandbox = attempt.sandbox(Some(&pull), self.approved(), "/fix");
            let input = FixInput {
                snapshot: &snapshot,
                policy: &settings.policy,
                lessons: &lessons,
                findings: &findings,
                sandbox: sandbox.as_ref().copied().map_err(String::as_str),
            };
            Ok(fix::fix(&attempt.context(), &input).await?)
        };
        let report: FixReport = attempt.journal.once(REPORT, attempt.unless_stopped(fix)).await?;
        drop(permit);
        self.deliver(&pull, &snapshot, &report).await
    }

    fn comment(&self) -> Option<CommentRef> {
        self.job.unanswered_comment()
    }

    fn is_asked(&self) -> bool {
        self.job.origin != Origin::Automatic
    }

    fn approved(&self) -> Option<&str> {
        self.job.commit.as_deref().filter(|_| self.is_asked())
    }

    async fn refusal(&self, pull: Option<&PullRequest>) -> Result<Option<String>, RunError> {
        Ok(match self.job.commit.as_ref().zip(pull.map(|pull| &pull.head.sha)) {
            _ if pull.is_some_and(|pull| !pull.is_open()) => Some(replies::CLOSED_TO_FIXES.to_owned()),
            _ if self.attempt.service.settings.models.main().is_none() => {
                Some(replies::NO_MODEL_TO_FIX.to_owned())
            }
            Some((named, head)) if !head.as_str().starts_with(named) => {
                Some(replies::not_the_head(named, head))
            }
            _ if !self.is_asked() && self.attempt.memory().is_paused().await? => Some(String::new()),
            _ => None,
        })
    }

    /// Ends the run as skipped. Posts the reason only if a user asked for the fix.
    async fn refuse(&self, why: &str) -> Result<Ending, RunError> {
        if self.is_asked() {
            self.say("refusal", why).await?;
            self.react(Reaction::Confused).await?;
        }
        Ok(Ending::Skipped)
    }

    fn key(&self, what: &str) -> String {
        format!("fix/{what}/{}", self.attempt.key)
    }

    async fn say(&self, what: &str, text: &str) -> Result<(), RunError> {
        self.attempt.say(self.comment(), &self.key(what), text).await
    }

    async fn react(&self, reaction: Reaction) -> Result<(), RunError> {
        let Some(comment) = self.comment() else { return Ok(()) };
        self.attempt.react(comment, reaction).await
    }
}

impl SlashCommand for FixOptions {
    fn handle<'a>(&'a self, context: &'a CommandContext<'a>) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(context.replace_waiting(
            LANE,
            FixJob {
                origin: Origin::Comment(context.comment),
                wanted: self.wanted.clone(),
                commit: self.commit.clone(),
            },
        ))
    }

    fn works_on_issues(&self) -> bool {
        true
    }
}
