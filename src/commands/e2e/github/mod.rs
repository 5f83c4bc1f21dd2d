//! `/e2e`: runs a sandboxed browser against a pull request's preview deployment.

mod setup;
pub(crate) mod storage;

use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};
pub(crate) use storage::evidence;
use storage::{JournalEvidence, TESTED};
use url::Url;

use super::E2eInput;
use super::options::E2eTask;
use super::report::{E2eReport, RegimeProposal};
use crate::browser::{self, Launcher};
use crate::commands::e2e;
use crate::documents::regime::{self, PATH};
use crate::github::{self, Client, CommentRef, PullRequest, TokenScope};
use crate::repo::{Snapshot, Tree};
use crate::runs::commanded::CommandError;
use crate::runs::{
    Attempt, CommandContext, Job, Lane, RunError, RunOutcome, RunResult, SlashCommand, stored_step,
};
use crate::sandbox::Endpoint;
use crate::store::{Ending, RunId, Store, StoreError};
use crate::util::escape::code_span;

const LANE: Lane = Lane("e2e");

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct E2eJob {
    pub task: E2eTask,
    pub comment: CommentRef,
}

impl Job for E2eJob {
    fn tag() -> &'static str {
        "e2e"
    }

    fn kind(&self) -> &'static str {
        "e2e"
    }

    fn trigger(&self) -> String {
        "/e2e".into()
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
            Ok(match stored_report(store, run).await? {
                Some(report) => Some(RunResult::of(report)),
                None => stored_step::<RegimeProposal>(store, run, "proposal").await?.map(RunResult::of),
            })
        })
    }

    fn unanswered_comment(&self) -> Option<CommentRef> {
        Some(self.comment)
    }
}

struct E2eRun<'a> {
    attempt: &'a Attempt<'a>,
    github: Client,
    pull: PullRequest,
}

fn refuse<T>(why: impl Into<String>) -> Result<T, CommandError> {
    Err(CommandError::Refused(why.into()))
}

impl CommandError {
    fn of_browser(error: e2e::Error) -> Self {
        match error {
            e2e::Error::Journal(error) => error.into(),
            e2e::Error::Browser(error) => {
                if let browser::Error::NotStarted(details) = &error {
                    tracing::warn!("{error}: {details}");
                }
                Self::Refused(error.to_string())
            }
        }
    }
}

pub(crate) async fn stored_report(store: &Store, run: RunId) -> Result<Option<E2eReport>, StoreError> {
    stored_step(store, run, TESTED).await
}

async fn run(attempt: &Attempt<'_>, E2eJob { task, comment }: &E2eJob) -> Result<Ending, CommandError> {
    let github = attempt.client(TokenScope::Review).await?;
    let e2e_run = E2eRun { attempt, pull: attempt.pull_request(&github).await?, github };
    match task {
        E2eTask::Report => {
            let Some(report) = storage::last_e2e(attempt).await? else {
                return refuse("no regime has been run on this pull request; comment `/e2e run`");
            };
            attempt.announce(*comment, &report, true).await?;
        }
        E2eTask::Setup(environment) => {
            let proposal = Box::pin(e2e_run.set_up(environment)).await?;
            attempt.announce(*comment, &proposal, !proposal.is_fallback).await?;
        }
        E2eTask::Run(environment) => {
            let report =
                attempt.journal.once(TESTED, e2e_run.unless_stopped(e2e_run.test(environment))).await?;
            let checks = attempt.client(TokenScope::Gate).await?;
            if checks.is_granted().await? {
                checks
                    .report_e2e(
                        &attempt.target.pull,
                        &e2e_run.pull.head.sha,
                        attempt.key,
                        &report.check(),
                        attempt.page().as_deref(),
                    )
                    .await?;
            }
            attempt.announce(*comment, &report, report.has_passed()).await?;
        }
    }
    Ok(Ending::Done)
}

impl E2eRun<'_> {
    async fn test(&self, environment: &str) -> Result<E2eReport, CommandError> {
        let (attempt, (launcher, url)) = (self.attempt, self.prepare(environment).await?);
        let snapshot = attempt.snapshot(&self.github, &self.pull).await?;
        let changes_regime = snapshot.file(PATH).is_some();
        let Some(text) = self.regime_tree(async { Ok(snapshot) }).await?.text_if_any(PATH).await? else {
            let place = if self.pull.is_from_fork() { "the default branch" } else { "this branch" };
            return refuse(format!(
                "there is no `{PATH}` on {place}; comment `/e2e setup` to have one proposed"
            ));
        };
        let regime = regime::read(&text, Some(&url)).or_else(|mistakes| {
            refuse(format!("`{PATH}` has mistakes. {}", mistakes.join(" ").trim_end_matches('.')))
        })?;
        let _permit = attempt.acquire_worker().await?;
        let input = E2eInput {
            regime: &regime,
            launcher: &launcher,
            evidence_store: &JournalEvidence::new(&attempt.journal),
            commit: Some(self.pull.head.sha.clone()),
            evidence_root: attempt.page().map(|page| format!("{page}/evidence")),
            earlier: &storage::e2e_history(attempt).await?,
        };
        let mut report =
            Box::pin(e2e::run(&attempt.context(), &input)).await.map_err(CommandError::of_browser)?;
        report.notes.extend(changes_regime.then(|| match self.pull.is_from_fork() {
            true => "This pull request changes the regime. As it is from a fork, the default branch's was run.".to_owned(),
            false => "This pull request changes the regime, and its own was run.".to_owned(),
        }));
        Ok(report)
    }

    /// Returns the tree to read the regime from. A regime controls the browser, so a fork's is not used.
    async fn regime_tree(
        &self,
        own: impl Future<Output = Result<Snapshot, RunError>>,
    ) -> Result<Tree, RunError> {
        match self.pull.is_from_fork() {
            true => self.attempt.default_branch(&self.github).await,
            false => Ok(own.await?.tree),
        }
    }

    /// Returns the browser's launcher and the URL of the preview deployment.
    async fn prepare(&self, environment: &str) -> Result<(Launcher<'_>, Url), CommandError> {
        let Attempt { service, target, .. } = self.attempt;
        let allowed = &service.server.e2e_hosts;
        if allowed.is_empty() {
            return refuse(
                "whoever runs Conclave has allowed no host for previews, which `CONCLAVE_E2E_HOSTS` does",
            );
        }
        let program = browser::locate(service.settings.chromium.as_deref())
            .or_else(|error| refuse(error.to_string()))?;
        // Any token can read a public repository's deployments.
        let reader = self.attempt.client(TokenScope::Deployments).await?;
        let reader = if reader.is_granted().await? { &reader } else { &self.github };
        let mut previews = match reader.previews(&target.pull, &self.pull.head.sha).await {
            Err(github::Error::Refused { status: 403 | 404, .. }) => {
                return refuse("the installation lacks the **Deployments: Read** permission");
            }
            previews => previews?,
        };
        previews.retain(|(name, _)| environment.is_empty() || name.eq_ignore_ascii_case(environment));
        match (previews.iter().find(|(_, url)| Endpoint::allows(allowed, url)), previews.first()) {
            (Some((_, url)), _) => {
                Ok((Launcher { program, confines: Some((&service.settings.sandbox, allowed)) }, url.clone()))
            }
            (None, Some((_, url))) => refuse(format!(
                "the preview is at {}, which whoever runs Conclave has not allowed",
                code_span(&url.origin().ascii_serialization())
            )),
            (None, None) => {
                let named = if environment.is_empty() {
                    "other than production".to_owned()
                } else {
                    format!("called {}", code_span(environment))
                };
                refuse(format!(
                    "commit `{}` has no finished deployment with an address, in an environment {named}",
                    self.pull.head.sha.short()
                ))
            }
        }
    }

    async fn unless_stopped<T>(
        &self,
        work: impl Future<Output = Result<T, CommandError>>,
    ) -> Result<T, CommandError> {
        let work = Box::pin(work);
        self.attempt.unless_stopped(async { Ok(work.await) }).await?
    }
}

impl SlashCommand for E2eTask {
    fn handle<'a>(&'a self, context: &'a CommandContext<'a>) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(context.start(E2eJob { task: self.clone(), comment: context.comment }))
    }
}
