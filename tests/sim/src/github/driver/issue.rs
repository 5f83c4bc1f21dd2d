//! What people do to an issue. A pull request is one too: see [`Pull::as_issue`].

use std::sync::Arc;

use anyhow::Result;
use serde_json::json;

use super::{Posted, Pull, Repo};
use crate::github::server::Shared;
use crate::github::world::World;
use crate::github::world::pulls::Key;
use crate::github::{Comment, Delivery};

/// Each action waits until its webhooks have been answered.
#[derive(Clone)]
pub struct Issue {
    pub(super) shared: Arc<Shared>,
    pub(super) key: Key,
}

impl Repo {
    /// Opens an issue, and returns it with its `opened` webhook.
    pub async fn open_issue(
        &self,
        author: &str,
        title: &str,
        body: Option<&str>,
    ) -> Result<(Issue, Delivery)> {
        let open = |world: &mut World| {
            let key = world.add_issue(self.id, author, title.into(), body.map(str::to_owned));
            world.emit_issue(key, "opened", author, json!({})).map(|()| key)
        };
        let (key, delivery) = self.shared.act_and_deliver("issues", open).await?;
        Ok((Issue { shared: Arc::clone(&self.shared), key }, delivery))
    }
}

impl Pull {
    /// For editing, labelling and assigning. The webhooks are still `pull_request`.
    pub fn as_issue(&self) -> Issue {
        Issue { shared: Arc::clone(&self.shared), key: self.key }
    }
}

impl Issue {
    pub fn number(&self) -> u64 {
        self.key.number
    }

    async fn change(&self, action: impl FnOnce(&mut World) -> Result<()>) -> Result<Delivery> {
        let is_pull = self.shared.world().pulls.contains_key(&self.key);
        self.shared.announce(if is_pull { "pull_request" } else { "issues" }, action).await
    }

    pub async fn edit(&self, sender: &str, title: &str, body: Option<&str>) -> Result<Delivery> {
        self.change(|world| world.edit_issue(self.key, sender, title, body)).await
    }

    pub async fn label(&self, sender: &str, name: &str) -> Result<Delivery> {
        self.change(|world| world.set_label(self.key, sender, name, true)).await
    }

    pub async fn unlabel(&self, sender: &str, name: &str) -> Result<Delivery> {
        self.change(|world| world.set_label(self.key, sender, name, false)).await
    }

    pub async fn assign(&self, sender: &str, login: &str) -> Result<Delivery> {
        self.change(|world| world.assign(self.key, sender, login)).await
    }

    pub async fn close(&self, sender: &str) -> Result<Delivery> {
        self.change(|world| world.set_open(self.key, false, sender)).await
    }

    pub async fn reopen(&self, sender: &str) -> Result<Delivery> {
        self.change(|world| world.set_open(self.key, true, sender)).await
    }

    pub async fn comment(&self, author: &str, body: &str) -> Result<Posted> {
        let write = |world: &mut World| Ok(world.add_comment(self.key, author, body)?);
        let (id, delivery) = self.shared.act_and_deliver("issue_comment", write).await?;
        Ok(Posted { id, delivery })
    }

    /// Oldest first.
    pub fn comments(&self) -> Vec<Comment> {
        self.shared.world().comments_on(self.key).cloned().collect()
    }
}
