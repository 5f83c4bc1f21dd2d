//! What `/cancel` and `/answer` reply when they do nothing.

use crate::util::escape;

pub(super) const NOTHING_TO_CANCEL: &str = "Nothing is running here, so there is nothing to cancel.";

pub(super) const NOTHING_TO_ANSWER: &str = "Conclave is not waiting for an answer here.";

pub(super) const WHICH_QUESTION: &str =
    "More than one question is open here, so answer with the name of an option.";

pub(super) const EARLY_ANSWER: &str = "That answer does not stand below the open question, so it does not count. Read the question, and answer there.";

pub(super) fn not_your_question(login: &str) -> String {
    format!(
        "Only {}, who gave the command, can answer this. Give it yourself to take their place.",
        escape::code_span(login)
    )
}
