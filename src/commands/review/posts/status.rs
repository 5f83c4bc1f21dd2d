//! The status messages that the summary comment shows while it has no new result.

use super::Posted;
use crate::model::Wait;
use crate::repo::Sha;
use crate::report::markdown::{self, HEADING};
use crate::report::{Report, Status, fit};
use crate::util::escape;

const REVIEWING: &str = "Reviewing commit";
pub(super) const OFFERING: &str = "**Nothing is posted yet.**";
const FOLD: &str = "\n\n<details><summary>The last result</summary><!-- conclave:result -->\n\n";
const UNFOLD: &str = "\n\n</details>";
const LINK: &str = "\n\n<sub>[Details of this run](";
const MAX_WITH_STATUS_LEN: usize = fit::MAX_BODY_LEN + 4000;

pub(crate) const SUPERSEDED: &str = "**Stopped**, because a newer commit was pushed.";
pub(crate) const NOT_NEEDED: &str = "**Stopped**, because this pull request no longer needs the review.";
pub(crate) const EXPIRED: &str = "**Stopped**, because nobody answered. Comment `/review` to start again.";
pub(crate) const UNLINKED: &str = "**Waiting** for the account of the person who asked to be linked again.";
pub(crate) const STRANDED: &str = "It was begun on a commit that a force-push has removed, so GitHub may refuse to submit it. \
    If so, discard it and ask for a review again.";
pub(crate) const EMPTY: &str = "This pull request changes no files, so there is nothing to review.";

pub(crate) fn in_progress(head: &Sha) -> String {
    format!("{REVIEWING} {}. This comment will show the result.", head.short())
}

pub(crate) fn waiting(head: &Sha, wait: Wait) -> String {
    let (commit, why) = (head.short(), wait.describe());
    format!(
        "{REVIEWING} {commit}, and {why}. The review will go on by itself, and this comment will show the result."
    )
}

pub(crate) fn cancelled(by: &str) -> String {
    format!("**Cancelled** by {}. Comment `/review` to start again.", escape::code_span(by))
}

pub(crate) fn paused(by: &str) -> String {
    format!("**Paused** by {}. Comment `/resume` to restart automatic runs.", escape::code_span(by))
}

pub(crate) fn failed(why: &str) -> String {
    format!("**The review failed:** {why}. Comment `/review` to try again.")
}

pub(crate) fn too_large(limit: &str) -> String {
    format!("**This pull request is too large to review:** it has more than {limit}. Split it up.")
}

/// The status after a draft review fails. Unlike for the App's own review, the findings stay private.
pub(crate) fn draft_failed(why: &str) -> String {
    format!(
        "**The review failed:** {why}. Comment `/review` to try again, or `/review --publish` to post as the App."
    )
}

/// The status after a draft review. It reveals no findings, as the draft is private.
pub(crate) fn drafted(report: &Report, login: &str, posted: &Posted) -> String {
    let (login, commit) = (escape::code_span(login), report.commits.head.short());
    let gaps = markdown::gaps(report).unwrap_or_default();
    match (report.status, &posted.url) {
        (Status::Failed, None) => format!("**The review for {login} failed.**\n\n{gaps}"),
        (Status::Partial, None) => {
            format!("**The review for {login} is incomplete**, and nothing was added to a draft.\n\n{gaps}")
        }
        (_, None) if report.passed_over.is_empty() => {
            format!("There is nothing new at commit {commit}, so nothing was added to a draft for {login}.")
        }
        (_, None) => format!("Nothing was added to a draft for {login} at commit {commit}."),
        (_, Some(_)) => {
            let article = if report.is_complete() { "A" } else { "An incomplete" };
            let stranded = if posted.is_stranded { format!(" {STRANDED}") } else { String::new() };
            format!(
                "{article} draft review of commit {commit} is ready for {login}, under **Files changed**. Only they can see it until they submit it.{stranded}"
            )
        }
    }
}

/// Whether the summary comment shows a run that has not ended.
pub(crate) fn is_in_progress(summary: &str) -> bool {
    [REVIEWING, OFFERING, UNLINKED].iter().any(|start| without_heading(summary).starts_with(start))
}

/// The summary comment with a status on top, and the last result that it held folded away below.
pub(crate) fn with_status(status: &str, summary: Option<&str>) -> String {
    let text = without_heading(summary.unwrap_or_default());
    let result = match text.split_once(FOLD) {
        Some((_, folded)) => folded.strip_suffix(UNFOLD),
        // A result, unlike a status, ends with a `<sub>` footer.
        None => text.ends_with("</sub>").then_some(text),
    };
    let folded = result
        .filter(|result| status.len() + result.len() <= MAX_WITH_STATUS_LEN)
        .map(|result| format!("{FOLD}{result}{UNFOLD}"))
        .unwrap_or_default();
    format!("{HEADING}\n\n{status}{folded}")
}

pub(crate) fn with_link(summary: String, page: Option<&str>) -> String {
    page.map(|page| format!("{summary}{LINK}{page})</sub>")).unwrap_or(summary)
}

pub(crate) fn without_link(summary: &str) -> &str {
    summary.rsplit_once(LINK).filter(|(_, rest)| !rest.contains('\n')).map_or(summary, |(text, _)| text)
}

pub(super) fn without_heading(summary: &str) -> &str {
    summary.strip_prefix(HEADING).unwrap_or(summary).trim_start()
}
