//! Whether a branch takes a commit from the App.

use serde::Deserialize;

use super::commits::in_path;
use super::{Client, Error, PullRef};

/// The types of a ruleset's rules under which a commit can be added to a branch. Some depend on the commit,
/// which GitHub then judges.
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
    /// Any rule sets this, as classic protection does.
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
    /// What classic protection forbids is only told to an administrator, so it always counts.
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
