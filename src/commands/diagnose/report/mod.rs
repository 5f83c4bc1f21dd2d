//! The result of a diagnosis, and each format in which it is shown.

mod blocks;
pub(crate) mod formats;
mod questions;
pub(crate) mod repair;

pub(crate) use questions::OpenQuestion;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::finding::citation::ConfidenceLevel;
use crate::finding::proof::Proof;
use crate::finding::{Citation, Place};
use crate::logs::Problem;
use crate::model::Usage;
use crate::repo::Sha;
use crate::report::RoleFailure;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Method {
    /// Two investigators with the same task.
    Pair,
    Hypotheses,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum DiagnosisStatus {
    Diagnosed,
    NotABug,
    AlreadyFixed,
    Inconclusive,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Agreement {
    Converged,
    Resolved,
    Escalated,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Cause {
    pub root_cause: String,
    /// Paths that were checked to exist in the tree.
    pub affected_files: Vec<String>,
    pub fix_direction: String,
    pub evidence: Vec<Citation>,
    /// Points that only one of the two investigators' reports makes.
    pub details: Vec<String>,
    pub proof: Option<Proof>,
}

/// What one of a pair of investigators reports.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct InvestigatorReport {
    pub agent_id: String,
    pub is_bug: bool,
    pub cause: Cause,
    pub confidence_notes: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Area {
    Data,
    Logic,
    Infrastructure,
    Dependencies,
    Timing,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum HypothesisStatus {
    Confirmed,
    Possible,
    Unexamined,
    RuledOut,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Hypothesis {
    /// The label, such as `H2`.
    pub id: String,
    /// `None` for a hypothesis that a person added.
    pub area: Option<Area>,
    pub statement: String,
    pub test: String,
    pub inquiry: Option<HypothesisReport>,
    pub standing: HypothesisStatus,
    pub reason: String,
}

/// What a hypothesis's investigator reports.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct HypothesisReport {
    pub supporting: Vec<Citation>,
    pub against: Vec<Citation>,
    /// How many of the investigator's quotes were dropped because they are not in the code.
    pub unfounded: usize,
    pub red_herrings: Vec<String>,
    pub confidence: ConfidenceLevel,
    pub cause: Option<Cause>,
    pub open_questions: Vec<String>,
}

/// A diagnosis's state. It is stored for `/fix` and while a question is open, so a new field needs a default.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Diagnosis {
    pub method: Method,
    pub commit: Sha,
    pub problem: Problem,
    /// The files and lines where the investigators start.
    pub places: Vec<Place>,
    pub status: DiagnosisStatus,
    pub confidence: ConfidenceLevel,
    pub agreement: Agreement,
    /// A sentence on how the result was reached.
    pub basis: String,
    /// The text that is shown instead of a cause when there is none.
    pub explanation: String,
    /// The causes, in the order in which to fix them.
    pub causes: Vec<Cause>,
    /// The causes that a test and the challenger have refuted.
    pub refuted: Vec<Cause>,
    pub accounts: Vec<InvestigatorReport>,
    /// The hypotheses, likeliest first once they are ranked.
    pub hypotheses: Vec<Hypothesis>,
    pub experiments: Vec<String>,
    /// The open point that a person should decide or answer.
    pub doubt: String,
    /// The commit that already fixed the problem, and the lines that show it.
    pub fixed_by: Option<(Sha, Citation)>,
    pub pending: Option<OpenQuestion>,
    /// How many pairs of investigators have been started.
    pub pairs: usize,
    pub failures: Vec<RoleFailure>,
    pub model: Option<String>,
    pub usage: Usage,
}

impl Hypothesis {
    pub(crate) fn new(number: usize, area: Option<Area>, statement: String, test: String) -> Self {
        let (inquiry, standing, reason) = (None, HypothesisStatus::Unexamined, String::new());
        Self { id: format!("H{number}"), area, statement, test, inquiry, standing, reason }
    }
}

impl Diagnosis {
    /// Creates a diagnosis that has found nothing yet.
    pub(crate) fn new(method: Method, commit: Sha, problem: Problem) -> Self {
        Self {
            method,
            commit,
            problem,
            places: Vec::new(),
            status: DiagnosisStatus::Inconclusive,
            confidence: ConfidenceLevel::Low,
            agreement: Agreement::Escalated,
            basis: String::new(),
            explanation: String::new(),
            causes: Vec::new(),
            refuted: Vec::new(),
            accounts: Vec::new(),
            hypotheses: Vec::new(),
            experiments: Vec::new(),
            doubt: String::new(),
            fixed_by: None,
            pending: None,
            pairs: 0,
            failures: Vec::new(),
            model: None,
            usage: Usage::default(),
        }
    }

    /// Marks the diagnosis as inconclusive, either for good or until the `pending` question is answered.
    pub(crate) fn give_up(&mut self, why: &str, pending: Option<OpenQuestion>) {
        (self.status, self.confidence, self.agreement) =
            (DiagnosisStatus::Inconclusive, ConfidenceLevel::Low, Agreement::Escalated);
        (self.explanation, self.pending) = (why.to_owned(), pending);
        self.basis.clear();
    }

    pub(crate) fn note_failure(&mut self, role: &str, reason: String) {
        let failure = RoleFailure { role: role.to_owned(), reason };
        if !self.failures.contains(&failure) {
            self.failures.push(failure);
        }
    }
}
