//! Check runs.

use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use serde_json::{Value, json};

use super::World;
use super::check_input::{Annotation, Button, CheckInput, CheckStatus, Conclusion, require};
use super::suites::Reporter;
use crate::github::json::{self, merged};
use crate::github::refusal::{Refusal, Result};

const MAX_SAME_NAME: usize = 1000;
const STALE_AFTER: SignedDuration = SignedDuration::from_hours(14 * 24);

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CheckRun {
    pub id: u64,
    pub name: String,
    pub head_sha: String,
    pub status: CheckStatus,
    pub conclusion: Option<Conclusion>,
    pub title: Option<String>,
    pub summary: Option<String>,
    pub text: Option<String>,
    pub annotations: Vec<Annotation>,
    pub buttons: Vec<Button>,
    pub external_id: Option<String>,
    pub details_url: Option<String>,
    pub started_at: Timestamp,
    pub completed_at: Option<Timestamp>,
    #[serde(skip)]
    pub(crate) suite: u64,
}

impl CheckRun {
    fn apply(&mut self, input: CheckInput, now: Timestamp, may_reopen: bool) {
        if let Some(conclusion) = input.conclusion {
            self.complete(conclusion, input.completed_at.unwrap_or(now));
        } else if let Some(status) = input.status.filter(|_| may_reopen || self.conclusion.is_none()) {
            (self.status, self.conclusion, self.completed_at) = (status, None, None);
        }
        if let Some(output) = input.output {
            self.title = output.title.or(self.title.take());
            (self.summary, self.text) = (Some(output.summary), output.text.or(self.text.take()));
            self.annotations.extend(output.annotations);
        }
        self.name = input.name.unwrap_or(std::mem::take(&mut self.name));
        self.buttons = input.actions.unwrap_or(std::mem::take(&mut self.buttons));
        self.external_id = input.external_id.or(self.external_id.take());
        self.details_url = input.details_url.or(self.details_url.take());
        self.started_at = input.started_at.unwrap_or(self.started_at);
    }

    fn complete(&mut self, conclusion: Conclusion, time: Timestamp) {
        (self.status, self.conclusion, self.completed_at) =
            (CheckStatus::Completed, Some(conclusion), Some(time));
    }
}

/// The newest run of each name in each suite, out of runs that come oldest first.
pub fn latest<'a>(runs: impl Iterator<Item = &'a CheckRun>) -> Vec<&'a CheckRun> {
    let by_name: std::collections::HashMap<_, _> = runs.map(|run| ((run.suite, &run.name), run)).collect();
    let mut runs: Vec<_> = by_name.into_values().collect();
    runs.sort_by_key(|run| run.id);
    runs
}

impl World {
    /// Oldest first.
    pub fn checks_in(&self, repo: u64) -> impl Iterator<Item = &CheckRun> {
        self.check_runs.values().filter(move |run| self.suites[&run.suite].repo == repo)
    }

    pub fn find_check(&self, repo: u64, id: u64) -> Result<&CheckRun> {
        self.check_runs
            .get(&id)
            .filter(|run| self.suites[&run.suite].repo == repo)
            .ok_or_else(Refusal::not_found)
    }

    /// A run that the App may change, and whose buttons report to it.
    pub fn own_check(&self, repo: u64, id: u64) -> Result<&CheckRun> {
        let run = self.find_check(repo, id)?;
        if self.suites[&run.suite].reporter != Reporter::App(self.app.id) {
            return Err(Refusal::new(403, "The check run belongs to another App"));
        }
        Ok(run)
    }

    pub fn create_check(&mut self, repo: u64, reporter: Reporter, input: CheckInput) -> Result<u64> {
        input.check()?;
        require(input.name.is_some(), "name", "wasn't supplied")?;
        require(input.head_sha.is_some(), "head_sha", "wasn't supplied")?;
        require(
            input.output.as_ref().is_none_or(|output| output.title.is_some()),
            "title",
            "wasn't supplied",
        )?;
        let head_sha = input.head_sha.clone().unwrap_or_default();
        let (suite, id, now) = (self.suite_for(repo, &head_sha, reporter)?, self.large_id(), self.now());
        let mut run = CheckRun {
            id,
            name: String::new(),
            head_sha,
            status: CheckStatus::Queued,
            conclusion: None,
            title: None,
            summary: None,
            text: None,
            annotations: Vec::new(),
            buttons: Vec::new(),
            external_id: None,
            details_url: None,
            started_at: now,
            completed_at: None,
            suite,
        };
        run.apply(input, now, false);
        let namesakes: Vec<_> =
            self.runs_of(suite).filter(|it| it.name == run.name).map(|it| it.id).collect();
        if namesakes.len() >= MAX_SAME_NAME {
            self.check_runs.remove(&namesakes[0]);
        }
        let concludes = run.conclusion.is_some();
        self.check_runs.insert(id, run);
        self.emit_check(id, "created", &self.reporter_login(reporter), json!({}));
        self.check_reported(id, concludes);
        Ok(id)
    }

    pub fn update_check(&mut self, repo: u64, id: u64, input: CheckInput) -> Result<()> {
        let mut run = self.own_check(repo, id)?.clone();
        input.check()?;
        let concludes = input.conclusion.is_some();
        run.apply(input, self.now(), self.switches.completed_checks_reopen);
        self.check_runs.insert(id, run);
        self.check_reported(id, concludes);
        Ok(())
    }

    fn check_reported(&mut self, id: u64, concludes: bool) {
        let suite = self.suite_mut(self.check_runs[&id].suite);
        suite.reset = false;
        let (suite, reporter) = (suite.id, suite.reporter);
        if concludes {
            let sender = self.reporter_login(reporter);
            self.emit_check(id, "completed", &sender, json!({}));
            if self.suite_state(suite).0 == CheckStatus::Completed {
                self.emit_suite(suite, "completed", &sender);
            }
        }
    }

    /// Resets the suite and leaves the run as it is: acting on it is up to the App.
    pub fn rerequest_check(&mut self, repo: u64, id: u64, sender: &str) -> Result<()> {
        let run = self.own_check(repo, id)?;
        if run.status != CheckStatus::Completed {
            return Err(Refusal::new(422, "This check run is not rerequestable"));
        }
        self.suite_mut(run.suite).reset = true;
        self.emit_check(id, "rerequested", sender, json!({}));
        Ok(())
    }

    pub fn press_button(&mut self, repo: u64, id: u64, identifier: &str, sender: &str) -> Result<()> {
        let run = self.own_check(repo, id)?;
        if run.status != CheckStatus::Completed || !run.buttons.iter().any(|it| it.identifier == identifier) {
            return Err(Refusal::new(404, format!("The check run shows no button `{identifier}`")));
        }
        self.emit_check(
            id,
            "requested_action",
            sender,
            json!({ "requested_action": { "identifier": identifier } }),
        );
        Ok(())
    }

    pub fn mark_stale_checks(&mut self) {
        let now = self.now();
        for run in self.check_runs.values_mut() {
            if run.conclusion.is_none() && now.duration_since(run.started_at) >= STALE_AFTER {
                run.complete(Conclusion::Stale, now);
            }
        }
    }

    fn emit_check(&mut self, id: u64, action: &str, sender: &str, extra: Value) {
        let run = &self.check_runs[&id];
        let suite = &self.suites[&run.suite];
        let shown =
            merged(json::check_run(self, run), json!({ "check_suite": json::check_suite(self, suite) }));
        self.emit(
            "check_run",
            suite.repo,
            sender,
            merged(json!({ "action": action, "check_run": shown }), extra),
        );
    }
}
