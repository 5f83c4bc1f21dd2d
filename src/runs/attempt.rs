//! One attempt at a run by the worker that holds its lease, and the operations that all jobs share.

use tokio::time::timeout;

use super::permits::WorkerPermit;
use super::{Job, Lane, POLL_INTERVAL, RunError, Service, StopReason, replies};
use crate::agent::{RunContext, Waits};
use crate::conversation::Marker;
use crate::github::{self, Client, CommentRef, PullRef, PullRequest, Reaction, Target, TokenScope};
use crate::journal::Journal;
use crate::runs::QueuedJob;
use crate::sandbox::Sandbox;
use crate::store::{Lease, Run, RunId, Topic};
use crate::telemetry::metrics;

pub(crate) struct Attempt<'a> {
    pub service: &'a Service,
    pub target: &'a Target,
    /// Identifies the run in markers. It is derived from the id of the delivery that led to the run.
    pub key: &'a str,
    pub delivery: Option<&'a str>,
    pub id: RunId,
    pub lease: Lease,
    pub journal: Journal,
    pub waits: &'a Waits,
}

impl Attempt<'_> {
    pub(crate) async fn client(&self, scope: TokenScope) -> Result<Client, RunError> {
        Ok(self.service.app.client(self.target, scope, &self.journal).await?)
    }

    /// Returns the App's slug. It is fetched again if one of the `mentions` may be the App's new name.
    pub(crate) async fn slug(&self, mentions: Vec<&str>) -> Result<String, RunError> {
        Ok(self.service.app.slug(&mentions).await?)
    }

    pub(crate) async fn is_app(&self, login: &str) -> Result<bool, RunError> {
        Ok(login.ends_with("[bot]") && self.service.app.is_named(login).await?)
    }

    /// Returns the URL of the run's page on the dashboard, if there is a dashboard.
    pub(crate) fn page(&self) -> Option<String> {
        Some(self.service.accounts.as_ref()?.address(&format!("/runs/{}", self.id.0)))
    }

    pub(crate) fn context(&self) -> RunContext<'_> {
        let Service { settings, server, models, .. } = self.service;
        RunContext::new(&settings.models, settings.limits, models, &self.journal, &|_| {})
            .waiting_up_to(server.max_model_wait, self.waits)
    }

    pub(crate) async fn react(&self, comment: CommentRef, reaction: Reaction) -> Result<(), RunError> {
        Ok(self.client(TokenScope::Conversation).await?.react(&self.target.pull, comment, reaction).await?)
    }

    /// Replies to the comment. Only the first reply with a given `key` is posted.
    pub(crate) async fn reply(&self, comment: CommentRef, key: &str, text: &str) -> Result<(), RunError> {
        let github = self.client(TokenScope::Conversation).await?;
        Ok(github.reply(&self.target.pull, comment, &Marker::Reply(key.to_owned()), text).await?)
    }

    /// Like [`reply`](Self::reply), but posts in the conversation if no comment started the run.
    pub(crate) async fn say(
        &self,
        comment: Option<CommentRef>,
        key: &str,
        text: &str,
    ) -> Result<(), RunError> {
        let Some(comment) = comment else {
            let github = self.client(TokenScope::Conversation).await?;
            return Ok(github.comment(&self.target.pull, &Marker::Reply(key.to_owned()), text).await?);
        };
        self.reply(comment, key, text).await
    }

    /// Counts a request towards the person's hourly limit. Past it, tells them once and returns `false`.
    pub(crate) async fn admit(
        &self,
        login: &str,
        comment: Option<CommentRef>,
        key: &str,
    ) -> Result<bool, RunError> {
        let Attempt { service, target, .. } = self;
        let most = service.server.ceilings.hourly_commands;
        let Err(period) = service.store.admit_command(key, login, most).await? else { return Ok(true) };
        metrics::ceiling("person");
        if let Some(comment) = comment {
            self.react(comment, Reaction::Confused).await?;
        }
        if target.pull.number != PullRef::NO_PULL {
            // Posted in the conversation, so that its marker is found wherever the next command is given.
            let text = replies::too_many_commands(login, most);
            self.say(None, &format!("ceiling/{login}/{period}"), &text).await?;
        }
        Ok(false)
    }

    /// Returns the sandbox, or for a fork's unapproved head a reason that names the approving `command`.
    /// Approval takes the full commit id, as an author can craft two commits whose ids share a prefix.
    pub(crate) fn sandbox(
        &self,
        pull: Option<&PullRequest>,
        approved: Option<&str>,
        command: &str,
    ) -> Result<&Sandbox, String> {
        match pull.filter(|pull| pull.is_from_fork() && approved != Some(pull.head.sha.as_str())) {
            Some(pull) => Err(replies::unapproved(command, &pull.head.sha)),
            None => Ok(&self.service.settings.sandbox),
        }
    }

    /// Resolves review threads, which needs the optional `contents: write` permission. Without it a thread
    /// stays open, and its last comment says what became of the finding.
    pub(crate) async fn resolve_threads(&self, threads: Vec<&str>) -> Result<(), RunError> {
        let github = self.client(TokenScope::Resolve).await?;
        for thread in threads {
            match github.resolve_thread(thread).await {
                Err(error) if error.is_not_found() => {}
                Err(error @ github::Error::Refused { status: 403 | 422, .. }) => {
                    tracing::info!(
                        "threads stay open, as resolving takes the `contents: write` permission: {error}"
                    );
                    break;
                }
                outcome => outcome?,
            }
        }
        Ok(())
    }

    pub(crate) async fn submit(&self, job: impl Job, key: &str) -> Result<(), RunError> {
        let delivery = self.delivery.map(str::to_owned);
        QueuedJob::new(self.target.clone(), job, delivery).submit(&self.service.store, key).await?;
        Ok(())
    }

    /// The pull request's other runs in these lanes that have not ended or been stopped, oldest first.
    pub(crate) async fn runs_in(&self, lanes: &[Lane]) -> Result<Vec<Run>, RunError> {
        let mut runs = Vec::new();
        for lane in lanes {
            runs.extend(self.service.store.active_runs(&lane.of(self.target)).await?);
        }
        runs.retain(|run| run.id != self.id.0);
        runs.sort_by_key(|run| run.id);
        Ok(runs)
    }

    /// Waits for the earlier runs of another lane, except those that wait for a person. No run waits for a
    /// later one, so this cannot deadlock.
    pub(crate) async fn wait_for_earlier(&self, lane: Lane) -> Result<(), RunError> {
        let mut changes = self.service.store.changes(Topic::Lane(&lane.of(self.target)));
        let is_ahead = |run: &Run| run.id < self.id.0 && (run.question.is_none() || run.answer.is_some());
        self.behind_others(async {
            while self.runs_in(&[lane]).await?.iter().any(is_ahead) {
                self.check_stop().await?;
                let _ = timeout(POLL_INTERVAL, changes.changed()).await;
            }
            Ok(())
        })
        .await
    }

    /// Stops `runs` newest first, or a queued run would start as soon as the one before it stopped.
    pub(crate) async fn stop_runs(&self, runs: Vec<i64>, why: &StopReason) -> Result<(), RunError> {
        let why = serde_json::to_string(why)?;
        for run in runs.into_iter().rev() {
            self.service.store.request_stop(RunId(run), &why).await?;
        }
        Ok(())
    }

    pub(crate) async fn acquire_worker(&self) -> Result<WorkerPermit, RunError> {
        let permit = self.behind_others(self.service.permits.take(self.target.installation));
        self.unless_stopped(async { Ok(permit.await) }).await
    }

    pub(crate) async fn check_stop(&self) -> Result<(), RunError> {
        match self.service.store.stop_request(self.lease).await? {
            Some(why) => Err(RunError::Stopped(serde_json::from_str(&why)?)),
            None => Ok(()),
        }
    }

    /// Runs `work`, and drops it if the run is asked to stop. `work` must not write to GitHub: a write that
    /// is dropped halfway could land after the next one.
    pub(crate) fn unless_stopped<T>(
        &self,
        work: impl Future<Output = Result<T, RunError>>,
    ) -> impl Future<Output = Result<T, RunError>> {
        let work = Box::pin(work);
        async move {
            tokio::select! {
                biased;
                stopped = self.stopped() => Err(stopped),
                outcome = work => outcome,
            }
        }
    }

    /// Resolves when the run is asked to stop or is deleted. It keeps waiting through a database outage.
    pub(crate) async fn stopped(&self) -> RunError {
        let mut changes = self.service.store.changes(Topic::Stop(self.id));
        loop {
            if let Err(error) = self.check_stop().await
                && !error.is_database_outage()
            {
                return error;
            }
            let _ = timeout(POLL_INTERVAL * 4, changes.changed()).await;
        }
    }
}
