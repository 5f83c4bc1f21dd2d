//! The JSON that REST answers and webhook payloads share. Fields may be left out; none is invented.

mod accounts;
mod checks;
mod commits;
mod deployments;
mod node_id;
mod pulls;

use serde_json::Value;

pub use accounts::{app, installation, permissions, repository, user};
pub use checks::{check_run, check_suite, job, workflow_run};
pub use commits::{commit, git_commit, git_ref};
pub use deployments::{deployment, deployment_status};
pub use node_id::Kind;
pub use pulls::{comment, file, issue, label, pull, reaction, review, review_comment, short_pull};

use super::world::World;
use super::world::pulls::Key;

/// One object with the fields of two.
pub fn merged(mut object: Value, more: Value) -> Value {
    if let (Some(object), Value::Object(more)) = (object.as_object_mut(), more) {
        object.extend(more);
    }
    object
}

impl World {
    pub fn api_url(&self, repo: u64) -> String {
        format!("{}/api/v3/repos/{}", self.url, self.repos[&repo].full_name())
    }

    pub fn web_url(&self, repo: u64) -> String {
        format!("{}/{}", self.url, self.repos[&repo].full_name())
    }

    pub fn issue_page(&self, key: Key) -> String {
        let section = if self.pulls.contains_key(&key) { "pull" } else { "issues" };
        format!("{}/{section}/{}", self.web_url(key.repo), key.number)
    }
}
