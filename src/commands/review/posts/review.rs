//! A review's body, its comments and its replies.

use super::Posted;
use super::summary::row;
use crate::checks;
use crate::finding::Finding;
use crate::report::fit::{MAX_BODY_LEN, fit, folded, remaining_room, widen};
use crate::report::markdown::{self, BYLINE, link, place, rating, title};
use crate::report::{Assessment, Report, proof};
use crate::util::escape;
use crate::util::text::{count, listed};

/// A finding as a line comment. `exact` says whether it is anchored to exactly the lines to replace.
pub(crate) fn comment(finding: &Finding, exact: bool) -> String {
    let source = if checks::raised(finding) { " · found by a fixed rule" } else { "" };
    let mut parts = vec![format!("{BYLINE} · {}{source}", rating(finding)), title(finding)];
    parts.extend(markdown::explanation_and_fix(finding));
    parts.extend(finding.replacement.as_deref().map(|code| {
        let plain = || format!("In place of {}:\n\n{}", place(&finding.place), escape::code_block("", code));
        escape::suggestion(code).filter(|_| exact).unwrap_or_else(plain)
    }));
    parts.extend(finding.proof.as_ref().map(proof::markdown));
    parts.join("\n\n")
}

/// A comment on a whole file, for a finding that cannot be anchored to a line.
pub(crate) fn file_comment(finding: &Finding) -> String {
    format!("{BYLINE}\n\n{}", markdown::standalone(finding))
}

pub(crate) fn thread_reply(report: &Report, assessment: &Assessment) -> String {
    let (commit, text) = (report.commits.head.short(), escape::block(&assessment.text));
    format!(
        "{BYLINE} · commit {commit}\n\n**{}.**{}{text}",
        assessment.label(),
        markdown::separator_before(&text)
    )
}

/// Builds the review's body, which includes each finding that has no comment of its own.
pub(crate) fn review_body(report: &Report, posted: &Posted) -> String {
    let mut sections =
        vec![format!("{BYLINE} · commit {}", report.commits.head.short()), markdown::outcome(report)];
    sections.extend(markdown::gaps(report));
    if !posted.replied.is_empty() {
        sections.push(format!("Replied in {}.", count(posted.replied.len(), "thread")));
    }
    sections.extend(without_comments(report, posted, remaining_room(&sections, MAX_BODY_LEN)));
    sections.join("\n\n")
}

pub(super) fn without_comments(report: &Report, posted: &Posted, room: usize) -> Vec<String> {
    let (prominent, rest) = report.prominent_and_folded();
    let loose: Vec<&Finding> =
        prominent.iter().filter(|finding| !posted.comments.contains_key(&finding.number)).collect();
    let forms = |finding: &Finding| (row(finding, None), markdown::standalone(finding));
    let mut sections = Vec::new();
    if !loose.is_empty() {
        let room = if rest.is_empty() { room } else { room / 2 };
        sections.push(format!(
            "### Not attached to a line\n\n{}",
            widen(loose.into_iter().map(forms), "\n\n", room)
        ));
    }
    if !rest.is_empty() {
        let entries = widen(rest.iter().map(forms), "\n\n", remaining_room(&sections, room));
        sections.push(folded(&count(rest.len(), "more finding"), &entries));
    }
    sections
}

/// Lists what was posted, replied to and skipped. `destination` follows the word "Posted".
pub(crate) fn receipt(report: &Report, posted: &Posted, destination: &str, with_links: bool) -> String {
    let names = |findings: &[Finding]| {
        let name = |finding: &Finding| {
            link(&finding.number.to_string(), posted.url_of(finding.number).filter(|_| with_links))
        };
        listed(findings.iter().map(name), "and")
    };
    let (replied, unanswered): (Vec<_>, Vec<_>) =
        report.assessed_threads().partition(|(thread, _)| posted.replied.contains(&thread.id));
    let replied = replied.into_iter().map(|(thread, assessment)| {
        link(&place(&assessment.place), Some(&*thread.url).filter(|_| with_links))
    });
    let mut skipped = Vec::from_iter(report.passed_over.iter().map(|finding| finding.number.to_string()));
    skipped.extend(
        (!unanswered.is_empty()).then(|| format!("the replies to {}", count(unanswered.len(), "thread"))),
    );
    let rows = [
        (format!("Posted {destination}"), names(&report.findings)),
        ("Replied to".to_owned(), listed(replied, "and")),
        ("Skipped".to_owned(), listed(skipped, "and")),
    ];
    let row = |(label, items): (String, String)| {
        format!("- {label}: {}", if items.is_empty() { "none" } else { &items })
    };
    fit(rows.map(row).into(), "\n", MAX_BODY_LEN)
}
