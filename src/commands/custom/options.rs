//! `/run` and its options.

use serde::{Deserialize, Serialize};

use crate::repo::Sha;
use crate::runs::{Parsed, parsed};
use crate::slash::arguments::{Arguments, as_flag, commit, unknown};
use crate::slash::without_punctuation;

const OTHER_BOTS_WORDS: &str =
    "test ci all e2e build lint check bench benchmark pipeline workflow deploy integration";

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RunOptions {
    pub name: String,
    pub input: String,
    /// The commit from a fork that `--approve` allows to be run.
    pub approved: Option<Sha>,
}

impl RunOptions {
    /// Whether the name suggests a command for another bot, such as `/run tests`.
    pub(crate) fn may_be_for_another_bot(&self) -> bool {
        OTHER_BOTS_WORDS
            .split(' ')
            .any(|word| self.name.split(['-', '_']).any(|part| part.trim_end_matches('s') == word))
    }
}

/// Parses `/run`. The agent's input may contain flags too, so only flags before the input are parsed.
pub(super) fn run(given: &Arguments<'_>) -> Parsed {
    let (mut rest, mut name, mut approved) = (given.text, None, None);
    let take = |rest: &mut &str| {
        let word = rest.split_whitespace().next().unwrap_or_default().to_owned();
        *rest = &rest.trim_start()[word.len()..];
        word
    };
    while let Some(word) = rest.split_whitespace().next() {
        match as_flag(word).as_deref() {
            Some("--headless") => drop(take(&mut rest)),
            Some("--approve") => {
                take(&mut rest);
                approved = Some(commit(&take(&mut rest)).ok_or("`--approve` takes a commit's whole id.")?);
            }
            _ if name.is_some() => break,
            Some(_) => return Err(unknown(word)),
            None => name = Some(without_punctuation(&take(&mut rest)).trim_matches('`').to_lowercase()),
        }
    }
    let name = name.ok_or("Name the agent.")?;
    parsed(RunOptions { name, input: rest.trim().to_owned(), approved })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::commands::contribute::options::ContributeOptions;
    use crate::commands::tests::parse_as;
    use crate::policy::Mode;

    #[test]
    fn an_input_keeps_its_lines_and_its_own_flags() {
        let head = "a".repeat(40);
        let options: RunOptions =
            parse_as(&format!("/run `Audit` --approve {head} ls --all\nand more")).unwrap();
        assert_eq!(
            (&*options.name, &*options.input, options.approved),
            ("audit", "ls --all\nand more", head.try_into().ok())
        );
    }

    #[test]
    fn a_slip_is_named() {
        assert_eq!(
            parse_as("/contribute --mode=Source please"),
            Ok(ContributeOptions { mode: Some(Mode::Source), is_headless: false })
        );
        for comment in [
            "/run",
            "/run --all audit",
            "/run audit --approve abc",
            "/contribute source",
            "/contribute --mode",
        ] {
            assert!(parse_as::<RunOptions>(comment).is_err(), "{comment}");
        }
    }
}
