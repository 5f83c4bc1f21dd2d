//! The report as plain text.

use super::{Report, inert};
use crate::finding::{Finding, Severity};
use crate::text::{clip, one_line};

const WIDTH: usize = 100;

pub(crate) fn render(report: &Report) -> String {
    let mut sections = vec![wrap(&format!("{}. {}", report.headline(), report.recommendation()), "")];
    sections.extend(report.gaps().iter().chain(&report.summary).map(|text| wrap(text, "")));
    for severity in Severity::ALL.into_iter().filter(|severity| report.has(*severity)) {
        sections.push(severity.label().to_uppercase());
        let findings = report.numbered().filter(|(_, finding)| finding.severity == severity);
        sections.extend(findings.map(|(number, finding)| describe(number, finding)));
    }

    let mut files = vec![report.coverage()];
    for file in &report.files {
        files.push(format!("  {} ({})", one_line(&file.path), file.change()));
        files.extend(file.summary.iter().map(|summary| wrap(summary, "      ")));
    }
    sections.push(files.join("\n"));
    sections.extend(Some(report.method().join("\n")).filter(|method| !method.is_empty()));
    inert::visible(&sections.join("\n\n")) + "\n"
}

fn describe(number: usize, finding: &Finding) -> String {
    let code = |code: &str, margin: &str| {
        code.lines()
            .map(|line| format!("   {margin} {}", clip(line, 2 * WIDTH)))
            .collect::<Vec<_>>()
            .join("\n")
    };
    let mut parts = vec![
        format!("{number}. {}", one_line(&finding.title)),
        format!("   {} ({} confidence)", one_line(&finding.place.to_string()), finding.confidence.label()),
    ];
    parts.extend(finding.quote.as_deref().map(|quote| code(quote, "|")));
    parts.push(wrap(&finding.explanation, "   "));
    parts.extend((!finding.fix.is_empty()).then(|| wrap(&format!("Fix: {}", finding.fix), "   ")));
    parts.extend(finding.replacement.as_deref().map(|replacement| code(replacement, "+")));
    parts.join("\n")
}

fn wrap(text: &str, indent: &str) -> String {
    let mut rows = Vec::new();
    for mut line in text.lines() {
        // Breaks only at spaces, and leaves a line's own indentation alone: it may be code.
        while let Some((limit, _)) = line.char_indices().nth(WIDTH - indent.len())
            && let Some(space) = line[..limit].rfind(' ').filter(|space| !line[..*space].trim().is_empty())
        {
            rows.push(format!("{indent}{}", &line[..space]));
            line = &line[space + 1..];
        }
        rows.push(format!("{indent}{line}").trim_end().to_owned());
    }
    rows.join("\n")
}
