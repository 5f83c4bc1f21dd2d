//! The fixer agent, which writes edits for findings that have no usable replacement of their own.

use schemars::JsonSchema;
use serde::Deserialize;

use super::draft::PendingFix;
use crate::agent::{Agents, Answer, Briefing, RunContext, Task, lenient};
use crate::finding::Finding;
use crate::policy::role;
use crate::teams::editing::bounds::{Refusal, Replacement};
use crate::teams::panel::label;
use crate::teams::{Error, excerpts, quoted};
use crate::util::text::{clip, one_line};

pub(crate) const ROLE: &str = role::FIXER;
/// Findings per fixer agent. The agents run in sequence, as each must see the earlier edits.
const FINDINGS_PER_FIXER: usize = 10;
/// The share of the run's budget at which a fixer must wrap up. The validator needs the rest.
const WRAPS_UP_AT: f64 = 0.6;
const MAX_OBSTACLE_LEN: usize = 400;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Fixes {
    fixes: Vec<Fix>,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Fix {
    /// The finding's id, as your task lists it.
    #[serde(deserialize_with = "lenient::not_blank")]
    finding: String,
    /// Why you leave it unfixed, in one sentence for the author. Otherwise empty.
    #[serde(default, deserialize_with = "lenient::or_default")]
    obstacle: String,
    #[serde(default)]
    edits: Vec<Edit>,
}

#[derive(Deserialize, JsonSchema)]
pub(crate) struct Edit {
    path: String,
    /// The line on which `old` starts.
    #[serde(default, deserialize_with = "lenient::line")]
    line: Option<u32>,
    /// Whole lines, exactly as they stand.
    old: String,
    /// What takes their place. Empty to delete them.
    new: String,
}

impl Edit {
    pub(crate) fn as_replacement(&self) -> Replacement<'_> {
        Replacement { path: &self.path, line: self.line, old: &self.old, new: &self.new }
    }
}

impl Answer for Fixes {
    const TOOL: &str = "submit_fixes";
    const DESCRIPTION: &str = "End your task by handing in one entry for each finding that it lists.";
    const LIST: &str = "fixes";
    type Item = Fix;

    fn items(&mut self) -> &mut Vec<Fix> {
        &mut self.fixes
    }

    fn replaces(later: &Fix, earlier: &Fix) -> bool {
        later.finding.eq_ignore_ascii_case(&earlier.finding)
    }
}

enum Unfixed<'a> {
    Unanswered,
    Obstacle(&'a str),
    Refused(Refusal),
}

impl Fixes {
    fn add_to(&self, draft: &mut PendingFix<'_>, finding: &Finding) -> Result<(), Unfixed<'_>> {
        let fix = self.fixes.iter().find(|fix| fix.finding.eq_ignore_ascii_case(&id(finding)));
        match fix.ok_or(Unfixed::Unanswered)? {
            Fix { edits, obstacle, .. } if edits.is_empty() => Err(if obstacle.trim().is_empty() {
                Unfixed::Unanswered
            } else {
                Unfixed::Obstacle(obstacle)
            }),
            Fix { edits, .. } => draft
                .add(finding, &Vec::from_iter(edits.iter().map(Edit::as_replacement)))
                .map_err(Unfixed::Refused),
        }
    }

    fn problems(&self, mut draft: PendingFix<'_>, findings: &[&Finding]) -> Vec<String> {
        let problem = |finding: &&Finding| match self.add_to(&mut draft, finding).err()? {
            Unfixed::Unanswered => Some(format!("{} needs edits or an obstacle.", id(finding))),
            Unfixed::Refused(why) => Some(format!("An edit for {} is refused: {why}.", id(finding))),
            Unfixed::Obstacle(_) => None,
        };
        findings.iter().filter_map(problem).collect()
    }
}

fn id(finding: &Finding) -> String {
    format!("F{}", finding.number)
}

pub(super) fn listing<'a>(findings: impl IntoIterator<Item = &'a Finding>) -> String {
    findings
        .into_iter()
        .map(|finding| format!("\n## {}: {}", id(finding), excerpts::in_full(finding)))
        .collect()
}

pub(super) async fn write(
    context: &RunContext<'_>,
    briefing: &Briefing,
    draft: &mut PendingFix<'_>,
    findings: &[&Finding],
) -> Result<(), Error> {
    let agents = Agents { context, briefing, tree: &draft.snapshot.tree };
    for (findings, number) in findings.chunks(FINDINGS_PER_FIXER).zip(1..) {
        let (opening, rest) = include_str!("prompts/fixer.md").split_once("{settled}").unwrap_or_default();
        let instructions = format!(
            "{opening}{}{}",
            settled(draft),
            rest.replace("{findings}", &listing(findings.iter().copied()))
        );
        let task =
            Task { role: ROLE.into(), label: label(ROLE, number), instructions, wrap_up_at: WRAPS_UP_AT };
        let outcome = agents.ask(&task, |answer: &Fixes| answer.problems(draft.clone(), findings)).await?;
        for finding in findings {
            let reason = match outcome.as_ref().map(|reading| reading.answer.add_to(draft, finding)) {
                Ok(Ok(())) => continue,
                Ok(Err(Unfixed::Obstacle(why))) => clip(&one_line(why.trim()), MAX_OBSTACLE_LEN),
                Ok(Err(Unfixed::Refused(why))) => format!("An edit for it was refused: {why}."),
                Ok(Err(Unfixed::Unanswered)) => "The fixer gave no edit for it.".to_owned(),
                Err(failure) => format!("The fixer did not finish, because {failure}."),
            };
            draft.leave(finding, &reason);
        }
    }
    Ok(())
}

fn settled(draft: &PendingFix<'_>) -> String {
    let splices = draft
        .edits
        .iter()
        .flat_map(|(path, splices)| splices.iter().map(move |splice| (one_line(path), splice)));
    let rows = String::from_iter(splices.map(|(path, splice)| {
        let (first, last) = (splice.range.start + 1, splice.range.end);
        let what = if last < first {
            format!("before line {first} go")
        } else {
            format!("lines {first}-{last} become")
        };
        format!("In {path}, {what}:\n{}", quoted(&splice.lines.join("\n")))
    }));
    if rows.is_empty() {
        rows
    } else {
        format!(
            "\nThese edits are settled, and will be made together with yours, so leave their lines alone:\n{rows}"
        )
    }
}
