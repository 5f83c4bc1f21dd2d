//! An agent's plan: a graph of steps, which is validated in code and then evaluated by a model.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::Deserialize;

use super::agent::AgentRun;
use super::evaluation::Verdict;
use super::report::{PlannedStep, TraceKind};
use super::working::again;
use crate::agent::{Answer, lenient};
use crate::journal::JournalError;
use crate::library::check_name;
use crate::policy::role;
use crate::teams::quoted;
use crate::util::text;

const ROLE: &str = role::AGENT_PLANNER;
const ROUNDS: usize = 3;
const MAX_STEPS: usize = 10;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Plan {
    steps: Vec<Step>,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Step {
    /// A short name of letters, digits and hyphens.
    id: String,
    /// What to do and what to hand on, for someone who sees no other step.
    #[serde(deserialize_with = "lenient::not_blank")]
    goal: String,
    /// The ids of the steps whose results it needs.
    #[serde(default, deserialize_with = "lenient::or_default")]
    needs: Vec<String>,
    /// What an evaluator can check in the step's result alone, without seeing how it was done.
    #[serde(deserialize_with = "lenient::not_blank")]
    done_when: String,
}

impl Answer for Plan {
    const TOOL: &str = "submit_steps";
    const DESCRIPTION: &str = "For a planner: end your task by handing in the whole plan.";
    const LIST: &str = "steps";
    type Item = Step;

    fn items(&mut self) -> &mut Vec<Step> {
        &mut self.steps
    }

    fn replaces(later: &Step, earlier: &Step) -> bool {
        later.id == earlier.id
    }
}

/// Asks for a plan until one is accepted, up to `ROUNDS` times. The inner error says why there is none.
pub(super) async fn plan(agent_run: &AgentRun<'_>) -> Result<Result<Vec<PlannedStep>, String>, JournalError> {
    let (mut feedback, mut objections) = (String::new(), Vec::new());
    for round in 1..=ROUNDS {
        let label = format!(
            "{} (plan{})",
            agent_run.name,
            if round == 1 { String::new() } else { format!(" {round}") }
        );
        let duty = include_str!("prompts/planner.md").replace("{most}", &MAX_STEPS.to_string());
        let instructions = format!(
            "{}\n{}\n{duty}{}{}\n\n{feedback}",
            agent_run.instructions_section(),
            agent_run.tools(),
            agent_run.aim(),
            agent_run.reading_rights()
        );
        let steps = match agent_run
            .ask((ROLE, &label), instructions, &agent_run.toolbox(&label).for_reading())
            .await?
        {
            Ok(Plan { steps }) => {
                Vec::from_iter(steps.into_iter().map(|Step { id, goal, needs, done_when }| PlannedStep {
                    id,
                    goal,
                    needs,
                    done_when,
                }))
            }
            Err(failure) => return Ok(Err(format!("the planner did not finish, because {failure}"))),
        };
        let listing =
            quoted(&String::from_iter(steps.iter().map(|step| format!("{}\n", serde_json::json!(step)))));
        let verdict = match flaws(&steps) {
            flaws if flaws.is_empty() => {
                let duty = format!(
                    "{}\n# The plan\n\n{listing}\n{}{}",
                    agent_run.tools(),
                    include_str!("prompts/plan-evaluator.md"),
                    agent_run.aim()
                );
                agent_run.by_model(&label, &duty).await?
            }
            flaws => Verdict::Rejected(flaws),
        };
        objections = verdict.objections();
        agent_run.record(&label, TraceKind::Plan(steps.clone()), round, &objections).await?;
        match verdict {
            Verdict::Accepted => return Ok(Ok(steps)),
            Verdict::Impossible(why) => return Ok(Err(why)),
            Verdict::Rejected(_) => {
                feedback = format!("{}\nIts plan was:\n{listing}", again(&objections));
            }
        }
    }
    Ok(Err(format!("no plan was accepted in {ROUNDS} rounds. {}", objections.join(" "))))
}

/// Returns a sentence for each flaw: a wrong number of steps, a bad, repeated or unknown id, or a cycle.
fn flaws(steps: &[PlannedStep]) -> Vec<String> {
    let mut flaws = Vec::from_iter(
        (!(1..=MAX_STEPS).contains(&steps.len())).then(|| format!("A plan has 1 to {MAX_STEPS} steps.")),
    );
    let mut ids = BTreeSet::new();
    for step in steps {
        match check_name(&step.id) {
            Err(why) => flaws.push(format!("A step's id does not fit: {why}.")),
            Ok(()) if !ids.insert(&step.id) => flaws.push(format!("Two steps have the id `{}`.", step.id)),
            Ok(()) => {}
        }
    }
    let unknown = steps.iter().flat_map(|step| &step.needs).filter(|id| !ids.contains(id));
    flaws.extend(unknown.map(|id| format!("A step needs `{id}`, which is no step.")));
    let mut reachable = BTreeSet::new();
    while let Some(step) = steps
        .iter()
        .find(|it| !reachable.contains(&it.id) && it.needs.iter().all(|id| reachable.contains(id)))
    {
        reachable.insert(&step.id);
    }
    if flaws.is_empty() && reachable.len() < steps.len() {
        let stuck = text::listed(ids.difference(&reachable).map(|id| format!("`{id}`")), "and");
        flaws.push(format!("There is a cycle, so {stuck} can never start."));
    }
    flaws
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plan_that_cannot_run_is_sent_back() {
        let flaws_of = |steps: &[(&str, &str)]| {
            let step = |(id, needs): &(&str, &str)| PlannedStep {
                id: (*id).into(),
                goal: String::new(),
                needs: needs.split_whitespace().map(str::to_owned).collect(),
                done_when: String::new(),
            };
            flaws(&Vec::from_iter(steps.iter().map(step))).join(" ")
        };
        assert_eq!(flaws_of(&[("c", "a b"), ("b", "a"), ("a", "")]), "");
        assert_eq!(
            flaws_of(&[("a", "b"), ("b", "a"), ("c", "")]),
            "There is a cycle, so `a` and `b` can never start."
        );
        assert_eq!(
            flaws_of(&[("a", "z"), ("a", "")]),
            "Two steps have the id `a`. A step needs `z`, which is no step."
        );
        assert_eq!(flaws_of(&[]), "A plan has 1 to 10 steps.");
    }
}
