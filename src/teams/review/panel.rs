//! Puts tasks to agents, and keeps the report's account of how that went.

use futures::{StreamExt, TryStreamExt};

use super::answers::Overview;
use super::roles;
use crate::agent::{Agents, Answer, Briefing, Reading, RunContext, Task};
use crate::finding::{Place, Stage};
use crate::model::ToolSpec;
use crate::repo::Snapshot;
use crate::report::{FileReport, Report, RoleFailure, Skip, Status};
use crate::teams::Error;
use crate::text::clip;

const AGENTS_AT_ONCE: usize = 8;

/// Writes the briefing for those who judge what is at some places.
pub(super) type Brief<'a> = &'a (dyn Fn(&[&Place]) -> String + Sync);

pub(super) struct Panel<'a> {
    pub context: &'a RunContext<'a>,
    pub snapshot: &'a Snapshot,
    pub report: &'a mut Report,
    pub overview: Option<Overview>,
    /// Every answer tool that the run may use.
    answers: Vec<ToolSpec>,
}

impl<'a> Panel<'a> {
    pub(super) fn new(
        context: &'a RunContext<'a>,
        snapshot: &'a Snapshot,
        answers: Vec<ToolSpec>,
        report: &'a mut Report,
    ) -> Self {
        Self { context, snapshot, report, overview: None, answers }
    }

    /// Runs the tasks side by side, each after its own briefing, and notes each that failed or answered only in part.
    pub(super) async fn ask_all<A: Answer>(
        &mut self,
        tasks: &[Task],
        brief: impl Fn(usize) -> String,
        problems: impl Fn(usize, &A) -> Vec<String> + Copy,
    ) -> Result<Vec<Option<Reading<A>>>, Error> {
        let briefings = Vec::from_iter(
            (0..tasks.len()).map(|index| Briefing::new(roles::SYSTEM, brief(index), self.answers.clone())),
        );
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
            let failure = reason.map(|reason| RoleFailure { role: task.role.to_owned(), reason });
            let failures = &mut self.report.failures;
            failures.extend(failure.filter(|failure| !failures.contains(failure)));
            answers.push(outcome.ok());
        }
        Ok(answers)
    }

    pub(super) fn close(self, files: &mut [FileReport]) {
        let Self { report, context, .. } = self;
        let Overview { summary, files: changes } = self.overview.unwrap_or_default();
        report.summary = Some(clip(summary.trim(), 1500)).filter(|summary| !summary.is_empty());
        for file in files.iter_mut().filter(|file| file.skipped.is_none()) {
            let change = changes.iter().find(|change| change.path == file.path);
            file.summary = change.map(|change| clip(&change.change, 300)).filter(|change| !change.is_empty());
        }
        report.usage = context.usage();
        report.model = context
            .models
            .main()
            .filter(|_| report.plan.is_some() || report.usage.calls > 0)
            .map(crate::model::Model::id);

        let withheld =
            Vec::from_iter(report.dropped.iter().filter(|dropped| dropped.stage == Stage::Unchallenged));
        for file in files.iter_mut() {
            file.is_partly_reviewed |= withheld.iter().any(|dropped| dropped.place.path == file.path);
        }
        let missed = files.iter().any(|file| matches!(file.skipped, Some(Skip::NoAnswer | Skip::NoBudget)));
        if report.status == Status::Complete
            && (!withheld.is_empty() || missed || !report.failures.is_empty())
        {
            report.status = Status::Partial;
        }
    }
}
