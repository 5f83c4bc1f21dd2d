//! Renders a diagnosis as a GitHub comment, Markdown, text or JSON. Programs rely on the JSON's keys, so they
//! are written out explicitly.

use serde_json::{Value, json};
use url::Url;

use super::blocks::FixCommand;
use super::{Cause, Diagnosis, Hypothesis};
use crate::finding::Citation;
use crate::report::fit::{MAX_BODY_LEN, remaining_room};
use crate::report::markdown::BYLINE;
use crate::report::{document, json, proof};
use crate::util::escape;

const IN_A_COMMENT: FixCommand = FixCommand("comment `/fix`");
const IN_THE_TERMINAL: FixCommand = FixCommand("run this with `--fix`");

/// Renders the diagnosis as a GitHub comment. `files` is the URL of the commit's root folder.
pub(crate) fn comment(diagnosis: &Diagnosis, files: &Url) -> String {
    let [main, rest] = diagnosis.blocks(IN_A_COMMENT);
    let mut sections =
        vec![format!("{BYLINE} · diagnosis"), document::markdown(&main, Some(files), MAX_BODY_LEN * 3 / 4)];
    sections.extend(diagnosis.question().map(|it| format!("{}\n\n{}", it.list(), it.how_to_answer())));
    let footer = format!("<sub>{}</sub>", escape::line(&diagnosis.footer()));
    let room = remaining_room(&sections, MAX_BODY_LEN).saturating_sub(footer.len());
    sections.extend((!rest.is_empty()).then(|| document::markdown(&rest, Some(files), room)));
    sections.push(footer);
    sections.join("\n\n")
}

/// Returns the main blocks under a `label` and a `subject`, to embed in another team's question.
pub(crate) fn as_part(diagnosis: &Diagnosis, label: &str, subject: &str) -> Vec<document::Block> {
    let [main, _] = diagnosis.blocks(IN_A_COMMENT);
    document::paragraph(label, subject).into_iter().chain(main).collect()
}

pub(crate) fn markdown(diagnosis: &Diagnosis) -> String {
    let blocks = Vec::from_iter(diagnosis.blocks(IN_THE_TERMINAL).into_iter().flatten());
    let body = document::markdown(&blocks, None, usize::MAX);
    format!("## Conclave diagnosis\n\n{body}\n\n<sub>{}</sub>\n", escape::line(&diagnosis.footer()))
}

/// Renders the diagnosis as plain text, without the sections that a comment folds away.
pub(crate) fn text(diagnosis: &Diagnosis) -> String {
    let [mut blocks, _] = diagnosis.blocks(IN_THE_TERMINAL);
    blocks.extend(document::paragraph("", &diagnosis.footer()));
    document::text(&blocks) + "\n"
}

pub(crate) fn json(diagnosis: &Diagnosis) -> Value {
    let first = diagnosis.causes.first();
    let accounts = diagnosis.accounts.iter().map(|account| {
        let mut report = agent_report(&account.agent_id, Some(&account.cause), &account.confidence_notes);
        report["is_bug"] = account.is_bug.into();
        report
    });
    let inquiries = diagnosis.hypotheses.iter().filter_map(|it| {
        let inquiry = it.inquiry.as_ref()?;
        Some(agent_report(
            &format!("investigator-{}", it.id),
            inquiry.cause.as_ref(),
            &inquiry.open_questions.join(" "),
        ))
    });
    let question = diagnosis.question().map(|question| question.json());
    json!({
        "schema_version": "v1",
        "status": diagnosis.status,
        "root_cause": first.map_or(&diagnosis.explanation, |cause| &cause.root_cause),
        "confidence": diagnosis.confidence,
        "affected_files": first.map_or(&[][..], |cause| &cause.affected_files),
        "fix_direction": first.map_or("", |cause| &cause.fix_direction),
        "agreement": diagnosis.agreement,
        "agent_reports": accounts.chain(inquiries).collect::<Value>(),
        "basis": diagnosis.basis,
        "causes": diagnosis.causes.iter().map(cause).collect::<Value>(),
        "refuted": diagnosis.refuted.iter().map(cause).collect::<Value>(),
        "hypotheses": diagnosis.hypotheses.iter().map(hypothesis).collect::<Value>(),
        "experiments": diagnosis.experiments,
        "fixed_by": diagnosis.fixed_by.as_ref().map(|(commit, _)| commit),
        "doubt": diagnosis.doubt,
        "next_step": diagnosis.next_step(IN_THE_TERMINAL),
        "question": question,
        "notes": diagnosis.gaps(),
        "head": diagnosis.commit,
        "model": diagnosis.model,
        "usage": json::usage(&diagnosis.usage),
    })
}

fn agent_report(id: &str, cause: Option<&Cause>, notes: &str) -> Value {
    json!({
        "agent_id": id,
        "root_cause": cause.map_or("", |cause| &cause.root_cause),
        "affected_files": cause.map_or(&[][..], |cause| &cause.affected_files),
        "fix_direction": cause.map_or("", |cause| &cause.fix_direction),
        "confidence_notes": notes,
    })
}

fn cause(cause: &Cause) -> Value {
    json!({
        "root_cause": cause.root_cause,
        "affected_files": cause.affected_files,
        "fix_direction": cause.fix_direction,
        "evidence": citations(&cause.evidence),
        "details": cause.details,
        "proof": cause.proof.as_ref().map(proof::json),
    })
}

fn citations(citations: &[Citation]) -> Value {
    let citation = |Citation { place, quote, note }: &Citation| {
        let (start, end) = (place.span.map(|span| span.start), place.span.map(|span| span.end));
        json!({ "path": place.path, "start_line": start, "line": end, "quote": quote, "note": note })
    };
    citations.iter().map(citation).collect()
}

fn hypothesis(hypothesis: &Hypothesis) -> Value {
    let inquiry = hypothesis.inquiry.as_ref();
    json!({
        "id": hypothesis.id,
        "area": hypothesis.area,
        "statement": hypothesis.statement,
        "test": hypothesis.test,
        "standing": hypothesis.standing,
        "reason": hypothesis.reason,
        "evidence_for": citations(inquiry.map_or(&[], |it| &it.supporting)),
        "evidence_against": citations(inquiry.map_or(&[], |it| &it.against)),
        "red_herrings": inquiry.map_or(&[][..], |it| &it.red_herrings),
        "open_questions": inquiry.map_or(&[][..], |it| &it.open_questions),
        "confidence": inquiry.map(|it| it.confidence),
    })
}
