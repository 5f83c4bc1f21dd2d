//! Asks a model which findings report the same problem as a label. It is not told who raised a finding, which
//! stage that reached, or which labels the benchmark rejects.

use schemars::JsonSchema;
use serde::Deserialize;

use super::input::Comment;
use super::matching::Links;
use crate::agent::{self, Answer, Outcome, RunContext, Task, lenient};
use crate::model::Model;
use crate::secrets;
use crate::teams::quoted;
use crate::util::text::{clip, digest, listed, one_line};

const ROLE: &str = "judge";
const FINDINGS_PER_TASK: usize = 15;
const MAX_COMMENT_LEN: usize = 4000;

#[derive(Deserialize, JsonSchema)]
struct Matches {
    matches: Vec<Match>,
}

#[derive(Deserialize, JsonSchema)]
struct Match {
    /// The finding's id, as your task lists it.
    #[serde(deserialize_with = "lenient::not_blank")]
    finding: String,
    /// One sentence.
    #[serde(default, rename = "reason")]
    _reason: String,
    /// The ids of the labels that report the same problem. Empty if none does.
    labels: Vec<String>,
}

impl Answer for Matches {
    const TOOL: &str = "submit_matches";
    const DESCRIPTION: &str = "End your task by handing in one entry for each finding that it lists.";
    const LIST: &str = "matches";
    type Item = Match;

    fn items(&mut self) -> &mut Vec<Match> {
        &mut self.matches
    }

    fn replaces(later: &Match, earlier: &Match) -> bool {
        later.finding.eq_ignore_ascii_case(&earlier.finding)
    }
}

impl Matches {
    /// Returns the indexes of the labels matched to a finding. `labels` is how many the judge was shown.
    fn of(&self, finding: usize, labels: usize) -> Result<Vec<usize>, String> {
        let id = format!("F{}", finding + 1);
        let entry = self.matches.iter().find(|entry| entry.finding.eq_ignore_ascii_case(&id));
        let position = |label: &String| {
            let known = (0..labels).find(|at| label.trim().eq_ignore_ascii_case(&format!("L{}", at + 1)));
            known.ok_or_else(|| format!("There is no label {}.", clip(label, 20)))
        };
        entry.ok_or_else(|| format!("{id} has no entry."))?.labels.iter().map(position).collect()
    }
}

/// Keeps only the `links` whose finding and label the judge finds to report the same problem.
pub(super) async fn confirm(
    context: &RunContext<'_>,
    model: &Model,
    (findings, labels): (&[&Comment], &[&Comment]),
    mut links: Links,
) -> Outcome<Links> {
    // Sort both lists: their original order would reveal posted findings and rejected labels.
    let mut shown = Vec::from_iter(0..labels.len());
    shown.sort_by_key(|at| labels[*at]);
    let mut due = Vec::from_iter((0..findings.len()).filter(|at| !links[*at].is_empty()));
    due.sort_by_key(|at| findings[*at]);

    let listing = shown.iter().zip(1..).map(|(at, number)| describe(&format!("L{number}"), labels[*at]));
    let shared = format!("# Labels\n\n{}", Vec::from_iter(listing).join("\n"));
    for batch in due.chunks(FINDINGS_PER_TASK) {
        let listing = batch.iter().zip(1..).map(|(at, number)| {
            let near = shown.iter().zip(1..).filter(|(label, _)| links[*at].contains(label));
            let near = listed(near.map(|(_, number)| format!("L{number}")), "and");
            format!("{}Compare with {near}.\n", describe(&format!("F{number}"), findings[*at]))
        });
        let instructions =
            include_str!("prompts/judge.md").replace("{findings}", &Vec::from_iter(listing).join("\n"));
        // The label is a content digest, so stored answers for other findings or judges are not overwritten.
        let label = format!("{ROLE} {}", digest([&model.id(), &shared, &instructions]));
        let task = Task { role: ROLE.into(), label, instructions, wrap_up_at: 1.0 };
        let problems =
            |answer: &Matches| (0..batch.len()).filter_map(|at| answer.of(at, shown.len()).err()).collect();
        let briefing = (include_str!("prompts/system.md"), shared.as_str());
        let answer = match agent::ask_alone(context, model, briefing, &task, problems).await? {
            Ok(answer) => answer,
            Err(failure) => return Ok(Err(failure)),
        };
        for (position, at) in batch.iter().enumerate() {
            let same = answer.of(position, shown.len()).unwrap_or_default();
            links[*at].retain(|label| same.iter().any(|position| shown[*position] == *label));
        }
    }
    Ok(Ok(links))
}

fn describe(id: &str, Comment { place, text }: &Comment) -> String {
    let place = place.as_ref().map(|place| format!(", at {}", one_line(&place.to_string())));
    format!("## {id}{}\n{}", place.unwrap_or_default(), quoted(&clip(&secrets::mask(text), MAX_COMMENT_LEN)))
}
