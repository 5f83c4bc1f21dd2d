//! Check suites: one for each App that reports on a commit.

use jiff::Timestamp;
use serde_json::json;

use super::World;
use super::access::Level;
use super::check_input::{CheckStatus, Conclusion};
use super::checks::{CheckRun, latest};
use crate::github::json;
use crate::github::refusal::{Refusal, Result};

#[derive(Clone, Copy, PartialEq)]
pub enum Reporter {
    /// The hosted App, by its id.
    App(u64),
    Actions,
}

pub struct Suite {
    pub id: u64,
    pub repo: u64,
    pub head_sha: String,
    /// `None` for a commit that no branch of this repository ends in, such as a fork's.
    pub head_branch: Option<String>,
    pub reporter: Reporter,
    /// It was re-requested, and no run has been reported since.
    pub reset: bool,
    pub created_at: Timestamp,
}

impl World {
    pub fn reporter_login(&self, reporter: Reporter) -> String {
        if reporter == Reporter::Actions { "github-actions[bot]".into() } else { self.app.bot() }
    }

    pub fn suite_mut(&mut self, id: u64) -> &mut Suite {
        self.suites.get_mut(&id).expect("suites are never removed")
    }

    pub fn runs_of(&self, suite: u64) -> impl Iterator<Item = &CheckRun> {
        self.check_runs.values().filter(move |run| run.suite == suite)
    }

    pub fn find_suite(&self, repo: u64, commit: &str, reporter: Reporter) -> Option<u64> {
        let found = self
            .suites
            .values()
            .find(|it| it.repo == repo && it.head_sha == commit && it.reporter == reporter);
        found.map(|suite| suite.id)
    }

    /// A reporter's suite for a commit, made if there is none.
    pub fn suite_for(&mut self, repo: u64, commit: &str, reporter: Reporter) -> Result<u64> {
        if let Some(id) = self.find_suite(repo, commit, reporter) {
            return Ok(id);
        }
        let git = &self.repos[&repo].git;
        if !git.has("commit", commit) {
            return Err(Refusal::no_commit(commit));
        }
        let branches =
            git.run(&["for-each-ref", "--format=%(refname:strip=2)", "--points-at", commit, "refs/heads"])?;
        Ok(self.add_suite(repo, commit, branches.lines().next(), reporter))
    }

    fn add_suite(&mut self, repo: u64, commit: &str, branch: Option<&str>, reporter: Reporter) -> u64 {
        let (id, created_at, head_branch) = (self.large_id(), self.now(), branch.map(str::to_owned));
        self.suites.insert(
            id,
            Suite { id, repo, head_sha: commit.into(), head_branch, reporter, reset: false, created_at },
        );
        id
    }

    /// Asks the App to check a commit that was pushed, unless it has a suite for it already.
    pub fn request_suite(&mut self, repo: u64, branch: &str, commit: &str, sender: &str) {
        let installation = self.repos[&repo].installation.and_then(|id| self.installations.get(&id));
        let reporter = Reporter::App(self.app.id);
        if installation.is_some_and(|it| it.permissions.get("checks") == Some(&Level::Write))
            && self.repos[&repo].opens_suites
            && self.find_suite(repo, commit, reporter).is_none()
        {
            let id = self.add_suite(repo, commit, Some(branch), reporter);
            self.emit_suite(id, "requested", sender);
        }
    }

    pub fn rerequest_suite(&mut self, id: u64, sender: &str) {
        self.suite_mut(id).reset = true;
        self.emit_suite(id, "rerequested", sender);
    }

    pub fn suite_state(&self, id: u64) -> (CheckStatus, Option<Conclusion>) {
        let runs = latest(self.runs_of(id));
        if self.suites[&id].reset || runs.iter().all(|run| run.status == CheckStatus::Queued) {
            return (CheckStatus::Queued, None);
        }
        match runs.iter().map(|run| run.conclusion).min().flatten() {
            None => (CheckStatus::InProgress, None),
            worst => (CheckStatus::Completed, worst),
        }
    }

    pub(super) fn emit_suite(&mut self, id: u64, action: &str, sender: &str) {
        let suite = &self.suites[&id];
        let payload = json!({ "action": action, "check_suite": json::check_suite(self, suite) });
        self.emit("check_suite", suite.repo, sender, payload);
    }
}
