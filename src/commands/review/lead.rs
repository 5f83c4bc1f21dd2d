//! The lead agent, which judges the reviewers' findings and may question specialists for one round.

use super::roles::{self, SPECIALISTS};
use crate::finding::Stage;
use crate::report::ReviewMode;
use crate::teams::Error;
use crate::teams::panel::{Brief, Candidate, Candidates, Panel, Verdict, batches, judge};

/// Findings per lead agent. Nearby findings share a batch, so duplicates seldom go to different leads.
const FINDINGS_PER_LEAD: usize = 60;

pub(super) fn is_needed(mode: ReviewMode, groups: usize) -> bool {
    mode == ReviewMode::Team || groups > 1
}

/// Has the lead judge the candidates. A finding that gets no verdict goes on to the challenger.
pub(super) async fn judge_all(
    panel: &mut Panel<'_>,
    brief: Brief<'_>,
    candidates: &mut Candidates<'_>,
    mode: ReviewMode,
) -> Result<(), Error> {
    let mut batches = batches(candidates, FINDINGS_PER_LEAD, roles::lead);
    if batches.is_empty() {
        batches.push((roles::lead(1, &[]), Vec::new()));
    }
    let (mut verdicts, overview) = judge(panel, brief, batches).await?;
    panel.overview = overview.or(panel.overview.take());

    let is_specialist = |role: &String| SPECIALISTS.iter().any(|specialist| specialist.name == role);
    let disputes = if mode == ReviewMode::Team {
        candidates.open_disputes(&verdicts, is_specialist)
    } else {
        Vec::new()
    };
    if !disputes.is_empty() {
        for ruling in settle(panel, brief, candidates, &disputes).await? {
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
    candidates.apply(Stage::Lead, &verdicts, &mut panel.report.dropped);
    Ok(())
}

/// One round: the specialists concerned answer the lead's questions, and the lead rules.
async fn settle(
    panel: &mut Panel<'_>,
    brief: Brief<'_>,
    candidates: &mut Candidates<'_>,
    disputes: &[&Verdict],
) -> Result<Vec<Verdict>, Error> {
    let batches = SPECIALISTS.iter().filter_map(|specialist| {
        let asked = disputes.iter().filter(|dispute| dispute.ask.iter().any(|role| role == specialist.name));
        let entries: Vec<&Candidate> =
            asked.filter_map(|dispute| candidates.entry(&dispute.finding)).collect();
        (!entries.is_empty()).then(|| (specialist.reconsider(&entries), entries))
    });
    let (answers, _) = judge(panel, brief, batches.collect()).await?;
    candidates.note_answers(&answers);

    let entries: Vec<&Candidate> =
        disputes.iter().filter_map(|dispute| candidates.entry(&dispute.finding)).collect();
    Ok(judge(panel, brief, vec![(roles::ruling(&entries), entries)]).await?.0)
}
