//! Shared by the teams that judge findings: running agents' tasks and recording their failures in the report,
//! the candidates, the challenger, and the points that were raised before.

mod answers;
mod batches;
mod candidates;
pub(crate) mod custom_reviewers;
mod stances;
mod topics;

pub(crate) use answers::{Overview, Submitted, Verdict, Verdicts};
pub(crate) use batches::{batches, challenge, judge};
pub(crate) use candidates::{Candidate, Candidates, listing};
use futures::{StreamExt, TryStreamExt};
pub(crate) use stances::{Point, Stances};
pub(crate) use topics::{Topic, Topics, checked};

use super::briefing::Coverage;
use crate::agent::{Agents, Answer, Briefing, ParsedAnswer, RunContext, Task};
use crate::finding::{Place, Stage};
use crate::model::ToolSpec;
use crate::policy::role;
use crate::repo::Snapshot;
use crate::report::{FileReport, Report, RoleFailure, SkipReason, Status};
use crate::teams::Error;
use crate::util::text::clip;

pub(crate) const CHALLENGER: &str = role::CHALLENGER;
pub(crate) const FOLLOW_UP: &str = role::FOLLOW_UP;

/// The share of the run's budget at which reviewers wrap up. They stop early because a finding that cannot be
/// challenged is not shown, and its cost is wasted.
pub(crate) const REVIEWERS_WRAP_UP_AT: f64 = 0.55;
const AGENTS_AT_ONCE: usize = 8;
/// Stop after this many unanswered groups in a row. A single one may just hold a file that the model refuses.
const MAX_SILENT_GROUPS: usize = 2;

/// Returns a team's system prompt, with the sections that all teams share filled in.
pub(crate) fn system(template: &str) -> String {
    template
        .replace("{data}", include_str!("data.md").trim())
        .replace("{evidence}", include_str!("evidence.md").trim())
}

/// Returns a label that distinguishes the tasks of one role, such as `challenger (2)`.
pub(crate) fn label(role: &str, number: usize) -> String {
    if number == 1 { role.into() } else { format!("{role} ({number})") }
}

/// A function that writes the briefing for judging the code at the given places.
pub(crate) type Brief<'a> = &'a (dyn Fn(&[&Place]) -> String + Sync);

pub(crate) struct Panel<'a> {
    pub context: &'a RunContext<'a>,
    pub snapshot: &'a Snapshot,
    pub report: &'a mut Report,
    pub overview: Option<Overview>,
    system: &'static str,
    /// Every answer tool that the run may use.
    answers: Vec<ToolSpec>,
}

impl<'a> Panel<'a> {
    pub(crate) fn new(
        context: &'a RunContext<'a>,
        snapshot: &'a Snapshot,
        system: &'static str,
        answers: Vec<ToolSpec>,
        report: &'a mut Report,
    ) -> Self {
        Self { context, snapshot, report, overview: None, system, answers }
    }

    /// Returns why the next group of files should not be started, judging by the groups that are `done`. A
    /// group is started only if it is likely to fit in the budget.
    pub(crate) fn reason_to_stop(&self, done: &[Coverage]) -> Option<SkipReason> {
        let used = self.context.share_used();
        match done {
            [] => None,
            [.., Coverage::None(SkipReason::NoBudget)] => Some(SkipReason::NoBudget),
            _ if done.ends_with(&[Coverage::None(SkipReason::NoAnswer); MAX_SILENT_GROUPS]) => {
                Some(SkipReason::NoAnswer)
            }
            _ => (used + used / done.len() as f64 > REVIEWERS_WRAP_UP_AT).then_some(SkipReason::NoBudget),
        }
    }

    pub(crate) fn briefing(&self, text: String) -> Briefing {
        Briefing::new(self.system, text, self.answers.clone())
    }

    /// Runs the tasks concurrently, each with its own briefing, and records failed or partial answers.
    pub(crate) async fn ask_all<A: Answer>(
        &mut self,
        tasks: &[Task],
        brief: impl Fn(usize) -> String,
        problems: impl Fn(usize, &A) -> Vec<String> + Copy,
    ) -> Result<Vec<Option<ParsedAnswer<A>>>, Error> {
        let briefings = Vec::from_iter((0..tasks.len()).map(|index| self.briefing(brief(index))));
        let agents = Vec::from_iter(briefings.iter().map(|briefing| Agents {
            context: self.context,
            briefing,
            tree: &self.snapshot.tree,
        }));
        let mut asked = Vec::new();
        for (index, task) in tasks.iter().enumerate() {
            asked.push(agents[index].ask(task, move |answer| problems(index, answer)));
        }
        let outcomes: Vec<_> = futures::stream::iter(asked).buffered(AGENTS_AT_ONCE).try_collect().await?;

        let mut answers = Vec::new();
        for (task, outcome) in tasks.iter().zip(outcomes) {
            let reason = match &outcome {
                Ok(reading) if reading.problems.is_empty() => None,
                Ok(_) => Some("part of its answer was missing or malformed".to_owned()),
                Err(failure) => Some(failure.to_string()),
            };
            let failure = reason.map(|reason| RoleFailure { role: task.role.to_string(), reason });
            let failures = &mut self.report.failures;
            failures.extend(failure.filter(|failure| !failures.contains(failure)));
            answers.push(outcome.ok());
        }
        Ok(answers)
    }

    pub(crate) fn close(self, files: &mut [FileReport]) {
        let Self { report, context, .. } = self;
        let Overview { summary, files: changes } = self.overview.unwrap_or_default();
        report.summary = Some(clip(summary.trim(), 1500)).filter(|summary| !summary.is_empty());
        for file in files.iter_mut().filter(|file| file.skipped.is_none()) {
            let change = changes.iter().find(|change| change.path == file.path);
            file.summary = change.map(|change| clip(&change.change, 300)).filter(|change| !change.is_empty());
        }
        report.usage = context.usage();
        report.model = context.model_name().filter(|_| report.plan.is_some() || report.usage.calls > 0);

        let withheld =
            Vec::from_iter(report.dropped.iter().filter(|dropped| dropped.stage == Stage::Unchallenged));
        for file in files.iter_mut() {
            file.is_partly_reviewed |= withheld.iter().any(|dropped| dropped.place.path == file.path);
        }
        let missed = files
            .iter()
            .any(|file| matches!(file.skipped, Some(SkipReason::NoAnswer | SkipReason::NoBudget)));
        if report.status == Status::Complete
            && (!withheld.is_empty() || missed || !report.failures.is_empty())
        {
            report.status = Status::Partial;
        }
    }
}
