//! Checks whether branch protection stops the App from committing to a branch.

use serde::Deserialize;

use super::commits::in_path;
use super::{Client, Error, PullRef};

/// The ruleset rule types that still allow adding a commit to a branch. Some depend on the commit itself,
/// which GitHub then checks.
const RULES_THAT_ALLOW_COMMITS: [&str; 14] = [
    "non_fast_forward",
    "creation",
    "deletion",
    "required_linear_history",
    "required_signatures",
    "branch_name_pattern",
    "commit_message_pattern",
    "commit_author_email_pattern",
    "committer_email_pattern",
    "file_path_restriction",
    "file_extension_restriction",
    "max_file_path_length",
    "max_file_size",
    "copilot_code_review",
];

#[derive(Deserialize)]
struct Branch {
    /// True if the branch has classic protection or any ruleset rule.
    protected: bool,
    protection: Option<ClassicProtection>,
}

#[derive(Deserialize)]
struct ClassicProtection {
    #[serde(default)]
    enabled: bool,
}

#[derive(Deserialize)]
struct Rule {
    #[serde(rename = "type")]
    kind: String,
}

impl Client {
    /// Whether the branch rejects commits. Classic protection always counts: only admins can read its rules.
    pub(crate) async fn is_protected(&self, pull: &PullRef, branch: &str) -> Result<bool, Error> {
        let (repository, branch) = (pull.repository_path(), in_path(branch));
        let found: Option<Branch> = self.get_if_any(&format!("{repository}/branches/{branch}")).await?;
        let Some(found) = found.filter(|found| found.protected) else { return Ok(false) };
        if found.protection.is_some_and(|classic| classic.enabled) {
            return Ok(true);
        }
        let rules: Vec<Rule> = match self.list(&format!("{repository}/rules/branches/{branch}")).await {
            Err(Error::Refused { status: 403 | 404, .. }) => Vec::new(),
            rules => rules?,
        };
        Ok(rules.is_empty() || rules.iter().any(|rule| !RULES_THAT_ALLOW_COMMITS.contains(&&*rule.kind)))
    }
}
