//! Who may move a ref, and where to.

use serde::Deserialize;

use super::World;
use super::access::{Caller, Level};
use super::repos::DEFAULT_BRANCH;
use crate::github::git::NO_COMMIT;
use crate::github::refusal::{Refusal, Result};
use crate::github::switches::Lag;

/// A request, through the API, to create, move or delete a ref.
#[derive(Deserialize)]
pub struct RefUpdate {
    /// In full, such as `refs/heads/main`.
    pub name: String,
    /// Where the ref has to be now.
    #[serde(rename = "beforeOid")]
    pub before: Option<String>,
    #[serde(rename = "afterOid")]
    pub after: String,
    #[serde(default)]
    pub force: bool,
}

impl World {
    /// Checks that the caller may push to a ref or, given `None`, to some ref of the repository.
    pub fn authorize_push(&self, caller: &Caller, repo: u64, name: Option<&str>) -> Result<()> {
        let branch = name.and_then(|name| name.strip_prefix("refs/heads/"));
        if let Some(branch) = branch.filter(|branch| self.repos[&repo].protected.contains(*branch)) {
            return Err(Refusal::new(
                422,
                format!("Protected branch update failed for refs/heads/{branch}."),
            ));
        }
        let as_maintainer = self.pulls.iter().any(|(key, pull)| {
            pull.head_repo == repo
                && pull.maintainer_can_modify
                && name.is_none_or(|name| name.strip_prefix("refs/heads/") == Some(&pull.head_ref))
                && self.issues[key].is_open()
                && (!caller.is_app() || self.switches.maintainer_edits_reach_apps)
                && self.authorize(caller, key.repo, "contents", Level::Write).is_ok()
        });
        if as_maintainer && !self.repos[&repo].deleted {
            return Ok(());
        }
        self.authorize(caller, repo, "contents", Level::Write)
    }

    /// Checks the commits that `after` would bring into the repository.
    pub fn check_workflows(&self, caller: &Caller, repo: u64, after: &str) -> Result<()> {
        if after == NO_COMMIT
            || !caller.is_app()
            || self.authorize(caller, repo, "workflows", Level::Write).is_ok()
        {
            return Ok(());
        }
        let log = ["log", "--format=", "--name-only", "--full-history", after, "--not", "--all"];
        let touched = self.repos[&repo].git.run(&[&log[..], &["--", ".github/workflows"]].concat())?;
        touched.lines().find(|path| !path.is_empty()).map_or(Ok(()), |path| {
            let action = format!("create or update workflow `{path}` without `workflows` permission");
            Err(Refusal::new(403, format!("refusing to allow a GitHub App to {action}")))
        })
    }

    /// Applies all of the updates or none.
    pub fn update_refs(&mut self, caller: &Caller, repo: u64, updates: &[RefUpdate]) -> Result<()> {
        let befores: Vec<_> =
            updates.iter().map(|update| self.check_update(caller, repo, update)).collect::<Result<_>>()?;
        let script: String = updates.iter().map(|it| format!("update {} {}\n", it.name, it.after)).collect();
        let applied = self.repos[&repo].git.pipe(&["update-ref", "--stdin"], script.as_bytes());
        applied.map_err(|_| Refusal::new(422, "Reference update failed"))?;
        for (update, before) in updates.iter().zip(befores) {
            self.ref_moved(repo, &update.name, &before, &update.after, caller.login()?)?;
        }
        Ok(())
    }

    pub fn ref_moved(
        &mut self,
        repo: u64,
        name: &str,
        before: &str,
        after: &str,
        sender: &str,
    ) -> Result<()> {
        match name.strip_prefix("refs/heads/") {
            Some(branch) if before != after => Ok(self.branch_moved(repo, branch, before, after, sender)?),
            _ => Ok(()),
        }
    }

    /// Returns where the ref is now.
    fn check_update(&self, caller: &Caller, repo: u64, update: &RefUpdate) -> Result<String> {
        let RefUpdate { name, after, .. } = update;
        self.authorize_push(caller, repo, Some(name))?;
        let git = &self.repos[&repo].git;
        let refuse = |message: &str| Err(Refusal::new(422, message));
        if name.starts_with("refs/pull/") {
            return refuse("deny updating a hidden ref");
        }
        if !name.starts_with("refs/")
            || name.matches('/').count() < 2
            || git.run(&["check-ref-format", name]).is_err()
        {
            return refuse("Reference name must start with 'refs/' and have at least two slashes.");
        }
        let before = git.resolve(name).unwrap_or_else(|| NO_COMMIT.into());
        if let Some(expected) = update.before.as_ref().filter(|expected| **expected != before) {
            return Err(Refusal::stale(expected));
        }
        if after == NO_COMMIT {
            let is_default = name.strip_prefix("refs/heads/") == Some(DEFAULT_BRANCH);
            self.check_rules(repo, name, None)?;
            return if is_default { refuse("Cannot delete the default branch") } else { Ok(before) };
        }
        if !git.has("commit", after) || self.hides_git_object(&[Lag::GitData], repo, after) {
            return refuse("Object does not exist");
        }
        if before != NO_COMMIT && !update.force && !git.is_ancestor(&before, after) {
            return refuse("Update is not a fast forward");
        }
        self.check_rules(repo, name, Some(after))?;
        if self.switches.api_commits_need_workflows {
            self.check_workflows(caller, repo, after)?;
        }
        Ok(before)
    }
}
