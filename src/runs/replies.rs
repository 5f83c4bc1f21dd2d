//! The texts of the replies that several commands share.

use crate::model::Wait;
use crate::repo::Sha;
use crate::util::escape;
use crate::util::text::count;

pub(crate) const CLOSED: &str = "This pull request is closed, so there is nothing to review.";
pub(crate) const NO_ACCESS: &str =
    "Only people with write access to this repository can give Conclave commands.";
pub(crate) const ONLY_ON_PULLS: &str = "That command works on pull requests. On an issue there are `/diagnose`, `/hypotheses` and then `/fix`, and `/stories`, `/implement`, `/solve` and `/backlog`.";

pub(crate) fn wrong_usage(mistake: &str, usage: &str) -> String {
    format!("{} Usage: {}", escape::line(mistake), escape::code_span(usage))
}

pub(super) fn too_many_commands(login: &str, most: u32) -> String {
    format!(
        "{} has asked for {} within an hour, which is the most that this Conclave allows. Until some of those are \
         an hour old, further requests get a 😕 and start nothing.",
        escape::code_span(login),
        count(most as usize, "run")
    )
}

/// Returns the reason for not running a fork's code, worded to follow "was not run, because".
pub(super) fn unapproved(command: &str, head: &Sha) -> String {
    format!("a fork's code runs only once its commit is approved, with `{command} {head}`")
}

pub(super) fn waiting(wait: Wait) -> String {
    format!("This is {}. It will go on by itself; comment `/cancel` to stop it.", wait.describe())
}

/// Renders a refusal. `why` is escaped, as it may contain text from the repository.
pub(super) fn refusal(why: &str) -> String {
    format!("Nothing was done: {}{}", escape::line(why), if why.ends_with('?') { "" } else { "." })
}
