//! What the App remembers of a pull request between runs. It is stored, so its form must stay readable.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Marker, Stamp, Stance, Thread, Voice};
use crate::finding::{Dropped, Finding};
use crate::repo::{Commits, Sha};
use crate::report::gate::GateReport;
use crate::report::{Mode, TicketReport};

/// A finding of an earlier review. Its number is its identity on the pull request.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Known {
    /// Its place is in `commit`.
    pub finding: Finding,
    pub commit: Sha,
    pub url: Option<String>,
    /// Without this, it is in a review of the App's.
    pub draft: Option<Draft>,
    /// The code as it was when the finding was last seen to stand.
    pub checked: Stamp,
    pub state: State,
}

/// How a finding went into a person's pending review.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Draft {
    pub login: String,
    /// The key of the overview that lists it.
    pub overview: String,
    /// If not, the overview holds all of it.
    pub has_comment: bool,
    /// The terminal can give another finding the same number, so this must match as well.
    pub stamp: Stamp,
}

impl Draft {
    pub(crate) fn is_listed_in(&self, thread: &Thread) -> bool {
        self.is_author_of(thread)
            && matches!(&thread.opening.marker, Some(Marker::Overview(key)) if *key == self.overview)
    }

    fn is_author_of(&self, thread: &Thread) -> bool {
        // Without an author, the account has been deleted since.
        thread.opening.author.as_ref().is_none_or(|author| author.eq_ignore_ascii_case(&self.login))
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "is", rename_all = "snake_case")]
pub(crate) enum State {
    /// In someone's pending review, so not yet said.
    Drafted,
    Open,
    Fixed,
    /// Conclave conceded that it was wrong.
    Withdrawn,
    Dismissed {
        by: String,
        reason: String,
    },
    /// A person saw it and did not pick it, or took it out of their draft.
    PassedOver,
}

/// A `/dismiss`, as it is recorded.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Dismissal {
    pub by: String,
    pub reason: String,
}

impl From<Dismissal> for State {
    fn from(Dismissal { by, reason }: Dismissal) -> Self {
        Self::Dismissed { by, reason }
    }
}

impl State {
    /// As a model is told it.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Drafted | Self::Open => "open",
            Self::Fixed => "fixed",
            Self::Withdrawn => "withdrawn",
            Self::Dismissed { .. } | Self::PassedOver => "dismissed",
        }
    }
}

impl Known {
    pub(crate) fn opens(&self, thread: &Thread) -> bool {
        let is_poster = self.draft.as_ref().map_or(thread.opening.voice == Voice::App, |draft| {
            draft.is_author_of(thread) && thread.opened_at() == Some(&draft.stamp)
        });
        is_poster && thread.finding() == Some(self.finding.number)
    }
}

/// What spares the next review some work.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Notes {
    /// Of the App's own reviews.
    pub baseline: Option<Baseline>,
    /// Of drafts since then, by the person's id. Nothing of a draft may reach anyone else's review.
    pub drafts: BTreeMap<u64, Baseline>,
    /// By the thread's id.
    pub looks: BTreeMap<String, Look>,
}

/// The last time that a thread was judged on command, whether or not that led to a reply.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Look {
    pub stamp: Stamp,
    pub heard: usize,
    pub stance: Stance,
}

/// The last review that can be built on.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Baseline {
    #[serde(flatten)]
    pub covered: Covered,
    pub mode: Option<Mode>,
    /// What was found and left unsaid, as someone had raised it. It stands while its file is unchanged.
    #[serde(default)]
    pub raised: Vec<Dropped>,
    /// Findings that were only drafted. The file of one that is never submitted is reviewed again.
    pub drafted: Vec<usize>,
    pub summary: Option<String>,
    pub tickets: Vec<TicketReport>,
}

/// How much of a change a run has read.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Covered {
    pub commits: Commits,
    /// The files that no model has reviewed as they then were.
    pub missed: Vec<String>,
    /// Those of them on which only some roles failed.
    pub partly_reviewed: Vec<String>,
}

/// The last gate's result.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct GateNotes {
    pub report: GateReport,
    pub base_branch: String,
    /// The last gate in which a model read the change, which may be an earlier one.
    pub baseline: Option<GateBaseline>,
}

impl GateNotes {
    pub(crate) fn is_for(&self, head: &Sha, base_branch: &str) -> bool {
        self.report.run.commits.head == *head && self.base_branch == base_branch
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct GateBaseline {
    pub covered: Covered,
    /// The reviewers and rules that had no say.
    pub switched_off: Vec<String>,
}
