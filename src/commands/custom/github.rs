//! The `/run` job, which runs one of the repository's custom agents on an issue or a pull request.

use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};

use super::options::RunOptions;
use super::report::AgentReport;
use super::{AgentCall, AgentInput, TRACE};
use crate::commands::custom;
use crate::github::{CommentRef, Reaction, TokenScope};
use crate::repo::Sha;
use crate::report::Status;
use crate::runs::commanded::CommandError;
use crate::runs::pin::RunSubject;
use crate::runs::{
    Attempt, CommandContext, Job, RunError, RunOutcome, RunResult, SlashCommand, job, stored_step,
};
use crate::secrets;
use crate::store::{Ending, RunId, Store, StoreError};
use crate::teams::Background;

/// The journal key of the finished report.
const RAN: &str = "ran";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct AgentJob {
    pub options: RunOptions,
    pub comment: CommentRef,
    /// The login whose hourly limit is still to be charged, if the command is not for another bot after all.
    #[serde(default)]
    pub uncharged: Option<String>,
}

impl Job for AgentJob {
    fn tag() -> &'static str {
        "run"
    }

    fn kind(&self) -> &'static str {
        "agent"
    }

    fn trigger(&self) -> String {
        "/run".into()
    }

    fn run<'a>(&'a self, attempt: &'a Attempt<'a>) -> BoxFuture<'a, Result<RunOutcome, RunError>> {
        Box::pin(attempt.handle_command(self.comment, run(attempt, self)))
    }

    fn result<'a>(
        &self,
        store: &'a Store,
        run: RunId,
    ) -> BoxFuture<'a, Result<Option<RunResult>, StoreError>> {
        Box::pin(async move {
            if let Some(report) = stored_step::<AgentReport>(store, run, RAN).await? {
                return Ok(Some(RunResult::of(report)));
            }
            let steps = store.steps_like(run, &format!("%{TRACE}")).await?;
            let trace = steps.iter().filter_map(|step| serde_json::from_str(step).ok());
            Ok(AgentReport::so_far(trace.collect()).map(RunResult::of))
        })
    }

    fn unanswered_comment(&self) -> Option<CommentRef> {
        Some(self.comment)
    }
}

async fn run(
    attempt: &Attempt<'_>,
    AgentJob { options, comment, uncharged }: &AgentJob,
) -> Result<Ending, CommandError> {
    let Attempt { journal, target, service, .. } = attempt;
    let github = attempt.client(TokenScope::Review).await?;
    let settings = attempt.settings(&github).await?;
    let library = journal
        .once("library", attempt.unless_stopped(attempt.library(&github, &settings.policy, None)))
        .await?;
    if library.entries.is_empty() && library.gap.is_none() && options.may_be_for_another_bot() {
        return Ok(Ending::Skipped);
    }
    if let Some(login) = uncharged.as_deref().filter(|_| !job::is_retry(attempt.key))
        && !journal.once("admitted", attempt.admit(login, Some(*comment), attempt.key)).await?
    {
        return Ok(Ending::Skipped);
    }
    attempt.react(*comment, Reaction::Eyes).await?;
    let agent_call =
        AgentCall::new(&library, &options.name, &options.input).map_err(CommandError::Refused)?;
    if service.settings.models.main().is_none() {
        return Err(CommandError::Refused("no model is set, and this takes one".into()));
    }
    let work = async {
        let _permit = attempt.acquire_worker().await?;
        let subject = attempt.subject(&github).await?;
        let read_issue = async {
            let RunSubject::Issue(_) = subject else { return Ok(None) };
            let issue = github.issue(&target.pull, target.pull.number).await?;
            Ok::<_, RunError>(Some(secrets::mask(&issue.text())))
        };
        let (issue, lessons) =
            (journal.once("issue", read_issue).await?, journal.once("lessons", attempt.lessons()).await?);
        let command = format!("/run {} --approve", options.name);
        let sandbox = attempt.sandbox(subject.pull(), options.approved.as_ref().map(Sha::as_str), &command);
        let agent_input = AgentInput {
            snapshot: &attempt.code_of(&github, &subject).await?,
            background: &Background { settings, lessons, ..Background::default() },
            library: &library,
            sandbox: sandbox.as_ref().copied().map_err(String::as_str),
            step_time: service.settings.agent_step_time,
            issue: issue.as_deref(),
        };
        Ok(custom::run(&attempt.context(), &agent_input, &agent_call).await?)
    };
    let report = journal.once(RAN, attempt.unless_stopped(work)).await?;
    attempt.announce(*comment, &report, report.status == Status::Complete).await?;
    Ok(if report.status == Status::Failed { Ending::Failed } else { Ending::Done })
}

impl SlashCommand for RunOptions {
    fn handle<'a>(&'a self, context: &'a CommandContext<'a>) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(async {
            let uncharged = self.may_be_for_another_bot().then(|| context.person.login.clone());
            // The job adds the reaction, once it knows that the command is meant for Conclave.
            context
                .attempt
                .submit(AgentJob { options: self.clone(), comment: context.comment, uncharged }, &context.key)
                .await
        })
    }

    fn starts_run(&self) -> bool {
        !self.may_be_for_another_bot()
    }

    fn works_on_issues(&self) -> bool {
        true
    }

    fn may_be_for_another_bot(&self) -> bool {
        self.may_be_for_another_bot()
    }
}
