//! The sentences about a review that every format shares.

use super::{Extent, Fulfilment, Report, ReviewMode, ReviewPlan, RoleFailure, SkipReason, Status};
use crate::conversation::Stance;
use crate::finding::{Severity, Stage};
use crate::model::Usage;
use crate::util::text::{count, thousands};

impl Report {
    fn dropped_at(&self, stage: Stage) -> usize {
        self.dropped.iter().filter(|dropped| dropped.stage == stage).count()
    }

    fn reviewed_files(&self) -> usize {
        self.files.iter().filter(|file| file.skipped.is_none()).count()
    }

    fn skipped(&self, why: SkipReason) -> usize {
        self.files.iter().filter(|file| file.skipped == Some(why)).count()
    }

    /// Whether this review adds to what was said before, rather than standing alone.
    fn is_sequel(&self) -> bool {
        self.extent != Extent::Whole
            || !self.earlier.is_empty()
            || self.dropped_at(Stage::Raised) + self.dropped_at(Stage::Settled) > 0
    }

    /// Returns the outcome in a few words. Only a complete review may say "No findings".
    pub(crate) fn headline(&self) -> String {
        let counts = Severity::ALL.into_iter().filter_map(|severity| {
            match (severity, self.findings.iter().filter(|finding| finding.severity == severity).count()) {
                (_, 0) => None,
                (Severity::Critical, number) => Some(format!("{number} critical")),
                (_, number) => Some(count(number, &severity.label().to_lowercase())),
            }
        });
        let counts = counts.collect::<Vec<_>>().join(", ");
        let caveat = match self.status {
            _ if self.extent == Extent::FixCheck => {
                let fixed = self.earlier.iter().filter(|earlier| earlier.stance == Stance::Addressed);
                return format!("{} fixed", count(fixed.count(), "finding"));
            }
            Status::Complete if counts.is_empty() && !self.passed_over.is_empty() => "No finding was picked",
            Status::Complete if counts.is_empty() && self.is_sequel() => "Nothing new",
            Status::Complete if self.reviewed_files() + self.skipped(SkipReason::Unchanged) == 0 => {
                "Nothing for a model to review"
            }
            Status::Complete if counts.is_empty() => "No findings",
            Status::Complete => return counts,
            Status::Partial => "Incomplete review",
            Status::Failed if counts.is_empty() => "The review failed",
            Status::Failed => "The review failed. From the automatic checks alone",
            Status::ChecksOnly => "Automatic checks only",
        };
        if counts.is_empty() { caveat.to_owned() } else { format!("{caveat}: {counts}") }
    }

    pub(super) fn recommendation(&self) -> String {
        let is_unmet = |status| status != Fulfilment::Addressed;
        let unmet = self
            .tickets
            .iter()
            .flat_map(|ticket| &ticket.requirements)
            .any(|requirement| is_unmet(requirement.status));
        let advice = match (self.status, self.worst_open()) {
            _ if self.files.is_empty() => "No files changed, so there is nothing to review.",
            (_, Some(Severity::Critical)) => "Fix the critical findings before merging.",
            (Status::Partial | Status::Failed, _) => "Do not rely on this review alone: see what it missed.",
            (_, Some(Severity::Warning)) => "Look at the warnings before merging.",
            _ if self.open_threads > 0 => "Look at the open threads before merging.",
            _ if self.extent == Extent::FixCheck => "",
            (Status::ChecksOnly, _) => "The checks found nothing, but no model read the change.",
            _ if unmet => "Look at the requirements that are not met before merging.",
            _ if self
                .files
                .iter()
                .all(|file| file.skipped.is_some_and(|skip| skip != SkipReason::Unchanged)) =>
            {
                "Every changed file was skipped, so look at them yourself."
            }
            _ if !self.passed_over.is_empty() => "",
            (_, Some(Severity::Suggestion)) => {
                "Nothing found stands in the way of merging; the suggestions are optional."
            }
            (Status::Complete, None) => "Nothing found stands in the way of merging.",
        };
        let earlier = match (
            self.earlier.iter().filter(|earlier| earlier.stance.is_open()).count(),
            self.dropped_at(Stage::Raised),
        ) {
            (0, 0) if self.extent == Extent::FixCheck => "None is still open.".to_owned(),
            (0, 0) => String::new(),
            (0, 1) => "One problem that it found has been raised here already.".to_owned(),
            (0, raised) => format!("{raised} problems that it found have been raised here already."),
            (1, _) => "One earlier finding is still open.".to_owned(),
            (open, _) => format!("{open} earlier findings are still open."),
        };
        format!("{earlier} {advice}").trim().to_owned()
    }

    /// Returns a sentence for each thing that the review did not do. None includes model or author text.
    pub(crate) fn gaps(&self) -> Vec<String> {
        let mut gaps = Vec::new();
        if self.status == Status::ChecksOnly {
            gaps.push(
                "No model is set, so only the checks for credentials, conflict markers, bidirectional text and \
                 workflow injection ran. For a full review, give Conclave ANTHROPIC_API_KEY, OPENAI_API_KEY or \
                 GEMINI_API_KEY, or set CONCLAVE_MODEL."
                    .to_owned(),
            );
        }
        for (index, RoleFailure { reason, .. }) in self.failures.iter().enumerate() {
            if self.failures[..index].iter().all(|earlier| earlier.reason != *reason) {
                let alike = self.failures.iter().filter(|failure| failure.reason == *reason);
                let roles: Vec<&str> = alike.map(|failure| failure.role.as_str()).collect();
                gaps.push(format!("Did not finish: {}, because {reason}.", roles.join(", ")));
            }
        }
        let withheld = self.dropped_at(Stage::Unchallenged);
        if withheld > 0 {
            gaps.push(format!(
                "Withheld: {} that could not be challenged.",
                count(withheld, "possible finding")
            ));
        }
        // With other findings, the footer's count is enough, but "No findings" must not hide these.
        let unfounded = self.dropped_at(Stage::Evidence);
        if unfounded > 0 && self.findings.is_empty() {
            gaps.push(format!(
                "Discarded: {} whose evidence is not in the code.",
                count(unfounded, "possible finding")
            ));
        }
        for why in [SkipReason::NoBudget, SkipReason::NoAnswer]
            .into_iter()
            .filter(|why| self.status == Status::Partial && self.skipped(*why) > 0)
        {
            gaps.push(format!(
                "Not reviewed: {}, because {}.",
                count(self.skipped(why), "file"),
                why.reason()
            ));
        }
        if self.extent == Extent::FixCheck {
            gaps.push("The new commits have not been reviewed. Comment `/review` for that.".to_owned());
        }
        let cut = self.files.iter().filter(|file| file.skipped.is_none()).map(|file| file.cut_lines).sum();
        if cut > 0 {
            gaps.push(format!("Not read to the end: {}.", count(cut, "very long line")));
        }
        if self.rules_were_cut {
            gaps.push(
                "The house rules were too long for the model's window, so the longest were cut.".to_owned(),
            );
        }
        gaps
    }

    /// Returns the gaps and the errors in the settings, for formats that need no Markdown escaping.
    pub(crate) fn notes(&self) -> Vec<String> {
        self.gaps()
            .into_iter()
            .chain(self.mistakes.iter().map(|mistake| format!("Setting ignored: {mistake}")))
            .collect()
    }

    pub(crate) fn coverage(&self) -> String {
        let (reviewed, all) = (self.reviewed_files(), self.files.len());
        match all - reviewed {
            _ if self.status == Status::ChecksOnly => format!("{} changed", count(all, "file")),
            _ if self.extent == Extent::FixCheck => format!("{} changed", count(all, "file")),
            rest if rest > 0 && rest == self.skipped(SkipReason::Unchanged) => {
                format!(
                    "{} of {} reviewed, {} unchanged",
                    thousands(reviewed as u64),
                    count(all, "file"),
                    thousands(rest as u64)
                )
            }
            0 => format!("{} reviewed", count(all, "file")),
            skipped => format!(
                "{} of {} reviewed, {} skipped",
                thousands(reviewed as u64),
                count(all, "file"),
                thousands(skipped as u64)
            ),
        }
    }

    /// Returns a sentence each on how the review was made, what it dropped and what it cost.
    pub(super) fn method(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        if let Some(ReviewPlan { mode, reason }) = &self.plan {
            sentences.push(format!(
                "{} review ({reason}).",
                if *mode == ReviewMode::Team { "Team" } else { "Solo" }
            ));
        }
        if let Extent::Since(commit) = &self.extent {
            sentences.push(format!("Only what changed since {} was reviewed.", commit.short()));
        }
        let drops = [
            (Stage::Evidence, "without evidence in the code"),
            (Stage::Duplicate, "as repeated"),
            (Stage::Raised, "as already raised"),
            (Stage::Settled, "as already settled"),
            (Stage::Settings, "by the repository's settings"),
            (Stage::Scope, "as outside the changed code"),
            (Stage::Lead, "by the lead"),
            (Stage::Challenger, "by the challenger"),
        ];
        let drops = drops
            .into_iter()
            .map(|(stage, how)| (self.dropped_at(stage), how))
            .filter(|(number, _)| *number > 0);
        let drops: Vec<String> = drops.map(|(number, how)| format!("{number} {how}")).collect();
        if !drops.is_empty() {
            sentences.push(format!("Findings dropped: {}.", drops.join(", ")));
        }
        if let Some(model) = self.model.as_ref().filter(|_| self.usage.calls > 0) {
            sentences.push(format!("{model}: {}.", spending(&self.usage)));
        }
        sentences
    }
}

/// Returns a sentence with the model's name, usage and cost, or `None` if no model was called.
pub(crate) fn spent(model: Option<&str>, usage: &Usage) -> Option<String> {
    Some(format!("{}: {}.", model.filter(|_| usage.calls > 0)?, spending(usage)))
}

pub(crate) fn spending(usage: &Usage) -> String {
    let calls = count(usage.calls as usize, "call");
    if usage.uncounted_calls == usage.calls {
        return format!("{calls}, tokens and cost unknown");
    }
    let at_least = if usage.uncounted_calls > 0 { "at least " } else { "" };
    let [input, cached, output] =
        [usage.tokens.all_input(), usage.tokens.cache_read, usage.tokens.output].map(thousands);
    let cost = match usage.cost() {
        Some(dollars) if dollars > 0.0 && dollars < 0.01 => "under $0.01".to_owned(),
        Some(dollars) => format!("about ${dollars:.2}"),
        None => "cost unknown".to_owned(),
    };
    format!("{calls}, {at_least}{input} tokens in ({cached} cached) and {output} out, {cost}")
}

/// Formats the cost, calls and tokens of the low or high end of an estimate.
pub(crate) fn figures(usage: Usage) -> String {
    let size = format!("{}, {} tokens", count(usage.calls as usize, "call"), rounded(usage.tokens.total()));
    match usage.cost() {
        Some(dollars) if dollars > 0.0 && dollars < 0.01 => format!("under $0.01 ({size})"),
        Some(dollars) => format!("${dollars:.2} ({size})"),
        None => size,
    }
}

/// Formats a number rounded to two significant figures, as an estimate is no more precise.
pub(crate) fn rounded(number: u64) -> String {
    let unit = 10u64.pow(number.max(10).ilog10() - 1);
    thousands((number + unit / 2) / unit * unit)
}
