//! What a client may say about a check run.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::github::refusal::{Refusal, Result};

const MAX_TEXT: usize = 65_535;
const MAX_ANNOTATION_BYTES: usize = 64 * 1024;

#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum CheckStatus {
    Queued,
    InProgress,
    Completed,
}

/// From the worst to the best: a suite takes the worst of its runs.
#[derive(Clone, Copy, Debug, Deserialize, Eq, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Conclusion {
    ActionRequired,
    Cancelled,
    TimedOut,
    Failure,
    Stale,
    Neutral,
    Skipped,
    Success,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct Annotation {
    pub path: String,
    pub start_line: u32,
    pub end_line: u32,
    pub start_column: Option<u32>,
    pub end_column: Option<u32>,
    pub annotation_level: String,
    pub message: String,
    pub title: Option<String>,
    pub raw_details: Option<String>,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct Button {
    pub label: String,
    pub description: String,
    pub identifier: String,
}

#[derive(Default, Deserialize)]
pub struct CheckInput {
    pub name: Option<String>,
    pub head_sha: Option<String>,
    pub status: Option<CheckStatus>,
    pub conclusion: Option<Conclusion>,
    pub external_id: Option<String>,
    pub details_url: Option<String>,
    pub started_at: Option<Timestamp>,
    pub completed_at: Option<Timestamp>,
    pub output: Option<Output>,
    pub actions: Option<Vec<Button>>,
}

#[derive(Deserialize)]
pub struct Output {
    pub title: Option<String>,
    pub summary: String,
    pub text: Option<String>,
    #[serde(default)]
    pub annotations: Vec<Annotation>,
}

pub fn require(holds: bool, field: &str, problem: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Refusal::invalid("CheckRun", field, format!("{field} {problem}"))) }
}

fn characters(field: &str, text: Option<&String>, most: usize) -> Result<()> {
    let fits = text.is_none_or(|text| text.chars().count() <= most);
    require(fits, field, &format!("is too long (maximum is {most} characters)"))
}

fn bytes(field: &str, text: Option<&String>, most: usize) -> Result<()> {
    require(
        text.is_none_or(|text| text.len() <= most),
        field,
        &format!("exceeds a maximum bytesize of {most}"),
    )
}

impl Conclusion {
    pub fn satisfies_a_required_check(self) -> bool {
        matches!(self, Self::Success | Self::Neutral | Self::Skipped)
    }
}

impl CheckInput {
    pub fn check(&self) -> Result<()> {
        require(self.name.as_deref() != Some(""), "name", "can't be blank")?;
        let completes = self.status == Some(CheckStatus::Completed) || self.completed_at.is_some();
        require(!completes || self.conclusion.is_some(), "conclusion", "is required to complete a run")?;
        require(
            self.conclusion != Some(Conclusion::Stale),
            "conclusion",
            "can be set to stale only by GitHub",
        )?;
        let buttons = self.actions.as_deref().unwrap_or_default();
        require(buttons.len() <= 3, "actions", "can have no more than 3 items")?;
        for button in buttons {
            characters("label", Some(&button.label), 20)?;
            characters("description", Some(&button.description), 40)?;
            characters("identifier", Some(&button.identifier), 20)?;
        }
        self.output.as_ref().map_or(Ok(()), Output::check)
    }
}

impl Output {
    fn check(&self) -> Result<()> {
        bytes("summary", Some(&self.summary), MAX_TEXT)?;
        characters("text", self.text.as_ref(), MAX_TEXT)?;
        require(self.annotations.len() <= 50, "annotations", "can have no more than 50 items")?;
        self.annotations.iter().try_for_each(Annotation::check)
    }
}

impl Annotation {
    fn check(&self) -> Result<()> {
        let known = matches!(self.annotation_level.as_str(), "notice" | "warning" | "failure");
        require(known, "annotation_level", "must be notice, warning or failure")?;
        require((1..=self.end_line).contains(&self.start_line), "start_line", "must be from 1 to end_line")?;
        let has_columns = self.start_column.or(self.end_column).is_some();
        require(!has_columns || self.start_line == self.end_line, "start_column", "needs a single line")?;
        bytes("message", Some(&self.message), MAX_ANNOTATION_BYTES)?;
        bytes("raw_details", self.raw_details.as_ref(), MAX_ANNOTATION_BYTES)?;
        characters("title", self.title.as_ref(), 255)
    }
}
