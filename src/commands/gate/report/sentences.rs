//! The sentences about a gate that every format shares.

use std::collections::BTreeMap;

use super::{Arbitration, GateItem, GateReport, GateVerdict, Hold};
use crate::checks;
use crate::report::{Report, Status};
use crate::util::text::{count, listed, thousands};

const CHECKS: &str = "automatic checks";

/// The open items of one reviewer, or of the whole gate.
#[derive(Default)]
pub(super) struct Tally<'a> {
    pub items: Vec<&'a GateItem>,
}

impl Tally<'_> {
    pub(super) fn fixes(&self) -> usize {
        self.items.iter().filter(|item| item.finding.is_fix()).count()
    }

    pub(super) fn conflicts(&self) -> usize {
        self.items.iter().filter(|item| item.arbitration.is_some()).count()
    }

    pub(super) fn nitpicks(&self) -> usize {
        self.items.len() - self.fixes()
    }
}

impl GateItem {
    pub(super) fn class(&self) -> &'static str {
        if self.finding.is_fix() { "FIX" } else { "NITPICK" }
    }

    pub(super) fn rule(&self) -> &str {
        self.finding.rule.as_ref().map_or("", |rule| &rule.id)
    }

    fn reviewer(&self) -> &str {
        self.finding
            .raised_by
            .first()
            .filter(|_| !checks::raised(&self.finding))
            .map_or(CHECKS, String::as_str)
    }
}

impl Arbitration {
    /// Describes the arbitration. The text includes model output.
    pub(super) fn sentence(&self) -> String {
        let others =
            self.others.iter().map(|other| format!("“{}” ({})", other.title, other.raised_by.join(", ")));
        let how = if self.is_merged { "Merged with" } else { "Chosen over" };
        format!("{how} {}. {}", listed(others, "and"), self.reason)
    }
}

impl GateReport {
    pub(super) fn tally(&self) -> Tally<'_> {
        Tally { items: self.open().collect() }
    }

    /// Groups the open items by reviewer, including reviewers that found nothing.
    pub(super) fn by_reviewer(&self) -> Vec<(&str, Tally<'_>)> {
        let mut tallies =
            BTreeMap::from_iter(self.reviewers.iter().map(|name| (name.as_str(), Tally::default())));
        for item in self.open() {
            tallies.entry(item.reviewer()).or_default().items.push(item);
        }
        let mut tallies = Vec::from_iter(tallies);
        let first = |tally: &Tally<'_>| {
            self.items.iter().position(|item| tally.items.first().is_some_and(|it| std::ptr::eq(*it, item)))
        };
        tallies.sort_by_cached_key(|(_, tally)| first(tally).unwrap_or(usize::MAX));
        tallies
    }

    /// The outcome in a few words.
    pub(crate) fn headline(&self) -> String {
        let blockers = self.blockers().count();
        let so_far = if blockers > 0 {
            format!(", with {} so far", count(blockers, "blocker"))
        } else {
            String::new()
        };
        match self.verdict() {
            GateVerdict::Passed if self.run.status == Status::ChecksOnly => {
                "Passed the automatic checks".to_owned()
            }
            GateVerdict::Passed => "Passed".to_owned(),
            GateVerdict::Blocked => format!("Failed: {}", count(blockers, "blocker")),
            GateVerdict::Incomplete if self.lacks_model => format!("No model is set{so_far}"),
            GateVerdict::Incomplete => format!("Could not finish{so_far}"),
            GateVerdict::Held => format!("Waiting to be run{so_far}"),
        }
    }

    pub(super) fn counts(&self) -> String {
        let tally = self.tally();
        let fixes = format!(
            "{} {}",
            thousands(tally.fixes() as u64),
            if tally.fixes() == 1 { "fix" } else { "fixes" }
        );
        format!(
            "{fixes}, {} arbitrated, {}.",
            count(tally.conflicts(), "conflict"),
            count(tally.nitpicks(), "nitpick")
        )
    }

    /// Returns a sentence for each thing that the gate did not do. None includes model output.
    pub(super) fn gaps(&self) -> Vec<String> {
        const ONLY_CHECKS: &str = "so only the checks that need no model have run.";
        match &self.hold {
            Some(Hold::Draft) => vec![format!("This pull request is a draft, {ONLY_CHECKS}")],
            Some(Hold::Paused) => vec![format!("Automatic runs are paused here, {ONLY_CHECKS}")],
            Some(Hold::Outsider) => {
                vec![format!("This commit comes from someone without write access, {ONLY_CHECKS}")]
            }
            Some(Hold::Bot(login)) => vec![format!("`gate.bots` does not list `{login}`, {ONLY_CHECKS}")],
            None if self.lacks_model => vec![format!(
                "No model is set, {ONLY_CHECKS} The gate cannot pass until Conclave is given a model's key, or \
                 `CONCLAVE_MODEL=none` to go by those checks alone."
            )],
            None if self.run.status == Status::ChecksOnly => {
                vec![format!("`CONCLAVE_MODEL` is `none`, {ONLY_CHECKS}")]
            }
            None => self.as_review().gaps(),
        }
    }

    /// Converts this to a review's `Report`, with the open items as its findings.
    pub(super) fn as_review(&self) -> Report {
        Report { findings: self.open().map(|item| item.finding.clone()).collect(), ..self.run.clone() }
    }
}
