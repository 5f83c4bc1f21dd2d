//! Forks, and the networks that they form with their parents.

use anyhow::{Context, Result};

use super::World;
use super::access::Role;
use super::repos::DEFAULT_BRANCH;

impl World {
    /// A user's fork of a repository, made if there is none.
    pub fn fork(&mut self, parent: u64, login: &str) -> Result<u64> {
        self.account(login);
        if let Some(fork) = self.find_in_network(parent, login).filter(|fork| *fork != parent) {
            return Ok(fork);
        }
        let original = &self.repos[&parent];
        let (name, visibility, source) = (original.name.clone(), original.visibility, original.git.clone());
        let tip = source.tip(DEFAULT_BRANCH).context("an empty repository cannot be forked")?;
        let fork = self.create_repo(login, &name, visibility)?;
        fork.parent = Some(parent);
        fork.roles.insert(login.to_lowercase(), Role::Admin);
        fork.git.borrow_objects(&source)?;
        fork.git.set_ref(&format!("refs/heads/{DEFAULT_BRANCH}"), &tip)?;
        Ok(fork.id)
    }

    /// The repository that all of a network was forked from.
    pub fn network_source(&self, repo: u64) -> u64 {
        self.repos[&repo].parent.map_or(repo, |parent| self.network_source(parent))
    }

    /// What an account owns in a repository's network, which may be that repository itself.
    pub fn find_in_network(&self, repo: u64, owner: &str) -> Option<u64> {
        let source = self.network_source(repo);
        let owned = self.repos.values().filter(|it| !it.deleted && it.owner.eq_ignore_ascii_case(owner));
        owned.map(|it| it.id).find(|id| self.network_source(*id) == source)
    }
}
