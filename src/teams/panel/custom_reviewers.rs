//! The repository's own agents and skills, as reviewers beside the built-in ones.

use super::{Panel, REVIEWERS_WRAP_UP_AT};
use crate::agent::Task;
use crate::policy::custom_reviewer::CustomReviewer;
use crate::report::RoleFailure;

/// Builds a task for each readable custom reviewer. `ending` is a last sentence on the answer's format.
pub(crate) fn tasks<'a>(
    custom_reviewers: &'a [CustomReviewer],
    ending: &'a str,
) -> impl Iterator<Item = (&'a CustomReviewer, Task)> {
    custom_reviewers.iter().filter_map(move |custom_reviewer| {
        let instructions =
            include_str!("custom-reviewer.md").trim().replace("{area}", custom_reviewer.area.as_ref().ok()?)
                + " "
                + ending;
        let (role, label) = (custom_reviewer.role.clone().into(), custom_reviewer.role.clone());
        Some((custom_reviewer, Task { role, label, instructions, wrap_up_at: REVIEWERS_WRAP_UP_AT }))
    })
}

/// Returns the length in bytes of the longest task, for which a briefing must leave room.
pub(crate) fn longest_task(custom_reviewers: &[CustomReviewer]) -> usize {
    tasks(custom_reviewers, "").map(|(_, task)| task.instructions.len()).max().unwrap_or(0)
}

impl Panel<'_> {
    /// Reports each unreadable custom reviewer as a failed role, as maintainers count on it. The cause is
    /// listed among the settings' mistakes.
    pub(crate) fn note_absent(&mut self, custom_reviewers: &[CustomReviewer]) {
        let absent = custom_reviewers.iter().filter(|custom_reviewer| custom_reviewer.area.is_err());
        self.report.failures.extend(absent.map(|custom_reviewer| RoleFailure {
            role: custom_reviewer.role.clone(),
            reason: "its definition could not be read".into(),
        }));
    }
}
