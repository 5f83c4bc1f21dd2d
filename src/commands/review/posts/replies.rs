//! What `/review` and `/post` reply.

use crate::util::escape;

pub(crate) const NOTHING_TO_POST: &str =
    "No findings are waiting to be picked. Comment `/review --pick` for some.";

pub(crate) const OVERTAKEN: &str =
    "A later review has taken the place of this one, so nothing was posted from it.";

pub(crate) const CLOSED_SINCE: &str = "This pull request has been closed, so nothing was posted.";

pub(crate) const PUSHED_SINCE: &str =
    "There has been a push since these were found, so some may be fixed already.";

pub(crate) const NO_LINKING: &str = "This Conclave is not set up to link accounts, so it cannot write a draft. Whoever \
    runs it can set `CONCLAVE_PUBLIC_URL`, `CONCLAVE_CLIENT_ID` and `CONCLAVE_CLIENT_SECRET`. To post as the App, \
    comment `/review --publish`.";

pub(crate) fn link_account(login: &str, url: &str) -> String {
    format!(
        "To write into the pending review of {}, Conclave needs their consent: [link your GitHub account]({url}). \
         The link works for that account alone, for a day, and the review then goes on by itself. To post as the \
         App instead, comment `/review --publish`.",
        escape::code_span(login)
    )
}

pub(crate) fn not_your_draft(login: &str) -> String {
    format!(
        "These findings go into the pending review of {}, so only they can pick.",
        escape::code_span(login)
    )
}

pub(crate) fn not_on_offer(number: usize, offered: &[usize]) -> String {
    let choice = match offered {
        [] => "There are only replies to post".to_owned(),
        [only] => format!("The only one is {only}"),
        [first, .., last] => format!("They go from {first} to {last}"),
    };
    format!("There is no finding {number} to pick. {choice}.")
}

pub(crate) fn dry_run_failed(why: &str) -> String {
    format!("The dry run failed: {why}.")
}
