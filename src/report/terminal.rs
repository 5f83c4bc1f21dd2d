//! The report as plain text.

use super::{Report, TicketReport, document, proof};
use crate::finding::{Finding, Severity};
use crate::util::escape;
use crate::util::text::{clip, one_line};

const WIDTH: usize = 100;

pub(crate) fn render(report: &Report) -> String {
    let mut sections = vec![wrap(&format!("{}. {}", report.headline(), report.recommendation()), "")];
    sections.extend(report.notes().iter().chain(&report.summary).map(|text| wrap(text, "")));
    for severity in Severity::ALL.into_iter().filter(|severity| report.has(*severity)) {
        sections.push(severity.label().to_uppercase());
        let findings = report.findings.iter().filter(|finding| finding.severity == severity);
        sections.extend(
            findings.map(|finding| describe(finding, &format!("{} confidence", finding.confidence.label()))),
        );
    }
    let found_again = report
        .found_again()
        .map(|dropped| format!("\n  {}: {}", one_line(&dropped.place.to_string()), one_line(&dropped.title)));
    sections.extend(
        Some(found_again.collect::<String>())
            .filter(|rows| !rows.is_empty())
            .map(|rows| format!("RAISED ALREADY{rows}")),
    );
    sections.extend(report.tickets.iter().map(ticket));
    let threads = report.assessed_threads().map(|(_, assessment)| {
        let place = one_line(&assessment.place.to_string());
        format!("\n  {place}: {}\n{}", assessment.label(), wrap(&assessment.text, "      "))
    });
    sections.extend(
        Some(threads.collect::<String>())
            .filter(|threads| !threads.is_empty())
            .map(|threads| format!("OPEN THREADS{threads}")),
    );

    sections.extend(file_list(report));
    escape::visible(&sections.join("\n\n")) + "\n"
}

/// Returns the closing sections: the file list, and how the review was made.
pub(crate) fn file_list(report: &Report) -> impl Iterator<Item = String> {
    let mut files = vec![report.coverage()];
    for file in &report.files {
        files.push(format!("  {} ({})", one_line(&file.path), file.change()));
        files.extend(file.summary.iter().map(|summary| wrap(summary, "      ")));
    }
    [files.join("\n"), report.method().join("\n")].into_iter().filter(|section| !section.is_empty())
}

fn ticket(ticket: &TicketReport) -> String {
    if let Some(why) = ticket.why_unjudged() {
        return wrap(&format!("Ticket {} was not checked: {why}.", ticket.key), "");
    }
    let rows = ticket.requirements.iter().map(|requirement| {
        let place = requirement.place.as_ref().map(|place| format!(" ({place})")).unwrap_or_default();
        let row = format!("{}: {}{place} {}", requirement.label(), requirement.text, requirement.lacking);
        format!("\n{}", wrap(&one_line(&row), "  "))
    });
    format!("TICKET {}{}", ticket.key, rows.collect::<String>())
}

pub(crate) fn describe(finding: &Finding, rating: &str) -> String {
    let code = |code: &str, margin: &str| {
        code.lines()
            .map(|line| format!("   {margin} {}", clip(line, 2 * WIDTH)))
            .collect::<Vec<_>>()
            .join("\n")
    };
    let mut parts = vec![
        format!("{}. {}", finding.number, one_line(&finding.title)),
        format!("   {} ({rating})", one_line(&finding.place.to_string())),
    ];
    parts.extend(finding.quote.as_deref().map(|quote| code(quote, "|")));
    parts.push(wrap(&finding.explanation, "   "));
    parts.extend((!finding.fix.is_empty()).then(|| wrap(&format!("Fix: {}", finding.fix), "   ")));
    parts.extend(finding.replacement.as_deref().map(|replacement| code(replacement, "+")));
    if let Some(proof) = &finding.proof {
        let text = document::text(&proof::blocks(proof));
        parts.extend(text.lines().filter(|line| !line.is_empty()).map(|line| format!("   {line}")));
    }
    parts.join("\n")
}

pub(crate) fn wrap(text: &str, indent: &str) -> String {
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
