//! The slash commands and their options.

use crate::slash::Command;
use crate::slash::arguments::{Arguments, Parsed};

pub(crate) fn ask(given: &Arguments<'_>) -> Parsed {
    match given.text.trim() {
        "" => Err("The question is missing.".into()),
        question => Ok(Some(Command::Ask(question.to_owned()))),
    }
}
