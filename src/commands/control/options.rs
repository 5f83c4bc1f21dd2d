//! Parses the arguments of `/answer`, `/cancel` and `/help`.

use crate::commands::ask::options::Ask;
use crate::runs::{Parsed, parsed};
use crate::slash::arguments::Arguments;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Control {
    /// The answer to a question that Conclave asked.
    Answer(String),
    Pause,
    Resume,
    Cancel,
    Help,
}

pub(super) fn answer(given: &Arguments<'_>) -> Parsed {
    match given.text.trim() {
        "" => Err("The answer is missing.".into()),
        words => parsed(Control::Answer(words.to_owned())),
    }
}

pub(super) fn help(given: &Arguments<'_>) -> Parsed {
    // A mention such as `@app help me see why this fails` is a question, and is treated as `/ask`.
    let is_question = given.is_mention && given.flags_and_prose().1.len() > 1;
    if is_question { parsed(Ask(format!("Help{}", given.text))) } else { parsed(Control::Help) }
}

pub(super) fn cancel(given: &Arguments<'_>) -> Parsed {
    given.no_flags()?;
    // `/cancel deploy` is for another bot.
    if given.flags_and_prose().1.is_empty() { parsed(Control::Cancel) } else { Ok(None) }
}
