//! Runs a diagnosis on an issue or a pull request: determines the problem, runs the team's rounds, waits for
//! a person's answers between them, and posts the result.

mod replies;
pub(crate) mod triggers;

use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};

use super::DiagnoseInput;
use super::options::DiagnoseOptions;
use super::report::{Diagnosis, Method, formats};
use crate::commands::e2e::report::E2eReport;
use crate::commands::{diagnose, e2e};
use crate::github::{Client, CommentRef, Reaction, TokenScope};
use crate::logs::Problem;
use crate::repo::Sha;
use crate::report::UserReply;
use crate::runs::memory::PullMemory;
use crate::runs::pin::RunSubject;
use crate::runs::{Attempt, Job, Lane, RunError, RunOutcome, RunResult, stored_step};
use crate::store::{Ending, RunId, Store, StoreError};

pub(crate) const LANE: Lane = Lane("diagnose");

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct DiagnoseJob {
    pub options: DiagnoseOptions,
    /// The comment with the command. `None` for an automatic diagnosis of the failed checks on `head`.
    pub comment: Option<CommentRef>,
    pub head: Option<Sha>,
}

impl Job for DiagnoseJob {
    fn tag() -> &'static str {
        "diagnose"
    }

    fn kind(&self) -> &'static str {
        "diagnose"
    }

    fn trigger(&self) -> String {
        match (self.comment, self.options.method) {
            (None, _) => "failed checks",
            (_, Method::Pair) => "/diagnose",
            (_, Method::Hypotheses) => "/hypotheses",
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
            Ok(stored_step(store, run, "round/%").await?.map(|diagnosis: Diagnosis| {
                RunResult::new(&diagnosis.headline(), formats::text(&diagnosis), formats::json(&diagnosis))
            }))
        })
    }

    fn unanswered_comment(&self) -> Option<CommentRef> {
        self.comment
    }

    fn is_automatic(&self) -> bool {
        self.comment.is_none()
    }
}

/// A finished diagnosis, as it is stored for `/fix`.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Diagnosed {
    pub diagnosis: Diagnosis,
    /// The first comment of the thread in which it was posted, if it was posted in one.
    pub thread: Option<u64>,
    /// The key of the run that made the diagnosis.
    pub run: String,
    is_asked: bool,
}

struct DiagnoseRun<'a> {
    attempt: &'a Attempt<'a>,
    job: &'a DiagnoseJob,
    github: Client,
}

async fn run(attempt: &Attempt<'_>, job: &DiagnoseJob) -> Result<RunOutcome, RunError> {
    let run = DiagnoseRun { attempt, job, github: attempt.client(TokenScope::Review).await? };
    match Box::pin(run.carry_out()).await {
        Err(RunError::Stopped(_)) => Ok(Ending::Stopped.into()),
        ending => ending.map(RunOutcome::from),
    }
}

async fn report_failure(attempt: &Attempt<'_>, job: &DiagnoseJob, error: &RunError) -> Result<(), RunError> {
    let run = DiagnoseRun { attempt, job, github: attempt.client(TokenScope::Conversation).await? };
    run.refuse(&replies::diagnosis_failed(error.public_message())).await.map(drop)
}

impl DiagnoseRun<'_> {
    async fn carry_out(&self) -> Result<Ending, RunError> {
        let (attempt, comment) = (self.attempt, self.job.comment);
        let subject = attempt.subject(&self.github).await?;
        let mut diagnosis =
            match attempt.journal.once("start", attempt.unless_stopped(self.start(&subject))).await? {
                Ok(diagnosis) => diagnosis,
                Err(why) => return self.refuse(&why).await,
            };
        let files = self.github.files_at(&attempt.target.pull, &diagnosis.commit);
        let mut reply = None;
        for round in 1.. {
            let key = format!("round/{round}");
            let advance = attempt.unless_stopped(self.advance(&subject, diagnosis, reply.as_ref()));
            diagnosis = attempt.journal.once(&key, advance).await?;
            let (marker, text) =
                (format!("diagnosis/{round}/{}", attempt.key), formats::comment(&diagnosis, &files));
            let post = attempt.say(comment, &marker, &text);
            let Some(question) = diagnosis.question() else {
                let diagnosed = Diagnosed {
                    diagnosis,
                    thread: comment.and_then(CommentRef::thread),
                    run: attempt.key.to_owned(),
                    is_asked: comment.is_some(),
                };
                // Store only once: repeating it after a crash could restore causes that are fixed.
                attempt.journal.once("kept", set_diagnosis(&attempt.memory(), &diagnosed)).await?;
                post.await?;
                break;
            };
            reply = Some(attempt.ask((LANE, &key), comment, &question, post).await?);
            attempt.journal.renew_budget(&key).await?;
        }
        Ok(Ending::Done)
    }

    /// Returns a new diagnosis, or the reply that explains why none can start.
    async fn start(&self, subject: &RunSubject) -> Result<Result<Diagnosis, String>, RunError> {
        let attempt = self.attempt;
        let refusal = match subject.pull() {
            _ if attempt.service.settings.models.main().is_none() => Some(replies::NO_MODEL_TO_DIAGNOSE),
            Some(pull) if !pull.is_open() => Some(replies::CLOSED_TO_DIAGNOSIS),
            Some(pull) if self.job.head.as_ref().is_some_and(|head| *head != pull.head.sha) => Some(""),
            Some(pull) if self.job.comment.is_none() && self.has_been_asked_for(&pull.head.sha).await? => {
                Some("")
            }
            _ => None,
        };
        let problem = match refusal {
            Some(why) => Err(why),
            None => self.problem(subject).await?,
        };
        Ok(match problem {
            Ok(problem) => {
                let commit = attempt.code_of(&self.github, subject).await?.commits.head;
                Ok(Diagnosis::new(self.job.options.method, commit, problem))
            }
            Err(why) => Err(why.to_owned()),
        })
    }

    /// Whether a diagnosis of `head` is under way, or a person's is stored. An automatic diagnosis must not
    /// replace a person's diagnosis or its open question.
    async fn has_been_asked_for(&self, head: &Sha) -> Result<bool, RunError> {
        let others = self.attempt.runs_in(&[LANE]).await?;
        let kept = diagnosis(&self.attempt.memory()).await?;
        Ok(others.iter().any(|run| run.head.as_deref() == Some(head.as_str()))
            || kept.is_some_and(|kept| kept.is_asked && kept.diagnosis.commit == *head))
    }

    async fn problem(&self, subject: &RunSubject) -> Result<Result<Problem, &'static str>, RunError> {
        let (attempt, name) = (self.attempt, &self.attempt.target.pull);
        let (words, tested) = (&self.job.options.problem, e2e::github::storage::last_e2e(attempt).await?);
        let scenario = |words: &str| tested.as_ref().and_then(|report| report.problem(words));
        if let Some(problem) = scenario(words) {
            return Ok(Ok(problem));
        }
        match subject {
            _ if E2eReport::is_meant_by(words) => Ok(Err(replies::NO_FAILED_SCENARIO)),
            _ if !words.is_empty() => Ok(Ok(Problem::from_description(words))),
            RunSubject::Issue(_) => {
                let issue = self.github.issue(name, name.number).await?;
                Ok(Ok(Problem::from_description(&format!(
                    "{}\n{}",
                    issue.title,
                    issue.body.unwrap_or_default()
                ))))
            }
            RunSubject::Pull(pull) => {
                let checks = attempt.client(TokenScope::Checks).await?;
                if !checks.is_granted().await? {
                    return Ok(Err(replies::NO_CHECKS_PERMISSION));
                }
                match checks.failed_checks(name, &pull.head.sha).await? {
                    failed if failed.is_empty() => {
                        let is_current =
                            tested.as_ref().is_some_and(|it| it.commit.as_ref() == Some(&pull.head.sha));
                        Ok(scenario("e2e").filter(|_| is_current).ok_or(replies::NO_PROBLEM))
                    }
                    failed => Ok(Ok(attempt
                        .client(TokenScope::Logs)
                        .await?
                        .problem_with(name, &pull.head.sha, failed)
                        .await?)),
                }
            }
        }
    }

    async fn advance(
        &self,
        subject: &RunSubject,
        diagnosis: Diagnosis,
        reply: Option<&UserReply>,
    ) -> Result<Diagnosis, RunError> {
        let (attempt, options) = (self.attempt, &self.job.options);
        let _permit = attempt.acquire_worker().await?;
        let (snapshot, settings) =
            (attempt.code_of(&self.github, subject).await?, attempt.settings(&self.github).await?);
        let approved = options.prove.as_ref().and_then(|prove| prove.approved.as_ref()).map(Sha::as_str);
        let command =
            if options.method == Method::Pair { "/diagnose --prove" } else { "/hypotheses --prove" };
        let sandbox = attempt.sandbox(subject.pull(), approved, command);
        let input = DiagnoseInput {
            snapshot: &snapshot,
            policy: &settings.policy,
            sandbox: sandbox.as_ref().copied().map_err(String::as_str),
            proves: options.prove.is_some(),
            confirms: !options.is_headless,
        };
        Ok(diagnose::advance(&attempt.context(), &input, diagnosis, reply).await?)
    }

    /// Skips the run and replies with `why`. An automatic diagnosis posts no reply.
    async fn refuse(&self, why: &str) -> Result<Ending, RunError> {
        if let Some(comment) = self.job.comment {
            self.attempt.reply(comment, &format!("diagnosis/refusal/{}", self.attempt.key), why).await?;
            self.attempt.react(comment, Reaction::Confused).await?;
        }
        Ok(Ending::Skipped)
    }
}

pub(crate) async fn diagnosis(memory: &PullMemory<'_>) -> Result<Option<Diagnosed>, RunError> {
    Ok(memory.store.pull(memory.pull).await?.diagnosis.as_deref().map(serde_json::from_str).transpose()?)
}

/// Stores the diagnosis for `/fix`. If it has no cause to fix, the stored one is cleared instead.
pub(crate) async fn set_diagnosis(memory: &PullMemory<'_>, diagnosed: &Diagnosed) -> Result<(), RunError> {
    memory.attempt.journal.check_lease().await?;
    let stored = Some(diagnosed)
        .filter(|it| !it.diagnosis.causes.is_empty())
        .map(serde_json::to_string)
        .transpose()?;
    Ok(memory.store.set_diagnosis(memory.pull, stored.as_deref()).await?)
}
