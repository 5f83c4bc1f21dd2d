//! The read-only built-in teams, as capabilities. Each returns its subcommand's JSON, and posts nothing.

use futures::future::BoxFuture;
use serde_json::{Value, json};

use super::capability::{Call, CallOutput, Capability, Outcome};
use crate::commands::diagnose::report::{Diagnosis, Method};
use crate::commands::{diagnose, gate, review};
use crate::library::{TEAMS, reading_tools, schema};
use crate::logs::Problem;
use crate::report::{self, ReviewMode};
use crate::teams::{Background, Error};

/// Fields removed from a team's JSON, because they vary between calls or say nothing about the code.
const LEFT_OUT: [&str; 4] = ["usage", "model", "dropped", "schema_version"];

#[derive(Clone, Copy)]
pub(super) enum Team {
    Review,
    Gate,
    Diagnose,
    Hypotheses,
}

impl Team {
    pub(super) fn named(id: &str) -> Option<Self> {
        [Self::Review, Self::Gate, Self::Diagnose, Self::Hypotheses].into_iter().find(|team| team.id() == id)
    }

    async fn run(self, Call { custom_run, context, input, .. }: Call<'_>) -> Result<CallOutput, Error> {
        let super::AgentInput { snapshot, background, library, .. } = *custom_run.agent_input;
        let (policy, lessons) = (&background.settings.policy, &background.lessons);
        let with_custom_reviewers = |names| background.settings.clone().with_custom_reviewers(library, names);
        let (output, gaps) = match self {
            Self::Review => {
                let background = &Background {
                    settings: with_custom_reviewers(&policy.review.agents),
                    lessons: lessons.clone(),
                    ..Background::default()
                };
                let mode = serde_json::from_value::<ReviewMode>(input["mode"].clone()).ok();
                let occasion = review::Occasion::ReadOnly;
                let agent_input =
                    review::ReviewInput { snapshot, background, reviewed: None, mode, occasion, proof: None };
                let report = Box::pin(review::review(context, &agent_input)).await?;
                (
                    report::json::render(&report),
                    if report.is_complete() { Vec::new() } else { report.notes() },
                )
            }
            Self::Gate => {
                let settings = with_custom_reviewers(&policy.gate.agents);
                let agent_input = gate::GateInput::afresh(snapshot, &settings, lessons);
                let mut report = Box::pin(gate::gate(context, &agent_input)).await?;
                report.number_items(1);
                (
                    gate::report::formats::json(&report),
                    if report.run.is_complete() { Vec::new() } else { report.run.notes() },
                )
            }
            Self::Diagnose | Self::Hypotheses => {
                let method = if let Self::Diagnose = self { Method::Pair } else { Method::Hypotheses };
                let problem = Problem::from_description(input["problem"].as_str().unwrap_or_default());
                let agent_input = diagnose::DiagnoseInput {
                    snapshot,
                    policy,
                    sandbox: Err("no proof was asked for"),
                    proves: false,
                    confirms: false,
                };
                let opened = Diagnosis::new(method, snapshot.commits.head.clone(), problem);
                let found = Box::pin(diagnose::advance(context, &agent_input, opened, None)).await?;
                let is_open = found.status == diagnose::report::DiagnosisStatus::Inconclusive;
                (
                    diagnose::report::formats::json(&found),
                    Vec::from_iter(is_open.then(|| "The diagnosis is inconclusive.".into())),
                )
            }
        };
        let fields =
            output.as_object().into_iter().flatten().filter(|(name, _)| !LEFT_OUT.contains(&name.as_str()));
        Ok(CallOutput { output: fields.map(|(name, value)| (name.clone(), value.clone())).collect(), gaps })
    }
}

impl Capability for Team {
    fn id(&self) -> &str {
        TEAMS[*self as usize]
    }

    fn description(&self) -> &str {
        match self {
            Self::Review => "A team reviews the change, and gives the findings that survive a challenge.",
            Self::Gate => {
                "A team holds the change to the quality gate's rules, and gives its items and verdict."
            }
            Self::Diagnose => "Two independent investigators find the cause of a problem.",
            Self::Hypotheses => {
                "A team finds the cause of a problem by setting hypotheses against each other."
            }
        }
    }

    fn input_schema(&self) -> Value {
        match self {
            Self::Review => {
                json!({ "type": "object", "properties": { "mode": { "enum": ["solo", "team"] } } })
            }
            Self::Gate => json!({ "type": "object", "properties": {} }),
            Self::Diagnose | Self::Hypotheses => {
                json!({ "type": "object", "properties": { "problem": { "type": "string", "minLength": 1 } }, "required": ["problem"] })
            }
        }
    }

    fn output_schema(&self) -> Value {
        let (text, list) = (schema::text(), json!({ "type": "array" }));
        let fields = match self {
            Self::Review | Self::Gate => json!({ "status": text, "findings": list, "files": list }),
            Self::Diagnose | Self::Hypotheses => {
                json!({ "status": text, "root_cause": text, "affected_files": list, "fix_direction": text })
            }
        };
        json!({ "type": "object", "properties": fields })
    }

    fn execute<'a>(&'a self, call: Call<'a>) -> BoxFuture<'a, Outcome> {
        Box::pin(async move {
            if matches!(self, Self::Review | Self::Gate)
                && call.custom_run.agent_input.snapshot.files.is_empty()
            {
                return Ok(Err("there is no change here to examine".into()));
            }
            match self.run(call).await {
                Ok(done) => Ok(Ok(done)),
                Err(Error::Journal(error)) => Err(error),
                Err(Error::Git(error)) => {
                    tracing::warn!("{error}");
                    Ok(Err("the code could not be read".into()))
                }
            }
        })
    }

    fn rights(&self) -> Vec<&str> {
        reading_tools().map(|id| -> &str { id }).collect()
    }

    fn is_delegation(&self) -> bool {
        true
    }
}
