//! The summary comment while it has no new result to show.

use crate::repo::Sha;
use crate::report::markdown::{self, HEADING};
use crate::report::{Report, Status, inert};

const REVIEWING: &str = "Reviewing commit";
pub(super) const OFFERING: &str = "**Nothing is posted yet.**";
const FOLD: &str = "\n\n<details><summary>The last result</summary><!-- conclave:result -->\n\n";
const UNFOLD: &str = "\n\n</details>";
const LONGEST_WITH_STATUS: usize = super::LONGEST_BODY + 4000;

pub(crate) const SUPERSEDED: &str = "**Stopped**, because a newer commit was pushed.";
pub(crate) const NOT_NEEDED: &str = "**Stopped**, because this pull request no longer needs the review.";
pub(crate) const UNLINKED: &str = "**Waiting** for the account of the person who asked to be linked again.";
pub(crate) const EMPTY: &str = "This pull request changes no files, so there is nothing to review.";

pub(crate) fn in_progress(head: &Sha) -> String {
    format!("{REVIEWING} {}. This comment will show the result.", head.short())
}

pub(crate) fn cancelled(by: &str) -> String {
    format!("**Cancelled** by {}. Comment `/review` to start again.", inert::code_span(by))
}

pub(crate) fn paused(by: &str) -> String {
    format!("**Paused** by {}. Comment `/resume` to restart automatic runs.", inert::code_span(by))
}

pub(crate) fn failed(why: &str) -> String {
    format!("**The review failed:** {why}. Comment `/review` to try again.")
}

pub(crate) fn too_large(limit: &str) -> String {
    format!("**This pull request is too large to review:** it has more than {limit}. Split it up.")
}

/// It says nothing of what was found.
pub(crate) fn drafted(report: &Report, login: &str, added: bool) -> String {
    let (login, commit) = (inert::code_span(login), report.commits.head.short());
    match report.status {
        Status::Failed if !added => {
            format!("**The review for {login} failed.**\n\n{}", markdown::gaps(report).unwrap_or_default())
        }
        Status::Complete if !added && report.passed_over.is_empty() => {
            format!("There is nothing new at commit {commit}, so nothing was added to a draft for {login}.")
        }
        _ if !added => format!("Nothing was added to a draft for {login} at commit {commit}."),
        _ => format!(
            "A draft review of commit {commit} is ready for {login}, under **Files changed**. Only they can see it until they submit it."
        ),
    }
}

/// Whether it shows a run that has not ended.
pub(crate) fn is_in_progress(summary: &str) -> bool {
    [REVIEWING, OFFERING, UNLINKED].iter().any(|start| without_heading(summary).starts_with(start))
}

/// The summary comment with a status on top, and the last result that it held folded away below.
pub(crate) fn with_status(status: &str, summary: Option<&str>) -> String {
    let text = without_heading(summary.unwrap_or_default());
    let result = match text.split_once(FOLD) {
        Some((_, folded)) => folded.strip_suffix(UNFOLD),
        // A result ends in its line of small print.
        None => text.ends_with("</sub>").then_some(text),
    };
    let folded = result
        .filter(|result| status.len() + result.len() <= LONGEST_WITH_STATUS)
        .map(|result| format!("{FOLD}{result}{UNFOLD}"))
        .unwrap_or_default();
    format!("{HEADING}\n\n{status}{folded}")
}

pub(super) fn without_heading(summary: &str) -> &str {
    summary.strip_prefix(HEADING).unwrap_or(summary).trim_start()
}
