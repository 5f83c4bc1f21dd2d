//! A review's assessments of earlier findings and open threads.

use serde::{Deserialize, Serialize};

use super::Report;
use crate::conversation::{FindingState, Stamp, Stance};
use crate::finding::{Place, Severity};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ThreadRef {
    pub id: String,
    pub url: String,
    /// Whether the App opened it, and so may resolve it.
    pub by_app: bool,
    /// How many substantive comments people had made in the thread.
    pub heard: usize,
}

/// A stance on an open thread, or on an earlier finding, or on both at once.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Assessment {
    pub place: Place,
    pub finding: Option<usize>,
    pub thread: Option<ThreadRef>,
    pub stance: Stance,
    pub text: String,
    pub stamp: Stamp,
    /// Whether this assessment tells the thread something new.
    pub is_news: bool,
    /// Whether it is posted as a reply. Assessments past the limit on replies are only listed.
    pub gets_reply: bool,
}

impl Assessment {
    /// Returns the number and new state of the finding that this assessment closes, if any.
    pub(crate) fn closes(&self) -> Option<(usize, FindingState)> {
        match self.stance {
            Stance::Addressed => Some((self.finding?, FindingState::Fixed)),
            Stance::Disagree => Some((self.finding?, FindingState::Withdrawn)),
            _ => None,
        }
    }

    pub(crate) fn label(&self) -> &'static str {
        match (self.stance, self.finding) {
            (stance, Some(_)) => own_label(stance),
            (Stance::StillPresent, None) => "Agree, and it is still present",
            (Stance::Addressed, None) => "Agree, and it has been addressed",
            (Stance::Disagree, None) => "Disagree",
            (Stance::PartlyAgree, None) => "Partly agree",
            (Stance::NoClaim, None) => "Nothing to judge",
        }
    }
}

/// An earlier finding, with its current location and status.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct EarlierFinding {
    pub number: usize,
    pub severity: Severity,
    pub title: String,
    pub place: Place,
    pub url: Option<String>,
    pub stance: Stance,
}

impl EarlierFinding {
    pub(crate) fn label(&self) -> &'static str {
        if self.stance == Stance::StillPresent { "Still open" } else { own_label(self.stance) }
    }
}

fn own_label(stance: Stance) -> &'static str {
    match stance {
        Stance::StillPresent | Stance::NoClaim => "Still present",
        Stance::Addressed => "Fixed",
        Stance::Disagree => "Withdrawn",
        Stance::PartlyAgree => "Still present in part",
    }
}

impl Report {
    /// Returns the threads that have a new assessment, whether or not it is posted as a reply.
    pub(crate) fn assessed_threads(&self) -> impl Iterator<Item = (&ThreadRef, &Assessment)> {
        let news = self.assessments.iter().filter(|assessment| assessment.is_news);
        news.filter_map(|assessment| Some((assessment.thread.as_ref()?, assessment)))
    }
}
