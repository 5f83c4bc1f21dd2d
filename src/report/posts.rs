//! Everything that the App writes on GitHub, in one place. Markers are added by whoever posts it.

use std::collections::BTreeMap;

use super::markdown::{self, HEADING, file_row, place, rating, title};
use super::{Report, inert};
use crate::checks;
use crate::finding::Finding;
use crate::repo::Sha;

/// Under GitHub's 65,536, with room for a marker. Counted in bytes, which is the stricter reading.
const LONGEST_BODY: usize = 60_000;
const BYLINE: &str = "🤖 **AI agent** (Conclave)";

const REVIEWING: &str = "Reviewing commit";
const FOLD: &str = "\n\n<details><summary>The last result</summary><!-- conclave:result -->\n\n";
const UNFOLD: &str = "\n\n</details>";

pub(crate) const SUPERSEDED: &str = "**Stopped**, because a newer commit was pushed.";
pub(crate) const NOT_NEEDED: &str = "**Stopped**, because this pull request no longer needs the review.";
pub(crate) const JUST_REVIEWED: &str =
    "A review of this commit ended while this command waited. The summary comment has its result.";
pub(crate) const CLOSED: &str = "This pull request is closed, so there is nothing to review.";
pub(crate) const EMPTY: &str = "This pull request changes no files, so there is nothing to review.";
pub(crate) const NOTHING_TO_CANCEL: &str = "No review is running here, so there is nothing to cancel.";
pub(crate) const NO_ACCESS: &str =
    "Only people with write access to this repository can start or cancel a review.";
pub(crate) const HELP: &str = "\
Conclave is an AI agent that reviews pull requests. People with write access can start a line of a comment with:

| Command | What it does |
|---|---|
| `/review` | Reviews this pull request, with one reviewer or the team as its size and kind call for |
| `/review --team` | Uses seven specialists and a lead |
| `/review --solo` | Uses one reviewer |
| `/cancel` | Stops the reviews that are running or waiting here |
| `/help` | Shows this |";

pub(crate) fn wrong_usage(mistake: &str, usage: &str) -> String {
    format!("{} Usage: {}", inert::line(mistake), inert::code_span(usage))
}

pub(crate) fn in_progress(head: &Sha) -> String {
    format!("{REVIEWING} {}. This comment will show the result.", head.short())
}

pub(crate) fn cancelled(by: &str) -> String {
    format!("**Cancelled** by {}. Comment `/review` to start again.", inert::code_span(by))
}

pub(crate) fn failed(why: &str) -> String {
    format!("**The review failed:** {why}. Comment `/review` to try again.")
}

pub(crate) fn is_in_progress(summary: &str) -> bool {
    without_heading(summary).starts_with(REVIEWING)
}

/// The summary comment with a status on top, and the last result that it held folded away below.
pub(crate) fn with_status(status: &str, summary: Option<&str>) -> String {
    let text = without_heading(summary.unwrap_or_default());
    let result = match text.split_once(FOLD) {
        Some((_, folded)) => folded.strip_suffix(UNFOLD),
        // A result ends in its line of small print.
        None => text.ends_with("</sub>").then_some(text),
    };
    let folded = result.map(|result| format!("{FOLD}{result}{UNFOLD}")).unwrap_or_default();
    format!("{HEADING}\n\n{status}{folded}")
}

fn without_heading(summary: &str) -> &str {
    summary.strip_prefix(HEADING).unwrap_or(summary).trim_start()
}

/// An inline comment. `exact` says whether it is anchored to just the lines that the replacement is for.
pub(crate) fn comment(number: usize, finding: &Finding, exact: bool) -> String {
    let by_rule = finding.raised_by.iter().any(|source| source.starts_with(checks::PREFIX));
    let source = if by_rule { " · found by a fixed rule" } else { "" };
    let mut parts = vec![format!("{BYLINE} · {}{source}", rating(finding)), title(number, finding)];
    parts.extend(markdown::explanation_and_fix(finding));
    parts.extend(finding.replacement.as_deref().map(|code| {
        let plain = || format!("In place of {}:\n\n{}", place(finding), inert::code_block("", code));
        inert::suggestion(code).filter(|_| exact).unwrap_or_else(plain)
    }));
    parts.join("\n\n")
}

/// The addresses of the inline comments that were posted, by their finding's number.
pub(crate) type Inline = BTreeMap<usize, String>;

/// The review's body. It holds each finding that has no inline comment.
pub(crate) fn review_body(report: &Report, inline: &Inline) -> String {
    let mut sections =
        vec![format!("{BYLINE} · commit {}", report.commits.head.short()), markdown::outcome(report)];
    sections.extend(markdown::gaps(report));
    let rest: Vec<_> = report.numbered().filter(|(number, _)| !inline.contains_key(number)).collect();
    if rest.is_empty() {
        return sections.join("\n\n");
    }
    sections.push("### Not attached to a line".to_owned());
    let head = sections.join("\n\n");

    // Every finding gets a line, and then as many as there is room for get their whole text.
    let mut entries: Vec<String> = rest.iter().map(|(number, finding)| row(*number, finding, None)).collect();
    let mut length = head.len() + entries.iter().map(|entry| entry.len() + 2).sum::<usize>();
    for (entry, (number, finding)) in entries.iter_mut().zip(rest) {
        let whole = markdown::standalone(number, finding);
        if length + whole.len() <= LONGEST_BODY {
            length += whole.len() - entry.len().min(whole.len());
            *entry = whole;
        }
    }
    format!("{head}\n\n{}", fit(entries, "\n\n", LONGEST_BODY - head.len()))
}

/// The summary comment. `review` is the address of the posted review, if there is one.
pub(crate) fn summary(report: &Report, review: Option<&str>, inline: &Inline) -> String {
    let mut sections = markdown::opening(report);
    let link = |number| inline.get(&number).map(String::as_str).or(review);
    let findings: Vec<_> =
        report.numbered().map(|(number, finding)| row(number, finding, link(number))).collect();
    if !findings.is_empty() {
        sections.push(fit(findings, "\n", LONGEST_BODY / 2));
    }

    // If the list has to be cut, what was skipped matters most.
    let mut files: Vec<_> = report.files.iter().collect();
    files.sort_by_key(|file| file.skipped.is_none());
    let room = LONGEST_BODY.saturating_sub(sections.iter().map(String::len).sum());
    let files = fit(files.into_iter().map(file_row).collect(), "\n", room);
    sections.push(format!("<details><summary>{}</summary>\n\n{files}\n\n</details>", report.coverage()));
    sections.push(markdown::method(report));
    sections.join("\n\n")
}

/// The summary comment of a report whose review could not be posted.
pub(crate) fn unposted_summary(report: &Report, why: &str) -> String {
    let summary = summary(report, None, &Inline::new());
    let warning = format!("**The comments could not be posted:** {why}. Comment `/review` to try again.");
    format!("{HEADING}\n\n{warning}\n\n{}", without_heading(&summary))
}

fn row(number: usize, finding: &Finding, link: Option<&str>) -> String {
    let place = link.map_or_else(|| place(finding), |link| format!("[{}]({link})", place(finding)));
    let (severity, confidence) = (finding.severity.label(), finding.confidence.label());
    format!("{number}. **{severity}:** {} · {place} · {confidence} confidence", inert::line(&finding.title))
}

/// As many entries as fit in `room` bytes, and a count of the others.
fn fit(mut entries: Vec<String>, separator: &str, room: usize) -> String {
    let mut length = 0;
    let fitting = entries.iter().take_while(|entry| {
        length += entry.len() + separator.len();
        length <= room
    });
    let left_out = entries.len() - fitting.count();
    if left_out > 0 {
        entries.truncate(entries.len() - left_out);
        entries.push(format!("\nAnd {left_out} more, for which a comment has no room."));
    }
    entries.join(separator)
}
