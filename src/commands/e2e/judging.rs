//! Asks a model which element a description means, or whether a page meets a step's criteria.

use schemars::JsonSchema;
use serde::Deserialize;

use super::steps::{StepError, miss};
use super::{BrowserRun, SYSTEM};
use crate::agent::{Answer, Failure, Outcome, RunContext, Task, ask_alone, lenient};
use crate::browser::View;
use crate::commands::diagnose::room;
use crate::finding::citation::ConfidenceLevel;
use crate::policy::role;
use crate::teams::briefing::quoted_within;
use crate::teams::quoted;
use crate::util::text::{clip, one_line, sentence};

const JUDGE: &str = role::E2E_JUDGE;
const PILOT: &str = role::E2E_PILOT;
/// The most page text that a model is given, in bytes.
const MAX_PAGE_LEN: usize = 40_000;

#[derive(Deserialize, JsonSchema)]
struct Judgment {
    /// What on the page bears on each criterion, a sentence each.
    observations: Vec<String>,
    /// Whether every criterion is met.
    met: bool,
    #[serde(deserialize_with = "lenient::any_case")]
    confidence: ConfidenceLevel,
}

#[derive(Deserialize, JsonSchema)]
struct Choice {
    /// The number of the one element that is meant, or nothing.
    elements: Vec<usize>,
}

impl Answer for Judgment {
    const TOOL: &str = "submit_judgment";
    const DESCRIPTION: &str = "End your task by handing in whether the page meets the criteria.";
    const LIST: &str = "observations";
    type Item = String;

    fn items(&mut self) -> &mut Vec<String> {
        &mut self.observations
    }

    fn replaces(_: &String, _: &String) -> bool {
        true
    }
}

impl Answer for Choice {
    const TOOL: &str = "submit_element";
    const DESCRIPTION: &str = "End your task by handing in the element that is meant, if there is one.";
    const LIST: &str = "elements";
    type Item = usize;

    fn items(&mut self) -> &mut Vec<usize> {
        &mut self.elements
    }

    fn replaces(_: &usize, _: &usize) -> bool {
        true
    }
}

/// Lists the page's elements, one per line, numbered from 1.
pub(super) fn elements(view: &View) -> String {
    view.elements
        .iter()
        .zip(1..)
        .map(|(it, number)| format!("{number}. {} {:?} at {}\n", it.kind, it.name, one_line(&it.selector)))
        .collect()
}

pub(super) async fn ask<A: Answer>(
    context: &RunContext<'_>,
    (role, label): (&'static str, String),
    (material, instructions): (&str, String),
    problems: impl Fn(&A) -> Vec<String>,
) -> Outcome<A> {
    let Some(model) = context.models.for_role(role) else { return Ok(Err(Failure::NoModel)) };
    let task = Task { role: role.into(), label, instructions, wrap_up_at: 1.0 };
    Box::pin(ask_alone(context, model, (SYSTEM, material), &task, problems)).await
}

impl BrowserRun<'_> {
    fn material(&self, steps_so_far: &str, view: &View, (heading, text): (&str, &str)) -> String {
        let room = room(self.context).min(MAX_PAGE_LEN);
        let address = format!("{}\n{}", view.url, view.title);
        format!(
            "# The test so far\n\n{}\n# The page's address and title\n\n{}\n# {heading}\n\n{}",
            quoted_within(steps_so_far, room / 4),
            quoted_within(&address, 1000),
            quoted_within(text, room)
        )
    }

    pub(super) async fn ask_pilot(
        &self,
        view: &View,
        description: &str,
        id: &str,
        steps_so_far: &str,
    ) -> Result<Option<String>, StepError> {
        let material = self.material(steps_so_far, view, ("Its elements", &elements(view)));
        let task = format!("{}{}", include_str!("prompts/pilot.md"), quoted(description));
        let is_listed = |number: &usize| (1..=view.elements.len()).contains(number);
        let problems = |choice: &Choice| {
            Vec::from_iter(
                (!choice.elements.iter().all(is_listed)).then(|| "No element has that number.".into()),
            )
        };
        match ask(self.context, (PILOT, format!("{PILOT} ({id})")), (&material, task), problems).await? {
            Ok(choice) => {
                Ok(choice.elements.first().map(|number| view.elements[number - 1].selector.clone()))
            }
            Err(failure) => miss(format!("the element could not be looked for, because {failure}")),
        }
    }

    /// Asks a model whether the page meets `criteria`. With a `selector`, it sees only that element's text.
    pub(super) async fn ask_judge(
        &mut self,
        criteria: &str,
        least: ConfidenceLevel,
        selector: Option<&str>,
        id: &str,
        steps_so_far: &str,
    ) -> Result<ConfidenceLevel, StepError> {
        let view = self.browser.view().await?;
        let material = match selector {
            Some(selector) => {
                let text = self.browser.inspect(selector, false).await?.map(|it| it.text).unwrap_or_default();
                self.material(steps_so_far, &view, ("The text of the element that the step is about", &text))
            }
            None => {
                let tree = self.browser.accessibility().await?;
                self.material(steps_so_far, &view, ("Its accessibility tree", &tree))
            }
        };
        let task = format!("{}{}", include_str!("prompts/judge.md"), quoted(criteria));
        match ask(self.context, (JUDGE, format!("{JUDGE} ({id})")), (&material, task), |_: &Judgment| {
            Vec::new()
        })
        .await?
        {
            Ok(Judgment { met: true, confidence, .. }) if confidence >= least => Ok(confidence),
            Ok(Judgment { met, confidence, observations }) => {
                let verdict = if met {
                    "A model is not sure enough that it holds."
                } else {
                    "A model finds that it does not hold."
                };
                let seen = clip(
                    &one_line(&Vec::from_iter(observations.iter().map(|it| sentence(it))).join(" ")),
                    600,
                );
                Err(StepError::Failed(format!("{verdict} {seen}").trim_end().to_owned(), Some(confidence)))
            }
            Err(failure) => miss(format!("it could not be judged, because {failure}")),
        }
    }
}
