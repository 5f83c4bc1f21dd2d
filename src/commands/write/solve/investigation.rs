//! Runs the read-only investigation of one track.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::INVESTIGATOR;
use super::tracks::Track;
use crate::agent::{Answer, Briefing, Dialogue, Task, lenient};
use crate::commands::write::edit_session::EditSession;
use crate::documents::paths;
use crate::finding::Citation;
use crate::finding::citation::ConfidenceLevel;
use crate::report::document::{Block, Row, list};
use crate::teams::asking::InteractiveError;
use crate::teams::statements::{Quote, points, prose};
use crate::teams::{self, quoted};

/// The share of the run's budget at which an investigator must answer, leaving the rest for the fixes.
const WRAPS_UP_AT: f64 = 0.45;
const MAX_FILES: usize = 20;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Report {
    /// The lines that are at fault, or where something is missing.
    evidence: Vec<Quote>,
    /// What is wrong and why, in up to three sentences.
    #[serde(deserialize_with = "lenient::not_blank")]
    findings: String,
    /// How to solve it, in up to three sentences and without code.
    #[serde(default, deserialize_with = "lenient::or_default")]
    approach: String,
    /// Those that the approach makes or edits.
    #[serde(default, deserialize_with = "lenient::or_default")]
    files: Vec<String>,
    /// What the approach could break.
    #[serde(default, deserialize_with = "lenient::or_default")]
    risks: Vec<String>,
    /// What looks like the cause and is not, with why.
    #[serde(default, deserialize_with = "lenient::or_default")]
    red_herrings: Vec<String>,
    /// What has to be solved or be in place first, if anything.
    #[serde(default, deserialize_with = "lenient::or_default")]
    dependencies: Vec<String>,
    #[serde(deserialize_with = "lenient::any_case")]
    confidence: ConfidenceLevel,
}

impl Answer for Report {
    const TOOL: &str = "submit_investigation";
    const DESCRIPTION: &str = "For an investigator: end your task by handing in what you found.";
    const LIST: &str = "evidence";
    type Item = Quote;

    fn items(&mut self) -> &mut Vec<Quote> {
        &mut self.evidence
    }

    fn replaces(later: &Quote, earlier: &Quote) -> bool {
        Quote::replaces(later, earlier)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Study {
    evidence: Vec<Citation>,
    pub findings: String,
    /// How to solve the problem. Empty if the code does not have it.
    pub approach: String,
    pub files: Vec<String>,
    risks: Vec<String>,
    red_herrings: Vec<String>,
    dependencies: Vec<String>,
    pub confidence: ConfidenceLevel,
    pub dialogue: Dialogue,
}

impl Study {
    fn parts(&self) -> impl Iterator<Item = (&'static str, String)> {
        let parts = [
            ("Findings:", self.findings.clone()),
            ("Approach:", self.approach.clone()),
            ("Risks:", self.risks.join(" ")),
            ("Red herrings:", self.red_herrings.join(" ")),
            ("Dependencies:", self.dependencies.join(" ")),
        ];
        parts.into_iter().filter(|(_, text)| !text.is_empty())
    }

    /// Formats the investigation's result for a prompt.
    pub(super) fn describe(&self) -> String {
        let parts = self
            .parts()
            .chain([("Files:", self.files.join(", ")), ("Confidence:", self.confidence.word().to_owned())]);
        String::from_iter(parts.map(|(label, text)| format!("{label}\n{}", quoted(&text))))
            + &teams::statements::cited("Evidence", &self.evidence)
    }

    pub(super) fn block(&self) -> Option<Block> {
        let places = Vec::from_iter(self.evidence.iter().map(|citation| citation.place.clone()));
        let evidence = Row {
            places,
            ..Row::new("Evidence:", if self.evidence.is_empty() { "None that is in the code." } else { "" })
        };
        list(self.parts().map(|(label, text)| Row::new(label, &text)).chain([evidence]))
    }
}

/// Investigates a track. Returns the result, or the reason why the investigator did not finish.
pub(super) async fn carry_out(
    session: &EditSession<'_>,
    briefing: &Briefing,
    track: &Track,
) -> Result<Result<Study, String>, InteractiveError> {
    let task = Task {
        role: INVESTIGATOR.into(),
        label: format!("{INVESTIGATOR} (study of track {})", track.number),
        instructions: format!("{}{}", include_str!("prompts/investigator.md"), track.problems()),
        wrap_up_at: WRAPS_UP_AT,
    };
    let reading = match session.agents(briefing).ask(&task, |_: &Report| Vec::new()).await? {
        Ok(reading) => reading,
        Err(failure) => return Ok(Err(failure.to_string())),
    };
    let report = reading.answer;
    let (evidence, _) =
        teams::statements::check(&session.tree.as_snapshot().await?, &report.evidence).await?;
    let approach = prose(&report.approach);
    Ok(Ok(Study {
        confidence: if evidence.is_empty() { ConfidenceLevel::Low } else { report.confidence },
        evidence,
        findings: prose(&report.findings),
        approach,
        files: report.files.iter().take(MAX_FILES).map(|path| paths::tidy(path)).collect(),
        risks: points(&report.risks),
        red_herrings: points(&report.red_herrings),
        dependencies: points(&report.dependencies),
        dialogue: reading.dialogue.cleared_if_secret(),
    }))
}
