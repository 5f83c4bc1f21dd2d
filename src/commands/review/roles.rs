//! The review's roles, and the task that each is given. The prompts are in `prompts/`.

use std::sync::LazyLock;

use crate::agent::Task;
use crate::policy::role;
use crate::teams::panel::{self, CHALLENGER, Candidate, FOLLOW_UP, REVIEWERS_WRAP_UP_AT, label, listing};

pub(super) static SYSTEM: LazyLock<String> =
    LazyLock::new(|| panel::system(include_str!("prompts/system.md")));

pub(super) const SOLO: &str = role::REVIEWER;
pub(super) const TICKETS: &str = role::TICKET_COMPLIANCE;
const LEAD: &str = role::SENIOR_LEAD;

// The share of the run's budget at which each role must wrap up.
const LEAD_WRAPS_UP_AT: f64 = 0.75;
const CHALLENGER_WRAPS_UP_AT: f64 = 0.9;
const FOLLOW_UP_WRAPS_UP_AT: f64 = 0.9;

pub(super) struct Specialist {
    pub name: &'static str,
    area: &'static str,
}

macro_rules! specialists {
    ($($name:literal),*) => {
        [$(Specialist { name: $name, area: include_str!(concat!("prompts/", $name, ".md")) }),*]
    };
}

pub(super) const SPECIALISTS: [Specialist; 7] = specialists![
    "code-quality",
    "security",
    "performance",
    "best-practices",
    "qa-coverage",
    "qa-consistency",
    "documentation"
];

pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    role::optional_in_review().chain([SOLO, LEAD, CHALLENGER, FOLLOW_UP])
}

impl Specialist {
    pub(super) fn review(&self) -> Task {
        let instructions = include_str!("prompts/specialist.md").replace("{area}", self.area.trim());
        Task {
            role: self.name.into(),
            label: self.name.into(),
            instructions,
            wrap_up_at: REVIEWERS_WRAP_UP_AT,
        }
    }

    pub(super) fn reconsider(&self, entries: &[&Candidate]) -> Task {
        let prompt = include_str!("prompts/dispute.md").replace("{area}", self.area.trim());
        let instructions = prompt.replace("{findings}", &listing(entries, true));
        Task {
            role: self.name.into(),
            label: format!("{} (dispute)", self.name),
            instructions,
            wrap_up_at: LEAD_WRAPS_UP_AT,
        }
    }
}

pub(super) fn solo(specialists: &[&Specialist], tickets: Option<&str>) -> Task {
    let areas: Vec<&str> =
        specialists.iter().map(|specialist| specialist.area).chain(tickets).map(str::trim).collect();
    let instructions = include_str!("prompts/solo.md").replace("{areas}", &areas.join("\n\n"));
    Task { role: SOLO.into(), label: SOLO.into(), instructions, wrap_up_at: REVIEWERS_WRAP_UP_AT }
}

pub(super) fn tickets(tickets: &str) -> Task {
    let instructions = format!(
        "Others look for defects, so leave `findings` empty and set `overview` to null.\n\n{tickets}"
    );
    Task { role: TICKETS.into(), label: TICKETS.into(), instructions, wrap_up_at: REVIEWERS_WRAP_UP_AT }
}

pub(super) fn lead(number: usize, entries: &[&Candidate]) -> Task {
    let instructions = include_str!("prompts/senior-lead.md").replace("{findings}", &listing(entries, true));
    Task { role: LEAD.into(), label: label(LEAD, number), instructions, wrap_up_at: LEAD_WRAPS_UP_AT }
}

pub(super) fn ruling(entries: &[&Candidate]) -> Task {
    let instructions = include_str!("prompts/ruling.md").replace("{findings}", &listing(entries, true));
    Task { role: LEAD.into(), label: format!("{LEAD} (ruling)"), instructions, wrap_up_at: LEAD_WRAPS_UP_AT }
}

/// The challenger is not told who raised a finding or what others said of it, so it judges independently.
pub(super) fn challenger(number: usize, entries: &[&Candidate]) -> Task {
    let instructions = include_str!("prompts/challenger.md").replace("{findings}", &listing(entries, false));
    Task {
        role: CHALLENGER.into(),
        label: label(CHALLENGER, number),
        instructions,
        wrap_up_at: CHALLENGER_WRAPS_UP_AT,
    }
}

pub(super) fn follow_up(number: usize, points: &str) -> Task {
    let instructions = include_str!("prompts/follow-up.md").replace("{points}", points);
    Task {
        role: FOLLOW_UP.into(),
        label: label(FOLLOW_UP, number),
        instructions,
        wrap_up_at: FOLLOW_UP_WRAPS_UP_AT,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_settings_know_each_specialist() {
        assert_eq!(SPECIALISTS.map(|specialist| specialist.name), role::SPECIALISTS);
    }
}
