//! Required checks, merging, and a merge queue in which each pull request is a group of its own.

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use super::World;
use super::check_input::Conclusion;
use super::pulls::Key;
use crate::github::git::{NO_COMMIT, Person};
use crate::github::json::merged;

#[derive(Clone, PartialEq)]
pub struct MergeGroup {
    branch: String,
    head_sha: String,
    base_sha: String,
}

impl World {
    /// The required checks whose latest run on a commit is missing, unfinished or not good enough.
    pub fn unmet_checks(&self, repo: u64, commit: &str) -> Vec<String> {
        let is_met = |name: &str| {
            let run = self.checks_in(repo).filter(|run| run.head_sha == commit && run.name == name).last();
            run.and_then(|run| run.conclusion).is_some_and(Conclusion::satisfies_a_required_check)
        };
        self.repos[&repo].required_checks.iter().filter(|name| !is_met(name)).cloned().collect()
    }

    /// The commit that merging would make, and the tip of the base branch.
    fn merge_commit(&self, key: Key, sender: &str) -> Result<(String, String)> {
        let (pull, git) = (&self.pulls[&key], &self.repos[&key.repo].git);
        ensure!(self.issues[&key].is_open() && !pull.draft, "the pull request is closed or a draft");
        ensure!(pull.merge_group.is_none(), "the pull request is in the merge queue");
        let unmet = self.unmet_checks(key.repo, &pull.head_sha);
        ensure!(unmet.is_empty(), "required checks have not passed: {}", unmet.join(", "));
        let base = git.tip(&pull.base_ref).context("the base branch is gone")?;
        let tree =
            git.run(&["merge-tree", "--write-tree", &base, &pull.head_sha]).context("there are conflicts")?;
        let (parents, message) =
            ([base.clone(), pull.head_sha.clone()], format!("Merge pull request #{}", key.number));
        Ok((git.write_commit(&tree, &parents, [&Person::of(sender); 2], &message)?, base))
    }

    pub fn merge(&mut self, key: Key, sender: &str) -> Result<()> {
        let (commit, _) = self.merge_commit(key, sender)?;
        self.land(key, &commit, sender)
    }

    fn land(&mut self, key: Key, commit: &str, sender: &str) -> Result<()> {
        self.pull_mut(key).merged_as = Some(commit.into());
        self.set_open(key, false, sender)?;
        self.move_branch(key.repo, &self.pulls[&key].base_ref.clone(), commit, sender)
    }

    /// Returns the commit on which the required checks now have to be reported.
    pub fn enqueue_pull(&mut self, key: Key, sender: &str) -> Result<String> {
        let (head_sha, base_sha) = self.merge_commit(key, sender)?;
        let branch = format!("gh-readonly-queue/{}/pr-{}-{base_sha}", self.pulls[&key].base_ref, key.number);
        let group = MergeGroup { branch, head_sha, base_sha };
        self.pull_mut(key).merge_group = Some(group.clone());
        self.emit_issue(key, "enqueued", sender, json!({}))?;
        self.move_branch(key.repo, &group.branch, &group.head_sha, sender)?;
        self.emit_group(key, &group, sender, json!({ "action": "checks_requested" }));
        Ok(group.head_sha)
    }

    /// The queue stops waiting, and so counts a missing check as failed. Returns whether it merged.
    pub fn finish_queue(&mut self, key: Key, sender: &str) -> Result<bool> {
        let group =
            self.pulls[&key].merge_group.clone().context("the pull request is not in the merge queue")?;
        let base = self.repos[&key.repo].git.tip(&self.pulls[&key].base_ref);
        let (reason, group_reason) = if base.as_ref() != Some(&group.base_sha) {
            ("QUEUE_CLEARED", "invalidated")
        } else if self.unmet_checks(key.repo, &group.head_sha).is_empty() {
            ("MERGE", "merged")
        } else {
            ("CI_FAILURE", "dequeued")
        };
        self.dequeue(key, sender, reason, group_reason)?;
        if reason == "MERGE" {
            self.land(key, &group.head_sha, sender)?;
        }
        Ok(reason == "MERGE")
    }

    /// Does nothing to a pull request that is not in the queue.
    pub(super) fn dequeue(&mut self, key: Key, sender: &str, reason: &str, group_reason: &str) -> Result<()> {
        let Some(group) = self.pulls.get_mut(&key).and_then(|pull| pull.merge_group.take()) else {
            return Ok(());
        };
        self.move_branch(key.repo, &group.branch, NO_COMMIT, sender)?;
        self.emit_group(key, &group, sender, json!({ "action": "destroyed", "reason": group_reason }));
        self.emit_issue(key, "dequeued", sender, json!({ "reason": reason }))
    }

    fn emit_group(&mut self, key: Key, group: &MergeGroup, sender: &str, payload: Value) {
        let shown = json!({
            "head_sha": group.head_sha,
            "head_ref": format!("refs/heads/{}", group.branch),
            "base_sha": group.base_sha,
            "base_ref": format!("refs/heads/{}", self.pulls[&key].base_ref),
        });
        self.emit("merge_group", key.repo, sender, merged(payload, json!({ "merge_group": shown })));
    }
}
