//! Finished Actions jobs and their logs. All jobs on a commit make up one workflow run.

use std::collections::HashMap;

use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

use super::World;
use super::check_input::{CheckInput, Conclusion};
use super::suites::Reporter;
use crate::github::crypto::random_hex;
use crate::github::refusal::{Refusal, Result};

const LINK_LIFETIME: SignedDuration = SignedDuration::from_mins(1);
const LOG_LIFETIME: SignedDuration = SignedDuration::from_hours(90 * 24);

#[derive(Clone, Debug, Serialize)]
pub struct Job {
    pub id: u64,
    /// The id of the workflow run.
    pub run: u64,
    pub check_run: u64,
    pub log: String,
}

#[derive(Default)]
pub struct Actions {
    pub jobs: Vec<Job>,
    /// The id of each workflow run, by that of its check suite.
    pub runs: HashMap<u64, u64>,
    /// Each link's log, and when the link expires.
    links: HashMap<String, (String, Timestamp)>,
}

impl World {
    pub fn add_job(
        &mut self,
        repo: u64,
        commit: &str,
        name: &str,
        conclusion: Conclusion,
        log: &str,
    ) -> Result<Job> {
        let input = CheckInput {
            name: Some(name.into()),
            head_sha: Some(commit.into()),
            conclusion: Some(conclusion),
            ..CheckInput::default()
        };
        let check_run = self.create_check(repo, Reporter::Actions, input)?;
        let id = if self.switches.job_id_is_check_run_id { check_run } else { self.large_id() };
        let fresh = self.large_id();
        let run = *self.actions.runs.entry(self.check_runs[&check_run].suite).or_insert(fresh);
        // As on GitHub, the log opens with a byte order mark and each line with a time.
        let time = self.now().strftime("%Y-%m-%dT%H:%M:%S.0000000Z");
        let lines: String = log.lines().map(|line| format!("{time} {line}\n")).collect();
        let job = Job { id, run, check_run, log: format!("\u{feff}{lines}") };
        self.actions.jobs.push(job.clone());
        Ok(job)
    }

    pub fn jobs_in(&self, repo: u64) -> impl Iterator<Item = &Job> {
        self.actions.jobs.iter().filter(move |job| self.find_check(repo, job.check_run).is_ok())
    }

    pub fn link_to_log(&mut self, job: Job) -> Result<String> {
        let now = self.now();
        if now.duration_since(self.check_runs[&job.check_run].started_at) >= LOG_LIFETIME {
            return Err(Refusal::new(self.switches.expired_log_status, "The log has expired"));
        }
        let signature = random_hex(32);
        let host = if self.switches.logs_on_other_host { &self.storage_url } else { &self.url };
        let link = format!("{host}/job-logs/{signature}");
        self.actions.links.insert(signature, (job.log, now + LINK_LIFETIME));
        Ok(link)
    }

    pub fn linked_log(&self, signature: &str) -> Result<&str> {
        match self.actions.links.get(signature) {
            Some((log, expires_at)) if self.now() < *expires_at => Ok(log),
            _ => Err(Refusal::new(403, "The link is not valid, or has expired")),
        }
    }
}
