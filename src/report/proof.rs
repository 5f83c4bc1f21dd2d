//! Formats the result of a test that tried to reproduce a finding or other claim.

use serde_json::{Value, json};

use super::document::{self, Block, Row, paragraph};
use super::fit::MAX_BODY_LEN;
use super::markdown::BYLINE;
use crate::finding::Finding;
use crate::finding::proof::{Experiment, Proof, TestOutcome};
use crate::util::escape;

const OUTPUT_LINES: usize = 30;

/// Returns a short label to show beside a finding's severity, or `None` if no test ran.
pub(super) fn mark(proof: &Proof) -> Option<&'static str> {
    Some(if proof.experiment()?.showing == TestOutcome::Reproduced { "Reproduced" } else { "Not reproduced" })
}

fn what_happened(experiment: &Experiment) -> String {
    let here = match experiment.showing {
        TestOutcome::Reproduced => "A test for it ran in the sandbox, and failed for the stated reason.",
        TestOutcome::Passed => "A test for it ran in the sandbox, and passed.",
        TestOutcome::BuildError => {
            "A test for it could not be built, or was not run by its command, which shows nothing."
        }
        TestOutcome::OtherFailure => "A test for it failed, but not for the stated reason.",
    };
    let on_base = match experiment.on_base {
        None => "",
        Some(TestOutcome::Passed) => " It passes on the base, so this change brought the fault.",
        Some(TestOutcome::Reproduced) => {
            " It fails in the same way on the base, so the fault is older than this change."
        }
        Some(_) => {
            " On the base it cannot be built or fails in another way, which says nothing of the fault's age."
        }
    };
    format!("{here}{on_base}")
}

pub(crate) fn blocks(proof: &Proof) -> Vec<Block> {
    let mut blocks = observed(proof);
    if let Some(Experiment { second_look, showing, .. }) = proof.experiment() {
        blocks.splice(
            1..1,
            match second_look {
                Some(look) if look.is_upheld => paragraph("The challenger upholds the claim:", &look.reason),
                Some(look) => paragraph("The challenger rejects the claim:", &look.reason),
                None if *showing == TestOutcome::Reproduced => None,
                None => paragraph("", "The challenger gave no verdict on that."),
            },
        );
    }
    blocks
}

/// Returns the blocks that describe the test and its result, without the challenger's verdict.
pub(crate) fn observed(proof: &Proof) -> Vec<Block> {
    let experiment = match proof {
        Proof::Ran(experiment) => experiment,
        Proof::NotTried(why) => {
            return Vec::from_iter(paragraph("Not tested.", &format!("No test was run, because {why}.")));
        }
    };
    let Experiment { test, output, .. } = &**experiment;
    let mut blocks = Vec::from_iter(paragraph(
        &format!("{}.", mark(proof).unwrap_or_default()),
        &what_happened(experiment),
    ));
    let last_lines = output.lines().skip(output.lines().count().saturating_sub(OUTPUT_LINES));
    let sign = output.lines().rev().skip(OUTPUT_LINES).find(|line| line.contains(&test.sign));
    let sign = sign.filter(|_| !last_lines.clone().any(|line| line.contains(&test.sign)));
    let shown = Vec::from_iter(sign.into_iter().flat_map(|line| [line, "…"]).chain(last_lines)).join("\n");
    let parts = [
        Block::Paragraph(Row::new("", &format!("In {}:", escape::code_span(&test.path)))),
        Block::Code(test.code.trim_matches('\n').to_owned()),
        Block::Code(format!("$ {}\n{shown}", test.command)),
    ];
    blocks.push(Block::Folded("The test and its output".into(), parts.into()));
    blocks
}

pub(crate) fn markdown(proof: &Proof) -> String {
    document::markdown(&blocks(proof), None, MAX_BODY_LEN * 2 / 3)
}

/// Builds the reply that gives test results for findings that were posted earlier.
pub(crate) fn reply(findings: &[Finding]) -> String {
    let about = |finding: &Finding| {
        let title = Row {
            places: vec![finding.place.clone()],
            ..Row::new(&format!("{}.", finding.number), &finding.title)
        };
        let proof = finding.proof.iter().flat_map(blocks);
        let advice = finding.proof.as_ref().filter(|proof| proof.is_refuted());
        let advice = advice
            .and_then(|_| paragraph("", &format!("To set it aside, comment `/dismiss {}`.", finding.number)));
        Vec::from_iter([Block::Paragraph(title)].into_iter().chain(proof).chain(advice))
    };
    let blocks = Vec::from_iter(findings.iter().flat_map(about));
    format!("{BYLINE} · tests of earlier findings\n\n{}", document::markdown(&blocks, None, MAX_BODY_LEN))
}

pub(crate) fn json(proof: &Proof) -> Value {
    match proof {
        Proof::NotTried(why) => json!({ "status": "not_tested", "reason": why }),
        Proof::Ran(experiment) => {
            let Experiment { test, showing, output, on_base, second_look } = &**experiment;
            json!({
                "status": if *showing == TestOutcome::Reproduced { "reproduced" } else { "not_reproduced" },
                "reason": what_happened(experiment),
                "result": showing,
                "result_on_base": on_base,
                "test": { "path": test.path, "code": test.code, "command": test.command, "sign": test.sign },
                "output": output,
                "challenger": second_look.as_ref().map(|look| json!({ "upheld": look.is_upheld, "reason": look.reason })),
            })
        }
    }
}
