//! The report as JSON. Programs rely on these names, so they are spelled out here rather than derived
//! from types that are free to change.

use serde_json::{Value, json};

use super::{Assessment, FileReport, Report, Requirement, SkipReason, ThreadRef, TicketReport};
use crate::finding::{Dropped, Finding};
use crate::model::Usage;

pub(crate) fn render(report: &Report) -> Value {
    let mut json = shared(report, report.notes());
    json["mode"] = json!(report.plan.as_ref().map(|plan| plan.mode));
    json["mode_reason"] = json!(report.plan.as_ref().map(|plan| &plan.reason));
    json["summary"] = json!(report.summary);
    json["recommendation"] = json!(report.recommendation());
    json["threads"] = report.assessed_threads().map(thread).collect();
    json["tickets"] = report.tickets.iter().map(ticket).collect();
    json
}

/// Returns the fields that a review and a gate have in common.
pub(crate) fn shared(report: &Report, notes: Vec<String>) -> Value {
    json!({
        "schema_version": "v1",
        "status": report.status,
        "base": report.commits.merge_base,
        "head": report.commits.head,
        "model": report.model,
        "notes": notes,
        "findings": report.findings.iter().map(finding).collect::<Value>(),
        "dropped": report.dropped.iter().map(dropped).collect::<Value>(),
        "files": report.files.iter().map(file).collect::<Value>(),
        "failures": report.failures.iter().map(|failure| json!({ "role": failure.role, "reason": failure.reason })).collect::<Value>(),
        "usage": usage(&report.usage),
    })
}

pub(crate) fn usage(usage: &Usage) -> Value {
    let counted = |tokens: u64| (usage.uncounted_calls == 0).then_some(tokens);
    json!({
        "calls": usage.calls,
        "input_tokens": counted(usage.tokens.all_input()),
        "cache_read_tokens": counted(usage.tokens.cache_read),
        "cache_write_tokens": counted(usage.tokens.cache_write),
        "output_tokens": counted(usage.tokens.output),
        "cost_usd": usage.cost(),
    })
}

fn finding(finding: &Finding) -> Value {
    let span = finding.place.span;
    json!({
        "number": finding.number,
        "severity": finding.severity,
        "confidence": finding.confidence,
        "path": finding.place.path,
        "side": span.map(|span| span.side),
        "start_line": span.map(|span| span.start),
        "line": span.map(|span| span.end),
        "quote": finding.quote,
        "title": finding.title,
        "explanation": finding.explanation,
        "fix": finding.fix,
        "replacement": finding.replacement,
        "raised_by": finding.raised_by,
        "proof": finding.proof.as_ref().map(super::proof::json),
    })
}

fn dropped(dropped: &Dropped) -> Value {
    json!({
        "stage": dropped.stage,
        "reason": dropped.reason,
        "severity": dropped.severity,
        "path": dropped.place.path,
        "line": dropped.place.span.map(|span| span.end),
        "title": dropped.title,
        "raised_by": dropped.raised_by,
    })
}

fn thread((thread, assessment): (&ThreadRef, &Assessment)) -> Value {
    json!({
        "url": thread.url,
        "path": assessment.place.path,
        "line": assessment.place.span.map(|span| span.end),
        "stance": assessment.stance,
        "reply": assessment.text,
    })
}

fn ticket(ticket: &TicketReport) -> Value {
    let requirement = |requirement: &Requirement| {
        json!({
            "text": requirement.text,
            "status": requirement.status,
            "path": requirement.place.as_ref().map(|place| &place.path),
            "line": requirement.place.as_ref().and_then(|place| place.span).map(|span| span.end),
            "lacking": requirement.lacking,
        })
    };
    json!({
        "key": ticket.key,
        "url": ticket.url,
        "reason": ticket.why_unjudged(),
        "requirements": ticket.requirements.iter().map(requirement).collect::<Value>(),
    })
}

fn file(file: &FileReport) -> Value {
    json!({
        "path": file.path,
        "status": if file.skipped.is_some() { "skipped" } else { "reviewed" },
        "reason": file.skipped.map(SkipReason::reason),
        "change": file.kind,
        "additions": file.additions,
        "deletions": file.deletions,
        "summary": file.summary,
    })
}
