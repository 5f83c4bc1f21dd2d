//! The `/contribute` job. The App writes upstream only for a person with write access there, and only that
//! person can approve the text.

use futures::FutureExt;
use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};

use super::options::ContributeOptions;
use super::report::Contribution;
use super::{ContributeInput, Identity, UpstreamAccess};
use crate::commands::contribute;
use crate::conversation::Person;
use crate::github::contribution::{OutgoingChange, SendResult};
use crate::github::{CommentRef, Route, TokenScope, Upstream};
use crate::library::LibraryFiles;
use crate::policy::LoadedPolicy;
use crate::repo::Tree;
use crate::report::question::Checkpoint;
use crate::report::{Addressee, Question, Status, UserReply};
use crate::runs::commanded::CommandError;
use crate::runs::{
    Attempt, CommandContext, Job, Lane, RunError, RunOutcome, RunResult, SlashCommand, stored_step,
};
use crate::store::{Ending, RunId, Store, StoreError};
use crate::teams::asking::{InteractiveError, Prompter, TeamFuture, UserInput};
use crate::util::text::digest;

const LANE: Lane = Lane("contribute");

/// The journal key of the finished report.
const CONTRIBUTED: &str = "contributed";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ContributeJob {
    pub options: ContributeOptions,
    pub comment: CommentRef,
    pub person: Person,
}

impl Job for ContributeJob {
    fn tag() -> &'static str {
        "contribute"
    }

    fn kind(&self) -> &'static str {
        "contribute"
    }

    fn trigger(&self) -> String {
        "/contribute".into()
    }

    fn run<'a>(&'a self, attempt: &'a Attempt<'a>) -> BoxFuture<'a, Result<RunOutcome, RunError>> {
        Box::pin(attempt.handle_command(self.comment, run(attempt, self)))
    }

    fn result<'a>(
        &self,
        store: &'a Store,
        run: RunId,
    ) -> BoxFuture<'a, Result<Option<RunResult>, StoreError>> {
        Box::pin(
            async move { Ok(stored_step::<Contribution>(store, run, CONTRIBUTED).await?.map(RunResult::of)) },
        )
    }

    fn unanswered_comment(&self) -> Option<CommentRef> {
        Some(self.comment)
    }

    /// A retry acts as the person who asked for it, so that it does not use the original requester's name.
    fn prepare_retry(&mut self, person: Option<&Person>) -> Result<(), String> {
        self.person = person.unwrap_or(&self.person).clone();
        Ok(())
    }
}

struct AppUpstream<'a> {
    attempt: &'a Attempt<'a>,
    job: &'a ContributeJob,
    upstream: Upstream,
    route: Route,
}

async fn run(attempt: &Attempt<'_>, job: &ContributeJob) -> Result<Ending, CommandError> {
    let report = attempt.journal.once(CONTRIBUTED, work(attempt, job)).await?;
    attempt.announce(job.comment, &report, report.status == Status::Complete).await?;
    Ok(Ending::Done)
}

async fn work(attempt: &Attempt<'_>, job: &ContributeJob) -> Result<Contribution, CommandError> {
    let (github, own) = (attempt.client(TokenScope::Review).await?, &attempt.target.pull);
    let LoadedPolicy { policy, mistakes, .. } = attempt.settings(&github).await?;
    // A mistake in the settings could have dropped the list of private names.
    if let Some(mistake) = mistakes.first() {
        return Err(CommandError::Refused(format!(
            "the settings have a mistake: {}",
            mistake.trim_end_matches('.')
        )));
    }
    let name =
        policy.extends.as_deref().ok_or_else(|| CommandError::Refused(contribute::NO_UPSTREAM.into()))?;
    let refused = |why: &str| CommandError::Refused(format!("`{name}` cannot be reached: {why}"));
    let upstream = attempt.upstream(&github, name, TokenScope::Propose).await?.map_err(refused)?;
    // Permission is checked again after each answer, in case it has been revoked in the meantime.
    let mode = job.options.mode.unwrap_or(policy.contribute.mode);
    let route = upstream.route_for(&job.person.login, mode).await?;
    let route = route.ok_or_else(|| CommandError::Refused(contribute::how_to_fork(name)))?;

    let _permit = attempt.acquire_worker().await?;
    let tree = attempt.default_branch(&github).await?;
    let mut identity = Identity::of(&tree, &policy.contribute).await?;
    identity.names.extend([&own.owner, &own.repository, &job.person.login].map(String::clone));
    let (door, context) = (AppUpstream { attempt, job, upstream, route }, attempt.context());
    let input = ContributeInput {
        prompter: Prompter { context: &context, person: &door, is_headless: job.options.is_headless },
        access: &door,
        upstream: name,
        mode,
        obstacle: None,
        local: &LibraryFiles::of_commit(&tree).await?,
        identity: &identity,
    };
    Box::pin(contribute::contribute(&input)).await.map_err(CommandError::of_team)
}

impl UpstreamAccess for AppUpstream<'_> {
    fn tip<'a>(&'a self, key: &'a str) -> TeamFuture<'a, Tree> {
        let read = async move {
            let tip = self.attempt.journal.once(&format!("upstream/{key}"), self.upstream.tip()).await?;
            self.upstream.tree(&tip).await
        };
        read.map(|tree| Ok(tree.map_err(RunError::from)?)).boxed()
    }

    fn earlier<'a>(&'a self, mark: &'a str) -> TeamFuture<'a, Option<SendResult>> {
        Box::pin(async move {
            let look = async { Ok::<_, RunError>(self.upstream.earlier(mark).await?) };
            Ok(self.attempt.journal.once(&format!("earlier/{mark}"), look).await?)
        })
    }

    fn send<'a>(&'a self, key: &'a str, outgoing: &'a OutgoingChange<'a>) -> TeamFuture<'a, SendResult> {
        Box::pin(async move {
            self.attempt.check_stop().await?;
            Ok(self
                .upstream
                .send(&self.route, outgoing, &self.attempt.journal, key)
                .await
                .map_err(RunError::from)?)
        })
    }
}

impl UserInput for AppUpstream<'_> {
    fn ask<'a>(&'a self, key: &'a str, checkpoint: &'a Checkpoint) -> TeamFuture<'a, Option<UserReply>> {
        Box::pin(async move {
            let Self { attempt, job, .. } = self;
            let text = checkpoint.comment(job.kind());
            let marker = format!("contribute/{}/{}", digest([key]), attempt.key);
            let question = Question {
                addressee: Some(Addressee { person: job.person.clone(), marker: marker.clone() }),
                ..checkpoint.question.clone()
            };
            let put = attempt.reply(job.comment, &marker, &text);
            Ok(Some(attempt.ask((LANE, key), Some(job.comment), &question, put).await?))
        })
    }

    fn interruption(&self) -> BoxFuture<'_, InteractiveError> {
        self.attempt.stopped().map(InteractiveError::from).boxed()
    }
}

impl SlashCommand for ContributeOptions {
    fn handle<'a>(&'a self, context: &'a CommandContext<'a>) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(context.replace_waiting(
            LANE,
            ContributeJob { options: self.clone(), comment: context.comment, person: context.person.clone() },
        ))
    }

    fn works_on_issues(&self) -> bool {
        true
    }
}
