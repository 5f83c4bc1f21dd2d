//! Who is calling, and what they may do to a repository.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::World;
use super::pulls::Key;
use super::repos::Repository;
use super::tokens::Grant;
use crate::github::refusal::{Refusal, Result};

/// An App's permissions by name, such as `contents` or `pull_requests`.
pub type Permissions = BTreeMap<String, Level>;

#[derive(Clone, Copy, Debug, Deserialize, Eq, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Read,
    Write,
}

/// A person's role on a repository.
#[derive(Clone, Copy, Debug, Deserialize, Eq, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Read,
    Triage,
    Write,
    Maintain,
    Admin,
}

#[derive(Clone)]
pub enum Caller {
    Anonymous,
    /// The App itself, by its JWT.
    App,
    Account {
        login: String,
        grant: Grant,
    },
}

impl Caller {
    pub fn login(&self) -> Result<&str> {
        match self {
            Self::Account { login, .. } => Ok(login),
            Self::Anonymous => Err(Refusal::new(401, "Requires authentication")),
            Self::App => Err(Refusal::new(401, "Bad credentials")),
        }
    }

    pub fn is(&self, login: &str) -> bool {
        matches!(self, Self::Account { login: own, .. } if own == login)
    }

    pub fn is_installation(&self) -> bool {
        matches!(self.grant(), Some(Grant::Installation(_)))
    }

    /// Whether the token is the App's, be it an installation's or one that acts for a person.
    pub fn is_app(&self) -> bool {
        matches!(self.grant(), Some(Grant::Installation(_) | Grant::User { .. }))
    }

    pub fn grant(&self) -> Option<&Grant> {
        match self {
            Self::Account { grant, .. } => Some(grant),
            Self::Anonymous | Self::App => None,
        }
    }
}

impl World {
    /// Checks that the caller may use a permission on a repository. One that is out of sight gives 404.
    pub fn authorize(&self, caller: &Caller, repo: u64, permission: &str, level: Level) -> Result<()> {
        let repo = &self.repos[&repo];
        if repo.deleted {
            return Err(Refusal::not_found());
        }
        if !repo.is_private() && level == Level::Read && !matches!(caller, Caller::App) {
            return Ok(());
        }
        if repo.is_private() && matches!(caller, Caller::Anonymous) {
            return Err(Refusal::not_found());
        }
        let login = caller.login()?;
        if !caller.is_installation() {
            let role = repo.role(login);
            if repo.is_private() && role.is_none() {
                return Err(Refusal::not_found());
            }
            // Anyone who can see a repository can comment and review.
            if level == Level::Write
                && !matches!(permission, "issues" | "pull_requests")
                && role < Some(Role::Write)
            {
                return Err(Refusal::new(403, "Must have push access to repository"));
            }
        }
        let granted = match caller.grant() {
            Some(Grant::Personal) => return Ok(()),
            grant => grant.and_then(|grant| self.app_permissions(grant, repo)),
        };
        match granted {
            None if repo.is_private() => Err(Refusal::not_found()),
            Some(granted) if permission == "metadata" || granted.get(permission) >= Some(&level) => Ok(()),
            _ => {
                let level = if level == Level::Read { "read" } else { "write" };
                Err(Refusal::new(403, "Resource not accessible by integration")
                    .header("x-accepted-github-permissions", format!("{permission}={level}")))
            }
        }
    }

    /// What the App may do to a repository through a token, if the token reaches it.
    fn app_permissions<'a>(&'a self, grant: &'a Grant, repo: &Repository) -> Option<&'a Permissions> {
        let installation =
            self.installations.get(&repo.installation?).filter(|it| it.suspended_at.is_none())?;
        match grant {
            Grant::Installation(scope) => {
                let listed = scope.repository_ids.as_ref().is_none_or(|ids| ids.contains(&repo.id));
                (scope.installation == installation.id && listed).then_some(&scope.permissions)
            }
            Grant::User { repository } => {
                repository.is_none_or(|id| id == repo.id).then_some(&installation.permissions)
            }
            Grant::Personal => None,
        }
    }

    /// Checks that the caller wrote something, or may edit what others wrote.
    pub fn authorize_edit(&self, caller: &Caller, repo: u64, author: &str) -> Result<()> {
        if caller.is_installation()
            || caller.is(author)
            || self.repos[&repo].role(caller.login()?) >= Some(Role::Write)
        {
            Ok(())
        } else {
            Err(Refusal::new(403, "Must have push access to repository"))
        }
    }

    /// Resolving a thread takes write access to the code, except for the pull request's author in person.
    pub fn authorize_resolving(&self, caller: &Caller, pull: Key) -> Result<()> {
        self.authorize(caller, pull.repo, "pull_requests", Level::Write)?;
        if matches!(caller.grant(), Some(Grant::Personal)) && caller.is(&self.issues[&pull].author) {
            return Ok(());
        }
        self.authorize(caller, pull.repo, "contents", Level::Write)
    }

    pub fn authorize_drafting(&self, caller: &Caller) -> Result<()> {
        if matches!(caller.grant(), Some(Grant::User { .. })) && !self.switches.user_tokens_can_draft {
            return Err(Refusal::new(403, "Resource not accessible by integration"));
        }
        Ok(())
    }

    /// A person needs write access to dismiss a review, even their own.
    pub fn authorize_dismissing(&self, caller: &Caller, repo: u64) -> Result<()> {
        if caller.is_installation() || self.repos[&repo].role(caller.login()?) >= Some(Role::Write) {
            Ok(())
        } else {
            Err(Refusal::new(403, "Must have push access to repository"))
        }
    }
}
