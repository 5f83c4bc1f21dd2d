//! The results of checking edits: each command's outcome, and the validator's verdict.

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
    /// The end of the command's output, if it did not pass.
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

    /// Describes the result for a model to read.
    pub(crate) fn result(&self) -> String {
        format!("`{}` {}.\n{}\n", self.command, self.outcome.words_for("edits"), last_lines(&self.output))
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum CommandOutcome {
    Passed,
    /// The command fails with the fixes, and passes without them.
    Failed(ExitReason),
    FailedBefore,
    /// The command fails with the fixes. Without them it fails differently, or could not be run.
    FailedAnew(ExitReason),
    NotRun(String),
    /// A test that was seen to fail without the fix passes with it.
    TurnedGreen,
    NotGreen,
    /// An exit condition, which is a command that simply has to succeed, failed.
    Unmet(ExitReason),
}

impl CommandOutcome {
    pub(crate) fn words(&self) -> String {
        self.words_for("fixes")
    }

    /// Describes the outcome. `edits` is the noun to use for the changes, such as "fixes".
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
    /// There is no verdict, for the given reason.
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
