//! A run of a team that writes: find its branch, let the team work there, and post its report.

mod desk;
mod home;
mod triggers;

use desk::BranchDesk;
use futures::future::BoxFuture;
use home::Home;
use serde::{Deserialize, Serialize};

use super::options::WriteOptions;
use super::report::{Team, WritingReport, posts};
use super::workshop;
use crate::github::{Client, CommentRef, Proposed, Reaction, Scope, Target};
use crate::papers::backlog::Entry;
use crate::report::Status;
use crate::runs::commanded::Setback;
use crate::runs::{Attempt, Job, Lane, Outcome, RunError, RunResult, stored_step};
use crate::store::{Ending, RunId, Store, StoreError};
use crate::util::text;

pub(crate) const LANE: Lane = Lane("write");

/// The journal's key.
pub(crate) const WRITTEN: &str = "written";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct WriteOrder {
    pub options: WriteOptions,
    pub comment: CommentRef,
    pub deferred: Vec<Entry>,
}

impl Job for WriteOrder {
    fn tag() -> &'static str {
        "write"
    }

    fn kind(&self) -> &'static str {
        self.options.team.name()
    }

    fn trigger(&self) -> String {
        format!("/{}", self.kind())
    }

    fn run<'a>(&'a self, attempt: &'a Attempt<'a>) -> BoxFuture<'a, Result<Outcome, RunError>> {
        Box::pin(attempt.to_its_end(self.comment, run(attempt, self)))
    }

    fn on_failure<'a>(
        &'a self,
        attempt: &'a Attempt<'a>,
        error: &'a RunError,
    ) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(admit_failure(attempt, self, error))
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
            Team::Defer => format!("defer/{}", target.repository_id),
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
    order: &'a WriteOrder,
    github: Client,
}

pub(crate) async fn run(attempt: &Attempt<'_>, order: &WriteOrder) -> Result<Ending, Setback> {
    Box::pin(WriteRun { attempt, order, github: attempt.client(Scope::Review).await? }.carry_out()).await
}

pub(crate) async fn admit_failure(
    attempt: &Attempt<'_>,
    order: &WriteOrder,
    error: &RunError,
) -> Result<(), RunError> {
    attempt.decline(order.comment, &posts::failed(order.options.team, error.in_public())).await
}

impl WriteRun<'_> {
    async fn carry_out(&self) -> Result<Ending, Setback> {
        let attempt = self.attempt;
        let home = match attempt.journal.once("home", attempt.unless_stopped(self.find_home())).await? {
            Ok(home) => home,
            Err(why) => {
                return Ok(attempt.decline(self.order.comment, &why).await.and(Ok(Ending::Skipped))?);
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
        let is_whole = report.status == Status::Complete;
        attempt
            .react(self.order.comment, if is_whole { Reaction::ThumbsUp } else { Reaction::Confused })
            .await?;
        Ok(if report.status == Status::Failed { Ending::Failed } else { Ending::Done })
    }

    async fn write(&self, home: &Home) -> Result<Written, Setback> {
        let (attempt, WriteOrder { options, deferred, .. }) = (self.attempt, self.order);
        let _seat = if options.team == Team::Defer { None } else { Some(attempt.take_seat().await?) };
        let (settings, lessons) = (
            attempt.settings(&self.github).await?,
            attempt.journal.once("lessons", attempt.lessons()).await?,
        );
        let (desk, context) = (BranchDesk::new(self, home), attempt.context());
        let commission = workshop::Commission {
            context: &context,
            desk: &desk,
            options,
            policy: &settings.policy,
            lessons: &lessons,
            sandbox: &attempt.service.settings.sandbox,
            issue: home.issue.as_deref(),
            deferred,
        };
        let report = Box::pin(super::write(commission)).await.map_err(Setback::of_team)?;
        Ok(Written { proposed: desk.whereabouts(), report })
    }

    async fn say(&self, what: &str, text: &str) -> Result<(), RunError> {
        // A marker takes no spaces, and a team's keys have them.
        let key = format!("{}/{}/{}", self.order.options.team.name(), text::digest([what]), self.attempt.key);
        self.attempt.reply(self.order.comment, &key, text).await
    }
}
