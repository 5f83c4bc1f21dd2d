//! What the commands and the validator made of some edits.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::policy::gate::Purpose;
use crate::sandbox::ExitReason;

const OUTPUT_LINES: usize = 40;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct CommandReport {
    pub purpose: Purpose,
    pub command: String,
    pub outcome: CommandOutcome,
    /// The end of it, where it did not pass.
    pub output: String,
}

impl CommandReport {
    pub(crate) fn has_failed(&self) -> bool {
        matches!(
            self.outcome,
            CommandOutcome::Failed(_)
                | CommandOutcome::FailedAnew(_)
                | CommandOutcome::NotGreen
                | CommandOutcome::Unmet(_)
        )
    }

    /// For a model to read.
    pub(crate) fn result(&self) -> String {
        format!("`{}` {}.\n{}\n", self.command, self.outcome.words_for("edits"), last_lines(&self.output))
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum CommandOutcome {
    Passed,
    /// It passes without the fixes.
    Failed(ExitReason),
    FailedBefore,
    /// Without the fixes it ends in another way, or could not be run.
    FailedAnew(ExitReason),
    NotRun(String),
    /// For a test that was seen to fail without the fix.
    TurnedGreen,
    NotGreen,
    /// For an exit condition.
    Unmet(ExitReason),
}

impl CommandOutcome {
    pub(crate) fn words(&self) -> String {
        self.words_for("fixes")
    }

    /// `edits` is what to call them.
    pub(crate) fn words_for(&self, edits: &str) -> String {
        match self {
            Self::Passed => "passed".into(),
            Self::FailedBefore => format!("failed, as it does without the {edits}"),
            Self::TurnedGreen => "passed, and failed before its fix".into(),
            Self::NotGreen => "was to pass with the fix, and did not".into(),
            Self::NotRun(why) => format!("was not run, because {why}"),
            Self::Unmet(end) => end.words(),
            Self::Failed(end) => format!("{}, and passes without the {edits}", end.words()),
            Self::FailedAnew(end) => format!("{}, which was not seen without the {edits}", end.words()),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Validation {
    Approved,
    Objected(Vec<String>),
    /// With why there is no verdict.
    Missing(String),
    NotAsked,
}

pub(crate) fn last_lines(output: &str) -> String {
    Vec::from_iter(output.lines().skip(output.lines().count().saturating_sub(OUTPUT_LINES))).join("\n")
}

pub(crate) fn command(CommandReport { purpose, command, outcome, output }: &CommandReport) -> Value {
    let result = match outcome {
        CommandOutcome::Passed | CommandOutcome::TurnedGreen => "passed",
        CommandOutcome::Failed(_)
        | CommandOutcome::FailedAnew(_)
        | CommandOutcome::NotGreen
        | CommandOutcome::Unmet(_) => "failed",
        CommandOutcome::FailedBefore => "failed_before",
        CommandOutcome::NotRun(_) => "not_run",
    };
    json!({ "purpose": purpose, "command": command, "result": result, "detail": outcome.words(), "output": output })
}
