//! The lead and the challenger.

use super::answers::{Overview, Verdict, Verdicts};
use super::docket::{Docket, Entry};
use super::panel::{Brief, Panel};
use super::roles::{self, SPECIALISTS};
use crate::agent::{Reading, Task};
use crate::finding::Stage;
use crate::report::Mode;
use crate::teams::Error;

/// Neighbours are judged together, so repeats seldom fall to two leads.
const FINDINGS_PER_LEAD: usize = 60;
/// More would thin out the challenger's attention; fewer would pay for the same reading more often.
const FINDINGS_PER_CHALLENGER: usize = 8;

/// A finding on which the lead says nothing goes on to the challenger.
pub(super) async fn lead(
    panel: &mut Panel<'_>,
    brief: Brief<'_>,
    docket: &mut Docket<'_>,
    mode: Mode,
) -> Result<(), Error> {
    let mut hearings = hearings(docket, FINDINGS_PER_LEAD, roles::lead);
    if hearings.is_empty() {
        hearings.push((roles::lead(1, &[]), Vec::new()));
    }
    let (mut verdicts, overview) = judge(panel, brief, hearings).await?;
    panel.overview = overview.or(panel.overview.take());

    let disputes = if mode == Mode::Team { docket.open_disputes(&verdicts) } else { Vec::new() };
    if !disputes.is_empty() {
        for ruling in settle(panel, brief, docket, &disputes).await? {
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
    docket.apply(Stage::Lead, &verdicts, &mut panel.report.dropped);
    Ok(())
}

/// One round: the specialists concerned answer the lead's questions, and the lead rules.
async fn settle(
    panel: &mut Panel<'_>,
    brief: Brief<'_>,
    docket: &mut Docket<'_>,
    disputes: &[&Verdict],
) -> Result<Vec<Verdict>, Error> {
    let hearings = SPECIALISTS.iter().filter_map(|specialist| {
        let asked = disputes.iter().filter(|dispute| dispute.ask.iter().any(|role| role == specialist.name));
        let entries: Vec<&Entry> = asked.filter_map(|dispute| docket.entry(&dispute.finding)).collect();
        (!entries.is_empty()).then(|| (specialist.reconsider(&entries), entries))
    });
    let (answers, _) = judge(panel, brief, hearings.collect()).await?;
    docket.note_answers(&answers);

    let entries: Vec<&Entry> = disputes.iter().filter_map(|dispute| docket.entry(&dispute.finding)).collect();
    Ok(judge(panel, brief, vec![(roles::ruling(&entries), entries)]).await?.0)
}

/// Only what the challenger keeps in so many words goes on.
pub(super) async fn challenge(
    panel: &mut Panel<'_>,
    brief: Brief<'_>,
    docket: &mut Docket<'_>,
) -> Result<(), Error> {
    let (verdicts, _) =
        judge(panel, brief, hearings(docket, FINDINGS_PER_CHALLENGER, roles::challenger)).await?;
    docket.apply(Stage::Challenger, &verdicts, &mut panel.report.dropped);
    docket.keep_only_upheld(&verdicts, &mut panel.report.dropped);
    Ok(())
}

type Hearing<'a> = (Task, Vec<&'a Entry>);

fn hearings<'a>(docket: &'a Docket<'_>, size: usize, task: fn(usize, &[&Entry]) -> Task) -> Vec<Hearing<'a>> {
    let batches = docket.entries().chunks(size).map(Vec::from_iter).zip(1..);
    batches.map(|(batch, number)| (task(number, &batch), batch)).collect()
}

/// Runs the hearings side by side. A judge's verdict counts only for a finding put before it.
async fn judge(
    panel: &mut Panel<'_>,
    brief: Brief<'_>,
    hearings: Vec<Hearing<'_>>,
) -> Result<(Vec<Verdict>, Option<Overview>), Error> {
    let (tasks, cases): (Vec<_>, Vec<_>) = hearings.into_iter().unzip();
    let brief = |index: usize| brief(&Vec::from_iter(cases[index].iter().map(|entry| entry.place())));
    let answers =
        panel.ask_all(&tasks, brief, |index, answer: &Verdicts| answer.missing(&cases[index])).await?;

    let (mut verdicts, mut overview) = (Vec::new(), None);
    for ((task, entries), answer) in tasks.iter().zip(&cases).zip(answers) {
        let Some(Reading { answer, .. }) = answer else { continue };
        let given = entries.iter().filter_map(|entry| answer.on(entry));
        verdicts.extend(given.map(|verdict| Verdict { judge: task.role, ..verdict.clone() }));
        overview = overview.or(answer.overview);
    }
    Ok((verdicts, overview))
}
