//! Checks and Actions jobs as people see them, and the merges that they guard.

use anyhow::{Context, Result};

use super::{Pull, Pushed, Repo};
use crate::github::world::suites::Reporter;
use crate::github::{CheckRun, Conclusion, Delivery, Job};

impl Repo {
    /// Every check run on any commit, oldest first.
    pub fn check_runs(&self) -> Vec<CheckRun> {
        self.shared.world().checks_in(self.id).cloned().collect()
    }

    /// The commits on which a check suite has no run, and so stays queued.
    pub fn empty_suites(&self) -> Vec<String> {
        let world = self.shared.world();
        let empty =
            world.suites.values().filter(|it| it.repo == self.id && world.runs_of(it.id).next().is_none());
        empty.map(|suite| suite.head_sha.clone()).collect()
    }

    /// Nothing merges until the latest run of this name has passed.
    pub fn require_check(&self, name: &str) {
        self.shared.world().repo_mut(self.id).required_checks.insert(name.into());
    }

    /// Records a finished Actions job, and waits until its webhooks have been answered.
    pub async fn add_job(&self, commit: &str, name: &str, conclusion: Conclusion, log: &str) -> Result<Job> {
        let (job, sent) = self.shared.act(|world| world.add_job(self.id, commit, name, conclusion, log));
        sent.await?;
        Ok(job?)
    }

    /// Presses "Re-run" on one of the App's completed runs.
    pub async fn rerun_check(&self, id: u64, sender: &str) -> Result<Delivery> {
        self.shared.announce("check_run", |world| Ok(world.rerequest_check(self.id, id, sender)?)).await
    }

    /// Presses "Re-run all checks" on the App's suite for a commit.
    pub async fn rerun_suite(&self, commit: &str, sender: &str) -> Result<Delivery> {
        self.shared
            .announce("check_suite", |world| {
                let suite = world.find_suite(self.id, commit, Reporter::App(world.app.id));
                world.rerequest_suite(suite.context("the App has no suite on this commit")?, sender);
                Ok(())
            })
            .await
    }

    pub async fn press_button(&self, check_run: u64, identifier: &str, sender: &str) -> Result<Delivery> {
        self.shared
            .announce("check_run", |world| Ok(world.press_button(self.id, check_run, identifier, sender)?))
            .await
    }
}

impl Pull {
    /// The check runs on the current head, oldest first.
    pub fn check_runs(&self) -> Vec<CheckRun> {
        let head = self.head_sha();
        self.shared.world().checks_in(self.key.repo).filter(|run| run.head_sha == head).cloned().collect()
    }

    /// Fails while a required check has not passed on the head.
    pub async fn merge(&self) -> Result<Delivery> {
        Ok(self.as_author(|world, author| world.merge(self.key, author)).await?.1)
    }

    /// Joins the merge queue, and returns the group's commit with its `merge_group` webhook.
    pub async fn enqueue(&self) -> Result<Pushed> {
        let author = self.author();
        let (sha, delivery) =
            self.shared.act_and_deliver("merge_group", |world| world.enqueue_pull(self.key, &author)).await?;
        Ok(Pushed { sha, delivery })
    }

    /// The queue stops waiting for checks. Returns whether the pull request was merged.
    pub async fn finish_queue(&self) -> Result<bool> {
        Ok(self.as_author(|world, author| world.finish_queue(self.key, author)).await?.0)
    }
}
