//! What a check run shows.

use serde::Serialize;

use crate::repo::Sha;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Conclusion {
    /// The only one of these conclusions that satisfies a required check.
    Success,
    Failure,
    ActionRequired,
    Cancelled,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Button {
    pub identifier: &'static str,
    pub label: &'static str,
    pub description: &'static str,
}

#[derive(Debug, Serialize)]
pub(crate) struct Annotation {
    pub path: String,
    pub start_line: u32,
    pub end_line: u32,
    pub annotation_level: &'static str,
    pub title: String,
    pub message: String,
}

pub(crate) struct CheckOutput {
    pub conclusion: Conclusion,
    pub title: String,
    pub summary: String,
    pub text: String,
    pub annotations: Vec<Annotation>,
    pub buttons: Vec<Button>,
}

pub(crate) fn in_progress(head: &Sha) -> (&'static str, String) {
    ("Reading the change", format!("The gate is examining commit {}.", head.short()))
}
