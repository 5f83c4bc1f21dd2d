//! Lays out a diagnosis as document blocks for people to read.

use super::{
    Cause, Diagnosis, DiagnosisStatus, Hypothesis, HypothesisStatus, InvestigatorReport, OpenQuestion,
};
use crate::finding::citation::ConfidenceLevel;
use crate::finding::{Citation, Place};
use crate::report::document::{Block, Row, list, paragraph};
use crate::report::proof;
use crate::util::escape;
use crate::util::text::{count, listed};

/// The phrase that tells the reader how to start a fix, such as "comment `/fix`".
#[derive(Clone, Copy)]
pub(super) struct FixCommand(pub &'static str);

impl ConfidenceLevel {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::High => "high",
            Self::Medium => "medium",
            Self::Low => "low",
        }
    }
}

impl Diagnosis {
    pub(crate) fn headline(&self) -> String {
        let confidence = self.confidence.word();
        match (self.status, &self.pending) {
            (_, Some(OpenQuestion::Details)) => "One question first.".into(),
            (_, Some(OpenQuestion::Hypotheses)) => {
                format!("{} to confirm.", hypotheses(self.hypotheses.len()))
            }
            (DiagnosisStatus::Diagnosed, _) if self.causes.len() > 1 => {
                format!("Found {}, with {confidence} confidence.", count(self.causes.len(), "cause"))
            }
            (DiagnosisStatus::Diagnosed, _) => format!("Found the cause, with {confidence} confidence."),
            (DiagnosisStatus::NotABug, _) => format!("Not a bug in this code, with {confidence} confidence."),
            (DiagnosisStatus::AlreadyFixed, _) => "Already fixed.".into(),
            (DiagnosisStatus::Inconclusive, _) => "Inconclusive.".into(),
        }
    }

    /// Returns the advice on what to do next. Empty if there is none, or if a question is open.
    pub(super) fn next_step(&self, FixCommand(fix): FixCommand) -> String {
        let is_proved =
            self.causes.iter().all(|cause| cause.proof.as_ref().is_some_and(|it| it.red_test().is_some()));
        match self.status {
            _ if self.pending.is_some() => String::new(),
            DiagnosisStatus::Diagnosed if self.confidence == ConfidenceLevel::High || is_proved => {
                format!("To have it fixed, {fix}.")
            }
            DiagnosisStatus::Diagnosed => {
                format!(
                    "Have someone who knows this code review the direction of the fix first. If it holds, {fix}."
                )
            }
            DiagnosisStatus::AlreadyFixed => {
                "Check whether the problem was seen on a version without that commit.".into()
            }
            DiagnosisStatus::NotABug | DiagnosisStatus::Inconclusive => String::new(),
        }
    }

    /// Returns the main blocks and the folded ones, most important first, as a comment may be truncated.
    pub(super) fn blocks(&self, fix: FixCommand) -> [Vec<Block>; 2] {
        let mut opening = [&*self.basis, &self.explanation].into_iter().filter(|text| !text.is_empty());
        let mut main = vec![Block::Paragraph(Row::new(&self.headline(), opening.next().unwrap_or_default()))];
        main.extend(opening.filter_map(|text| paragraph("", text)));
        main.extend(list(self.fixed_by.iter().map(|(_, citation)| row("", citation))));
        for (cause, number) in self.causes.iter().zip(1..) {
            main.extend((self.causes.len() > 1).then(|| Block::Heading(format!("Cause {number}"))));
            main.extend(cause.blocks());
        }
        for cause in &self.refuted {
            main.push(Block::Heading("Refuted".into()));
            main.extend(cause.blocks());
        }
        let is_open_choice = self.status == DiagnosisStatus::Inconclusive && self.refuted.is_empty();
        let accounts = self.accounts.iter().zip(["First report", "Second report"]);
        let accounts = Vec::from_iter(accounts.flat_map(|(account, heading)| account.blocks(heading)));
        let mut rest = Vec::new();
        match is_open_choice {
            true => main.extend(accounts),
            false if self.accounts.len() > 1 => rest.push(Block::Folded("Both reports".into(), accounts)),
            false => main
                .extend(self.accounts.iter().filter_map(|it| paragraph("Its doubts:", &it.confidence_notes))),
        }
        main.extend(self.ranking());
        if let Some(experiments) = list(self.experiments.iter().map(|experiment| Row::new("", experiment))) {
            main.extend([Block::Heading("Experiments".into()), experiments]);
        }
        let label =
            if matches!(self.pending, Some(OpenQuestion::Details)) { "" } else { "For a person to settle:" };
        main.extend(paragraph(label, &self.doubt));
        main.extend(paragraph("Next:", &self.next_step(fix)));
        main.extend(self.gaps().iter().filter_map(|gap| paragraph("", gap)));
        rest.extend(self.hypotheses.iter().filter_map(Hypothesis::evidence));
        [main, rest]
    }

    pub(super) fn gaps(&self) -> Vec<String> {
        let failures =
            self.failures.iter().map(|it| format!("Did not finish: {}, because {}.", it.role, it.reason));
        self.problem.gaps.iter().cloned().chain(failures).collect()
    }

    fn ranking(&self) -> Vec<Block> {
        let is_proposal = matches!(self.pending, Some(OpenQuestion::Hypotheses));
        let rows = self.hypotheses.iter().map(|it| match (is_proposal, &it.inquiry) {
            (true, _) => Row::new(&format!("{}.", it.id), &format!("{} {}", it.statement, it.test)),
            (false, inquiry) => {
                let tally = inquiry
                    .as_ref()
                    .map(|it| format!(", {} for and {} against", it.supporting.len(), it.against.len()));
                let label = format!("{}: {}{}.", it.id, it.standing.words(), tally.unwrap_or_default());
                Row::new(&label, &format!("{} {}", it.statement, it.reason))
            }
        });
        let Some(rows) = list(rows).filter(|_| self.status != DiagnosisStatus::AlreadyFixed) else {
            return Vec::new();
        };
        (!is_proposal).then(|| Block::Heading("Hypotheses".into())).into_iter().chain([rows]).collect()
    }

    /// Returns the footer: the commit and the logs that were read, and the cost.
    pub(super) fn footer(&self) -> String {
        let logs = listed(self.problem.logs.iter().map(|log| escape::code_span(&log.name)), "and");
        let logs = if logs.is_empty() { logs } else { format!(" Logs: {logs}.") };
        let spending = crate::report::sentences::spent(self.model.as_deref(), &self.usage);
        format!("Commit {}.{logs} {}", self.commit.short(), spending.unwrap_or_default())
            .trim_end()
            .to_owned()
    }
}

fn hypotheses(number: usize) -> String {
    if number == 1 { "1 hypothesis".into() } else { format!("{number} hypotheses") }
}

fn row(label: &str, Citation { place, note, .. }: &Citation) -> Row {
    Row { places: vec![place.clone()], ..Row::new(label, note) }
}

impl Cause {
    fn blocks(&self) -> Vec<Block> {
        let mut blocks = Vec::from_iter(paragraph("", &self.root_cause));
        blocks.extend(self.evidence.first().map(|citation| Block::Code(citation.quote.clone())));
        let details = self.details.iter().map(|detail| Row::new("", detail));
        blocks.extend(list(self.evidence.iter().map(|citation| row("", citation)).chain(details)));
        blocks.extend(paragraph("Fix:", &self.fix_direction));
        let places =
            Vec::from_iter(self.affected_files.iter().map(|path| Place { path: path.clone(), span: None }));
        blocks
            .extend((!places.is_empty()).then(|| Block::Paragraph(Row { places, ..Row::new("Files:", "") })));
        blocks.extend(self.proof.iter().flat_map(proof::blocks));
        blocks
    }
}

impl InvestigatorReport {
    fn blocks(&self, heading: &str) -> Vec<Block> {
        let heading = if self.is_bug { heading.to_owned() } else { format!("{heading}: no bug") };
        let parts = [Block::Heading(heading)].into_iter().chain(self.cause.blocks());
        parts.chain(paragraph("Doubts:", &self.confidence_notes)).collect()
    }
}

impl HypothesisStatus {
    fn words(self) -> &'static str {
        match self {
            Self::Confirmed => "confirmed",
            Self::Possible => "possible",
            Self::Unexamined => "not examined",
            Self::RuledOut => "ruled out",
        }
    }
}

impl Hypothesis {
    fn evidence(&self) -> Option<Block> {
        let inquiry = self.inquiry.as_ref()?;
        let cited = |label, citations: &[Citation]| {
            Vec::from_iter(citations.iter().map(|citation| row(label, citation)))
        };
        let said = |label, texts: &[String]| Vec::from_iter(texts.iter().map(|text| Row::new(label, text)));
        let cause = inquiry.cause.iter().filter(|_| self.standing != HypothesisStatus::Confirmed);
        let unfounded = format!("{} not in the code, and left out.", count(inquiry.unfounded, "quote"));
        let rows = [
            cited("For:", &inquiry.supporting),
            cited("Against:", &inquiry.against),
            cause
                .map(|it| Row::new("Claimed cause:", &format!("{} {}", it.root_cause, it.fix_direction)))
                .collect(),
            said("Red herring:", &inquiry.red_herrings),
            said("Open question:", &inquiry.open_questions),
            Vec::from_iter((inquiry.unfounded > 0).then(|| Row::new("", &unfounded))),
            vec![Row::new("Confidence that it is the cause:", inquiry.confidence.word())],
        ];
        Some(Block::Folded(
            format!("Evidence on {}", self.id),
            Vec::from_iter(list(rows.into_iter().flatten())),
        ))
    }
}
