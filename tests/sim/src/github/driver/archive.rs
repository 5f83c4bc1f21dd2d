//! Saving this GitHub's state, and restoring it in another.

use std::sync::Arc;

use anyhow::Result;

use super::{GitHub, Issue, Repo};
use crate::github::Archive;

impl GitHub {
    pub fn archive(&self) -> Result<Archive> {
        self.shared.world().archive()
    }

    /// Replaces all repositories, accounts and tokens, so earlier handles must not be used again. The App's
    /// credentials stay, and no webhook is sent.
    pub fn restore(&self, archive: Archive) -> Result<()> {
        self.shared.world().restore(archive)
    }
}

impl Repo {
    /// The first issue or pull request with this title.
    pub fn issue_titled(&self, title: &str) -> Option<Issue> {
        let world = self.shared.world();
        let (key, _) = world.issues.iter().find(|(key, it)| key.repo == self.id && it.title == title)?;
        Some(Issue { shared: Arc::clone(&self.shared), key: *key })
    }
}
