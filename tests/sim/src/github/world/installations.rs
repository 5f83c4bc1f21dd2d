//! Where the App is installed, and what each owner has let it do.

use anyhow::{Context, Result, ensure};
use jiff::Timestamp;
use serde_json::{Value, json};

use super::World;
use super::access::Permissions;
use super::app::AppSettings;
use super::tokens::Grant;
use crate::github::json::{self, Kind, merged};

pub struct Installation {
    pub id: u64,
    pub account: String,
    /// What the owner has accepted, which can be less than the App asks for.
    pub permissions: Permissions,
    pub suspended_at: Option<Timestamp>,
}

impl World {
    pub fn may_install_on(&self, account: &str) -> bool {
        self.app.settings.public || self.app.owner.eq_ignore_ascii_case(account)
    }

    /// Gives the App a repository, without a webhook. Returns whether that took a new installation.
    pub fn attach(&mut self, repo: u64) -> bool {
        let account = self.repos[&repo].owner.clone();
        let existing = self.installations.values().find(|it| it.account.eq_ignore_ascii_case(&account));
        let existing = existing.map(|installation| installation.id);
        let id = existing.unwrap_or_else(|| self.small_id());
        let permissions = self.app.settings.permissions.clone();
        self.installations.entry(id).or_insert(Installation { id, account, permissions, suspended_at: None });
        self.repo_mut(repo).installation = Some(id);
        existing.is_none()
    }

    pub fn repos_of(&self, installation: u64) -> impl Iterator<Item = u64> {
        self.repos
            .values()
            .filter(move |it| it.installation == Some(installation) && !it.deleted)
            .map(|it| it.id)
    }

    pub fn install(&mut self, repo: u64) -> Result<()> {
        ensure!(self.repos[&repo].installation.is_none(), "the App is installed here already");
        ensure!(self.may_install_on(&self.repos[&repo].owner), "a private App is for its owner only");
        if self.attach(repo) {
            self.emit_installation(repo, "installation", json!({ "action": "created" }))
        } else {
            self.emit_selection(repo, "added")
        }
    }

    /// Takes a repository from the App. The installation goes with its last one.
    pub fn uninstall(&mut self, repo: u64) -> Result<()> {
        let id = self.installation_mut(repo)?.id;
        if self.repos_of(id).count() > 1 {
            self.emit_selection(repo, "removed")?;
        } else {
            self.emit_installation(repo, "installation", json!({ "action": "deleted" }))?;
            self.installations.remove(&id);
            self.revoke(|token| matches!(&token.grant, Grant::Installation(it) if it.installation == id));
        }
        self.repo_mut(repo).installation = None;
        Ok(())
    }

    /// The old owner's installation is told that it has lost the repository. With `install`, the new
    /// owner's has it from the same moment.
    pub fn transfer(&mut self, repo: u64, owner: &str, install: bool) -> Result<()> {
        ensure!(!install || self.may_install_on(owner), "a private App is for its owner only");
        self.emit_selection(repo, "removed")?;
        self.organization(owner);
        let moved = self.repo_mut(repo);
        moved.former_names.push(moved.full_name());
        (moved.owner, moved.installation) = (owner.into(), None);
        if install { self.install(repo) } else { Ok(()) }
    }

    pub fn set_suspended(&mut self, repo: u64, suspended: bool) -> Result<()> {
        self.installation_mut(repo)?.suspended_at = suspended.then(|| self.now());
        let action = if suspended { "suspend" } else { "unsuspend" };
        self.emit_installation(repo, "installation", json!({ "action": action }))
    }

    pub fn accept_permissions(&mut self, repo: u64) -> Result<()> {
        self.installation_mut(repo)?.permissions = self.app.settings.permissions.clone();
        self.emit_installation(repo, "installation", json!({ "action": "new_permissions_accepted" }))
    }

    /// A permission that is taken away goes at once; one that is added waits for each owner.
    pub fn configure_app<T>(&mut self, change: impl FnOnce(&mut AppSettings) -> T) -> T {
        let result = change(&mut self.app.settings);
        let asked = &self.app.settings.permissions;
        for installation in self.installations.values_mut() {
            let accepted = std::mem::take(&mut installation.permissions).into_iter();
            installation.permissions = accepted
                .filter_map(|(name, level)| asked.get(&name).map(|&it| (name, level.min(it))))
                .collect();
        }
        result
    }

    fn installation_mut(&mut self, repo: u64) -> Result<&mut Installation> {
        let id = self.repos[&repo].installation;
        id.and_then(|id| self.installations.get_mut(&id)).context("the App is not installed here")
    }

    fn brief(&self, repo: u64) -> Value {
        let repo = &self.repos[&repo];
        json!({
            "id": repo.id,
            "node_id": Kind::Repository.node_id(repo.id),
            "name": repo.name,
            "full_name": repo.full_name(),
            "private": repo.is_private(),
        })
    }

    fn emit_selection(&mut self, repo: u64, action: &str) -> Result<()> {
        let mut payload = json!({
            "action": action,
            "repository_selection": "selected",
            "repositories_added": [],
            "repositories_removed": [],
        });
        payload[format!("repositories_{action}")] = json!([self.brief(repo)]);
        self.emit_installation(repo, "installation_repositories", payload)
    }

    /// Every App receives these, whatever it subscribes to.
    fn emit_installation(&mut self, repo: u64, event: &str, mut payload: Value) -> Result<()> {
        let id = self.installation_mut(repo)?.id;
        if event == "installation" {
            payload["repositories"] = self.repos_of(id).map(|repo| self.brief(repo)).collect();
        }
        let installation = &self.installations[&id];
        let envelope = json!({
            "installation": json::installation(self, installation),
            "sender": json::user(self, &installation.account),
        });
        self.enqueue(event, merged(payload, envelope));
        Ok(())
    }
}
