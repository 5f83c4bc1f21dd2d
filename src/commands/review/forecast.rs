//! `--dry-run`: works out what a review would do, without calling a model.

use super::follow_up::FollowUp;
use super::forecast_report::{Forecast, PlannedRole};
use super::{Briefings, Preparation, ReviewInput, lead, plan, reviewers, roles};
use crate::agent::{Briefing, Estimate, RunContext, Task, Workload};
use crate::report::SkipReason;
use crate::teams::Error;
use crate::teams::briefing::Frame;

pub(crate) async fn forecast(context: &RunContext<'_>, input: &ReviewInput<'_>) -> Result<Forecast, Error> {
    let ReviewInput { snapshot, background, occasion, .. } = *input;
    let policy = &background.settings.policy;
    let Preparation { mut scope, rules, topics } = Preparation::lay(input).await?;
    let mut forecast = Forecast::new(&snapshot.commits, context.limits());
    let Some(frame) = Frame::new(context, snapshot, &rules, policy.language.as_deref()) else {
        scope.files.iter_mut().for_each(|file| file.skipped = Some(SkipReason::NoModel));
        return Ok(Forecast { files: scope.files, ..forecast });
    };
    let follow_up = FollowUp::plan(snapshot, &topics, occasion);
    let checked = topics.without_repeats(topics.run_checks(snapshot), &mut Vec::new());
    let Briefings { ticket_task, briefings, answers, .. } =
        Briefings::write(input, &frame, &mut scope, &follow_up, &checked).await?;

    let plan = plan::choose(&scope.due, input.mode);
    let is_split = briefings.len() > 1;
    let briefed = |text| Briefing::new(&roles::SYSTEM, text, answers.clone());
    let briefings = Vec::from_iter(briefings.into_iter().map(briefed));
    // If the change has several groups, judges get their own briefing. Assume it is as long as the first.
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

    let mut spans = Vec::new();
    for (task, briefing, prefix, is_certain) in &tasks {
        let Some(model) = context.models.for_role(&task.role) else { continue };
        spans.push(Workload { model, briefing, prefix: *prefix, task, is_certain: *is_certain });
        if !forecast.roles.iter().any(|player| player.role == task.role) {
            forecast.roles.push(PlannedRole { role: task.role.to_string(), model: model.id() });
        }
    }
    Ok(Forecast {
        briefing_tokens: briefings.iter().map(Briefing::tokens).collect(),
        estimate: Estimate::of(&spans, context.limits().turns),
        leaves_out_proofs: input.proof.is_some(),
        files: scope.files,
        ..forecast
    })
}
