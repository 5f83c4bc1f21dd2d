//! Helpers for parsing the text after a slash command's name: flags, selections and commit ids.

use serde::{Deserialize, Serialize};

use super::without_punctuation;
use crate::repo::Sha;
use crate::util::selection::Selection;
use crate::util::text::shown;

/// Phones turn two hyphens into a dash.
pub(crate) const DASHES: [char; 3] = ['-', '—', '–'];
/// Words that people add for politeness and that change nothing.
const FILLER: &[&str] = &["please", "pls", "this", "again", "pr", "thanks"];

pub(crate) struct Arguments<'a> {
    pub text: &'a str,
    pub is_mention: bool,
}

impl Arguments<'_> {
    /// The first line's flags and other words, in lower case.
    pub(crate) fn flags_and_prose(&self) -> (Vec<String>, Vec<String>) {
        let words = self.text.lines().next().unwrap_or_default().split_whitespace();
        let words = words.map(|word| without_punctuation(word).to_lowercase());
        words
            .filter(|word| !word.is_empty() && !FILLER.contains(&word.as_str()))
            .partition(|word| is_flag(word))
    }

    /// Returns the text up to the first blank line, joined into one line.
    pub(crate) fn paragraph(&self) -> String {
        let lines = self.text.trim_start().lines().take_while(|line| !line.trim().is_empty());
        lines.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
    }

    pub(crate) fn selection(&self) -> Result<Option<Selection>, String> {
        self.no_flags()?;
        let (_, words) = self.flags_and_prose();
        (!words.is_empty()).then(|| words.join(" ").parse()).transpose()
    }

    pub(crate) fn no_flags(&self) -> Result<(), String> {
        self.flags_and_prose().0.first().map_or(Ok(()), |flag| Err(unknown(flag)))
    }
}

/// Normalizes a long flag to its command-line spelling. Returns `None` for any other word.
pub(crate) fn as_flag(word: &str) -> Option<String> {
    let flag = without_punctuation(word).to_lowercase().replace(&DASHES[1..], "--");
    (is_flag(word) && flag.starts_with("--")).then_some(flag)
}

/// Whether the text is only filler or refers to the current thread, as in "this issue, please".
pub(crate) fn is_only_filler(text: &str) -> bool {
    text.split_whitespace().all(|word| {
        ["it", "issue", ""].iter().chain(FILLER).any(|it| without_punctuation(word).eq_ignore_ascii_case(it))
    })
}

pub(crate) fn is_flag(word: &str) -> bool {
    word.starts_with(DASHES) && word.contains(char::is_alphanumeric)
}

pub(crate) fn unknown(word: &str) -> String {
    format!("{} is not an option of this command.", shown(word))
}

/// Parses a full commit id, which may be in backticks.
pub(crate) fn commit(word: &str) -> Option<Sha> {
    word.trim_matches('`').to_lowercase().try_into().ok()
}

/// The `--prove` option.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Prove {
    /// The fork commit whose code the commenter has approved for running.
    pub approved: Option<Sha>,
}
