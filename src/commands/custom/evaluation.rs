//! Evaluates an agent's result, cheapest check first: its schema, sandbox commands, a model with criteria.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::agent::AgentRun;
use super::toolbox::value_to_text;
use super::tools::in_sandbox;
use crate::agent::{Answer, Failure};
use crate::journal::JournalError;
use crate::library::{Evaluator, RUN_COMMAND, schema};
use crate::policy::role;
use crate::teams::quoted;
use crate::util::text::{clip, sentence};

const ROLE: &str = role::AGENT_EVALUATOR;
const MAX_OBJECTION_LEN: usize = 2000;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Evaluation {
    /// For each criterion that is not met: what is wrong, and what would mend it.
    objections: Vec<String>,
    accepted: bool,
}

impl Answer for Evaluation {
    const TOOL: &str = "submit_evaluation";
    const DESCRIPTION: &str = "For an evaluator: end your task by handing in your verdict.";
    const LIST: &str = "objections";
    type Item = String;

    fn items(&mut self) -> &mut Vec<String> {
        &mut self.objections
    }

    fn replaces(_: &String, _: &String) -> bool {
        true
    }
}

pub(super) enum Verdict {
    Accepted,
    /// The result was rejected, with at least one sentence of feedback.
    Rejected(Vec<String>),
    /// Trying again would not help. Holds a sentence that says why.
    Impossible(String),
}

impl Verdict {
    pub(super) fn of_failure(who: &str, failure: &Failure) -> Self {
        let why = format!("The {who} did not finish, because {failure}.");
        match failure {
            Failure::CutOff | Failure::Unfit | Failure::OutOfTurns | Failure::Stalled => {
                Self::Rejected(vec![why])
            }
            Failure::NoModel
            | Failure::CodeLost
            | Failure::Refused
            | Failure::Limit(_)
            | Failure::Model(_) => Self::Impossible(why),
        }
    }

    pub(super) fn objections(&self) -> Vec<String> {
        match self {
            Self::Accepted => Vec::new(),
            Self::Rejected(objections) => objections.clone(),
            Self::Impossible(why) => vec![why.clone()],
        }
    }
}

impl AgentRun<'_> {
    /// Returns the first verdict that is not an acceptance, if any. `matter` is extra context for a model.
    pub(super) async fn evaluate(
        &self,
        label: &str,
        wanted: &Value,
        evaluators: &[Evaluator],
        matter: &str,
        output: &Value,
    ) -> Result<Verdict, JournalError> {
        let breaches = schema::breaches(wanted, output);
        if !breaches.is_empty() {
            return Ok(Verdict::Rejected(
                breaches.iter().map(|it| format!("The result does not fit its schema. {it}")).collect(),
            ));
        }
        for (evaluator, number) in evaluators.iter().zip(1..) {
            let verdict = match evaluator {
                Evaluator::Command(command) => {
                    self.by_command(&format!("{label}, check {number}"), command, output).await?
                }
                Evaluator::Model(criteria) => {
                    let criteria = quoted(&String::from_iter(criteria.iter().map(|it| format!("- {it}\n"))));
                    let (duty, result) =
                        (include_str!("prompts/evaluator.md"), quoted(&value_to_text(output)));
                    self.by_model(label, &format!("{matter}\n# The result\n\n{result}\n{duty}{criteria}"))
                        .await?
                }
            };
            if !matches!(verdict, Verdict::Accepted) {
                return Ok(verdict);
            }
        }
        Ok(Verdict::Accepted)
    }

    /// Runs a command evaluator. The result is model output, so it is base64-encoded to keep it from
    /// being parsed as shell code.
    async fn by_command(&self, label: &str, command: &str, output: &Value) -> Result<Verdict, JournalError> {
        let encoded = BASE64_STANDARD.encode(value_to_text(output));
        let script = format!(
            "export RESULT=\"$TMPDIR/result\"\necho {encoded} | base64 -d >\"$RESULT\"\nexec <\"$RESULT\"\n{command}"
        );
        let ran = match self.may_run_evaluators {
            true => in_sandbox(self.context, self.custom_run.agent_input, label, &script).await?,
            false => Err(format!("an agent that called this one lacks `{RUN_COMMAND}`")),
        };
        let name = clip(command, 200);
        Ok(match ran {
            Ok(ran) if ran.passed() => Verdict::Accepted,
            Ok(ran) if ran.end.could_not_start() => {
                Verdict::Impossible(format!("The evaluator `{name}` could not start. {}", ran.output))
            }
            Ok(ran) => Verdict::Rejected(vec![
                format!("`{name}` {}. {}", ran.end.words(), ran.output).trim_end().to_owned(),
            ]),
            Err(why) => Verdict::Impossible(format!("The evaluator `{name}` was not run, because {why}.")),
        })
    }

    /// Asks a model for a verdict in a fresh conversation, so it has not seen how the work was done.
    pub(super) async fn by_model(&self, label: &str, duty: &str) -> Result<Verdict, JournalError> {
        let label = format!("{label}, evaluator");
        let instructions = format!("{}\n{duty}\n{}", self.instructions_section(), self.reading_rights());
        Ok(match self.ask((ROLE, &label), instructions, &self.toolbox(&label).for_reading()).await? {
            Ok(Evaluation { accepted: true, .. }) => Verdict::Accepted,
            Ok(Evaluation { objections, .. }) if objections.is_empty() => {
                Verdict::Rejected(vec!["The evaluator gave no reason.".into()])
            }
            Ok(Evaluation { objections, .. }) => Verdict::Rejected(
                objections.iter().map(|it| sentence(&clip(it, MAX_OBJECTION_LEN))).collect(),
            ),
            Err(failure) => Verdict::Impossible(format!("The evaluator did not finish, because {failure}.")),
        })
    }
}
