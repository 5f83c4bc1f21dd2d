//! The result of a gate, and each format in which it is shown.

pub(super) mod check;
pub(crate) mod formats;
mod sentences;

use serde::{Deserialize, Serialize};

use crate::conversation::Dismissal;
use crate::finding::{Concern, Finding};
use crate::repo::Sha;
use crate::report::{Report, Status};

/// A gate's result. It is stored until the pull request's next gate, so a new field needs a default.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct GateReport {
    /// The files that were read, and the cost. Its `findings` list is empty; see `items`.
    pub run: Report,
    /// Every item that is not fixed at this commit, whether new or carried over.
    pub items: Vec<GateItem>,
    /// Earlier items that this run found to be gone.
    pub fixed: Vec<Finding>,
    /// Former blockers whose lines are unchanged, but which a fix elsewhere has made harmless.
    #[serde(default)]
    pub dormant: Vec<GateItem>,
    /// The names of the reviewers that this run asked.
    pub reviewers: Vec<String>,
    pub fail_on: Vec<Concern>,
    pub hold: Option<Hold>,
    /// Whether no model is configured, other than deliberately with `CONCLAVE_MODEL=none`.
    pub lacks_model: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct GateItem {
    pub finding: Finding,
    pub arbitration: Option<Arbitration>,
    /// The URL of the review's comment on the same problem, whose number this item shares.
    pub url: Option<String>,
    pub dismissal: Option<Dismissal>,
    /// The state of the code when the item was last confirmed.
    pub seen: Seen,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Seen {
    /// A hash of the lines at and around the item.
    pub near: String,
    pub tree: Sha,
    /// A hash of the diff, which a rebase does not alter.
    #[serde(default)]
    pub change: String,
}

/// How several overlapping fixes were resolved into one item.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Arbitration {
    pub reason: String,
    /// Whether the fixes were merged. If false, this item was chosen over `others`.
    pub is_merged: bool,
    pub others: Vec<Finding>,
}

/// Why a model may not read a pull request until a user asks for it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Hold {
    Draft,
    Paused,
    Outsider,
    Bot(String),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum GateVerdict {
    Passed,
    Blocked,
    /// The gate could not do all of its work.
    Incomplete,
    Held,
}

impl GateItem {
    /// Returns the item's own finding, and those that it won over or was merged with in arbitration.
    pub(crate) fn findings(&self) -> impl Iterator<Item = &Finding> {
        std::iter::once(&self.finding).chain(self.arbitration.iter().flat_map(|how| &how.others))
    }

    pub(crate) fn is_open_fix(&self) -> bool {
        self.finding.is_fix() && self.dismissal.is_none()
    }

    pub(crate) fn fix_concerns(&self) -> impl Iterator<Item = Concern> {
        self.findings().flat_map(Finding::fix_concerns)
    }

    pub(crate) fn blocks(&self, fail_on: &[Concern]) -> bool {
        self.is_open_fix() && self.fix_concerns().any(|concern| fail_on.contains(&concern))
    }
}

impl GateReport {
    pub(crate) fn blockers(&self) -> impl Iterator<Item = &GateItem> {
        self.items.iter().filter(|item| item.blocks(&self.fail_on))
    }

    pub(crate) fn open(&self) -> impl Iterator<Item = &GateItem> {
        self.items.iter().filter(|item| item.dismissal.is_none())
    }

    pub(crate) fn verdict(&self) -> GateVerdict {
        match self.run.status {
            _ if self.hold.is_some() => GateVerdict::Held,
            Status::Partial | Status::Failed => GateVerdict::Incomplete,
            _ if self.lacks_model => GateVerdict::Incomplete,
            _ if self.blockers().next().is_some() => GateVerdict::Blocked,
            Status::Complete | Status::ChecksOnly => GateVerdict::Passed,
        }
    }

    pub(crate) fn unnumbered(&self) -> usize {
        self.items.iter().filter(|item| item.finding.number == 0).count()
    }

    /// Sorts the items, most important first, and numbers the new ones from `first`.
    pub(crate) fn number_items(&mut self, first: usize) {
        let rank = |item: &GateItem| {
            let finding = &item.finding;
            (
                !item.blocks(&self.fail_on),
                !finding.is_fix(),
                finding.concern(),
                finding.severity,
                finding.place.clone(),
            )
        };
        self.items.sort_by_cached_key(rank);
        let new = self.items.iter_mut().filter(|item| item.finding.number == 0);
        new.zip(first..).for_each(|(item, number)| item.finding.number = number);
    }
}
