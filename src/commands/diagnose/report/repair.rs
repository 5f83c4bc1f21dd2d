//! The result of fixing a diagnosis, and each format in which it is shown.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Cause;
use crate::commands::fix;
use crate::commands::fix::report::{FixReport, TRAILER, formats, posts};
use crate::finding::proof::Proof;
use crate::model::Usage;
use crate::repo::{Edits, GitError, Revision, Sha, Tree};
use crate::report::document::{self, Block, paragraph};
use crate::report::fit::{MAX_BODY_LEN, fit, folded};
use crate::report::{self, json, proof, sentences};
use crate::util::escape;
use crate::util::text::count;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Repair {
    /// One step for each cause, in order.
    pub steps: Vec<RepairStep>,
    pub model: Option<String>,
    pub usage: Usage,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct RepairStep {
    pub number: usize,
    root_cause: String,
    /// The last round's fix. Its edits apply to the code with the earlier causes fixed.
    pub attempt: FixReport,
    pub rounds: usize,
    /// The result of trying to reproduce the cause, if that gave no failing test.
    pub untested: Option<Proof>,
    /// Why the cause is not fixed, worded to follow "not fixed, because". It may hold a model's text.
    pub obstacle: Option<String>,
    /// Whether the cause's test failed earlier, and passes without a fix of its own.
    pub is_gone: bool,
}

impl RepairStep {
    pub(crate) fn new(number: usize, cause: &Cause, head: &Sha) -> Self {
        let attempt = FixReport::new(head.clone(), Vec::new(), Vec::new(), Edits::new());
        Self {
            number,
            root_cause: cause.root_cause.clone(),
            attempt,
            rounds: 0,
            untested: None,
            obstacle: None,
            is_gone: false,
        }
    }

    /// Returns the commit message. It holds no model text, which could close an issue or skip CI.
    pub(crate) fn commit_message(&self) -> String {
        let row = |path: &String| format!("- {}\n", fix::report::escape_path(path));
        let rows = String::from_iter(self.attempt.edits.keys().map(row));
        format!("Fix cause {0} of Conclave's diagnosis\n\n{rows}\n{TRAILER}: cause {0}\n", self.number)
    }

    fn blocks(&self) -> Vec<Block> {
        let mut blocks = Vec::from_iter(paragraph(&format!("Cause {}.", self.number), &self.root_cause));
        let rounds =
            if self.rounds > 1 { format!(" after {}", count(self.rounds, "round")) } else { String::new() };
        blocks.extend(
            self.obstacle
                .as_ref()
                .and_then(|why| paragraph(&format!("Not fixed{rounds},"), &format!("because {why}."))),
        );
        blocks.extend(self.untested.iter().flat_map(proof::observed));
        blocks
    }
}

impl Repair {
    pub(crate) fn fixed(&self) -> impl Iterator<Item = &RepairStep> {
        self.steps.iter().filter(|step| step.obstacle.is_none())
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.fixed().count() > 0 && self.steps.iter().all(|step| step.obstacle.is_none() || step.is_gone)
    }

    /// Returns a revision for each step that has edits, on top of the earlier steps that succeeded.
    pub(crate) async fn revisions(&self, start: &Tree) -> Result<Vec<(&RepairStep, Revision)>, GitError> {
        let mut revisions: Vec<(&RepairStep, Revision)> = Vec::new();
        for step in self.steps.iter().filter(|step| !step.attempt.edits.is_empty()) {
            let last = revisions.iter().rfind(|(step, _)| step.obstacle.is_none());
            let revision =
                last.map_or(start, |(_, last)| &last.snapshot.tree).revise(&step.attempt.edits).await?;
            revisions.push((step, revision));
        }
        Ok(revisions)
    }

    /// Says how much was fixed, in words that follow "Fixed": "the cause", or "2 of 3 causes".
    pub(crate) fn extent(&self) -> String {
        match (self.fixed().count(), self.steps.len()) {
            (_, 1) => "the cause".to_owned(),
            (fixed, all) if fixed == all => count(all, "cause"),
            (fixed, all) => format!("{fixed} of {}", count(all, "cause")),
        }
    }

    /// Renders the repair as Markdown, with each of the `patches` under its step. `opening` must be escaped.
    pub(crate) fn markdown(&self, opening: &str, patches: &[&(&RepairStep, Revision)]) -> String {
        let room = MAX_BODY_LEN * 9 / 10 / self.steps.len().max(1);
        let section = |step: &RepairStep| {
            let mut parts = posts::account(&document::markdown(&step.blocks(), None, room), &step.attempt);
            if let Some((_, revision)) = patches.iter().find(|(patched, _)| patched.number == step.number) {
                let label =
                    if step.obstacle.is_some() { "The last attempt, as a patch" } else { "The patch" };
                parts
                    .insert(parts.len().min(2), folded(label, &report::fit::patch_block(revision, room / 2)));
            }
            fit(parts, "\n\n", room)
        };
        let spending = self.spending().map(|spending| format!("<sub>{}</sub>", escape::line(&spending)));
        Vec::from_iter([opening.to_owned()].into_iter().chain(self.steps.iter().map(section)).chain(spending))
            .join("\n\n")
    }

    pub(crate) fn text(&self) -> String {
        let section = |step: &RepairStep| {
            format!("{}\n\n{}", document::text(&step.blocks()), formats::text(&step.attempt))
                .trim_end()
                .to_owned()
        };
        Vec::from_iter(self.steps.iter().map(section).chain(self.spending())).join("\n\n") + "\n"
    }

    pub(crate) fn json(&self) -> Value {
        let step = |step: &RepairStep| {
            let attempt = formats::json(&step.attempt);
            json!({
                "cause": step.number,
                "fixed": step.obstacle.is_none(),
                "reason": step.obstacle,
                "rounds": step.rounds,
                "files": Vec::from_iter(step.attempt.edits.keys()),
                "commands": attempt["commands"],
                "approved": attempt["approved"],
                "objections": attempt["objections"],
            })
        };
        json!({ "causes": self.steps.iter().map(step).collect::<Value>(), "usage": json::usage(&self.usage) })
    }

    fn spending(&self) -> Option<String> {
        sentences::spent(self.model.as_deref(), &self.usage)
    }
}
