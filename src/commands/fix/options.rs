//! Parses the options of `/fix`.

use serde::{Deserialize, Serialize};

use crate::runs::{Parsed, parsed};
use crate::slash::arguments::{Arguments, unknown};
use crate::util::selection::Selection;

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct FixOptions {
    pub wanted: Wanted,
    /// The full or abbreviated id of the commit to fix, which must be the pull request's head.
    pub commit: Option<String>,
}

/// What to fix.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Wanted {
    /// A bare `/fix`: the open FIX items or, in a thread, that thread's finding.
    Fixes,
    Nitpicks,
    Diagnosis,
    Selected(Selection),
}

/// Parses `/fix`. Unknown words are errors, because the command writes to a branch.
pub(super) fn fix(given: &Arguments<'_>) -> Parsed {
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
    parsed(FixOptions { wanted, commit })
}
