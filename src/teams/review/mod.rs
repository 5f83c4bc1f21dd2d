//! The review: reviewers find, the program checks their evidence, the lead merges, a challenger refutes.

mod answers;
mod briefing;
mod docket;
mod plan;
mod roles;

use answers::{Findings, Overview, Verdict, Verdicts};
use docket::{Docket, Entry};
use futures::future::try_join_all;
use roles::{SPECIALISTS, Specialist};
pub(crate) use roles::{names as roles, optional as optional_roles};

use crate::agent::{Agents, Answer, Briefing, RunContext, Task};
use crate::finding::{self, Dropped, Finding, Stage};
use crate::repo::{GitError, Snapshot};
use crate::report::{FileReport, Mode, Plan, Report, RoleFailure, Skip, Status};
use crate::runs::JournalError;
use crate::{checks, text};

/// More would thin out the challenger's attention; fewer would pay for the same reading more often.
const FINDINGS_PER_CHALLENGER: usize = 8;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(transparent)]
    Journal(#[from] JournalError),
    #[error(transparent)]
    Git(#[from] GitError),
}

pub(crate) async fn review(
    context: &RunContext<'_>,
    snapshot: &Snapshot,
    asked: Option<Mode>,
) -> Result<Report, Error> {
    let checked = checks::run(&snapshot.files);
    let Some(model) = context.models.main() else {
        let files = snapshot.files.iter().map(|file| FileReport::new(file, Some(Skip::NoModel))).collect();
        return Ok(Report::new(snapshot, Status::ChecksOnly, files, checked));
    };
    let window = context.models.context_window().unwrap_or(model.context_window);
    let (shared, mut files) = briefing::write(snapshot, &checked, window, !model.calls_tools);
    let all_fit = files.iter().all(|file| file.skipped != Some(Skip::NoRoom));
    if files.iter().all(|file| file.skipped.is_some()) {
        return Ok(Report::new(
            snapshot,
            if all_fit { Status::Complete } else { Status::Failed },
            files,
            checked,
        ));
    }

    let plan = plan::choose(&files, asked);
    let briefing = Briefing::new(roles::SYSTEM, shared, [Findings::spec(), Verdicts::spec()]);
    let agents = Agents { context, briefing: &briefing, tree: &snapshot.tree };
    let mut review = Review { agents, snapshot, overview: None, dropped: Vec::new(), failures: Vec::new() };

    let found = review.find(&plan).await?;
    let status;
    let mut findings = checked;
    if let Some(found) = found {
        let mut docket = Docket::new(finding::collapse(found, &mut review.dropped));
        if plan.mode == Mode::Team {
            review.lead(&mut docket).await?;
        }
        review.challenge(&mut docket).await?;
        findings.extend(docket.into_findings());
        let withheld = review.dropped.iter().any(|dropped| dropped.stage == Stage::Unchallenged);
        status = if all_fit && review.failures.is_empty() && !withheld {
            Status::Complete
        } else {
            Status::Partial
        };
    } else {
        for file in &mut files {
            file.skipped.get_or_insert(Skip::NoAnswer);
        }
        status = Status::Failed;
    }

    let Review { overview, mut dropped, failures, .. } = review;
    let Overview { summary, files: changes } = overview.unwrap_or_default();
    for file in &mut files {
        let change = changes.iter().find(|change| change.path == file.path);
        file.summary =
            change.map(|change| text::clip(&change.change, 300)).filter(|change| !change.is_empty());
    }
    let findings = finding::collapse(findings, &mut dropped);
    Ok(Report {
        summary: Some(text::clip(summary.trim(), 1500)).filter(|summary| !summary.is_empty()),
        plan: Some(plan),
        model: Some(model.id()),
        usage: context.usage(),
        dropped,
        failures,
        ..Report::new(snapshot, status, files, findings)
    })
}

struct Review<'a> {
    agents: Agents<'a>,
    snapshot: &'a Snapshot,
    overview: Option<Overview>,
    dropped: Vec<Dropped>,
    failures: Vec<RoleFailure>,
}

impl Review<'_> {
    /// The findings whose evidence holds, or `None` if no reviewer answered.
    async fn find(&mut self, plan: &Plan) -> Result<Option<Vec<Finding>>, Error> {
        let tasks = match plan.mode {
            Mode::Team => SPECIALISTS.iter().map(Specialist::review).collect(),
            Mode::Solo => vec![roles::solo()],
        };
        let answers = self.ask_all::<Findings>(&tasks, |_, _| Vec::new()).await?;

        let mut found = None;
        for (task, answer) in tasks.iter().zip(answers) {
            let Some(Findings { findings, overview }) = answer else { continue };
            if plan.mode == Mode::Solo {
                self.overview = overview;
            }
            let found: &mut Vec<Finding> = found.get_or_insert_default();
            for submitted in findings {
                match submitted.verify(self.snapshot, task.role).await? {
                    Ok(finding) => found.push(finding),
                    Err(dropped) => self.dropped.push(dropped),
                }
            }
        }
        Ok(found)
    }

    /// A finding on which the lead says nothing goes on to the challenger.
    async fn lead(&mut self, docket: &mut Docket) -> Result<(), Error> {
        let everything: Vec<&Entry> = docket.entries().iter().collect();
        let (mut verdicts, overview) = self.judge(vec![(roles::lead(&everything), everything)]).await?;
        self.overview = overview;

        let disputes = docket.open_disputes(&verdicts);
        if !disputes.is_empty() {
            let rulings = self.settle(docket, &disputes).await?;
            for ruling in rulings {
                let Some(first) = verdicts.iter_mut().find(|first| first.finding == ruling.finding) else {
                    continue;
                };
                let severity = ruling.severity.or(first.severity);
                *first = Verdict {
                    severity,
                    bad_replacement: ruling.bad_replacement || first.bad_replacement,
                    ..ruling
                };
            }
        }
        docket.apply(Stage::Lead, &verdicts, &mut self.dropped);
        Ok(())
    }

    /// One round: the specialists concerned answer the lead's questions, and the lead rules.
    async fn settle(&mut self, docket: &mut Docket, disputes: &[&Verdict]) -> Result<Vec<Verdict>, Error> {
        let hearings = SPECIALISTS.iter().filter_map(|specialist| {
            let asked =
                disputes.iter().filter(|dispute| dispute.ask.iter().any(|role| role == specialist.name));
            let entries: Vec<&Entry> = asked.filter_map(|dispute| docket.entry(&dispute.finding)).collect();
            (!entries.is_empty()).then(|| (specialist.reconsider(&entries), entries))
        });
        let (answers, _) = self.judge(hearings.collect()).await?;
        docket.note_answers(&answers);

        let entries: Vec<&Entry> =
            disputes.iter().filter_map(|dispute| docket.entry(&dispute.finding)).collect();
        Ok(self.judge(vec![(roles::ruling(&entries), entries)]).await?.0)
    }

    /// Only what the challenger keeps in so many words goes on.
    async fn challenge(&mut self, docket: &mut Docket) -> Result<(), Error> {
        let entries: Vec<&Entry> = docket.entries().iter().collect();
        let batches = entries.chunks(FINDINGS_PER_CHALLENGER).zip(1..);
        let hearings = batches.map(|(batch, number)| (roles::challenger(number, batch), batch.to_vec()));
        let (verdicts, _) = self.judge(hearings.collect()).await?;
        docket.apply(Stage::Challenger, &verdicts, &mut self.dropped);
        docket.withhold_unless_kept(&verdicts, &mut self.dropped);
        Ok(())
    }

    /// Runs the hearings side by side. A judge's verdict counts only for a finding put before it.
    async fn judge(
        &mut self,
        hearings: Vec<(Task, Vec<&Entry>)>,
    ) -> Result<(Vec<Verdict>, Option<Overview>), Error> {
        let (tasks, cases): (Vec<_>, Vec<_>) = hearings.into_iter().unzip();
        let answers = self.ask_all(&tasks, |index, answer: &Verdicts| answer.missing(&cases[index])).await?;

        let (mut verdicts, mut overview) = (Vec::new(), None);
        for ((task, entries), answer) in tasks.iter().zip(&cases).zip(answers) {
            let Some(answer) = answer else { continue };
            let given = entries.iter().filter_map(|entry| answer.on(entry));
            verdicts.extend(given.map(|verdict| Verdict { judge: task.role, ..verdict.clone() }));
            overview = overview.or(answer.overview);
        }
        Ok((verdicts, overview))
    }

    /// Runs the tasks side by side, and notes each that failed or answered only in part.
    async fn ask_all<A: Answer>(
        &mut self,
        tasks: &[Task],
        problems: impl Fn(usize, &A) -> Vec<String> + Copy,
    ) -> Result<Vec<Option<A>>, Error> {
        let mut agents = Vec::new();
        for (index, task) in tasks.iter().enumerate() {
            agents.push(self.agents.ask(task, move |answer| problems(index, answer)));
        }
        let outcomes = try_join_all(agents).await?;

        let mut answers = Vec::new();
        for (task, outcome) in tasks.iter().zip(outcomes) {
            let reason = match &outcome {
                Ok(reading) if reading.problems.is_empty() => None,
                Ok(_) => Some("part of its answer was missing or malformed".to_owned()),
                Err(failure) => Some(failure.to_string()),
            };
            let failure = reason.map(|reason| RoleFailure { role: task.role.to_owned(), reason });
            self.failures.extend(failure.filter(|failure| !self.failures.contains(failure)));
            answers.push(outcome.ok().map(|reading| reading.answer));
        }
        Ok(answers)
    }
}
