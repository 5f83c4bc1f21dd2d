//! Runs one assignment of an agent: tries it, has the result evaluated, and retries with the feedback.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::agent::AgentRun;
use super::capability::{CallOutput, Outcome};
use super::evaluation::Verdict;
use super::report::{PlannedStep, TraceKind};
use super::toolbox::{Toolbox, value_to_text};
use crate::agent::{Answer, Failure, lenient};
use crate::finding::fences;
use crate::journal::JournalError;
use crate::library::{Evaluator, schema};
use crate::teams::briefing::quoted_within;
use crate::teams::quoted;
use crate::util::text::{count, sentence};

const RETRIES: usize = 3;
/// The longest result, in bytes.
const MAX_RESULT_LEN: usize = 40_000;
const MAX_QUOTED_LEN: usize = 20_000;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Submission {
    /// Plain text or Markdown. If your task gives a schema, JSON that fits it, written out as a string.
    #[schemars(with = "String")]
    result: Value,
    /// A sentence for each thing that you were asked to do and could not. Usually empty.
    #[serde(default, deserialize_with = "lenient::or_default")]
    gaps: Vec<String>,
}

impl Answer for Submission {
    const TOOL: &str = "submit_result";
    const DESCRIPTION: &str = "For an agent or one of its steps: end your task by handing in the result.";
    const LIST: &str = "gaps";
    type Item = String;

    fn items(&mut self) -> &mut Vec<String> {
        &mut self.gaps
    }

    fn replaces(_: &String, _: &String) -> bool {
        true
    }
}

/// What an agent is asked to do. Each `&str` is a prompt section with the results of earlier steps.
#[derive(Clone, Copy)]
pub(super) enum Assignment<'a> {
    Whole,
    Step(&'a PlannedStep, &'a str),
    /// Combining the results of all steps into the final result.
    Conclusion(&'a str),
}

/// The outcome of one try at an assignment.
struct Try {
    done: Option<CallOutput>,
    verdict: Verdict,
}

impl AgentRun<'_> {
    /// Retries until the result is accepted or no tries are left. A rejected step fails, but a rejected final
    /// result that fits the schema is still returned, with the rejection as a gap.
    pub(super) async fn work(&self, job: Assignment<'_>) -> Outcome {
        let (mut feedback, mut number, mut usable) = (String::new(), 0, None);
        loop {
            number += 1;
            let label = match (job, number) {
                (Assignment::Step(step, _), 1) => format!("{} (step {})", self.name, step.id),
                (Assignment::Step(step, _), _) => format!("{} (step {}, try {number})", self.name, step.id),
                (_, 1) => self.name.to_owned(),
                _ => format!("{} (try {number})", self.name),
            };
            let Try { done, verdict } = self.attempt_in_time(job, &label, &feedback).await?;
            let (objections, output) = (verdict.objections(), done.as_ref().map(|done| done.output.clone()));
            let deed = match job {
                Assignment::Step(step, _) => TraceKind::Step { id: step.id.clone(), output: output.clone() },
                Assignment::Whole | Assignment::Conclusion(_) => TraceKind::Result,
            };
            self.record(&label, deed, number, &objections).await?;

            let why = match (&verdict, done) {
                (Verdict::Accepted, Some(done)) => return Ok(Ok(done)),
                (_, done) => {
                    // The caller relies on the output fitting the schema.
                    let fits = |done: &CallOutput| {
                        schema::breaches(&self.definition.output, &done.output).is_empty()
                    };
                    usable =
                        done.filter(|done| !matches!(job, Assignment::Step(..)) && fits(done)).or(usable);
                    objections.join(" ")
                }
            };
            if matches!(verdict, Verdict::Rejected(_)) && number <= RETRIES {
                let earlier = output.map(|it| {
                    format!("\nIts result was:\n{}", quoted_within(&value_to_text(&it), MAX_QUOTED_LEN))
                });
                feedback = again(&objections) + &earlier.unwrap_or_default();
                continue;
            }
            let why = if number > 1 {
                format!("it was not accepted in {}. {why}", count(number, "attempt"))
            } else {
                why
            };
            return Ok(match usable {
                Some(CallOutput { output, gaps }) => {
                    Ok(CallOutput { output, gaps: [gaps, vec![sentence(&why)]].concat() })
                }
                None => Err(why),
            });
        }
    }

    /// Makes one try within the step time limit, and evaluates it. A timeout is journalled, because otherwise
    /// a resumed run would get further and pay again for everything after it.
    async fn attempt_in_time(
        &self,
        job: Assignment<'_>,
        label: &str,
        feedback: &str,
    ) -> Result<Try, JournalError> {
        let (time, key) = (self.custom_run.agent_input.step_time, format!("{label}/out of time"));
        let toolbox = self.toolbox(label);
        let done = match self.context.knows(&key) {
            true => None,
            false => {
                let attempt = Box::pin(self.attempt(job, label, feedback, &toolbox));
                self.context.until(self.context.deadline_in(time), attempt).await.transpose()?
            }
        };
        Ok(match done {
            Some(Ok(done)) => {
                Try { verdict: Box::pin(self.assess(job, label, &done.output)).await?, done: Some(done) }
            }
            Some(Err(failure)) => Try { done: None, verdict: Verdict::of_failure("agent", &failure) },
            None => {
                let why = format!("It was stopped after {}", count(time.as_secs() as usize, "second"));
                let verdict = match self.context.fact(&key, toolbox.awaited()).await? {
                    // A retry would pay for that call again, and most likely time out too.
                    Some(id) => Verdict::Impossible(format!(
                        "{why}, while `{id}` was at work. `CONCLAVE_AGENT_STEP_SECONDS` sets that time."
                    )),
                    None => Verdict::Rejected(vec![format!("{why}.")]),
                };
                Try { done: None, verdict }
            }
        })
    }

    async fn attempt(
        &self,
        job: Assignment<'_>,
        label: &str,
        feedback: &str,
        toolbox: &Toolbox<'_>,
    ) -> Result<Result<CallOutput, Failure>, JournalError> {
        let (wanted, duty) = match job {
            Assignment::Whole => (&self.definition.output, include_str!("prompts/whole.md").to_owned()),
            Assignment::Step(step, earlier) => {
                (&schema::text(), format!("{earlier}{}{}", include_str!("prompts/step.md"), described(step)))
            }
            Assignment::Conclusion(earlier) => {
                (&self.definition.output, format!("{earlier}{}", include_str!("prompts/conclusion.md")))
            }
        };
        let form = match wanted == &schema::text() {
            true => "Give the result as text.".to_owned(),
            false => format!("The result must fit this JSON Schema: {wanted}"),
        };
        let instructions =
            format!("{}\n{}\n{duty}\n{feedback}\n{form}", self.instructions_section(), self.tools());
        let is_blind = !self.calls_tools() && !self.definition.tools.is_empty();
        let blindness = is_blind
            .then(|| format!("The model cannot call tools, so `{}` has used none of its own.", self.name));
        Ok(self.ask((self.name, label), instructions, toolbox).await?.map(|Submission { result, gaps }| {
            let output = match result.as_str().filter(|_| !schema::is_text(wanted)) {
                Some(json) => serde_json::from_str(fences::unwrapped(json).as_deref().unwrap_or(json))
                    .unwrap_or(result.clone()),
                None if schema::is_text(wanted) && !result.is_null() => value_to_text(&result).into(),
                None => result,
            };
            let own = gaps.iter().filter(|gap| !gap.trim().is_empty()).map(|gap| sentence(gap));
            CallOutput { output, gaps: own.chain(toolbox.gaps()).chain(blindness).collect() }
        }))
    }

    async fn assess(
        &self,
        job: Assignment<'_>,
        label: &str,
        output: &Value,
    ) -> Result<Verdict, JournalError> {
        let words = value_to_text(output);
        if words.len() > MAX_RESULT_LEN || words.trim().is_empty() {
            return Ok(Verdict::Rejected(vec![format!("A result must have 1 to {MAX_RESULT_LEN} bytes.")]));
        }
        match job {
            Assignment::Step(step, earlier) => {
                let matter = format!(
                    "{earlier}# What is evaluated\n\nOnly one step of the agent's work:\n{}",
                    described(step)
                );
                self.evaluate(
                    label,
                    &schema::text(),
                    &[Evaluator::Model(vec![step.done_when.clone()])],
                    &matter,
                    output,
                )
                .await
            }
            Assignment::Whole => {
                self.evaluate(label, &self.definition.output, &self.definition.evaluators, "", output).await
            }
            Assignment::Conclusion(earlier) => {
                self.evaluate(label, &self.definition.output, &self.definition.evaluators, earlier, output)
                    .await
            }
        }
    }
}

/// The prompt section that says why the last try was rejected.
pub(super) fn again(objections: &[String]) -> String {
    include_str!("prompts/again.md").replace("{objections}", &quoted(&objections.join("\n")))
}

fn described(step: &PlannedStep) -> String {
    quoted(&format!("Step {}: {}\nDone when: {}", step.id, step.goal, step.done_when))
}
