//! Repositories and the movement of their branches.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::{Result, ensure};
use jiff::Timestamp;
use serde::Deserialize;

use super::World;
use super::access::Role;
use super::rulesets::Rule;
use crate::github::git::{Diff, Git, NO_COMMIT};
use crate::github::switches::Lag;

pub const DEFAULT_BRANCH: &str = "main";

#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum Visibility {
    #[default]
    Private,
    Public,
}

pub struct Repository {
    pub id: u64,
    pub owner: String,
    pub name: String,
    /// Each as `OWNER/NAME`.
    pub former_names: Vec<String>,
    pub visibility: Visibility,
    pub git: Git,
    pub installation: Option<u64>,
    pub roles: BTreeMap<String, Role>,
    pub required_checks: BTreeSet<String>,
    /// Branches that take no direct push.
    pub protected: BTreeSet<String>,
    /// By branch.
    pub rules: BTreeMap<String, BTreeSet<Rule>>,
    /// A push opens a check suite for the App.
    pub opens_suites: bool,
    pub parent: Option<u64>,
    pub deleted: bool,
    pub created_at: Timestamp,
}

impl Repository {
    pub fn full_name(&self) -> String {
        format!("{}/{}", self.owner, self.name)
    }

    pub fn is_named(&self, owner: &str, name: &str) -> bool {
        self.owner.eq_ignore_ascii_case(owner) && self.name.eq_ignore_ascii_case(name)
    }

    pub fn is_private(&self) -> bool {
        self.visibility == Visibility::Private
    }

    pub fn role(&self, login: &str) -> Option<Role> {
        self.roles.get(&login.to_lowercase()).copied()
    }
}

impl World {
    /// Finds a repository by its name or by one that it had.
    pub fn find_repo(&self, owner: &str, name: &str) -> Option<&Repository> {
        let full_name = format!("{owner}/{name}");
        let repos = || self.repos.values().filter(|repo| !repo.deleted);
        let had_it =
            |repo: &&Repository| repo.former_names.iter().any(|it| it.eq_ignore_ascii_case(&full_name));
        repos().find(|repo| repo.is_named(owner, name)).or_else(|| repos().find(had_it))
    }

    /// Makes an empty repository on which the App is not installed.
    pub fn create_repo(
        &mut self,
        owner: &str,
        name: &str,
        visibility: Visibility,
    ) -> Result<&mut Repository> {
        // A former name is free, and stops redirecting once it is taken.
        ensure!(
            self.find_repo(owner, name).is_none_or(|it| !it.is_named(owner, name)),
            "{owner}/{name} exists already"
        );
        self.organization(owner);
        let id = self.small_id();
        let repo = Repository {
            id,
            owner: owner.into(),
            name: name.into(),
            former_names: Vec::new(),
            visibility,
            git: Git::init(self.folder.join(format!("{id}.git")), DEFAULT_BRANCH)?,
            installation: None,
            roles: BTreeMap::new(),
            required_checks: BTreeSet::new(),
            protected: BTreeSet::new(),
            rules: BTreeMap::new(),
            opens_suites: true,
            parent: None,
            deleted: false,
            created_at: self.now(),
        };
        Ok(self.repos.entry(id).or_insert(repo))
    }

    pub fn repo_mut(&mut self, id: u64) -> &mut Repository {
        self.repos.get_mut(&id).expect("repositories are never removed")
    }

    pub fn move_branch(&mut self, repo: u64, branch: &str, to: &str, sender: &str) -> Result<()> {
        let git = &self.repos[&repo].git;
        let before = git.tip(branch).unwrap_or_else(|| NO_COMMIT.into());
        git.set_ref(&format!("refs/heads/{branch}"), to)?;
        self.branch_moved(repo, branch, &before, to, sender)
    }

    /// Announces a push, and brings the open pull requests that use the branch up to date.
    pub fn branch_moved(
        &mut self,
        repo: u64,
        branch: &str,
        before: &str,
        after: &str,
        sender: &str,
    ) -> Result<()> {
        let earlier = (before != NO_COMMIT).then(|| before.to_owned());
        self.delay_ref(Lag::Branches, repo, format!("refs/heads/{branch}"), earlier);
        self.delay_git_object(Lag::Commits, repo, after);
        self.emit_push(repo, branch, before, after, sender)?;
        let open: Vec<_> = self.pulls.keys().copied().filter(|key| self.issues[key].is_open()).collect();
        for key in open {
            let pull = &self.pulls[&key];
            let is_head = pull.head_repo == repo && pull.head_ref == branch;
            let is_base = key.repo == repo && pull.base_ref == branch;
            if after == NO_COMMIT && (is_head || is_base) {
                self.set_open(key, false, sender)?;
            } else if is_head && pull.head_sha != after {
                self.synchronize(key, after, sender)?;
            } else if is_base && !self.switches.base_sha_lags {
                self.pull_mut(key).base_sha = after.into();
            }
        }
        if after != NO_COMMIT {
            self.request_suite(repo, branch, after, sender);
        }
        Ok(())
    }

    /// The diff between two commits, or from their merge base if `three_dot`.
    pub fn diff(&self, repo: u64, from: &str, to: &str, three_dot: bool) -> Result<Arc<Diff>> {
        let (context, algorithm) = (self.switches.context_lines, &self.switches.diff_algorithm);
        let key = format!("{from} {to} {three_dot} {context} {algorithm}");
        if let Some(diff) = self.diffs.borrow().get(&key) {
            return Ok(Arc::clone(diff));
        }
        let git = &self.repos[&repo].git;
        let from = if three_dot { git.merge_base(from, to)? } else { from.into() };
        let diff = Arc::new(git.diff(&from, to, context, algorithm)?);
        self.diffs.borrow_mut().insert(key, Arc::clone(&diff));
        Ok(diff)
    }
}
