//! The reviewers' pass over the change, one group of files after another.

use super::answers::Findings;
use super::panel::Panel;
use super::roles::{self, REVIEWERS_WRAP_UP_AT, SPECIALISTS, Specialist};
use super::{Assignment, tickets};
use crate::agent::Task;
use crate::finding::Finding;
use crate::report::{Mode, Skip};
use crate::teams::Error;

/// One group can hold a file that the model refuses. Two in a row mean that it is not answering.
const MOST_SILENT_GROUPS: usize = 2;

pub(super) struct Harvest {
    /// Those whose evidence holds, or `None` if no reviewer answered.
    pub findings: Option<Vec<Finding>>,
    /// For each group, why it was not reviewed.
    pub skips: Vec<Option<Skip>>,
}

pub(super) async fn find(
    panel: &mut Panel<'_>,
    assignment: &Assignment<'_>,
    mode: Mode,
    briefings: Vec<String>,
) -> Result<Harvest, Error> {
    let policy = &assignment.background.settings.policy.review;
    let specialists: Vec<&Specialist> =
        SPECIALISTS.iter().filter(|specialist| policy.has_role(specialist.name)).collect();
    let is_split = briefings.len() > 1;
    let mut harvest = Harvest { findings: specialists.is_empty().then(Vec::new), skips: Vec::new() };
    for (done, briefing) in briefings.into_iter().enumerate() {
        if let Some(skip) = reason_to_stop(&harvest.skips, panel.context.share_used()) {
            harvest.skips.push(Some(skip));
            continue;
        }
        let ticket_task = tickets::task(&assignment.background.tickets).filter(|_| done == 0);
        let mut tasks: Vec<Task> = match mode {
            Mode::Solo if !specialists.is_empty() => vec![roles::solo(&specialists, ticket_task.as_deref())],
            _ => specialists
                .iter()
                .map(|specialist| specialist.review())
                .chain(ticket_task.as_deref().map(roles::tickets))
                .collect(),
        };
        for task in tasks.iter_mut().filter(|_| is_split) {
            task.label += &format!(" (part {})", done + 1);
        }
        // Either way, the tickets are in the last task.
        let ticket_index = ticket_task.map(|_| tasks.len() - 1);
        let unjudged = |index, answer: &Findings| match ticket_index {
            Some(asked) if asked == index => {
                tickets::missing(&assignment.background.tickets, &answer.requirements)
            }
            _ => Vec::new(),
        };
        panel.brief(briefing);
        let answers = panel.ask_all(&tasks, unjudged).await?;

        let mut skip = Some(if specialists.is_empty() { Skip::NoRole } else { Skip::NoAnswer });
        for (index, (task, answer)) in tasks.iter().zip(answers).enumerate() {
            let Some(Findings { findings, overview, requirements }) = answer else { continue };
            if ticket_index == Some(index) {
                tickets::record(requirements, panel.snapshot, &mut panel.report.tickets).await?;
            }
            if task.role == roles::TICKETS {
                continue;
            }
            skip = None;
            panel.overview = panel.overview.take().or(overview.filter(|_| mode == Mode::Solo));
            let found = harvest.findings.get_or_insert_default();
            for submitted in findings {
                match submitted.verify(panel.snapshot, task.role).await? {
                    Ok(finding) => found.push(finding),
                    Err(dropped) => panel.report.dropped.push(dropped),
                }
            }
        }
        harvest.skips.push(skip);
    }
    Ok(harvest)
}

/// A group is begun only if it is likely to end in time, going by those before it.
fn reason_to_stop(skips: &[Option<Skip>], share_used: f64) -> Option<Skip> {
    let last = *skips.last()?;
    let silent = skips.iter().rev().take_while(|skip| **skip == Some(Skip::NoAnswer)).count();
    if silent >= MOST_SILENT_GROUPS || matches!(last, Some(Skip::NoBudget | Skip::NoRole)) {
        return last;
    }
    (share_used + share_used / skips.len() as f64 > REVIEWERS_WRAP_UP_AT).then_some(Skip::NoBudget)
}
