//! Answers to comments.

use crate::model::Wait;
use crate::repo::Sha;
use crate::util::inert;
use crate::util::text::count;

pub(crate) const CLOSED: &str = "This pull request is closed, so there is nothing to review.";
pub(crate) const NO_ACCESS: &str =
    "Only people with write access to this repository can give Conclave commands.";
pub(crate) const ONLY_ON_PULLS: &str = "That command works on pull requests. On an issue there are `/diagnose`, `/hypotheses` and then `/fix`, and `/stories`, `/implement`, `/solve` and `/backlog`.";

pub(crate) const HELP: &str = "\
Conclave is an AI agent that reviews pull requests. People with write access can start a line of a comment with:

| Command | What it does |
|---|---|
| `/review` | Reviews what has changed since the last review, and replies to open threads |
| `/review --full` | Reviews all of the change again |
| `/review --team`, `/review --solo` | Uses specialists and a lead, or one reviewer |
| `/review --draft`, `/review --publish` | Writes into your own pending review, or posts as the App |
| `/review --pick` | Shows the findings first. Then choose with `/post 1,3-5`, `/post all` or `/post none` |
| `/review --dry-run` | Says what a review would do and cost, and asks no model |
| `/ask QUESTION` | Answers from the code, as does a reply in one of Conclave's threads |
| `/gate`, `/gate --full` | Runs the quality gate on what has changed since the last one, or on all of the change |
| `/fix`, `/fix 2,5`, `/fix nitpicks`, `/fix all` | Fixes, checks and commits. In a thread, `/fix` is for that finding |
| `/diagnose [problem]` | Has two investigators find the cause of the problem, the issue or the failed checks. `/fix` then fixes it |
| `/hypotheses [problem]` | Sets several explanations against each other, with an investigator for each |
| `/diagnose --prove`, `/review --prove` | Also writes a test for each fault, and runs it in the sandbox |
| `/stories [file]` | Turns the issue or a brainstorm into user stories, in a draft pull request |
| `/implement [plan]`, `/implement --dry-run` | Carries out a plan or a story there, or shows its waves and cost |
| `/solve [problems]` | Investigates several problems side by side, and fixes them one by one |
| `/defer N`, `/backlog` | Puts a finding into the backlog; works off one set of its entries |
| `/run NAME [input]` | Runs one of the repository's own agents |
| `/contribute` | Sends local improvements of agents and skills to the repository that this one extends |
| `/e2e setup`, `/e2e run`, `/e2e report` | Proposes browser tests for the preview, runs them, or shows the last result |
| `/answer OPTION` | Answers a question of Conclave's |
| `/dismiss N [reason]` | Keeps a finding from coming back, and from blocking the gate |
| `/remember TEXT`, `/forget [N]` | Teaches a lesson for this repository; lists or removes lessons |
| `/pause`, `/resume` | Stops and restarts automatic runs here |
| `/cancel` | Stops the runs that are under way or waiting here |
| `/help` | Shows this |";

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
