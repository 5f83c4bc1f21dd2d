//! `--prove`: a test for each critical finding and warning, run on the change and on its base.

use super::ReviewInput;
use crate::checks;
use crate::conversation::{FindingState, TrackedFinding};
use crate::finding::proof::Proof;
use crate::finding::{Confidence, Finding, Stage};
use crate::sandbox::Sandbox;
use crate::teams::panel::{Brief, Panel, Topics};
use crate::teams::proof::Prover;
use crate::teams::{Error, excerpts};

/// The most findings that one review tests. Each test builds the project twice.
const MAX_PROOFS: usize = 10;

#[derive(Clone, Copy)]
pub(crate) struct Proving<'a> {
    /// The sandbox, or the reason why the change's code may not be run.
    pub sandbox: Result<&'a Sandbox, &'a str>,
    /// Whether the open findings of earlier reviews are tested too.
    pub takes_earlier: bool,
}

pub(super) async fn prove(
    panel: &mut Panel<'_>,
    brief: Brief<'_>,
    input: &ReviewInput<'_>,
    topics: &Topics<'_>,
) -> Result<(), Error> {
    let Some(Proving { sandbox, takes_earlier }) = input.proof else { return Ok(()) };
    let tree = &input.snapshot.tree;
    let base = tree.at(&input.snapshot.commits.merge_base).await?;
    let is_due = |finding: &Finding| finding.is_fix() && !checks::raised(finding);
    let open = topics.0.iter().filter_map(|topic| {
        let is_untested =
            |known: &&TrackedFinding| known.finding.proof.as_ref().and_then(Proof::experiment).is_none();
        let known = topic
            .known
            .filter(|known| takes_earlier && known.state == FindingState::Open)
            .filter(is_untested)?;
        Some(Finding { place: topic.place.clone()?, ..known.finding.clone() })
    });
    let (mut new, mut earlier) =
        (std::mem::take(&mut panel.report.findings), Vec::from_iter(open.filter(is_due)));
    let mut due = Vec::from_iter(new.iter_mut().chain(&mut earlier).filter(|finding| is_due(finding)));
    due.sort_by_key(|finding| finding.severity);

    for (finding, number) in due.into_iter().zip(1..) {
        let proof = if number > MAX_PROOFS {
            Proof::NotTried(format!("one review tests up to {MAX_PROOFS} findings"))
        } else {
            let (briefing, commands) =
                (panel.briefing(brief(&[&finding.place])), &input.background.settings.policy.commands);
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
