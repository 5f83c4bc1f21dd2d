//! Answers to comments.

use crate::model::Wait;
use crate::repo::Sha;
use crate::util::inert;
use crate::util::text::count;

pub(crate) const CLOSED: &str = "This pull request is closed, so there is nothing to review.";
pub(crate) const NO_ACCESS: &str =
    "Only people with write access to this repository can give Conclave commands.";
pub(crate) const ONLY_ON_PULLS: &str = "That command works on pull requests. On an issue there are `/diagnose`, `/hypotheses` and then `/fix`, and `/stories`, `/implement`, `/solve` and `/backlog`.";

pub(crate) fn wrong_usage(mistake: &str, usage: &str) -> String {
    format!("{} Usage: {}", inert::line(mistake), inert::code_span(usage))
}

pub(crate) fn too_many_commands(login: &str, most: u32) -> String {
    format!(
        "{} has asked for {} within an hour, which is the most that this Conclave allows. Until some of those are \
         an hour old, further requests get a 😕 and start nothing.",
        inert::code_span(login),
        count(most as usize, "run")
    )
}

/// Completes "was not run, because".
pub(crate) fn unapproved(command: &str, head: &Sha) -> String {
    format!("a fork's code runs only once its commit is approved, with `{command} {head}`")
}

pub(crate) fn waiting(wait: Wait) -> String {
    format!("This is {}. It will go on by itself; comment `/cancel` to stop it.", wait.describe())
}

/// `why` may hold words of the repository's.
pub(crate) fn refusal(why: &str) -> String {
    format!("Nothing was done: {}{}", inert::line(why), if why.ends_with('?') { "" } else { "." })
}
