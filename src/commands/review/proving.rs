//! `--prove`: a test for each critical finding and warning, run on the change and on its base.

use super::Assignment;
use crate::checks;
use crate::conversation::{Known, State};
use crate::finding::proof::Proof;
use crate::finding::{Confidence, Finding, Stage};
use crate::sandbox::Sandbox;
use crate::teams::panel::{Brief, Panel, Topics};
use crate::teams::proof::Prover;
use crate::teams::{Error, excerpts};

/// Each builds the project twice.
const MOST_PROOFS: usize = 10;

#[derive(Clone, Copy)]
pub(crate) struct Proving<'a> {
    /// Or else why the code may not be run.
    pub sandbox: Result<&'a Sandbox, &'a str>,
    /// Whether the open findings of earlier reviews are tested too.
    pub takes_earlier: bool,
}

pub(super) async fn prove(
    panel: &mut Panel<'_>,
    brief: Brief<'_>,
    assignment: &Assignment<'_>,
    topics: &Topics<'_>,
) -> Result<(), Error> {
    let Some(Proving { sandbox, takes_earlier }) = assignment.proof else { return Ok(()) };
    let tree = &assignment.snapshot.tree;
    let base = tree.at(&assignment.snapshot.commits.merge_base).await?;
    let is_due = |finding: &Finding| finding.is_fix() && !checks::raised(finding);
    let open = topics.0.iter().filter_map(|topic| {
        let is_untested = |known: &&Known| known.finding.proof.as_ref().and_then(Proof::experiment).is_none();
        let known =
            topic.known.filter(|known| takes_earlier && known.state == State::Open).filter(is_untested)?;
        Some(Finding { place: topic.place.clone()?, ..known.finding.clone() })
    });
    let (mut new, mut earlier) =
        (std::mem::take(&mut panel.report.findings), Vec::from_iter(open.filter(is_due)));
    let mut due = Vec::from_iter(new.iter_mut().chain(&mut earlier).filter(|finding| is_due(finding)));
    due.sort_by_key(|finding| finding.severity);

    for (finding, number) in due.into_iter().zip(1..) {
        let proof = if number > MOST_PROOFS {
            Proof::NotTried(format!("one review tests up to {MOST_PROOFS} findings"))
        } else {
            let (briefing, commands) =
                (panel.briefing(brief(&[&finding.place])), &assignment.background.settings.policy.commands);
            let prover = Prover { context: panel.context, briefing: &briefing, tree, commands, sandbox };
            Box::pin(prover.prove(number, &excerpts::in_full(finding), Some(&base))).await?
        };
        match (proof.red_test(), proof.experiment()) {
            (Some(_), _) => finding.confidence = Confidence::High,
            (None, Some(_)) if finding.confidence == Confidence::High => {
                finding.confidence = Confidence::Medium;
            }
            _ => {}
        }
        finding.proof = Some(proof);
    }
    for finding in new.extract_if(.., |finding| finding.proof.as_ref().is_some_and(Proof::is_refuted)) {
        let look = finding.proof.as_ref().and_then(Proof::experiment).and_then(|it| it.second_look.as_ref());
        let reason = format!("It did not reproduce. {}", look.map_or("", |look| &look.reason));
        panel.report.dropped.push(finding.dropped(Stage::Challenger, reason));
    }
    (panel.report.findings, panel.report.tested) = (new, earlier);
    Ok(())
}
