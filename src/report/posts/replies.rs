//! Answers to comments.

use super::BYLINE;
use crate::command::Wanted;
use crate::model::Wait;
use crate::repo::Sha;
use crate::report::{inert, markdown};
use crate::store::Lesson;
use crate::teams::answer::Answer;
use crate::text::{count, listed};

pub(crate) const CLOSED: &str = "This pull request is closed, so there is nothing to review.";
pub(crate) const NOTHING_TO_CANCEL: &str = "Nothing is running here, so there is nothing to cancel.";
pub(crate) const NO_ACCESS: &str =
    "Only people with write access to this repository can give Conclave commands.";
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
pub(crate) const WHICH_FINDING: &str =
    "Name the finding, as in `/dismiss 3`, or reply with `/dismiss` in its thread.";
pub(crate) const NO_CHECKS: &str = "The gate reports in a check, and this installation lacks the **Checks: Read and write** \
    permission. Whoever runs Conclave can add it to the App.";
pub(crate) const NOTHING_TO_ANSWER: &str = "Conclave is not waiting for an answer here.";
pub(crate) const WHICH_QUESTION: &str =
    "More than one question is open here, so answer with the name of an option.";
pub(crate) const WHICH_TO_FIX: &str = "This thread is not one of Conclave's findings. Name one, as in `/fix 3`, or comment `/fix` outside a thread.";
pub(crate) const CLOSED_TO_FIXES: &str = "This pull request is closed, so nothing was fixed.";
pub(crate) const NO_MODEL_TO_FIX: &str =
    "No model is set, and fixing takes one to write and to validate the edits.";
pub(crate) const FIX_OVERTAKEN: &str =
    "These fixes were set aside before your answer took effect. Comment `/fix` to start again.";
pub(crate) const NO_DIAGNOSIS: &str =
    "No diagnosed cause is waiting for a fix here. Comment `/diagnose` to look for one.";
pub(crate) const NO_MODEL_TO_DIAGNOSE: &str = "No model is set, and a diagnosis takes one.";
pub(crate) const CLOSED_TO_DIAGNOSIS: &str =
    "This pull request is closed. To diagnose the default branch, comment `/diagnose` on an issue.";
pub(crate) const NO_PROBLEM: &str = "No check has failed on the latest commit, so say what goes wrong, as in `/diagnose the total is negative`.";
pub(crate) const NO_SIGHT_OF_CHECKS: &str = "This installation lacks the **Checks** permission, so say what goes wrong, as in `/diagnose the total is negative`.";
pub(crate) const ONLY_ON_PULLS: &str = "That command works on pull requests. On an issue there are `/diagnose`, `/hypotheses` and then `/fix`, and `/stories`, `/implement`, `/solve` and `/backlog`.";
pub(crate) const NO_FAILED_SCENARIO: &str =
    "No scenario failed in the last `/e2e run` here, so there is nothing to diagnose.";

pub(crate) const EARLY_ANSWER: &str = "That answer does not stand below the open question, so it does not count. Read the question, and answer there.";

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

pub(crate) fn link_account(login: &str, url: &str) -> String {
    format!(
        "To write into the pending review of {}, Conclave needs their consent: [link your GitHub account]({url}). \
         The link works for that account alone, for a day, and the review then goes on by itself. To post as the \
         App instead, comment `/review --publish`.",
        inert::code_span(login)
    )
}

pub(crate) fn too_many_commands(login: &str, most: u32) -> String {
    format!(
        "{} has asked for {} within an hour, which is the most that this Conclave allows. Until some of those are \
         an hour old, further requests get a 😕 and start nothing.",
        inert::code_span(login),
        count(most as usize, "run")
    )
}

pub(crate) fn not_your_draft(login: &str) -> String {
    format!(
        "These findings go into the pending review of {}, so only they can pick.",
        inert::code_span(login)
    )
}

pub(crate) fn no_such_finding(number: usize) -> String {
    format!("There is no finding {number} on this pull request, so nothing was dismissed.")
}

pub(crate) fn not_open(number: usize) -> String {
    format!("There is no open finding {number} on this pull request, so nothing was fixed.")
}

pub(crate) fn nothing_to_fix(wanted: &Wanted) -> String {
    match wanted {
        Wanted::Fixes => "No FIX item is open. To fix the smaller points, comment `/fix nitpicks`.",
        Wanted::Nitpicks => "No nitpick is open, so nothing was fixed.",
        Wanted::Diagnosis => NO_DIAGNOSIS,
        Wanted::Selected(_) => "That names no open finding, so nothing was fixed.",
    }
    .to_owned()
}

pub(crate) fn not_the_head(named: &str, head: &Sha) -> String {
    format!(
        "Nothing was fixed, because {} is not this pull request's latest commit. That is {head}.",
        inert::code_span(named)
    )
}

/// Completes "was not run, because".
pub(crate) fn unapproved(command: &str, head: &Sha) -> String {
    format!("a fork's code runs only once its commit is approved, with `{command} {head}`")
}

pub(crate) fn not_your_question(login: &str) -> String {
    format!(
        "Only {}, who gave the command, can answer this. Give it yourself to take their place.",
        inert::code_span(login)
    )
}

pub(crate) fn fix_failed(why: &str) -> String {
    format!("**The fix could not be finished:** {why}. Look at the branch, and comment `/fix` to try again.")
}

pub(crate) fn diagnosis_failed(why: &str) -> String {
    format!("**The diagnosis could not be finished:** {why}.")
}

pub(crate) fn not_on_offer(number: usize, offered: &[usize]) -> String {
    let choice = match offered {
        [] => "There are only replies to post".to_owned(),
        [only] => format!("The only one is {only}"),
        [first, .., last] => format!("They go from {first} to {last}"),
    };
    format!("There is no finding {number} to pick. {choice}.")
}

pub(crate) fn no_such_lesson(number: usize) -> String {
    format!("There is no lesson {number}. `/forget` lists them.")
}

pub(crate) fn remembered(number: i64) -> String {
    format!("Remembered as lesson {number} for this repository. `/forget {number}` removes it.")
}

pub(crate) fn too_many_lessons(most: usize) -> String {
    format!(
        "This repository has {most} lessons, which is the most. Remove one with `/forget`, or move some into `REVIEW.md`."
    )
}

pub(crate) fn lessons(lessons: &[Lesson]) -> String {
    if lessons.is_empty() {
        return "This repository has no lessons. Teach one with `/remember TEXT`.".into();
    }
    let row = |lesson: &Lesson| {
        format!(
            "- **{}.** {} ({})\n",
            lesson.number,
            inert::line(&lesson.text),
            inert::code_span(&lesson.author)
        )
    };
    format!(
        "{}\nRemove one with `/forget N`, or all with `/forget all`.",
        lessons.iter().map(row).collect::<String>()
    )
}

/// With their text, so that one removed by mistake can be taught again.
pub(crate) fn forgotten(lessons: &[Lesson]) -> String {
    let rows: String = lessons.iter().map(|lesson| format!("\n- {}", inert::line(&lesson.text))).collect();
    format!("Forgot {}:\n{rows}", count(lessons.len(), "lesson"))
}

pub(crate) fn answer(answer: &Answer) -> String {
    let text = inert::block(&answer.text);
    let text = if answer.concedes {
        format!("**Withdrawn.**{}{text}", markdown::separator_before(&text))
    } else {
        text
    };
    let mut small_print = Vec::new();
    if !answer.sources.is_empty() {
        small_print.push(format!("From {}.", listed(answer.sources.iter().map(markdown::place), "and")));
    }
    if answer.unfounded > 0 {
        small_print.push(format!(
            "Take care: it cited {} that the code does not hold.",
            count(answer.unfounded, "passage")
        ));
    }
    let small_print = (!small_print.is_empty()).then(|| format!("<sub>{}</sub>", small_print.join(" ")));
    [BYLINE.to_owned(), text].into_iter().chain(small_print).collect::<Vec<_>>().join("\n\n")
}

pub(crate) fn waiting(wait: Wait) -> String {
    format!("This is {}. It will go on by itself; comment `/cancel` to stop it.", wait.describe())
}

pub(crate) fn no_answer(why: &str) -> String {
    format!("Conclave could not answer, because {why}.")
}

pub(crate) fn dry_run_failed(why: &str) -> String {
    format!("The dry run failed: {why}.")
}
