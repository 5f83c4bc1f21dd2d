//! Parses `/e2e setup`, `/e2e run` and `/e2e report`.

use serde::{Deserialize, Serialize};

use crate::runs::{Parsed, parsed};
use crate::slash::arguments::{Arguments, as_flag, is_only_filler, unknown};
use crate::slash::without_punctuation;

/// A subcommand of `/e2e`. The string names a deployment environment, or is empty if none was given.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum E2eTask {
    Setup(String),
    Run(String),
    Report,
}

pub(super) fn parse(given: &Arguments<'_>) -> Parsed {
    let line = given.text.lines().next().unwrap_or_default();
    let words = Vec::from_iter(
        line.split_whitespace()
            .filter(|word| !is_only_filler(word) && as_flag(word).as_deref() != Some("--headless")),
    );
    if let Some(word) = words.iter().find(|word| as_flag(word).is_some()) {
        return Err(unknown(word));
    }
    let (first, environment) =
        words.split_first().map_or(("run", String::new()), |(first, rest)| (first, rest.join(" ")));
    parsed(match &*without_punctuation(first).to_lowercase() {
        _ if line.contains("://") => {
            return Err(
                "On GitHub it tests the pull request's own deployment, so leave the address out.".into()
            );
        }
        "setup" => E2eTask::Setup(environment),
        "run" => E2eTask::Run(environment),
        "report" => E2eTask::Report,
        _ => return Err(unknown(first)),
    })
}
