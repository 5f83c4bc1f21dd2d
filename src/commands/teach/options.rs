//! Parses the arguments of `/dismiss`, `/remember` and `/forget`.

use crate::runs::{Parsed, parsed};
use crate::slash::arguments::{Arguments, DASHES};
use crate::slash::without_punctuation;
use crate::util::selection::Selection;
use crate::util::text::clip;

/// The longest lesson, in characters. Every lesson is part of every prompt.
const MAX_LESSON_LEN: usize = 500;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Teach {
    /// Without `findings`, dismisses the finding in whose thread the command was given.
    Dismiss {
        findings: Option<Selection>,
        reason: String,
    },
    Remember(String),
    /// Without a selection, lists the lessons.
    Forget(Option<Selection>),
}

pub(super) fn forget(given: &Arguments<'_>) -> Parsed {
    parsed(Teach::Forget(given.selection()?.filter(|selection| *selection != Selection::None)))
}

pub(super) fn remember(given: &Arguments<'_>) -> Parsed {
    match given.paragraph() {
        lesson if lesson.is_empty() => Err("The lesson is missing.".into()),
        lesson if lesson.chars().count() > MAX_LESSON_LEN => {
            Err(format!("A lesson can have {MAX_LESSON_LEN} characters. Put a longer one into `REVIEW.md`."))
        }
        lesson => parsed(Teach::Remember(lesson)),
    }
}

pub(super) fn dismiss(given: &Arguments<'_>) -> Parsed {
    let paragraph = given.paragraph();
    if let Ok(findings @ (Selection::Numbers(_) | Selection::All)) = without_punctuation(&paragraph).parse() {
        return parsed(Teach::Dismiss { findings: Some(findings), reason: String::new() });
    }
    let is_number =
        |word: &&str| word.trim_start_matches('#').starts_with(|first: char| first.is_ascii_digit());
    // A reason may start with a number too, so the list of numbers continues only after a comma.
    let (mut numbers, mut words) = (String::new(), paragraph.split(' ').peekable());
    while let Some(word) =
        words.next_if(|word| is_number(word) && (numbers.is_empty() || numbers.ends_with(',')))
    {
        numbers += word;
    }
    let findings = (!numbers.is_empty()).then(|| without_punctuation(&numbers).parse()).transpose()?;
    let reason = words.collect::<Vec<_>>().join(" ");
    parsed(Teach::Dismiss {
        findings,
        reason: clip(reason.trim_start_matches(DASHES).trim_start(), MAX_LESSON_LEN),
    })
}
