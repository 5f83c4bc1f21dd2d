//! A commit's failed checks, and the logs of those that GitHub Actions ran.

use std::time::Duration;

use serde::Deserialize;

use super::checks::Owner;
use super::lag::{ABSENT, Object, PRESENT};
use super::{Client, Error, PullRef};
use crate::logs::{Excerpter, Log, Problem};
use crate::repo::Sha;
use crate::util::escape::code_span;
use crate::util::text::{self, clip, count};

const ACTIONS: &str = "github-actions";
/// The most logs to read. A matrix build can fail dozens of jobs in the same way.
const MAX_LOGS: usize = 4;
const MAX_NAME_LEN: usize = 100;
const DOWNLOADS: u32 = 3;
const MAX_SILENCE: Duration = Duration::from_secs(60);
const MAX_DOWNLOAD_TIME: Duration = Duration::from_mins(10);

#[derive(Deserialize)]
struct CheckRun {
    name: String,
    conclusion: Option<String>,
    app: Option<Owner>,
    output: Output,
}

#[derive(Deserialize)]
struct Output {
    title: Option<String>,
    summary: Option<String>,
    text: Option<String>,
}

/// A workflow run or one of its jobs.
#[derive(Deserialize)]
struct Work {
    id: u64,
    name: Option<String>,
    conclusion: Option<String>,
}

pub(crate) struct FailedCheck {
    is_job: bool,
    /// The check's name, and the title, summary and text of its output.
    said: Log,
}

pub(super) fn is_failure(conclusion: Option<&str>) -> bool {
    matches!(conclusion, Some("failure" | "timed_out"))
}

impl Client {
    /// Returns the failed checks among the latest run of each name, excluding the App's own.
    pub(crate) async fn failed_checks(
        &self,
        pull: &PullRef,
        commit: &Sha,
    ) -> Result<Vec<FailedCheck>, Error> {
        let list = format!("{}/commits/{commit}/check-runs?filter=latest", pull.repository_path());
        let read = || async {
            let mut runs: Vec<CheckRun> = self.list_in(&list, "check_runs").await?;
            runs.retain(|run| {
                is_failure(run.conclusion.as_deref())
                    && !self.is_app_id(run.app.as_ref().and_then(|app| app.id))
            });
            Ok(runs)
        };
        let any =
            |runs: &Vec<CheckRun>, _: &str| Some(if runs.is_empty() { ABSENT } else { PRESENT }.to_owned());
        let failed =
            self.until_current(Object::Failures(commit.clone()), read, any).await?.into_iter().map(|run| {
                let said = Vec::from_iter(
                    [run.output.title, run.output.summary, run.output.text].into_iter().flatten(),
                );
                let is_job = run.app.and_then(|app| app.slug).as_deref() == Some(ACTIONS);
                FailedCheck { is_job, said: Excerpter::of(&run.name, &said.join("\n")) }
            });
        Ok(failed.collect())
    }

    /// Builds a `Problem` from the failed checks and their logs. The client needs the scope
    /// [`Logs`](super::TokenScope::Logs). An unavailable log is recorded as a gap, not an error.
    pub(crate) async fn problem_with(
        &self,
        pull: &PullRef,
        commit: &Sha,
        failed: Vec<FailedCheck>,
    ) -> Result<Problem, Error> {
        let names = Vec::from_iter(failed.iter().map(|check| format!("- {}", check.said.name)));
        let mut problem =
            Problem { text: format!("These checks fail:\n{}", names.join("\n")), ..Problem::default() };
        let mut jobs = Vec::new();
        if failed.iter().any(|check| check.is_job) {
            match self.is_granted().await? {
                true => jobs = self.failed_jobs(pull, commit).await?,
                false => {
                    problem.gaps.push("Reading the jobs' logs takes the `actions: read` permission.".into());
                }
            }
        }
        // Put one job of each matrix first, as the matrix's other jobs tend to fail in the same way.
        let family = |name: &str| name.split(" (").next().unwrap_or_default().to_owned();
        let mut families = Vec::new();
        let (mut checks, repeats): (Vec<_>, Vec<_>) = failed.into_iter().partition(|check| {
            families.push(family(&check.said.name));
            !families[..families.len() - 1].contains(&family(&check.said.name))
        });
        checks.extend(repeats);
        let (lacks_permission, unread) = (!problem.gaps.is_empty(), checks.len().saturating_sub(MAX_LOGS));
        for FailedCheck { is_job, mut said } in checks.into_iter().take(MAX_LOGS) {
            let job = jobs
                .iter()
                .position(|job| is_job && job.name.as_ref() == Some(&said.name))
                .map(|at| jobs.remove(at));
            said.name = clip(&said.name, MAX_NAME_LEN);
            let name = code_span(&said.name);
            match job {
                Some(job) => match self.job_log(pull, job.id, &said.name).await? {
                    Ok(log) => said = log,
                    Err(why) => problem.gaps.push(format!("The log of {name} {why}.")),
                },
                None if said.text.is_empty() && !(is_job && lacks_permission) => {
                    problem.gaps.push(format!("{name} has no log on GitHub."));
                }
                None => {}
            }
            problem.logs.extend(Some(said).filter(|log| !log.text.is_empty()));
        }
        problem.gaps.extend(
            (unread > 0).then(|| format!("Not read: the logs of {}.", count(unread, "further failed check"))),
        );
        Ok(problem)
    }

    /// Lists the failed jobs, latest first. GitHub does not document that a job's id equals its check's id.
    async fn failed_jobs(&self, pull: &PullRef, commit: &Sha) -> Result<Vec<Work>, Error> {
        let runs = format!("{}/actions/runs", pull.repository_path());
        let mut jobs: Vec<Work> = Vec::new();
        for run in self.list_in::<Work>(&format!("{runs}?head_sha={commit}"), "workflow_runs").await? {
            // A workflow run that is still in progress may already have a failed job.
            if !matches!(run.conclusion.as_deref(), Some("success" | "skipped")) {
                jobs.extend(self.list_in(&format!("{runs}/{}/jobs?filter=latest", run.id), "jobs").await?);
            }
        }
        jobs.retain(|job| is_failure(job.conclusion.as_deref()));
        Ok(jobs)
    }

    async fn job_log(
        &self,
        pull: &PullRef,
        job: u64,
        name: &str,
    ) -> Result<Result<Log, &'static str>, Error> {
        for failures in 0..DOWNLOADS {
            // The download URL expires after a minute, so each try requests a new one.
            let address =
                match self.locate(&format!("{}/actions/jobs/{job}/logs", pull.repository_path())).await {
                    Err(Error::Refused { status: 404 | 410, .. }) => {
                        return Ok(Err("has expired or was deleted"));
                    }
                    Err(Error::Refused { status: 403, .. } | Error::Malformed(_)) => {
                        return Ok(Err("was refused"));
                    }
                    address => address?,
                };
            match download(&address, name).await {
                Ok(log) => return Ok(Ok(log)),
                Err(error) => tracing::warn!(
                    "could not download a job's log: {}",
                    text::root_cause(&error.without_url())
                ),
            }
            tokio::time::sleep(crate::backoff(failures)).await;
        }
        Ok(Err("could not be downloaded"))
    }
}

/// Downloads a log. The URL is pre-signed and on another host, so no token is sent.
async fn download(address: &str, name: &str) -> reqwest::Result<Log> {
    let client = reqwest::Client::builder().user_agent(crate::USER_AGENT).referer(false);
    let client = client.read_timeout(MAX_SILENCE).timeout(MAX_DOWNLOAD_TIME).build()?;
    let (mut response, mut digest) =
        (client.get(address).send().await?.error_for_status()?, Excerpter::new());
    while let Some(chunk) = response.chunk().await? {
        digest.feed(&chunk);
    }
    Ok(digest.finish(name))
}
