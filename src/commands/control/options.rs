//! The slash commands and their options.

use crate::slash::Command;
use crate::slash::arguments::{Arguments, Parsed};

pub(crate) fn answer(given: &Arguments<'_>) -> Parsed {
    match given.text.trim() {
        "" => Err("The answer is missing.".into()),
        words => Ok(Some(Command::Answer(words.to_owned()))),
    }
}

pub(crate) fn help(given: &Arguments<'_>) -> Parsed {
    // As in `@app help me see why this fails`.
    let is_question = given.is_mention && given.flags_and_prose().1.len() > 1;
    Ok(Some(if is_question { Command::Ask(format!("Help{}", given.text)) } else { Command::Help }))
}

pub(crate) fn cancel(given: &Arguments<'_>) -> Parsed {
    // `/cancel deploy` is for another bot.
    Ok(given.no_flags(Command::Cancel)?.filter(|_| given.flags_and_prose().1.is_empty()))
}
