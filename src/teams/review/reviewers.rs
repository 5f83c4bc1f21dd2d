//! The reviewers' pass over the change, one group of files after another.

use super::answers::Findings;
use super::panel::Panel;
use super::roles::{self, REVIEWERS_WRAP_UP_AT, SPECIALISTS, Specialist};
use super::{Assignment, tickets};
use crate::agent::Task;
use crate::finding::Finding;
use crate::report::{Mode, Skip};
use crate::teams::Error;
use crate::teams::briefing::Coverage;

/// One group can hold a file that the model refuses. Two in a row mean that it is not answering.
const MOST_SILENT_GROUPS: usize = 2;

pub(super) struct Harvest {
    /// Those whose evidence holds, or `None` if no reviewer answered.
    pub findings: Option<Vec<Finding>>,
    /// For each group.
    pub coverage: Vec<Coverage>,
}

pub(super) async fn find(
    panel: &mut Panel<'_>,
    assignment: &Assignment<'_>,
    mode: Mode,
    briefings: Vec<String>,
    ticket_task: Option<&str>,
) -> Result<Harvest, Error> {
    let policy = &assignment.background.settings.policy.review;
    let specialists: Vec<&Specialist> =
        SPECIALISTS.iter().filter(|specialist| policy.has_role(specialist.name)).collect();
    let is_split = briefings.len() > 1;
    let mut harvest = Harvest { findings: specialists.is_empty().then(Vec::new), coverage: Vec::new() };
    for (done, briefing) in briefings.into_iter().enumerate() {
        if let Some(skip) = reason_to_stop(&harvest.coverage, panel.context.share_used()) {
            harvest.coverage.push(Coverage::None(skip));
            continue;
        }
        let ticket_task = ticket_task.filter(|_| done == 0);
        let mut tasks: Vec<Task> = match mode {
            Mode::Solo if !specialists.is_empty() => vec![roles::solo(&specialists, ticket_task)],
            _ => specialists
                .iter()
                .map(|specialist| specialist.review())
                .chain(ticket_task.map(roles::tickets))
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
        let answers = panel.ask_all(&tasks, |_| briefing.clone(), unjudged).await?;

        let reviews = Vec::from_iter(
            tasks
                .iter()
                .zip(&answers)
                .filter(|(task, _)| task.role != roles::TICKETS)
                .map(|(_, answer)| answer),
        );
        harvest.coverage.push(match reviews {
            _ if specialists.is_empty() => Coverage::None(Skip::NoRole),
            reviews if reviews.iter().all(|answer| answer.is_none()) => Coverage::None(Skip::NoAnswer),
            reviews
                if reviews
                    .iter()
                    .all(|answer| answer.as_ref().is_some_and(|reading| reading.problems.is_empty())) =>
            {
                Coverage::Whole
            }
            _ => Coverage::Partial,
        });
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

            panel.overview = panel.overview.take().or(overview.filter(|_| mode == Mode::Solo));
            let found = harvest.findings.get_or_insert_default();
            for submitted in findings {
                match submitted.verify(panel.snapshot, task.role).await? {
                    Ok(finding) => found.push(finding),
                    Err(dropped) => panel.report.dropped.push(dropped),
                }
            }
        }
    }
    Ok(harvest)
}

/// A group is begun only if it is likely to end in time, going by those before it.
fn reason_to_stop(done: &[Coverage], share_used: f64) -> Option<Skip> {
    match done {
        [] => None,
        [.., Coverage::None(why @ (Skip::NoBudget | Skip::NoRole))] => Some(*why),
        _ if done.ends_with(&[Coverage::None(Skip::NoAnswer); MOST_SILENT_GROUPS]) => Some(Skip::NoAnswer),
        _ => (share_used + share_used / done.len() as f64 > REVIEWERS_WRAP_UP_AT).then_some(Skip::NoBudget),
    }
}
