//! The rules that rulesets put on a branch.

use serde::{Deserialize, Serialize};

use super::World;
use crate::github::refusal::{Refusal, Result};

/// A rule's `type`.
#[derive(Clone, Copy, Debug, Deserialize, Eq, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    /// Forbids force-pushes.
    NonFastForward,
    Deletion,
    /// Forbids every push.
    Update,
    /// Changes must come through a pull request.
    PullRequest,
}

impl World {
    pub fn rules_of(&self, repo: u64, branch: &str) -> impl Iterator<Item = Rule> {
        self.repos[&repo].rules.get(branch).into_iter().flatten().copied()
    }

    /// Checks a move of the ref `name` to the commit `after`, or with `None` its deletion.
    pub fn check_rules(&self, repo: u64, name: &str, after: Option<&str>) -> Result<()> {
        let Some(branch) = name.strip_prefix("refs/heads/") else { return Ok(()) };
        let git = &self.repos[&repo].git;
        let is_forced = |after| git.tip(branch).is_some_and(|before| !git.is_ancestor(&before, after));
        let violation = self.rules_of(repo, branch).find_map(|rule| match (rule, after) {
            (Rule::Deletion, None) => Some("Cannot delete this branch"),
            (Rule::NonFastForward, Some(after)) if is_forced(after) => {
                Some("Cannot force-push to this branch")
            }
            (Rule::Update, Some(_)) => Some("Cannot update this protected ref."),
            (Rule::PullRequest, Some(_)) => Some("Changes must be made through a pull request."),
            _ => None,
        });
        violation
            .map_or(Ok(()), |why| Err(Refusal::new(422, format!("Repository rule violations found: {why}"))))
    }
}
