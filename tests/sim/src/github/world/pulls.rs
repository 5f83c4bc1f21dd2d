//! Issues and pull requests. As on GitHub, every pull request is also an issue.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::json;

use super::World;
use super::merging::MergeGroup;
use super::repos::DEFAULT_BRANCH;
use super::reviews::ReviewState;
use crate::github::git::Diff;
use crate::github::switches::Lag;

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub struct Key {
    pub repo: u64,
    pub number: u64,
}

#[derive(Clone, PartialEq)]
pub struct Issue {
    pub id: u64,
    pub title: String,
    pub body: Option<String>,
    pub author: String,
    pub labels: BTreeSet<String>,
    pub assignees: BTreeSet<String>,
    pub created_at: Timestamp,
    pub closed_at: Option<Timestamp>,
}

#[derive(Clone, PartialEq)]
pub struct PullRequest {
    pub id: u64,
    pub draft: bool,
    pub base_ref: String,
    pub base_sha: String,
    pub head_repo: u64,
    pub head_ref: String,
    pub head_sha: String,
    pub commits: Vec<String>,
    pub maintainer_can_modify: bool,
    pub requested_reviewers: BTreeSet<String>,
    pub merge_group: Option<MergeGroup>,
    /// The merge commit.
    pub merged_as: Option<String>,
}

/// A pull request to open. The default is `alice`'s, from `feature` into `main`.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NewPull {
    pub title: String,
    pub body: Option<String>,
    pub author: String,
    pub head: String,
    pub base: String,
    pub draft: bool,
    /// Moves the head branch to the author's fork first, unless it is there already.
    pub from_fork: bool,
}

impl Default for NewPull {
    fn default() -> Self {
        Self {
            title: "Propose a change".into(),
            body: None,
            author: "alice".into(),
            head: "feature".into(),
            base: DEFAULT_BRANCH.into(),
            draft: false,
            from_fork: false,
        }
    }
}

impl Issue {
    pub fn is_open(&self) -> bool {
        self.closed_at.is_none()
    }
}

impl World {
    pub fn issue_mut(&mut self, key: Key) -> &mut Issue {
        self.issues.get_mut(&key).expect("issues are never removed")
    }

    pub fn pull_mut(&mut self, key: Key) -> &mut PullRequest {
        self.pulls.get_mut(&key).expect("pull requests are never removed")
    }

    pub fn add_issue(&mut self, repo: u64, author: &str, title: String, body: Option<String>) -> Key {
        let number = self.issues.keys().filter(|key| key.repo == repo).count() as u64 + 1;
        let author = self.account(author).login.clone();
        let (id, created_at) = (self.large_id(), self.now());
        let key = Key { repo, number };
        let (labels, assignees) = (BTreeSet::new(), BTreeSet::new());
        self.issues
            .insert(key, Issue { id, title, body, author, labels, assignees, created_at, closed_at: None });
        key
    }

    pub fn open_pull(&mut self, repo: u64, new: NewPull) -> Result<Key> {
        let git = self.repos[&repo].git.clone();
        let head_repo = if new.from_fork { self.fork(repo, &new.author)? } else { repo };
        let head_git = &self.repos[&head_repo].git;
        if let (None, Some(tip)) = (head_git.tip(&new.head), git.tip(&new.head)) {
            let name = format!("refs/heads/{}", new.head);
            head_git.fetch(&git, &tip)?;
            head_git.set_ref(&name, &tip)?;
            git.run(&["update-ref", "-d", &name])?;
        }
        self.open_pull_from(repo, head_repo, new, false)
    }

    /// Opens a pull request whose head branch is in `head_repo` already.
    pub fn open_pull_from(
        &mut self,
        repo: u64,
        head_repo: u64,
        new: NewPull,
        maintainer_can_modify: bool,
    ) -> Result<Key> {
        let (git, head_git) = (&self.repos[&repo].git, &self.repos[&head_repo].git);
        let head_sha = head_git.tip(&new.head).with_context(|| format!("there is no branch {}", new.head))?;
        let base_sha = git.tip(&new.base).with_context(|| format!("there is no branch {}", new.base))?;
        let key = self.add_issue(repo, &new.author, new.title, new.body);
        let pull = PullRequest {
            id: self.large_id(),
            draft: new.draft,
            base_ref: new.base,
            base_sha,
            head_repo,
            head_ref: new.head,
            head_sha: head_sha.clone(),
            commits: Vec::new(),
            maintainer_can_modify,
            requested_reviewers: BTreeSet::new(),
            merge_group: None,
            merged_as: None,
        };
        self.pulls.insert(key, pull);
        self.set_head(key, &head_sha)?;
        self.emit_issue(key, "opened", &new.author, json!({}))?;
        Ok(key)
    }

    /// Publishes the head as `refs/pull/N/head`, and catches up with the base branch.
    pub fn set_head(&mut self, key: Key, head: &str) -> Result<()> {
        let pull = &self.pulls[&key];
        let git = &self.repos[&key.repo].git;
        if pull.head_repo != key.repo {
            git.fetch(&self.repos[&pull.head_repo].git, head)?;
        }
        let name = format!("refs/pull/{}/head", key.number);
        let before = self.switches.has_lag().then(|| git.resolve(&name)).flatten();
        git.set_ref(&name, head)?;
        let base = git.tip(&pull.base_ref).context("the base branch is gone")?;
        let commits = git.commits_between(&base, head)?;
        let pull = self.pull_mut(key);
        (pull.base_sha, pull.head_sha, pull.commits) = (base, head.into(), commits);
        self.delay_ref(Lag::PullRefs, key.repo, name, before);
        self.delay_git_object(Lag::Commits, key.repo, head);
        Ok(())
    }

    pub fn synchronize(&mut self, key: Key, head: &str, sender: &str) -> Result<()> {
        let before = self.pulls[&key].head_sha.clone();
        self.set_head(key, head)?;
        if self.switches.approvals_follow_force_push && !self.pulls[&key].commits.contains(&before) {
            for review in
                self.reviews.values_mut().filter(|it| it.pull == key && it.state == ReviewState::Approved)
            {
                review.commit = head.into();
            }
        }
        self.emit_issue(key, "synchronize", sender, json!({ "before": before, "after": head }))?;
        self.dequeue(key, sender, "MANUAL", "dequeued")
    }

    pub fn set_open(&mut self, key: Key, open: bool, sender: &str) -> Result<()> {
        ensure!(self.issues[&key].is_open() != open, "#{} is in that state already", key.number);
        if open && let Some(pull) = self.pulls.get(&key) {
            ensure!(pull.merged_as.is_none(), "a merged pull request cannot be reopened");
            let repo = &self.repos[&pull.head_repo];
            let head =
                repo.git.tip(&pull.head_ref).filter(|_| !repo.deleted).context("the head branch is gone")?;
            self.set_head(key, &head)?;
        }
        self.issue_mut(key).closed_at = (!open).then(|| self.now());
        self.emit_issue(key, if open { "reopened" } else { "closed" }, sender, json!({}))?;
        self.dequeue(key, sender, "MANUAL", "dequeued")
    }

    /// The pull request's diff as it stood at one of its commits.
    pub fn diff_at(&self, key: Key, commit: &str) -> Result<Arc<Diff>> {
        self.diff(key.repo, &self.pulls[&key].base_sha, commit, true)
    }

    pub fn pull_diff(&self, key: Key) -> Result<Arc<Diff>> {
        self.diff_at(key, &self.pulls[&key].head_sha)
    }
}
