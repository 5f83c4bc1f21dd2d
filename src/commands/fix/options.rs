//! The slash commands and their options.

use serde::{Deserialize, Serialize};

use crate::slash::Command;
use crate::slash::arguments::{Arguments, Parsed, unknown};
use crate::util::selection::Selection;

/// What to fix.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Wanted {
    /// In a thread, that thread's finding.
    Fixes,
    Nitpicks,
    Diagnosis,
    Selected(Selection),
}

/// It writes to a branch, so a word that it does not know is a mistake.
pub(crate) fn fix(given: &Arguments<'_>) -> Parsed {
    let (flags, mut words) = given.flags_and_prose();
    flags.iter().find(|flag| *flag != "--headless").map_or(Ok(()), |flag| Err(unknown(flag)))?;
    let is_commit =
        |word: &str| (7..=64).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_hexdigit());
    let at = words.iter().position(|word| is_commit(word.trim_matches('`')));
    let commit = at.map(|at| words.remove(at).replace('`', ""));
    let wanted = match words.join(" ").as_str() {
        "" | "it" => Wanted::Fixes,
        "nitpicks" | "nitpick" | "nits" => Wanted::Nitpicks,
        "diagnosis" | "the diagnosis" => Wanted::Diagnosis,
        selection => Wanted::Selected(selection.parse()?),
    };
    Ok(Some(Command::Fix { wanted, commit }))
}
