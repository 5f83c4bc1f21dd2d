//! A fix in progress: its edits so far, and which findings they fix or leave unfixed.

use super::report::{FixReport, UnfixedFinding};
use crate::checks;
use crate::finding::Finding;
use crate::repo::{Edits, Snapshot};
use crate::teams::editing::bounds::{Bounds, Refusal, Replacement, is_protected};

#[derive(Clone)]
pub(super) struct PendingFix<'a> {
    pub snapshot: &'a Snapshot,
    pub edits: Edits,
    bounds: &'a Bounds,
    fixed: Vec<Finding>,
    left: Vec<UnfixedFinding>,
}

impl<'a> PendingFix<'a> {
    pub(super) fn new(snapshot: &'a Snapshot, bounds: &'a Bounds) -> Self {
        Self { snapshot, edits: Edits::new(), bounds, fixed: Vec::new(), left: Vec::new() }
    }

    pub(super) fn leave(&mut self, finding: &Finding, reason: &str) {
        self.left.push(UnfixedFinding { finding: finding.clone(), reason: reason.to_owned() });
    }

    /// Applies the findings' own replacements. Returns the findings for which the fixer must write edits.
    pub(super) fn take_replacements<'f>(&mut self, findings: &'f [Finding]) -> Vec<&'f Finding> {
        let mut unwritten = Vec::new();
        for finding in findings {
            let place = &finding.place;
            let is_alone = findings.iter().filter(|other| other.place.overlaps(place)).count() == 1;
            if is_protected(&place.path) {
                self.leave(finding, &format!("{}.", Refusal::Protected));
            } else if checks::is_leak(finding) {
                self.leave(
                    finding,
                    "A credential has to be revoked; taking it out of the file would only hide it.",
                );
            } else if !is_alone
                || self.own_replacement(finding).is_none_or(|own| self.add(finding, &[own]).is_err())
            {
                unwritten.push(finding);
            }
        }
        unwritten
    }

    /// Returns the finding's own replacement, if the file still has exactly the lines that it quotes.
    fn own_replacement<'f>(&self, finding: &'f Finding) -> Option<Replacement<'f>> {
        let (path, span, old) = (&finding.place.path, finding.place.span?, finding.quote.as_deref()?);
        let lines = self
            .snapshot
            .file(path)?
            .after
            .text
            .lines()
            .take(span.end as usize)
            .skip(span.start as usize - 1);
        lines.eq(old.lines()).then_some(Replacement {
            path,
            line: Some(span.start),
            old,
            new: finding.replacement.as_deref()?,
        })
    }

    /// Makes all of a finding's edits, or none.
    pub(super) fn add(&mut self, finding: &Finding, replacements: &[Replacement<'_>]) -> Result<(), Refusal> {
        self.edits = self.bounds.place(&self.edits, replacements)?;
        self.fixed.push(finding.clone());
        Ok(())
    }

    pub(super) fn into_report(mut self) -> FixReport {
        self.fixed.sort_by_key(|finding| finding.number);
        self.left.sort_by_key(|left| left.finding.number);
        FixReport::new(self.snapshot.commits.head.clone(), self.fixed, self.left, self.edits)
    }
}
