//! The repository's own agents and skills, as reviewers beside the built-in ones.

use super::{Panel, REVIEWERS_WRAP_UP_AT};
use crate::agent::Task;
use crate::policy::guest::Guest;
use crate::report::RoleFailure;

/// `ending` is a last sentence on the team's form of answer.
pub(crate) fn tasks<'a>(guests: &'a [Guest], ending: &'a str) -> impl Iterator<Item = (&'a Guest, Task)> {
    guests.iter().filter_map(move |guest| {
        let instructions =
            include_str!("guest.md").trim().replace("{area}", guest.area.as_ref().ok()?) + " " + ending;
        let (role, label) = (guest.role.clone().into(), guest.role.clone());
        Some((guest, Task { role, label, instructions, wrap_up_at: REVIEWERS_WRAP_UP_AT }))
    })
}

/// In bytes, for which a briefing must leave room.
pub(crate) fn longest_task(guests: &[Guest]) -> usize {
    tasks(guests, "").map(|(_, task)| task.instructions.len()).max().unwrap_or(0)
}

impl Panel<'_> {
    /// A role that the maintainers count on must not be missing in silence. Why it is, the settings' mistakes say.
    pub(crate) fn note_absent(&mut self, guests: &[Guest]) {
        let absent = guests.iter().filter(|guest| guest.area.is_err());
        self.report.failures.extend(absent.map(|guest| RoleFailure {
            role: guest.role.clone(),
            reason: "its definition could not be read".into(),
        }));
    }
}
