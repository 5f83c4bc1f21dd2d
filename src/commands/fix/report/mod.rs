//! The result of a fix, and each format in which it is shown.

pub(crate) mod formats;
pub(crate) mod posts;
pub(super) mod repair_posts;

use serde::{Deserialize, Serialize};

use crate::finding::Finding;
use crate::model::Usage;
use crate::repo::{Edits, Sha};
use crate::report::{Question, sentences};
use crate::teams::editing::outcome::{CommandOutcome, CommandReport, Validation};
use crate::util::text::{count, one_line};

/// The git trailer that ends the message of each fix commit.
pub(crate) const TRAILER: &str = "Conclave-Fix";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct FixReport {
    /// The commit that the edits are for.
    pub head: Sha,
    pub fixed: Vec<Finding>,
    pub left: Vec<UnfixedFinding>,
    pub edits: Edits,
    pub commands: Vec<CommandReport>,
    pub validation: Validation,
    pub model: Option<String>,
    pub usage: Usage,
}

/// A finding that was to be fixed, and is not.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct UnfixedFinding {
    pub finding: Finding,
    /// Why it was not fixed. This may be model output.
    pub reason: String,
}

/// What a person can do with fixes that were held back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum HeldFixChoice {
    Proceed,
    Discard,
    Patch,
}

impl HeldFixChoice {
    /// Every choice, in the order of [`FixReport::question`]'s options.
    pub(crate) const ALL: [Self; 3] = [Self::Proceed, Self::Discard, Self::Patch];
}

impl FixReport {
    pub(crate) fn new(head: Sha, fixed: Vec<Finding>, left: Vec<UnfixedFinding>, edits: Edits) -> Self {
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

    /// Returns the reason why the fixes need a user's approval, if any. If nobody `asked` for them, every
    /// command must also have passed.
    pub(crate) fn obstacle(&self, asked: bool) -> Option<&'static str> {
        match self.validation {
            _ if self.has_failed_command() => Some("a command fails with the fixes"),
            Validation::Objected(_) => Some("the validator objects"),
            Validation::Missing(_) | Validation::NotAsked => Some("the fixes could not be validated"),
            Validation::Approved if asked => None,
            Validation::Approved => {
                (self.commands.iter().any(|command| command.outcome != CommandOutcome::Passed))
                    .then_some("not every command could vouch for the fixes")
            }
        }
    }

    pub(crate) fn has_failed_command(&self) -> bool {
        self.commands.iter().any(CommandReport::has_failed)
    }

    /// Returns the commands' results as text for a model.
    pub(crate) fn command_results(&self) -> String {
        self.commands
            .iter()
            .map(CommandReport::result)
            .chain(self.lacks_commands().map(str::to_owned))
            .collect()
    }

    /// Returns the validator's verdict, followed by the commands' results.
    pub(crate) fn results(&self) -> String {
        format!("{}\n{}", self.validation_sentences().join("\n"), self.command_results())
    }

    /// Builds the question about held-back fixes. `proceeding` describes the "proceed" option.
    pub(crate) fn question(&self, proceeding: &str) -> Question {
        let options = [
            ("proceed", proceeding),
            ("discard", "drop them"),
            ("patch", "give them as a patch, to finish by hand"),
        ];
        let recommended =
            if self.obstacle(true).is_none() { HeldFixChoice::Proceed } else { HeldFixChoice::Patch };
        Question::new("What should become of the fixes?", &options, recommended as usize)
    }

    /// Builds the commit message. It includes no model output, which could close an issue or skip CI.
    pub(crate) fn commit_message(&self) -> String {
        let numbers = Vec::from_iter(self.fixed.iter().map(|finding| finding.number.to_string()));
        let row = |finding: &Finding| {
            let source =
                finding.rule.as_ref().map_or_else(|| finding.raised_by.join(", "), |rule| rule.id.clone());
            format!(
                "- {source} at {}\n",
                escape_path(finding.place.to_string().trim_end_matches(" (deleted)"))
            )
        };
        let rows = String::from_iter(self.fixed.iter().map(row));
        format!(
            "Fix {} from Conclave\n\n{rows}\n{TRAILER}: {}\n",
            count(numbers.len(), "finding"),
            numbers.join(", ")
        )
    }

    /// Returns the validator's verdict, followed by any objections. The objections are model output.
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
        sentences::spent(self.model.as_deref(), &self.usage)
    }
}

/// Makes an untrusted path safe for a commit message, where GitHub acts on mentions and closing keywords.
pub(crate) fn escape_path(path: &str) -> String {
    one_line(path).replace(['#', '@', ' '], "_")
}
