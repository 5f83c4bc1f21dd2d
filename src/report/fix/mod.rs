//! The result of a fix, and each format in which it is shown.

pub(crate) mod formats;
pub(crate) mod posts;
pub(crate) mod repair;
pub(crate) mod repair_posts;

use serde::{Deserialize, Serialize};

use super::Question;
use crate::finding::Finding;
use crate::model::Usage;
use crate::repo::{Edits, Sha};
use crate::sandbox::End;
use crate::text::{count, one_line};

/// Ends the message of each commit of fixes.
pub(crate) const TRAILER: &str = "Conclave-Fix";
const OUTPUT_LINES: usize = 40;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct FixReport {
    /// The commit that the edits are for.
    pub head: Sha,
    pub fixed: Vec<Finding>,
    pub left: Vec<Left>,
    pub edits: Edits,
    pub commands: Vec<CommandReport>,
    pub validation: Validation,
    pub model: Option<String>,
    pub usage: Usage,
}

/// A finding that was to be fixed, and is not.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Left {
    pub finding: Finding,
    /// It may be a model's words.
    pub reason: String,
}

/// In the order in which they run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Purpose {
    Setup,
    Format,
    Lint,
    Test,
    /// The test that reproduces a diagnosed fault.
    Proof,
    /// An exit condition of a plan's phase.
    Condition,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct CommandReport {
    pub purpose: Purpose,
    pub command: String,
    pub outcome: Outcome,
    /// The end of it, where it did not pass.
    pub output: String,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Outcome {
    Passed,
    /// It passes without the fixes.
    Failed(End),
    FailedBefore,
    /// Without the fixes it ends in another way, or could not be run.
    FailedAnew(End),
    NotRun(String),
    /// For a test that was seen to fail without the fix.
    TurnedGreen,
    NotGreen,
    /// For an exit condition.
    Unmet(End),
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

/// What a person can do with fixes that were held back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Choice {
    Proceed,
    Discard,
    Patch,
}

impl Choice {
    /// In the order of [`FixReport::question`]'s options.
    pub(crate) const ALL: [Self; 3] = [Self::Proceed, Self::Discard, Self::Patch];
}

impl FixReport {
    pub(crate) fn new(head: Sha, fixed: Vec<Finding>, left: Vec<Left>, edits: Edits) -> Self {
        let validation = Validation::NotAsked;
        Self {
            head,
            fixed,
            left,
            edits,
            commands: Vec::new(),
            validation,
            model: None,
            usage: Usage::default(),
        }
    }

    /// Why the fixes must not go ahead unless a person says so. Those that nobody `asked` for need every
    /// command to have passed.
    pub(crate) fn obstacle(&self, asked: bool) -> Option<&'static str> {
        match self.validation {
            _ if self.has_failed_command() => Some("a command fails with the fixes"),
            Validation::Objected(_) => Some("the validator objects"),
            Validation::Missing(_) | Validation::NotAsked => Some("the fixes could not be validated"),
            Validation::Approved if asked => None,
            Validation::Approved => (self.commands.iter().any(|command| command.outcome != Outcome::Passed))
                .then_some("not every command could vouch for the fixes"),
        }
    }

    pub(crate) fn has_failed_command(&self) -> bool {
        self.commands.iter().any(CommandReport::has_failed)
    }

    /// For a model to read.
    pub(crate) fn command_results(&self) -> String {
        self.commands
            .iter()
            .map(CommandReport::result)
            .chain(self.lacks_commands().map(str::to_owned))
            .collect()
    }

    /// The same, after what the validator said.
    pub(crate) fn results(&self) -> String {
        format!("{}\n{}", self.validation_sentences().join("\n"), self.command_results())
    }

    /// `proceeding` says what going ahead would do.
    pub(crate) fn question(&self, proceeding: &str) -> Question {
        let options = [
            ("proceed", proceeding),
            ("discard", "drop them"),
            ("patch", "give them as a patch, to finish by hand"),
        ];
        let recommended = if self.obstacle(true).is_none() { Choice::Proceed } else { Choice::Patch };
        Question::new("What should become of the fixes?", &options, recommended as usize)
    }

    /// A model's words stay out of it: there they could close an issue or skip CI.
    pub(crate) fn commit_message(&self) -> String {
        let numbers = Vec::from_iter(self.fixed.iter().map(|finding| finding.number.to_string()));
        let row = |finding: &Finding| {
            let source =
                finding.rule.as_ref().map_or_else(|| finding.raised_by.join(", "), |rule| rule.id.clone());
            format!(
                "- {source} at {}\n",
                inert_path(finding.place.to_string().trim_end_matches(" (deleted)"))
            )
        };
        let rows = String::from_iter(self.fixed.iter().map(row));
        format!(
            "Fix {} from Conclave\n\n{rows}\n{TRAILER}: {}\n",
            count(numbers.len(), "finding"),
            numbers.join(", ")
        )
    }

    /// It may hold a model's words, in the items after the first.
    fn validation_sentences(&self) -> Vec<String> {
        match &self.validation {
            _ if self.edits.is_empty() => Vec::new(),
            Validation::NotAsked => vec!["The validator was not asked.".to_owned()],
            Validation::Approved => vec!["The validator approved the edits.".to_owned()],
            Validation::Objected(objections) => {
                [&["The validator objects:".to_owned()], &objections[..]].concat()
            }
            Validation::Missing(why) => vec![format!("The validator gave no verdict, because {why}.")],
        }
    }

    fn lacks_commands(&self) -> Option<&'static str> {
        let sentence = "No command was run: none is set under `commands`, and none was detected.";
        (self.commands.is_empty() && !self.edits.is_empty()).then_some(sentence)
    }

    fn spending(&self) -> Option<String> {
        super::sentences::spent(self.model.as_deref(), &self.usage)
    }
}

impl CommandReport {
    pub(crate) fn has_failed(&self) -> bool {
        matches!(
            self.outcome,
            Outcome::Failed(_) | Outcome::FailedAnew(_) | Outcome::NotGreen | Outcome::Unmet(_)
        )
    }

    /// For a model to read.
    pub(crate) fn result(&self) -> String {
        format!("`{}` {}.\n{}\n", self.command, self.outcome.words_for("edits"), last_lines(&self.output))
    }
}

pub(super) fn last_lines(output: &str) -> String {
    Vec::from_iter(output.lines().skip(output.lines().count().saturating_sub(OUTPUT_LINES))).join("\n")
}

impl Outcome {
    fn words(&self) -> String {
        self.words_for("fixes")
    }

    /// `edits` is what to call them.
    pub(super) fn words_for(&self, edits: &str) -> String {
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

/// The author chose the path, and GitHub acts on mentions and closing words in a commit's message.
fn inert_path(path: &str) -> String {
    one_line(path).replace(['#', '@', ' '], "_")
}
