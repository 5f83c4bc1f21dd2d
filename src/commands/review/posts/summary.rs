//! A report as the summary comment shows it.

use super::status::{OFFERING, without_heading};
use super::{Posted, review};
use crate::finding::Finding;
use crate::report::fit::{MAX_BODY_LEN, fit, folded, remaining_room, widen};
use crate::report::markdown::{self, BYLINE, HEADING, link, place};
use crate::report::{EarlierFinding, Report, files};
use crate::util::escape;
use crate::util::text::count;

pub(crate) fn summary(report: &Report, posted: &Posted) -> String {
    let mut sections = markdown::opening(report);
    sections.extend(rows(report, posted));
    finish(sections, report, posted)
}

/// The summary for a user's draft, which has no body to hold findings that lack a comment. It neither counts
/// nor lists the findings that have one, since the user may delete some before submitting.
pub(crate) fn overview(report: &Report, posted: &Posted) -> String {
    let mut sections = vec![format!("{BYLINE} · summary of the whole review")];
    sections.extend(report.worst_open().is_none().then(|| markdown::outcome(report)));
    sections.extend(markdown::gaps(report));
    sections.extend(report.summary.as_deref().map(escape::line));
    sections.extend(review::without_comments(
        report,
        posted,
        remaining_room(&sections, MAX_BODY_LEN * 3 / 4),
    ));
    finish(sections, report, posted)
}

/// The summary comment of a report whose review could not be posted.
pub(crate) fn unposted_summary(report: &Report, why: &str) -> String {
    let summary = summary(report, &Posted::default());
    let warning = format!("**The comments could not be posted:** {why}. Comment `/review` to try again.");
    format!("{HEADING}\n\n{warning}\n\n{}", without_heading(&summary))
}

/// The summary comment's status while `--pick` waits for `/post`.
pub(crate) fn offer(report: &Report, is_for_draft: bool) -> String {
    let example =
        report.findings.first().map(|finding| format!("`/post {}`, ", finding.number)).unwrap_or_default();
    let range = match report.findings.as_slice() {
        [first, .., last] => format!("`/post {}-{}`, ", first.number, last.number),
        _ => String::new(),
    };
    let question = format!("{OFFERING} Choose with {example}{range}`/post all` or `/post none`.");
    // Omit the recommendation for a draft, as it counts findings that are in the private draft already.
    let outcome =
        if is_for_draft { format!("**{}.**", report.headline()) } else { markdown::outcome(report) };
    let mut sections = vec![question, outcome];
    sections.extend(markdown::gaps(report));
    let forms = report.findings.iter().map(|finding| (row(finding, None), markdown::standalone(finding)));
    sections.push(widen(forms, "\n\n", remaining_room(&sections, MAX_BODY_LEN * 3 / 4)));
    let replies: Vec<String> =
        report.replies().map(|(thread, assessment)| markdown::assessed_row(thread, assessment)).collect();
    if !replies.is_empty() {
        let label =
            format!("Replies to {}, which go with any choice but none", count(replies.len(), "thread"));
        // Replies that will be posted in a user's name stay hidden until that user has seen them.
        sections.push(if is_for_draft {
            format!("{label}.")
        } else {
            folded(&label, &fit(replies, "\n", remaining_room(&sections, MAX_BODY_LEN)))
        });
    }
    sections.retain(|section| !section.is_empty());
    sections.join("\n\n")
}

/// Formats a finding as a bullet, since Markdown would renumber an ordered list.
pub(super) fn row(finding: &Finding, url: Option<&str>) -> String {
    let (severity, confidence) = (finding.severity.label(), finding.confidence.label());
    let (title, place) = (escape::line(&finding.title), link(&place(&finding.place), url));
    format!("- **{}. {severity}:** {title} · {place} · {confidence} confidence", finding.number)
}

fn rows(report: &Report, posted: &Posted) -> Option<String> {
    let rows: Vec<_> =
        report.findings.iter().map(|finding| row(finding, posted.url_of(finding.number))).collect();
    (!rows.is_empty()).then(|| fit(rows, "\n", MAX_BODY_LEN / 2))
}

/// Appends the summary's remaining sections, each within a share of the space that is left.
fn finish(mut sections: Vec<String>, report: &Report, posted: &Posted) -> String {
    let room = |sections: &[String]| remaining_room(sections, MAX_BODY_LEN);
    // An earlier finding without a URL is still in a private draft.
    let earlier =
        Vec::from_iter(report.earlier.iter().filter(|earlier| earlier.url.is_some()).map(standing_row));
    if !earlier.is_empty() {
        let rows = fit(earlier, "\n", room(&sections) / 3);
        sections.push(format!("### Earlier findings\n\n{rows}"));
    }
    let found_again = Vec::from_iter(
        report
            .found_again()
            .map(|dropped| format!("- **{}** · {}", dropped.severity.label(), place(&dropped.place))),
    );
    if !found_again.is_empty() {
        sections.push(format!(
            "### Found, and raised here already\n\n{}",
            fit(found_again, "\n", room(&sections) / 4)
        ));
    }
    if !report.tickets.is_empty() {
        sections.push(fit(
            report.tickets.iter().map(markdown::ticket).collect(),
            "\n\n",
            room(&sections) * 2 / 3,
        ));
    }
    let unanswered: Vec<_> =
        report.assessed_threads().filter(|(thread, _)| !posted.replied.contains(&thread.id)).collect();
    if !unanswered.is_empty() {
        let label = format!("{} assessed here in place of a reply", count(unanswered.len(), "thread"));
        let forms = unanswered.into_iter().map(|(thread, assessment)| {
            (
                format!("- {} **{}.**", place(&assessment.place), assessment.label()),
                markdown::assessed_row(thread, assessment),
            )
        });
        sections.push(folded(&label, &widen(forms, "\n", room(&sections) * 3 / 4)));
    }
    sections.push(folded(&report.coverage(), &files::list(&report.files, room(&sections))));
    sections.push(markdown::method(report));
    sections.join("\n\n")
}

fn standing_row(standing: &EarlierFinding) -> String {
    let (title, place) =
        (escape::line(&standing.title), link(&place(&standing.place), standing.url.as_deref()));
    format!(
        "- **{}. {}:** {title} · {place} · {}",
        standing.number,
        standing.severity.label(),
        standing.label()
    )
}
