//! `--dry-run`: what a review would do, with no model asked.

use super::follow_up::FollowUp;
use super::forecast_report::{Forecast, Player};
use super::{Assignment, Groundwork, Papers, lead, plan, reviewers, roles};
use crate::agent::{Briefing, Estimate, RunContext, Stint, Task};
use crate::report::Skip;
use crate::teams::Error;
use crate::teams::briefing::Frame;

pub(crate) async fn forecast(
    context: &RunContext<'_>,
    assignment: &Assignment<'_>,
) -> Result<Forecast, Error> {
    let Assignment { snapshot, background, occasion, .. } = *assignment;
    let policy = &background.settings.policy;
    let Groundwork { mut scope, rules, topics } = Groundwork::lay(assignment).await?;
    let mut forecast = Forecast::new(&snapshot.commits, context.limits());
    let Some(frame) = Frame::new(context, snapshot, &rules, policy.language.as_deref()) else {
        scope.files.iter_mut().for_each(|file| file.skipped = Some(Skip::NoModel));
        return Ok(Forecast { files: scope.files, ..forecast });
    };
    let follow_up = FollowUp::plan(snapshot, &topics, occasion);
    let checked = topics.without_repeats(topics.run_checks(snapshot), &mut Vec::new());
    let Papers { ticket_task, briefings, answers, .. } =
        Papers::write(assignment, &frame, &mut scope, &follow_up, &checked).await?;

    let plan = plan::choose(&scope.due, assignment.mode);
    let is_split = briefings.len() > 1;
    let briefed = |text| Briefing::new(&roles::SYSTEM, text, answers.clone());
    let briefings = Vec::from_iter(briefings.into_iter().map(briefed));
    // Judges of a change in several groups get a briefing of their own, which is taken to be as long as the first.
    let own = briefed(String::new());
    let (judges, cached) = (briefings.first().unwrap_or(&own), if is_split { briefings.len() } else { 0 });
    let mut tasks: Vec<(Task, &Briefing, usize, bool)> = Vec::new();
    for (group, briefing) in briefings.iter().enumerate() {
        let tickets = ticket_task.as_deref().filter(|_| group == 0);
        let reviewers = reviewers::tasks(&background.settings, plan.mode, tickets);
        tasks.extend(reviewers.into_iter().map(|task| (task, briefing, group, true)));
    }
    if !tasks.is_empty() {
        let lead = lead::is_needed(plan.mode, briefings.len()).then(|| roles::lead(1, &[]));
        tasks.extend(lead.map(|task| (task, judges, cached, true)));
        tasks.push((roles::challenger(1, &[]), judges, cached, false));
        forecast.plan = Some(plan);
    }
    tasks.extend(follow_up.has_questions().then(|| (roles::follow_up(1, ""), judges, cached, true)));

    let mut stints = Vec::new();
    for (task, briefing, prefix, is_certain) in &tasks {
        let Some(model) = context.models.for_role(&task.role) else { continue };
        stints.push(Stint { model, briefing, prefix: *prefix, task, is_certain: *is_certain });
        if !forecast.roles.iter().any(|player| player.role == task.role) {
            forecast.roles.push(Player { role: task.role.to_string(), model: model.id() });
        }
    }
    Ok(Forecast {
        briefing_tokens: briefings.iter().map(Briefing::tokens).collect(),
        estimate: Estimate::of(&stints, context.limits().turns),
        leaves_out_proofs: assignment.proof.is_some(),
        files: scope.files,
        ..forecast
    })
}
