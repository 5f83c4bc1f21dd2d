//! The gate on a merge queue's commit, which inherits its pull requests' verdicts and calls no model.

use super::{GateRun, notes};
use crate::github::CheckSubject;
use crate::github::check_output::CheckOutput;
use crate::repo::Sha;
use crate::runs::{Attempt, RunError};
use crate::store::Ending;

/// The most pull requests that GitHub lets a queue merge at once.
const MAX_QUEUE_LEN: usize = 100;

pub(super) async fn inherit(run: &GateRun<'_>, base: &Sha, head: &Sha) -> Result<Ending, RunError> {
    let Attempt { target, journal, .. } = run.attempt;
    if run.job.cause.is_automatic() && !run.attempt.settings(&run.github).await?.policy.gate.enabled {
        return Ok(Ending::Skipped);
    }
    run.open(head).await?;
    let mut verdicts = Vec::new();
    // Walk back through the queue: each commit's base has a check that names the pull request it adds.
    let mut next = Some((target.pull.number, base.clone()));
    while let Some((number, base)) = next.take().filter(|_| verdicts.len() < MAX_QUEUE_LEN) {
        let target = target.with_number(number);
        let attempt = Attempt { target: &target, journal: journal.clone(), ..*run.attempt };
        let pull = run.github.pull_request(&target.pull).await?;
        if !pull.is_open() && !verdicts.is_empty() {
            break;
        }
        attempt.wait_for_earlier(super::LANE).await?;
        let notes = notes::gate_notes(&attempt.memory())
            .await?
            .filter(|notes| notes.is_for(&pull.head.sha, &pull.base.branch));
        let mut report = notes.map(|notes| notes.report);
        if let Some(report) = &mut report {
            notes::apply_dismissals(&attempt.memory(), report).await?;
        }
        verdicts.push((number, report));
        if let Some(CheckSubject::Queue { number, base }) =
            run.github.checked_subject(&target.pull, &base).await?
        {
            next = Some((number, base));
        }
    }
    run.conclude(&CheckOutput::inherited(&verdicts)).await?;
    Ok(Ending::Done)
}
