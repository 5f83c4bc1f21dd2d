//! A work item, such as a plan's phase: its instructions and its progress.

use serde::{Deserialize, Serialize};

use super::scope::{EditRight, EditScope};
use crate::agent::Dialogue;
use crate::repo::Edits;

pub(super) const MAX_FAILED_ROUNDS: usize = 3;

pub(crate) struct Instructions {
    /// The work item's index in the report's items.
    pub item: usize,
    /// A name such as `phase 2`. It is unique in the run, and holds no text from a model or a user.
    pub name: String,
    pub role: &'static str,
    /// The work to do, as prompt text.
    pub brief: String,
    pub scope: EditScope,
    /// Commands that have to succeed.
    pub conditions: Vec<String>,
    /// The trailer line for the commit message.
    pub trailer: String,
}

/// Why a round failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum RoundFailure {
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

impl RoundFailure {
    /// Returns a clause that completes "it is not done, because".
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

    /// Whether feedback could help the same implementer to succeed in another round.
    fn is_worth_a_round(self) -> bool {
        matches!(self, Self::RefusedEdits | Self::Conditions | Self::Objections | Self::Checks)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum ItemState {
    Due,
    /// The work item will be committed if the project's checks pass.
    Ready,
    /// The work item waits for a decision by the lead or a person.
    Stuck(RoundFailure),
    /// The work item was abandoned. The string is a sentence that says why.
    Left(String),
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct WorkItem {
    pub(super) state: ItemState,
    /// The item's edits, including those to shared files that it requests from the lead.
    pub(super) edits: Edits,
    /// Other work items' edits, which this item must see because they fail in combination.
    pub(super) beside: Edits,
    pub(super) dialogue: Dialogue,
    pub(super) summary: String,
    pub(super) rounds: usize,
    /// How many more rounds may fail.
    pub(super) chances: usize,
    /// Feedback for the agent's next round.
    pub(super) feedback: String,
    /// Files that the lead has added to the item's scope.
    pub(super) granted: Vec<String>,
    pub(super) has_had_ruling: bool,
    /// The failure in spite of which a person accepted the item.
    pub(super) waived: Option<RoundFailure>,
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
    /// Creates a work item whose agent continues an earlier conversation.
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

    /// Returns a follow-up work item for the same agent, on top of what it has committed.
    pub(crate) fn reopened(&self, feedback: String) -> Self {
        Self {
            rounds: self.rounds,
            feedback,
            summary: self.summary.clone(),
            ..Self::after(self.dialogue.clone())
        }
    }

    pub(super) fn fail(&mut self, trouble: RoundFailure, details: String) {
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

    /// Returns the edits that fall under `right`: the item's own, or those that it requests from the lead.
    pub(super) fn edits_by(&self, order: &Instructions, right: EditRight) -> Edits {
        let scope = self.scope(order);
        let edits = self.edits.iter().filter(|(path, _)| scope.right_to(path) == Ok(right));
        edits.map(|(path, splices)| (path.clone(), splices.clone())).collect()
    }
}
