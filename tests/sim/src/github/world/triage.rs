//! Titles, descriptions, labels, assignees and the like.

use anyhow::{Context, Result, ensure};
use serde_json::json;

use super::World;
use super::pulls::Key;
use crate::github::json;

impl World {
    pub fn edit_issue(&mut self, key: Key, sender: &str, title: &str, body: Option<&str>) -> Result<()> {
        let (issue, mut changes) = (self.issue_mut(key), json!({}));
        if issue.title != title {
            changes["title"] = json!({ "from": std::mem::replace(&mut issue.title, title.into()) });
        }
        if issue.body.as_deref() != body {
            let before = std::mem::replace(&mut issue.body, body.map(str::to_owned));
            changes["body"] = json!({ "from": before.unwrap_or_default() });
        }
        ensure!(changes != json!({}), "the edit changes nothing");
        self.emit_issue(key, "edited", sender, json!({ "changes": changes }))
    }

    /// Changes a pull request's base branch, and so its diff, without a `synchronize`.
    pub fn retarget(&mut self, key: Key, sender: &str, base: &str) -> Result<()> {
        self.repos[&key.repo].git.tip(base).with_context(|| format!("there is no branch {base}"))?;
        let pull = self.pull_mut(key);
        let from = json!({ "ref": { "from": pull.base_ref }, "sha": { "from": pull.base_sha } });
        pull.base_ref = base.into();
        let head = pull.head_sha.clone();
        self.set_head(key, &head)?;
        self.emit_issue(key, "edited", sender, json!({ "changes": { "base": from } }))
    }

    pub fn set_label(&mut self, key: Key, sender: &str, name: &str, present: bool) -> Result<()> {
        let labels = &mut self.issue_mut(key).labels;
        let changed = if present { labels.insert(name.into()) } else { labels.remove(name) };
        ensure!(changed, "the label {name} is in that state already");
        let action = if present { "labeled" } else { "unlabeled" };
        self.emit_issue(key, action, sender, json!({ "label": json::label(self, key.repo, name) }))
    }

    pub fn assign(&mut self, key: Key, sender: &str, login: &str) -> Result<()> {
        let login = self.account(login).login.clone();
        ensure!(self.issue_mut(key).assignees.insert(login.clone()), "{login} is assigned already");
        self.emit_issue(key, "assigned", sender, json!({ "assignee": json::user(self, &login) }))
    }

    pub fn request_review(&mut self, key: Key, sender: &str, login: &str) -> Result<()> {
        let login = self.account(login).login.clone();
        self.pull_mut(key).requested_reviewers.insert(login.clone());
        self.emit_issue(
            key,
            "review_requested",
            sender,
            json!({ "requested_reviewer": json::user(self, &login) }),
        )
    }
}
