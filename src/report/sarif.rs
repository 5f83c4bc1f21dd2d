//! The findings as SARIF 2.1.0.

use serde_json::{Value, json};

use super::Report;
use crate::finding::{Finding, Severity};
use crate::repo::diff::Side;

pub(crate) fn render(report: &Report) -> Value {
    let level = |finding: &Finding| match finding.severity {
        Severity::Critical => "error",
        Severity::Warning => "warning",
        Severity::Suggestion => "note",
    };
    log(report.findings.iter().map(|finding| (finding, level(finding))), report.notes(), report.is_complete())
}

/// Builds a SARIF log from pairs of a finding and its SARIF level.
pub(crate) fn log<'a>(
    findings: impl Iterator<Item = (&'a Finding, &'a str)>,
    notes: Vec<String>,
    is_complete: bool,
) -> Value {
    let notes = notes.into_iter().map(|note| json!({ "level": "warning", "message": { "text": note } }));
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": { "driver": { "name": "Conclave", "version": env!("CARGO_PKG_VERSION") } },
            "invocations": [{
                "executionSuccessful": is_complete,
                "toolExecutionNotifications": notes.collect::<Value>(),
            }],
            "results": findings.map(result).collect::<Value>(),
        }],
    })
}

fn result((finding, level): (&Finding, &str)) -> Value {
    let mut location = json!({ "artifactLocation": { "uri": relative_uri(&finding.place.path) } });
    // Deleted lines have no place in the file that a viewer opens.
    if let Some(span) = finding.place.span.filter(|span| span.side == Side::New) {
        location["region"] = json!({ "startLine": span.start, "endLine": span.end });
    }
    let text = [&finding.title, &finding.explanation, &finding.fix].map(String::as_str).join("\n\n");
    json!({
        "ruleId": finding.rule.as_ref().map(|rule| &rule.id).or(finding.raised_by.first()),
        "level": level,
        "message": { "text": text.trim_end() },
        "locations": [{ "physicalLocation": location }],
    })
}

fn relative_uri(path: &str) -> String {
    let encode = |name: &str| {
        url::form_urlencoded::byte_serialize(name.as_bytes()).collect::<String>().replace('+', "%20")
    };
    path.split('/').map(encode).collect::<Vec<_>>().join("/")
}
