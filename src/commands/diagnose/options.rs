//! Parses the options of `/diagnose` and `/hypotheses`.

use serde::{Deserialize, Serialize};

use super::report::Method;
use crate::runs::{Parsed, parsed};
use crate::slash::arguments::{Arguments, DASHES, Prove, as_flag, commit, is_flag, is_only_filler, unknown};
use crate::slash::without_punctuation;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct DiagnoseOptions {
    pub method: Method,
    /// The user's description of the problem. It may be empty.
    pub problem: String,
    pub prove: Option<Prove>,
    pub is_headless: bool,
}

/// Parses the arguments. A problem's text can mention flags too, so flags count only at the start, and known
/// flags also at the end of the first line.
pub(super) fn diagnose(given: &Arguments<'_>, method: Method) -> Parsed {
    let mut options = DiagnoseOptions { method, problem: String::new(), prove: None, is_headless: false };
    let (mut line, rest) = given.text.split_once('\n').unwrap_or((given.text, ""));
    let mut take = |word: &str| {
        match (
            without_punctuation(word).to_lowercase().replace(&DASHES[1..], "--").as_str(),
            &mut options.prove,
        ) {
            ("--prove", prove) => drop(prove.get_or_insert_default()),
            ("--headless", _) => options.is_headless = true,
            (word, Some(Prove { approved: approved @ None })) if commit(word).is_some() => {
                *approved = commit(word);
            }
            _ => return false,
        }
        true
    };
    while let Some(word) = line.split_whitespace().next() {
        match take(word) {
            true => line = &line.trim_start()[word.len()..],
            false if as_flag(word).is_some() => {
                return Err(unknown(word));
            }
            false => break,
        }
    }
    while let Some(word) = line.split_whitespace().next_back().filter(|word| is_flag(word) && take(word)) {
        line = line.trim_end().strip_suffix(word).unwrap_or_default();
    }
    let problem = format!("{line}\n{rest}");
    if !is_only_filler(&problem) {
        problem.trim().clone_into(&mut options.problem);
    }
    parsed(options)
}
