//! Parses a plan: phases under headings, a story file's tasks, or a plain list of steps.

mod dependencies;
mod fields;
mod headings;
mod outside;
mod shell;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use super::{front_matter, markdown};
use crate::util::text::{clip, digest, listed};

pub(crate) const FOLDERS: [&str; 2] = [".conclave/plans", ".turbo/plans"];
const MAX_PHASES: usize = 100;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub is_done: bool,
    /// The phases in document order, which is not always the order of their numbers.
    pub phases: Vec<Phase>,
    /// Sentences that tell a person how the plan was interpreted.
    pub notes: Vec<String>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Phase {
    /// The phase's id if all ids in the plan are whole numbers, or else its 1-based position.
    pub number: u32,
    /// The id from the plan, such as `2b` or `EPIC-01.F-01.T-02`.
    pub id: String,
    pub title: String,
    pub objective: String,
    pub steps: Vec<String>,
    /// The files, folders and globs that the phase may edit.
    pub files: Vec<String>,
    pub depends_on: Vec<u32>,
    pub conditions: Vec<String>,
    /// The commands in `conditions` that only have to succeed.
    pub commands: Vec<String>,
    /// Whether the plan marks this phase as done.
    pub is_done: bool,
    /// The full text of the phase's section.
    pub text: String,
}

/// Why a plan is invalid. Each message completes "the plan cannot be carried out:".
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Fault {
    #[error("it has no phases, under headings such as `## Phase 1: Name`, and no list of steps")]
    Empty,
    #[error("it has over {MAX_PHASES} phases; split it up")]
    TooLong,
    #[error("the section \"{}\" has files and steps, but is not headed as a phase, so it would be left out", clip(.0, 80))]
    Stray(String),
    #[error("two phases are called {0}")]
    Twins(String),
    #[error("phase {phase} depends on \"{}\", which is no phase of this plan", clip(.on, 80))]
    UnknownDependency { phase: String, on: String },
    #[error("its dependencies form a cycle: phase {}", .0.join(" needs phase "))]
    Cycle(Vec<String>),
    #[error("phase {phase} has a step that commits or pushes, \"{}\". Conclave makes the commits, so take it out", clip(.step, 80))]
    Commits { phase: String, step: String },
    #[error("phase {phase} lists `{path}`, which is outside the repository")]
    Outside { phase: String, path: String },
}

impl Phase {
    /// Returns a digest that identifies the phase for as long as it asks for the same work.
    pub(crate) fn fingerprint(&self) -> String {
        let parts =
            [&self.id, &self.title, &self.objective].into_iter().chain(&self.steps).map(String::as_str);
        let parts =
            parts.chain(self.files.iter().filter_map(|path| path.trim_end_matches('/').rsplit('/').next()));
        digest(parts.map(str::to_lowercase))
    }
}

pub(crate) fn is_done(text: &str) -> bool {
    front_matter::field(text, "status").is_some_and(|status| fields::means_done(&status))
}

pub(crate) fn read(text: &str) -> Result<Plan, Fault> {
    let (rows, lines) = (markdown::rows(text), markdown::lines(text));
    let (mut phases, mut needs) = (Vec::<Phase>::new(), Vec::new());
    let sections = headings::sections(&lines);
    for section in &sections {
        let found = fields::read(section.lines, section.is_whole_plan);
        let last = section.lines.last().map_or(section.row, |line| line.row);
        let text = Vec::from_iter(rows[section.row..=last].iter().map(|row| row.trim_end())).join("\n");
        let mut phase = Phase { id: section.id.clone(), title: section.title.clone(), text, ..found.phase };
        phase.is_done |= section.is_done;
        if section.is_whole_plan && phase.steps.is_empty() {
            return Err(Fault::Empty);
        }
        if phases.iter().any(|other| other.id == phase.id) {
            return Err(Fault::Twins(phase.id));
        }
        let title = Some(&phase.title).filter(|_| !section.is_whole_plan);
        if let Some(step) =
            title.into_iter().chain(&phase.steps).chain(&found.code).find(|step| shell::commits(step))
        {
            return Err(Fault::Commits { step: step.clone(), phase: phase.id });
        }
        if let Some(path) =
            phase.files.iter().find(|path| path.split('/').any(|name| name == ".." || name == "~"))
        {
            return Err(Fault::Outside { path: path.clone(), phase: phase.id });
        }
        // A plan that is a single list of steps can only depend on things outside the plan.
        needs.push(if section.is_whole_plan {
            Vec::new()
        } else {
            [found.needs, section.needs.clone()].concat()
        });
        phases.push(phase);
    }
    match phases.len() {
        0 => return Err(Fault::Empty),
        1..=MAX_PHASES => {}
        _ => return Err(Fault::TooLong),
    }
    if !sections[0].is_whole_plan {
        outside::take_in(&lines, &sections, &mut phases, &mut needs)?;
    }
    let own: Option<Vec<u32>> = phases.iter().map(|phase| phase.id.parse().ok()).collect();
    let numbers = own.unwrap_or_else(|| (1..).take(phases.len()).collect());
    phases.iter_mut().zip(numbers).for_each(|(phase, number)| phase.number = number);

    let (foreign, mut notes) = (dependencies::resolve(&mut phases, &needs)?, Vec::new());
    if !foreign.is_empty() {
        notes.push(format!("What it needs of other epics is taken to be done: {}.", listed(foreign, "and")));
    }
    if phases.len() > 1 && needs.iter().all(Vec::is_empty) {
        notes.push("No phase has `Depends on:`, so they are taken to be independent.".to_owned());
    }
    Ok(Plan { is_done: is_done(text), phases, notes })
}
