//! Parses the arguments of `/ask`.

use crate::runs::{Parsed, parsed};
use crate::slash::arguments::Arguments;

/// `/ask`, with its question.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Ask(pub String);

pub(super) fn ask(given: &Arguments<'_>) -> Parsed {
    match given.text.trim() {
        "" => Err("The question is missing.".into()),
        question => parsed(Ask(question.to_owned())),
    }
}
