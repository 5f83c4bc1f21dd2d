//! A review's `Report`, which the gate also uses, and the output formats that the commands share.

pub(crate) mod document;
pub(crate) mod files;
pub(crate) mod fit;
mod follow_up;
pub(crate) mod json;
pub(crate) mod markdown;
pub(crate) mod proof;
pub(crate) mod question;
mod render;
pub(crate) mod sarif;
pub(crate) mod sentences;
mod table;
pub(crate) mod terminal;
mod tickets;

pub(crate) use follow_up::{Assessment, EarlierFinding, ThreadRef};
pub(crate) use question::{Addressee, Question, UserReply};
pub(crate) use render::Render;
pub(crate) use sentences::spending;
use serde::{Deserialize, Serialize};
pub(crate) use table::Table;
pub(crate) use tickets::{Fulfilment, Requirement, TicketReport};

use crate::conversation::{Conversation, Stance};
use crate::finding::{Dropped, Finding, Severity, Stage};
use crate::model::Usage;
use crate::policy;
use crate::repo::{ChangeKind, ChangedFile, Commits, Sha, Snapshot};
use crate::util::text::count;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Complete,
    Partial,
    Failed,
    ChecksOnly,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ReviewMode {
    Team,
    Solo,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ReviewPlan {
    pub mode: ReviewMode,
    pub reason: String,
}

/// Why no model reviewed a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SkipReason {
    Binary,
    TooLarge,
    Submodule,
    LfsPointer,
    LockFile,
    Minified,
    Generated,
    Vendored,
    NoDiff,
    Ignored,
    Unchanged,
    NotAsked,
    NoRole,
    NoBudget,
    NoAnswer,
    NoModel,
}

impl SkipReason {
    pub(crate) fn reason(self) -> &'static str {
        match self {
            Self::Binary => "binary",
            Self::TooLarge => "over 16 MB, or 100,000 lines of diff",
            Self::Submodule => "submodule",
            Self::LfsPointer => "stored in Git LFS",
            Self::LockFile => "lock file",
            Self::Minified => "minified",
            Self::Generated => "generated",
            Self::Vendored => "vendored",
            Self::NoDiff => "marked as not to be compared in .gitattributes",
            Self::Ignored => "ignored by the repository's settings",
            Self::Unchanged => "unchanged since the last review",
            Self::NotAsked => "no review was asked for",
            Self::NoRole => "every reviewer's role is switched off",
            Self::NoBudget => "the run's budget did not reach that far",
            Self::NoAnswer => "no reviewer finished",
            Self::NoModel => "no model is set",
        }
    }

    /// Whether the file would be skipped in any review.
    pub(crate) fn is_by_rule(self) -> bool {
        !matches!(
            self,
            Self::Unchanged | Self::NotAsked | Self::NoRole | Self::NoBudget | Self::NoAnswer | Self::NoModel
        )
    }
}

/// How much of the change a run set out to review.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Extent {
    Whole,
    Since(Sha),
    /// No review. The run only checked whether earlier findings are fixed.
    FixCheck,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct FileReport {
    pub path: String,
    pub kind: ChangeKind,
    pub additions: usize,
    pub deletions: usize,
    pub skipped: Option<SkipReason>,
    /// Whether a role failed on this file, so that the next review reads it again.
    pub is_partly_reviewed: bool,
    /// How many lines were too long to show to the model in full.
    pub cut_lines: usize,
    /// A model's one-line summary of the changes to this file.
    pub summary: Option<String>,
}

impl FileReport {
    pub(crate) fn new(file: &ChangedFile, skipped: Option<SkipReason>) -> Self {
        let (additions, deletions) = (file.additions(), file.deletions());
        Self {
            path: file.path.clone(),
            kind: file.kind,
            additions,
            deletions,
            skipped,
            is_partly_reviewed: false,
            cut_lines: 0,
            summary: None,
        }
    }

    fn change(&self) -> String {
        let mut change = self.kind.name().to_owned();
        if self.additions + self.deletions > 0 {
            change += &format!(", +{} -{}", self.additions, self.deletions);
        }
        match self.skipped {
            Some(SkipReason::Unchanged) => format!("{change}; {}", SkipReason::Unchanged.reason()),
            Some(skip) => format!("{change}; skipped: {}", skip.reason()),
            None if self.cut_lines > 0 => format!("{change}; {} cut", count(self.cut_lines, "long line")),
            None => change,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RoleFailure {
    pub role: String,
    pub reason: String,
}

/// A review's result. A run also stores it as its record, so a new field needs a default.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Report {
    pub status: Status,
    pub commits: Commits,
    pub extent: Extent,
    pub plan: Option<ReviewPlan>,
    pub model: Option<String>,
    /// A model's summary of the change.
    pub summary: Option<String>,
    /// This review's findings, most severe first.
    pub findings: Vec<Finding>,
    pub dropped: Vec<Dropped>,
    pub files: Vec<FileReport>,
    pub failures: Vec<RoleFailure>,
    pub usage: Usage,
    /// Findings that a person was shown and did not pick.
    pub passed_over: Vec<Finding>,
    /// The findings of earlier reviews that were open when this one began.
    pub earlier: Vec<EarlierFinding>,
    /// The earlier findings that this review tested with `--prove`.
    #[serde(default)]
    pub tested: Vec<Finding>,
    pub assessments: Vec<Assessment>,
    /// How many other unresolved threads still have a valid point, as far as Conclave has judged.
    pub open_threads: usize,
    pub tickets: Vec<TicketReport>,
    /// Errors in the repository's settings.
    pub mistakes: Vec<String>,
    pub rules_were_cut: bool,
    /// How many findings get a comment of their own.
    pub max_comments: usize,
}

impl Report {
    /// Creates an empty report, to be filled in.
    pub(crate) fn new(snapshot: &Snapshot, settings: &policy::LoadedPolicy) -> Self {
        Self {
            status: Status::Complete,
            commits: snapshot.commits.clone(),
            extent: Extent::Whole,
            plan: None,
            model: None,
            summary: None,
            findings: Vec::new(),
            dropped: Vec::new(),
            files: Vec::new(),
            failures: Vec::new(),
            usage: Usage::default(),
            passed_over: Vec::new(),
            earlier: Vec::new(),
            tested: Vec::new(),
            assessments: Vec::new(),
            open_threads: 0,
            tickets: Vec::new(),
            mistakes: settings.mistakes.clone(),
            rules_were_cut: false,
            max_comments: settings.policy.review.max_comments,
        }
    }

    pub(crate) fn number_findings(&mut self, first: usize) {
        self.findings.sort_by(|one, other| (one.severity, &one.place).cmp(&(other.severity, &other.place)));
        self.findings.iter_mut().zip(first..).for_each(|(finding, number)| finding.number = number);
    }

    pub(crate) fn numbers(&self) -> Vec<usize> {
        self.findings.iter().map(|finding| finding.number).collect()
    }

    /// Keeps only the findings that a user picked. `None` also drops the thread replies.
    pub(crate) fn narrow_to(&mut self, picked: Option<&[usize]>) {
        let is_picked = |finding: &Finding| picked.is_some_and(|numbers| numbers.contains(&finding.number));
        self.passed_over = self.findings.extract_if(.., |finding| !is_picked(finding)).collect();
        if picked.is_none() {
            self.assessments.clear();
            self.earlier.iter_mut().for_each(|earlier| earlier.stance = Stance::StillPresent);
        }
    }

    /// The findings that get a comment of their own, and those that are folded away.
    pub(crate) fn prominent_and_folded(&self) -> (&[Finding], &[Finding]) {
        self.findings.split_at(self.max_comments.min(self.findings.len()))
    }

    pub(crate) fn replies(&self) -> impl Iterator<Item = (&ThreadRef, &Assessment)> {
        let replies = self.assessments.iter().filter(|assessment| assessment.gets_reply);
        replies.filter_map(|assessment| Some((assessment.thread.as_ref()?, assessment)))
    }

    pub(crate) fn has_something_to_post(&self) -> bool {
        !self.findings.is_empty() || self.replies().next().is_some()
    }

    /// Whether to write to a draft. An empty review adds a summary once, so that the user sees the outcome.
    pub(crate) fn is_worth_drafting(&self, conversation: &Conversation) -> bool {
        self.has_something_to_post()
            || (self.status != Status::Failed && !conversation.has_drafted_for_reader())
    }

    /// Whether the review did all that it set out to do.
    pub(crate) fn is_complete(&self) -> bool {
        matches!(self.status, Status::Complete | Status::ChecksOnly)
    }

    /// Returns the highest severity among open findings, whether new or raised earlier.
    pub(crate) fn worst_open(&self) -> Option<Severity> {
        let earlier =
            self.earlier.iter().filter(|earlier| earlier.stance.is_open()).map(|earlier| earlier.severity);
        let found_again = self.found_again().map(|dropped| dropped.severity);
        self.findings.iter().map(|finding| finding.severity).chain(earlier).chain(found_again).min()
    }

    /// Returns the findings that were dropped as already raised, except repeats of the `earlier` findings.
    pub(crate) fn found_again(&self) -> impl Iterator<Item = &Dropped> {
        let is_listed = |number| self.earlier.iter().any(|earlier| Some(earlier.number) == number);
        self.dropped
            .iter()
            .filter(move |dropped| dropped.stage == Stage::Raised && !is_listed(dropped.repeats))
    }

    fn has(&self, severity: Severity) -> bool {
        self.findings.iter().any(|finding| finding.severity == severity)
    }
}
