//! The report as JSON. Programs rely on these names, so they are spelled out here rather than derived
//! from types that are free to change.

use serde_json::{Value, json};

use super::{FileReport, Report, Skip};
use crate::finding::{Dropped, Finding};

pub(crate) fn render(report: &Report) -> Value {
    let usage = &report.usage;
    let counted = |tokens: u64| (usage.uncounted_calls == 0).then_some(tokens);
    json!({
        "schema_version": "v1",
        "status": report.status,
        "base": report.commits.merge_base,
        "head": report.commits.head,
        "mode": report.plan.as_ref().map(|plan| plan.mode),
        "mode_reason": report.plan.as_ref().map(|plan| &plan.reason),
        "model": report.model,
        "summary": report.summary,
        "recommendation": report.recommendation(),
        "notes": report.gaps(),
        "findings": report.numbered().map(finding).collect::<Value>(),
        "dropped": report.dropped.iter().map(dropped).collect::<Value>(),
        "files": report.files.iter().map(file).collect::<Value>(),
        "failures": report.failures.iter().map(|failure| json!({ "role": failure.role, "reason": failure.reason })).collect::<Value>(),
        "usage": {
            "calls": usage.calls,
            "input_tokens": counted(usage.tokens.all_input()),
            "cache_read_tokens": counted(usage.tokens.cache_read),
            "cache_write_tokens": counted(usage.tokens.cache_write),
            "output_tokens": counted(usage.tokens.output),
            "cost_usd": usage.cost(),
        },
    })
}

fn finding((number, finding): (usize, &Finding)) -> Value {
    let span = finding.place.span;
    json!({
        "number": number,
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
    })
}

fn dropped(dropped: &Dropped) -> Value {
    json!({
        "stage": dropped.stage,
        "reason": dropped.reason,
        "path": dropped.place.path,
        "line": dropped.place.span.map(|span| span.end),
        "title": dropped.title,
        "raised_by": dropped.raised_by,
    })
}

fn file(file: &FileReport) -> Value {
    json!({
        "path": file.path,
        "status": if file.skipped.is_some() { "skipped" } else { "reviewed" },
        "reason": file.skipped.map(Skip::reason),
        "change": file.kind,
        "additions": file.additions,
        "deletions": file.deletions,
        "summary": file.summary,
    })
}
