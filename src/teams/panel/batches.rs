//! Sends findings to judging agents in batches, and collects their verdicts.

use super::{Brief, Candidate, Candidates, Overview, Panel, Verdict, Verdicts};
use crate::agent::{ParsedAnswer, Task};
use crate::finding::Stage;
use crate::teams::Error;

/// A larger batch would dilute the challenger's attention; a smaller one would pay for more repeated reading.
const FINDINGS_PER_CHALLENGER: usize = 8;

/// Has the challenger judge the candidates. Only those that it explicitly keeps remain.
pub(crate) async fn challenge(
    panel: &mut Panel<'_>,
    brief: Brief<'_>,
    candidates: &mut Candidates<'_>,
    task: fn(usize, &[&Candidate]) -> Task,
) -> Result<(), Error> {
    let (verdicts, _) = judge(panel, brief, batches(candidates, FINDINGS_PER_CHALLENGER, task)).await?;
    candidates.apply(Stage::Challenger, &verdicts, &mut panel.report.dropped);
    candidates.keep_only_upheld(&verdicts, &mut panel.report.dropped);
    Ok(())
}

type Batch<'a> = (Task, Vec<&'a Candidate>);

pub(crate) fn batches<'a>(
    candidates: &'a Candidates<'_>,
    size: usize,
    task: fn(usize, &[&Candidate]) -> Task,
) -> Vec<Batch<'a>> {
    let batches = candidates.entries().chunks(size).map(Vec::from_iter).zip(1..);
    batches.map(|(batch, number)| (task(number, &batch), batch)).collect()
}

/// Runs the hearings concurrently. A judge's verdict counts only for a finding in its own batch.
pub(crate) async fn judge(
    panel: &mut Panel<'_>,
    brief: Brief<'_>,
    batches: Vec<Batch<'_>>,
) -> Result<(Vec<Verdict>, Option<Overview>), Error> {
    let (tasks, cases): (Vec<_>, Vec<_>) = batches.into_iter().unzip();
    let brief = |index: usize| brief(&Vec::from_iter(cases[index].iter().map(|entry| entry.place())));
    let answers =
        panel.ask_all(&tasks, brief, |index, answer: &Verdicts| answer.missing(&cases[index])).await?;

    let (mut verdicts, mut overview) = (Vec::new(), None);
    for ((task, entries), answer) in tasks.iter().zip(&cases).zip(answers) {
        let Some(ParsedAnswer { answer, .. }) = answer else { continue };
        let given = entries.iter().filter_map(|entry| answer.on(entry));
        verdicts.extend(given.map(|verdict| Verdict { judge: task.role.to_string(), ..verdict.clone() }));
        overview = overview.or(answer.overview);
    }
    Ok((verdicts, overview))
}
