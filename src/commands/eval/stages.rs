//! A review prepared for scoring: every finding raised, the stage that each reached, and each stage's cost.

use serde::{Deserialize, Serialize};

use super::input::Comment;
use crate::finding::{self, Dropped, Place, Severity};
use crate::journal::Charge;
use crate::model::Usage;
use crate::report::{Report, Status};
use crate::util::text::listed;

/// The stages of a review, in the order in which a finding passes them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Stage {
    Raised,
    Evidence,
    Merged,
    Challenger,
    Posted,
}

impl Stage {
    pub(super) const ALL: [Self; 5] =
        [Self::Raised, Self::Evidence, Self::Merged, Self::Challenger, Self::Posted];

    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Raised => "as raised",
            Self::Evidence => "evidence check",
            Self::Merged => "merging, lead",
            Self::Challenger => "challenger",
            Self::Posted => "as posted",
        }
    }

    /// Returns the stage that the agent task with this label belongs to.
    fn of_task(label: &str) -> Self {
        if label.starts_with("challenger") {
            Self::Challenger
        } else if label.starts_with("senior-lead") || label.contains("(dispute)") {
            Self::Merged
        } else {
            Self::Raised
        }
    }

    /// Returns the last stage that a dropped finding passed.
    fn passed_by(dropped: &Dropped, report: &Report, least: Severity) -> Self {
        use finding::Stage::{
            Challenger, Duplicate, Evidence, Lead, Raised, Scope, Settings, Settled, Unchallenged,
        };
        let is_skipped =
            || report.files.iter().any(|it| it.path == dropped.place.path && it.skipped.is_some());
        match dropped.stage {
            Evidence => Self::Raised,
            Challenger | Unchallenged => Self::Merged,
            Duplicate if dropped.merged_at == Some(Challenger) => Self::Merged,
            Settings if dropped.severity > least && !is_skipped() => Self::Challenger,
            Duplicate | Lead | Settings | Raised | Settled | Scope => Self::Evidence,
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Candidate {
    pub comment: Comment,
    /// The last stage that the finding passed.
    pub reached: Stage,
}

/// The usage and time from the start of a review to the end of a stage.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Spent {
    pub usage: Usage,
    pub seconds: f64,
}

/// A review as the output folder stores it, so a new field needs a default.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Review {
    pub candidates: Vec<Candidate>,
    /// The cumulative cost at each stage. Empty for findings from a file.
    pub spent: Vec<Spent>,
    pub model: Option<String>,
    /// Why the review is partial, if it is.
    pub gap: Option<String>,
}

impl Review {
    /// Converts a report, or returns why the review failed. `least` is the lowest severity that is posted.
    pub(super) fn of(
        report: &Report,
        least: Severity,
        charges: &[Charge],
        seconds: f64,
    ) -> Result<Self, String> {
        if report.status == Status::Failed {
            return Err(shortfall(report));
        }
        let candidate = |place: &Place, title: &str, explanation: &str, reached| Candidate {
            comment: Comment { place: Some(place.clone()), text: format!("{title}\n{explanation}") },
            reached,
        };
        let posted =
            report.findings.iter().map(|it| candidate(&it.place, &it.title, &it.explanation, Stage::Posted));
        let dropped = report
            .dropped
            .iter()
            .map(|it| candidate(&it.place, &it.title, &it.explanation, Stage::passed_by(it, report, least)));
        let spent = Stage::ALL.map(|stage| {
            let so_far = charges.iter().filter(|charge| Stage::of_task(&charge.label) <= stage);
            let start =
                Spent { seconds: if stage == Stage::Posted { seconds } else { 0.0 }, ..Spent::default() };
            so_far.fold(start, |sum, charge| Spent {
                usage: sum.usage.plus(charge.usage),
                seconds: sum.seconds.max(charge.seconds),
            })
        });
        Ok(Self {
            candidates: posted.chain(dropped).collect(),
            spent: spent.into(),
            model: report.model.clone(),
            gap: (!report.is_complete()).then(|| shortfall(report)),
        })
    }

    pub(super) fn spent_by(&self, stage: Stage) -> Option<Spent> {
        self.spent.get(stage as usize).copied()
    }
}

fn shortfall(report: &Report) -> String {
    let Some(first) = report.failures.first() else { return "a limit on the run cut it short".into() };
    let alike = report.failures.iter().filter(|failure| failure.reason == first.reason);
    format!("{} did not finish, because {}", listed(alike.map(|failure| &failure.role), "and"), first.reason)
}
