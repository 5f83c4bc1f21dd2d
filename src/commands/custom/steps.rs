//! Runs a plan, starting each step as soon as the steps that it depends on are accepted.

use std::collections::BTreeMap;

use futures::StreamExt;
use futures::stream::FuturesUnordered;

use super::agent::AgentRun;
use super::capability::{CallOutput, Outcome};
use super::report::PlannedStep;
use super::toolbox::value_to_text;
use super::working::Assignment;
use crate::commands::diagnose::room;
use crate::teams::briefing::quoted_within;

const STEPS_AT_ONCE: usize = 4;

/// Runs the steps and combines their results. No step starts after one fails, as the result would lack it.
pub(super) async fn carry_out(agent_run: &AgentRun<'_>, plan: &[PlannedStep]) -> Outcome {
    let (mut waiting, mut running) = (Vec::from_iter(plan), FuturesUnordered::new());
    let (mut done, mut failure) = (BTreeMap::<&str, CallOutput>::new(), None);
    loop {
        while let Some(at) =
            waiting.iter().position(|step| step.needs.iter().all(|id| done.contains_key(&**id)))
            && failure.is_none()
            && running.len() < STEPS_AT_ONCE
        {
            let step = waiting.remove(at);
            running.push(run(agent_run, step, results(agent_run, &step.needs, &done)));
        }
        let Some((step, outcome)) = running.next().await else { break };
        match outcome? {
            Ok(result) => drop(done.insert(&step.id, result)),
            Err(why) => drop(failure.get_or_insert(format!("step `{}` failed: {why}", step.id))),
        }
    }
    if let Some(why) = failure {
        return Ok(Err(why));
    }
    let all = results(agent_run, &Vec::from_iter(plan.iter().map(|step| step.id.clone())), &done);
    Ok(agent_run.work(Assignment::Conclusion(&all)).await?.map(|mut result| {
        for gap in done.into_values().flat_map(|step| step.gaps) {
            result.gaps.extend((!result.gaps.contains(&gap)).then_some(gap));
        }
        result
    }))
}

async fn run<'a>(
    agent_run: &AgentRun<'_>,
    step: &'a PlannedStep,
    earlier: String,
) -> (&'a PlannedStep, Outcome) {
    (step, Box::pin(agent_run.work(Assignment::Step(step, &earlier))).await)
}

/// Formats step results in the order of `ids`, not of completion, so a resumed run sends the same prompt.
fn results(agent_run: &AgentRun<'_>, ids: &[String], done: &BTreeMap<&str, CallOutput>) -> String {
    let section = |id: &String| {
        let result =
            quoted_within(&value_to_text(&done[&**id].output), room(agent_run.context) / 2 / ids.len());
        format!("# The result of step {id}\n\n{result}\n")
    };
    ids.iter().map(section).collect()
}
