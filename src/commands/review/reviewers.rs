//! The reviewers' pass over the change, one group of files after another.

use schemars::JsonSchema;
use serde::Deserialize;

use super::roles::{self, SPECIALISTS, Specialist};
use super::{ReviewInput, tickets};
use crate::agent::{Answer, Task, lenient};
use crate::finding::Finding;
use crate::policy::{LoadedPolicy, role};
use crate::report::ReviewMode;
use crate::teams::Error;
use crate::teams::briefing::Coverage;
use crate::teams::panel::{Overview, Panel, Submitted, custom_reviewers};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Findings {
    pub findings: Vec<Submitted>,
    #[serde(default, deserialize_with = "lenient::or_default")]
    pub overview: Option<Overview>,
    /// Empty unless your task lists tickets.
    #[serde(default, deserialize_with = "lenient::or_default")]
    pub requirements: Vec<tickets::Submitted>,
}

impl Answer for Findings {
    const TOOL: &str = "submit_findings";
    const DESCRIPTION: &str = "End your review by handing in all of your findings, or an empty list.";
    const LIST: &str = "findings";
    type Item = Submitted;

    fn items(&mut self) -> &mut Vec<Submitted> {
        &mut self.findings
    }

    fn replaces(later: &Submitted, earlier: &Submitted) -> bool {
        later.replaces(earlier)
    }
}

pub(super) struct Collected {
    /// The findings whose evidence was verified, or `None` if no reviewer answered.
    pub findings: Option<Vec<Finding>>,
    /// How fully each group of files was reviewed.
    pub coverage: Vec<Coverage>,
}

/// Returns the reviewers' tasks for one group of files.
pub(super) fn tasks(settings: &LoadedPolicy, mode: ReviewMode, ticket_task: Option<&str>) -> Vec<Task> {
    let specialists = Vec::from_iter(
        SPECIALISTS.iter().filter(|specialist| settings.policy.review.has_role(specialist.name)),
    );
    let custom_reviewers =
        custom_reviewers::tasks(&settings.custom_reviewers, "Set `overview` to null.").map(|(_, task)| task);
    match mode {
        ReviewMode::Solo if !specialists.is_empty() => {
            custom_reviewers.chain([roles::solo(&specialists, ticket_task)]).collect()
        }
        _ => specialists
            .into_iter()
            .map(Specialist::review)
            .chain(custom_reviewers)
            .chain(ticket_task.map(roles::tickets))
            .collect(),
    }
}

pub(super) async fn find(
    panel: &mut Panel<'_>,
    input: &ReviewInput<'_>,
    mode: ReviewMode,
    briefings: &[String],
    ticket_task: Option<&str>,
) -> Result<Collected, Error> {
    let settings = &input.background.settings;
    panel.note_absent(&settings.custom_reviewers);
    let is_split = briefings.len() > 1;
    let has_nobody = tasks(settings, mode, None).is_empty();
    let mut collected = Collected { findings: has_nobody.then(Vec::new), coverage: Vec::new() };
    for (done, briefing) in briefings.iter().enumerate() {
        if let Some(skip) = panel.reason_to_stop(&collected.coverage) {
            collected.coverage.push(Coverage::None(skip));
            continue;
        }
        let ticket_task = ticket_task.filter(|_| done == 0);
        let mut tasks = tasks(settings, mode, ticket_task);
        for task in tasks.iter_mut().filter(|_| is_split) {
            task.label += &format!(" (part {})", done + 1);
        }
        // In both solo and team mode, the tickets are in the last task.
        let ticket_index = ticket_task.map(|_| tasks.len() - 1);
        let unjudged = |index, answer: &Findings| match ticket_index {
            Some(asked) if asked == index => {
                tickets::missing(&input.background.tickets, &answer.requirements)
            }
            _ => Vec::new(),
        };
        let answers = panel.ask_all(&tasks, |_| briefing.clone(), unjudged).await?;

        collected.coverage.push(Coverage::of(
            &answers[..tasks.iter().filter(|task| task.role != role::TICKET_COMPLIANCE).count()],
        ));
        for (index, (task, answer)) in tasks.iter().zip(answers).enumerate() {
            let Some(Findings { findings, overview, requirements }) = answer.map(|reading| reading.answer)
            else {
                continue;
            };
            if ticket_index == Some(index) {
                tickets::record(requirements, panel.snapshot, &mut panel.report.tickets).await?;
            }
            if task.role == roles::TICKETS {
                continue;
            }

            panel.overview = panel.overview.take().or(overview.filter(|_| task.role == roles::SOLO));
            let found = collected.findings.get_or_insert_default();
            for submitted in findings {
                match submitted.verify(panel.snapshot, &task.role).await? {
                    Ok(finding) => found.push(finding),
                    Err(dropped) => panel.report.dropped.push(dropped),
                }
            }
        }
    }
    Ok(collected)
}
