//! One piece of work, such as a phase: what is ordered, and how far it has got.

use serde::{Deserialize, Serialize};

use super::scope::{EditRight, EditScope};
use crate::agent::Dialogue;
use crate::repo::Edits;

pub(super) const MAX_FAILED_ROUNDS: usize = 3;

pub(crate) struct Instructions {
    /// Its position among the report's items.
    pub item: usize,
    /// Such as `phase 2`. It is one of a kind in its run, and in the program's words.
    pub name: String,
    pub role: &'static str,
    /// What is to be done, as a task shows it.
    pub brief: String,
    pub scope: EditScope,
    /// Commands that have to succeed.
    pub conditions: Vec<String>,
    /// For the commit's message.
    pub trailer: String,
}

/// Why a round failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Trouble {
    Unfinished,
    Obstacle,
    Idle,
    RefusedEdits,
    Conditions,
    Objections,
    Unreviewed,
    SharedFiles,
    Checks,
}

impl Trouble {
    /// As the end of "it is not done, because".
    pub(super) fn words(self) -> &'static str {
        match self {
            Self::Unfinished => "its implementer did not finish",
            Self::Obstacle => "its implementer met an obstacle",
            Self::Idle => "its implementer made no edit",
            Self::RefusedEdits => "some of its edits were refused",
            Self::Conditions => "an exit condition does not hold",
            Self::Objections => "its review has objections",
            Self::Unreviewed => "it could not be reviewed",
            Self::SharedFiles => "the lead did not make the edits that it asked for",
            Self::Checks => "the project's checks fail with it",
        }
    }

    /// Whether the same implementer may do better, once it is told.
    fn is_worth_a_round(self) -> bool {
        matches!(self, Self::RefusedEdits | Self::Conditions | Self::Objections | Self::Checks)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum ItemState {
    Due,
    /// It is to be committed, if the project's checks pass.
    Ready,
    /// It waits for the lead or a person.
    Stuck(Trouble),
    /// With why, as a sentence.
    Left(String),
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct WorkItem {
    pub(super) state: ItemState,
    /// With those that it asks of the lead.
    pub(super) edits: Edits,
    /// Others' edits, which it has to see because they fail together.
    pub(super) beside: Edits,
    pub(super) dialogue: Dialogue,
    pub(super) summary: String,
    pub(super) rounds: usize,
    /// How many more rounds may fail.
    pub(super) chances: usize,
    /// What its next round is told.
    pub(super) feedback: String,
    /// Files that the lead has added to its scope.
    pub(super) granted: Vec<String>,
    pub(super) has_had_ruling: bool,
    /// What a person has taken it in spite of.
    pub(super) waived: Option<Trouble>,
    /// A sentence for each exit condition that could not be run.
    pub(super) unchecked: String,
    /// Sentences for the report.
    pub(super) remark: String,
}

impl Default for WorkItem {
    fn default() -> Self {
        Self::after(Dialogue::default())
    }
}

impl WorkItem {
    /// For an agent that has studied the matter already.
    pub(crate) fn after(dialogue: Dialogue) -> Self {
        let (edits, beside, summary, feedback, granted, remark) = Default::default();
        Self {
            state: ItemState::Due,
            edits,
            beside,
            dialogue,
            summary,
            rounds: 0,
            chances: MAX_FAILED_ROUNDS,
            feedback,
            granted,
            has_had_ruling: false,
            waived: None,
            unchecked: String::new(),
            remark,
        }
    }

    /// Further work for the same agent, on top of what it has committed.
    pub(crate) fn reopened(&self, feedback: String) -> Self {
        Self {
            rounds: self.rounds,
            feedback,
            summary: self.summary.clone(),
            ..Self::after(self.dialogue.clone())
        }
    }

    pub(super) fn fail(&mut self, trouble: Trouble, details: String) {
        self.chances = self.chances.saturating_sub(1);
        self.feedback = details;
        self.state = if self.chances > 0 && trouble.is_worth_a_round() {
            ItemState::Due
        } else {
            ItemState::Stuck(trouble)
        };
    }

    pub(super) fn scope(&self, order: &Instructions) -> EditScope {
        let mut scope = order.scope.clone();
        if !scope.own.is_empty() {
            scope.own.extend_from_slice(&self.granted);
        }
        scope
    }

    /// Those that it may make itself, or those that it asks for.
    pub(super) fn edits_by(&self, order: &Instructions, right: EditRight) -> Edits {
        let scope = self.scope(order);
        let edits = self.edits.iter().filter(|(path, _)| scope.right_to(path) == Ok(right));
        edits.map(|(path, splices)| (path.clone(), splices.clone())).collect()
    }
}
