//! The report as Markdown, and the sections that GitHub's posts are made of.

use super::{FileReport, Report, inert};
use crate::finding::{Finding, Severity};
use crate::text::clip;

pub(super) const HEADING: &str = "## Conclave review";

pub(crate) fn render(report: &Report) -> String {
    let mut sections = opening(report);
    for severity in Severity::ALL.into_iter().filter(|severity| report.has(*severity)) {
        sections.push(format!("### {}", severity.label()));
        let findings = report.numbered().filter(|(_, finding)| finding.severity == severity);
        sections.extend(findings.map(|(number, finding)| standalone(number, finding)));
    }
    sections.push(format!("### {}", report.coverage()));
    sections.push(report.files.iter().map(file_row).collect::<Vec<_>>().join("\n"));
    sections.push(method(report));
    sections.join("\n\n") + "\n"
}

pub(super) fn opening(report: &Report) -> Vec<String> {
    let mut sections = vec![HEADING.to_owned(), outcome(report)];
    sections.extend(gaps(report));
    sections.extend(report.summary.as_deref().map(inert::line));
    sections
}

pub(super) fn outcome(report: &Report) -> String {
    format!("**{}.** {}", report.headline(), report.recommendation())
}

pub(super) fn gaps(report: &Report) -> Option<String> {
    let lines: Vec<String> = report.gaps().iter().map(|gap| format!("> {gap}")).collect();
    (!lines.is_empty()).then(|| lines.join("\n>\n"))
}

pub(super) fn method(report: &Report) -> String {
    let sentences = [vec![format!("Commit {}.", report.commits.head.short())], report.method()].concat();
    format!("<sub>{}</sub>", inert::line(&sentences.join(" ")))
}

pub(super) fn file_row(file: &FileReport) -> String {
    let summary = file.summary.as_deref().map(|summary| format!(": {}", inert::line(summary)));
    format!("- {} ({}){}", inert::code_span(&file.path), file.change(), summary.unwrap_or_default())
}

pub(super) fn title(number: usize, finding: &Finding) -> String {
    format!("**{number}. {}**", inert::line(&finding.title))
}

pub(super) fn rating(finding: &Finding) -> String {
    format!("{} · {} confidence", finding.severity.label(), finding.confidence.label())
}

pub(super) fn place(finding: &Finding) -> String {
    inert::code_span(&finding.place.to_string())
}

pub(super) fn explanation_and_fix(finding: &Finding) -> Vec<String> {
    let fix = inert::block(&finding.fix);
    // A fence or a list must start its own line.
    let separator =
        if fix.starts_with(char::is_alphabetic) || (fix.starts_with('`') && !fix.starts_with("```")) {
            " "
        } else {
            "\n\n"
        };
    let fix = (!fix.is_empty()).then(|| format!("**Fix:**{separator}{fix}"));
    std::iter::once(inert::block(&finding.explanation)).chain(fix).collect()
}

/// A finding away from its code, so with its place and its quote.
pub(super) fn standalone(number: usize, finding: &Finding) -> String {
    let mut parts = vec![title(number, finding), format!("{} · {}", place(finding), rating(finding))];
    parts.extend(finding.quote.as_deref().map(|quote| inert::code_block("", &clip(quote, 1500))));
    parts.extend(explanation_and_fix(finding));
    parts.extend(finding.replacement.as_deref().map(|code| inert::code_block("", code)));
    parts.join("\n\n")
}
