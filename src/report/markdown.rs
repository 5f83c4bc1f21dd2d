//! The report as Markdown, and the sections that GitHub's posts are made of.

use super::{Assessment, FileReport, Report, Requirement, ThreadRef, TicketReport, proof};
use crate::finding::{Finding, Place, Severity};
use crate::util::escape;
use crate::util::text::clip;

pub(crate) const HEADING: &str = "## Conclave review";

pub(crate) fn render(report: &Report) -> String {
    let mut sections = opening(report);
    for severity in Severity::ALL.into_iter().filter(|severity| report.has(*severity)) {
        sections.push(format!("### {}", severity.label()));
        sections
            .extend(report.findings.iter().filter(|finding| finding.severity == severity).map(standalone));
    }
    sections.extend(report.tickets.iter().map(ticket));
    let assessed: Vec<String> =
        report.assessed_threads().map(|(thread, assessment)| assessed_row(thread, assessment)).collect();
    if !assessed.is_empty() {
        sections.push(format!("### Open threads\n\n{}", assessed.join("\n")));
    }
    sections.extend(file_list(report));
    sections.join("\n\n") + "\n"
}

/// Returns the closing sections: the coverage heading, the file list, and how the review was made.
pub(crate) fn file_list(report: &Report) -> [String; 3] {
    let files = Vec::from_iter(report.files.iter().map(file_row)).join("\n");
    [format!("### {}", report.coverage()), files, method(report)]
}

pub(crate) fn opening(report: &Report) -> Vec<String> {
    let mut sections = vec![HEADING.to_owned(), outcome(report)];
    sections.extend(gaps(report));
    sections.extend(report.summary.as_deref().map(escape::line));
    sections
}

pub(crate) fn outcome(report: &Report) -> String {
    format!("**{}.** {}", report.headline(), report.recommendation()).trim_end().to_owned()
}

pub(crate) fn gaps(report: &Report) -> Option<String> {
    let mistakes =
        report.mistakes.iter().map(|mistake| format!("**Setting ignored:** {}", escape::line(mistake)));
    let lines: Vec<String> =
        report.gaps().into_iter().chain(mistakes).map(|gap| format!("> {gap}")).collect();
    (!lines.is_empty()).then(|| lines.join("\n>\n"))
}

pub(crate) fn method(report: &Report) -> String {
    let sentences = [vec![format!("Commit {}.", report.commits.head.short())], report.method()].concat();
    format!("<sub>{}</sub>", escape::line(&sentences.join(" ")))
}

pub(super) fn file_row(file: &FileReport) -> String {
    let summary = file.summary.as_deref().map(|summary| format!(": {}", escape::line(summary)));
    format!("- {} ({}){}", escape::code_span(&file.path), file.change(), summary.unwrap_or_default())
}

pub(crate) fn ticket(ticket: &TicketReport) -> String {
    let name = link(&escape::code_span(&ticket.key), ticket.url.as_deref());
    if let Some(why) = ticket.why_unjudged() {
        return format!("**Ticket** {name} was not checked: {why}.");
    }
    let row = |requirement: &Requirement| {
        let place = requirement.place.as_ref().map(|at| format!(" · {}", place(at))).unwrap_or_default();
        let lacking = Some(&requirement.lacking)
            .filter(|text| !text.is_empty())
            .map(|text| format!(" · {}", escape::line(text)));
        format!(
            "\n- **{}:** {}{place}{}",
            requirement.label(),
            escape::line(&requirement.text),
            lacking.unwrap_or_default()
        )
    };
    format!("### Ticket {name}\n{}", ticket.requirements.iter().map(row).collect::<String>())
}

pub(crate) fn assessed_row(thread: &ThreadRef, assessment: &Assessment) -> String {
    let place = link(&place(&assessment.place), Some(&thread.url));
    format!("- {place} **{}.** {}", assessment.label(), escape::line(&assessment.text))
}

/// Links `text` if there is a `url`. `text` must be escaped already, and `url` GitHub's or the operator's.
pub(crate) fn link(text: &str, url: Option<&str>) -> String {
    url.map_or_else(|| text.to_owned(), |url| format!("[{text}]({url})"))
}

pub(crate) fn title(finding: &Finding) -> String {
    format!("**{}. {}**", finding.number, escape::line(&finding.title))
}

pub(crate) fn rating(finding: &Finding) -> String {
    let mark = finding.proof.as_ref().and_then(proof::mark).map(|mark| format!(" · {mark}"));
    format!(
        "{} · {} confidence{}",
        finding.severity.label(),
        finding.confidence.label(),
        mark.unwrap_or_default()
    )
}

pub(crate) fn place(place: &Place) -> String {
    escape::code_span(&place.to_string())
}

pub(crate) fn explanation_and_fix(finding: &Finding) -> Vec<String> {
    let fix = escape::block(&finding.fix);
    let fix = (!fix.is_empty()).then(|| format!("**Fix:**{}{fix}", separator_before(&fix)));
    std::iter::once(escape::block(&finding.explanation)).chain(fix).collect()
}

/// Returns the separator between a label and an escaped block. A fence or a list must start its own line.
pub(crate) fn separator_before(block: &str) -> &'static str {
    if block.starts_with(char::is_alphabetic) || (block.starts_with('`') && !block.starts_with("```")) {
        " "
    } else {
        "\n\n"
    }
}

/// Formats a finding that is shown away from its code, so includes its location and quoted lines.
pub(crate) fn standalone(finding: &Finding) -> String {
    standalone_rated(finding, &rating(finding))
}

pub(crate) fn standalone_rated(finding: &Finding, rating: &str) -> String {
    let mut parts = vec![title(finding), format!("{} · {rating}", place(&finding.place))];
    parts.extend(finding.quote.as_deref().map(|quote| escape::code_block("", &clip(quote, 1500))));
    parts.extend(explanation_and_fix(finding));
    parts.extend(finding.replacement.as_deref().map(|code| escape::code_block("", code)));
    parts.extend(finding.proof.as_ref().map(proof::markdown));
    parts.join("\n\n")
}

pub(crate) const BYLINE: &str = "🤖 **AI agent** (Conclave)";
