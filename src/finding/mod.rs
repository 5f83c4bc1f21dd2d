//! `Finding` and its related types, which checks, agents, reports and publishers share.

pub(crate) mod citation;
pub(crate) mod evidence;
pub(crate) mod fences;
pub(crate) mod proof;
mod rule;

use std::fmt;

pub(crate) use citation::Citation;
pub(crate) use rule::{Concern, Rule};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::repo::diff::Side;

/// The longest quote, in characters. One line of a minified file can be the whole file.
pub(crate) const MAX_QUOTE_LEN: usize = 4000;

/// Ordered from most to least severe.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(description = "")]
pub(crate) enum Severity {
    Critical,
    Warning,
    Suggestion,
}

impl Severity {
    pub(crate) const ALL: [Self; 3] = [Self::Critical, Self::Warning, Self::Suggestion];

    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Critical => "Critical",
            Self::Warning => "Warning",
            Self::Suggestion => "Suggestion",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Confidence {
    High,
    Medium,
    /// The team disagreed, and the lead kept the finding.
    Debated,
}

impl Confidence {
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::High => "High",
            Self::Medium => "Medium",
            Self::Debated => "Debated",
        }
    }
}

/// Lines `start` to `end`, both included.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Span {
    pub side: Side,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub(crate) fn new_line(line: u32) -> Self {
        Self { side: Side::New, start: line, end: line }
    }

    pub(crate) fn overlaps(self, other: Self) -> bool {
        self.side == other.side && self.start <= other.end && other.start <= self.end
    }
}

/// Some lines of a file, or the whole file if there is no span.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Place {
    pub path: String,
    pub span: Option<Span>,
}

impl Place {
    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        self.path == other.path
            && match (self.span, other.span) {
                (Some(one), Some(other)) => one.overlaps(other),
                (one, other) => one == other,
            }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.path)?;
        let Some(Span { side, start, end }) = self.span else { return Ok(()) };
        write!(formatter, ":{start}")?;
        if end > start {
            write!(formatter, "-{end}")?;
        }
        formatter.write_str(if side == Side::Old { " (deleted)" } else { "" })
    }
}

/// A problem whose place and quote the program has checked.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Finding {
    /// The report assigns this, from 1. On a pull request, numbers continue from one review to the next.
    pub number: usize,
    pub severity: Severity,
    pub confidence: Confidence,
    pub place: Place,
    /// The lines of the span as they stand in the file, or part of them if they are very long.
    pub quote: Option<String>,
    pub title: String,
    pub explanation: String,
    pub fix: String,
    /// Code that can take the place of exactly the span's lines.
    pub replacement: Option<String>,
    /// The roles or the check that raised it.
    pub raised_by: Vec<String>,
    /// The fingerprint of the credential on the finding's line, which is masked in the quote.
    pub fingerprint: Option<u16>,
    /// The number of a finding that was fixed, and has come back as this one.
    pub returns: Option<usize>,
    /// The gate rule or the check that the code violates.
    pub rule: Option<Rule>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub proof: Option<proof::Proof>,
}

impl Finding {
    /// Whether the gate calls this finding a FIX rather than a NITPICK.
    pub(crate) fn is_fix(&self) -> bool {
        self.severity != Severity::Suggestion
    }

    pub(crate) fn concern(&self) -> Concern {
        self.rule.as_ref().map_or(Concern::Correctness, |rule| rule.concern)
    }

    /// Returns the concerns under which this finding is a FIX, or none if it is a NITPICK.
    pub(crate) fn fix_concerns(&self) -> impl Iterator<Item = Concern> {
        let also = self.rule.iter().flat_map(|rule| rule.also.iter().copied());
        std::iter::once(self.concern()).chain(also).filter(|_| self.is_fix())
    }

    /// Merges another report of the same problem into this one.
    pub(crate) fn absorb(&mut self, other: &Self) {
        let concerns = Vec::from_iter(self.fix_concerns().chain(other.fix_concerns()));
        if (!other.is_fix(), other.concern()) < (!self.is_fix(), self.concern()) {
            self.rule.clone_from(&other.rule);
        }
        if let Some(rule) = &mut self.rule {
            rule.also = concerns.into_iter().filter(|concern| *concern != rule.concern).collect();
        }
        self.severity = self.severity.min(other.severity);
        if self.replacement.is_none() && self.place == other.place {
            self.replacement.clone_from(&other.replacement);
        }
        for role in &other.raised_by {
            if !self.raised_by.contains(role) {
                self.raised_by.push(role.clone());
            }
        }
    }

    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        self.place.overlaps(&other.place) && self.says_the_same_as(other)
    }

    /// Whether both findings have the same title and fingerprint, regardless of their places.
    pub(crate) fn says_the_same_as(&self, other: &Self) -> bool {
        self.has_title_of(other) && self.fingerprint == other.fingerprint
    }

    pub(crate) fn has_title_of(&self, other: &Self) -> bool {
        let words = |title: &str| -> String {
            title.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
        };
        words(&self.title) == words(&other.title)
    }

    pub(crate) fn dropped(self, stage: Stage, reason: impl Into<String>) -> Dropped {
        Dropped {
            stage,
            reason: reason.into(),
            repeats: None,
            severity: self.severity,
            place: self.place,
            title: self.title,
            explanation: self.explanation,
            merged_at: None,
            raised_by: self.raised_by,
        }
    }
}

/// Where on its way to the report a finding was dropped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Stage {
    Evidence,
    Duplicate,
    Lead,
    Challenger,
    /// The challenger gave no verdict, so the finding may be right but is not shown.
    Unchallenged,
    /// The finding has already been raised on the pull request, and may still be open.
    Raised,
    /// The finding has already been raised on the pull request, and was dismissed or withdrawn.
    Settled,
    /// The repository's settings leave out its severity, its rule or its file.
    Settings,
    /// The finding is about code outside the scope of the gate's reviewer.
    Scope,
}

impl Stage {
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Evidence => "No evidence in the code",
            Self::Duplicate => "Repeated",
            Self::Lead => "Dropped by the lead",
            Self::Challenger => "Refuted by the challenger",
            Self::Unchallenged => "Could not be challenged",
            Self::Raised => "Raised already",
            Self::Settled => "Settled already",
            Self::Settings => "Left out by the settings",
            Self::Scope => "Outside the changed code",
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Dropped {
    pub stage: Stage,
    pub reason: String,
    /// The number of the earlier finding that this one repeats.
    pub repeats: Option<usize>,
    pub severity: Severity,
    pub place: Place,
    pub title: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub explanation: String,
    /// For a duplicate, the stage whose judge merged it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub merged_at: Option<Stage>,
    pub raised_by: Vec<String>,
}

/// Merges findings that have the same place and title into the first of them.
pub(crate) fn collapse(findings: Vec<Finding>, dropped: &mut Vec<Dropped>) -> Vec<Finding> {
    let mut distinct: Vec<Finding> = Vec::new();
    for finding in findings {
        match distinct.iter_mut().find(|earlier| earlier.is_same_as(&finding)) {
            Some(earlier) => {
                earlier.absorb(&finding);
                dropped.push(finding.dropped(Stage::Duplicate, "It has another finding's place and title."));
            }
            None => distinct.push(finding),
        }
    }
    distinct
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    pub(crate) fn finding(title: &str, line: u32, role: &str) -> Finding {
        Finding {
            number: 0,
            severity: Severity::Warning,
            confidence: Confidence::Medium,
            place: Place { path: "a.rs".into(), span: Some(Span::new_line(line)) },
            quote: Some("code".into()),
            title: title.into(),
            explanation: "Why.".into(),
            fix: "How.".into(),
            replacement: None,
            raised_by: vec![role.into()],
            fingerprint: None,
            returns: None,
            proof: None,
            rule: None,
        }
    }

    #[test]
    fn the_same_place_and_title_collapse_into_the_worst_severity() {
        let worse = Finding { severity: Severity::Critical, ..finding("off-by-one!", 3, "b") };
        let all = vec![
            finding("Off by one", 3, "a"),
            worse,
            finding("Off by one", 9, "c"),
            finding("Leak", 3, "d"),
        ];
        let mut dropped = Vec::new();
        let distinct = collapse(all, &mut dropped);
        let kept: Vec<_> =
            distinct.iter().map(|finding| (finding.raised_by.concat(), finding.severity)).collect();
        assert_eq!(
            kept,
            [
                ("ab".into(), Severity::Critical),
                ("c".into(), Severity::Warning),
                ("d".into(), Severity::Warning)
            ]
        );
        assert_eq!(dropped.len(), 1);
    }
}
