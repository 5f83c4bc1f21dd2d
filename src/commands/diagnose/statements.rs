//! Validates an agent's statement of a cause against the code and the result's format.

use schemars::JsonSchema;
use serde::Deserialize;

use super::report::Cause;
use crate::agent::lenient;
use crate::finding::Citation;
use crate::repo::Tree;
use crate::teams::quoted;
use crate::teams::statements::{CODE_BLOCK, cited, prose};
use crate::util::text::{clip, one_line};

const MAX_SENTENCES: usize = 3;
const MAX_FILES: usize = 20;

#[derive(Deserialize, JsonSchema)]
pub(super) struct StatedCause {
    /// What is wrong and how that leads to the symptom, in one to three sentences.
    #[serde(default, deserialize_with = "lenient::or_default")]
    root_cause: String,
    /// The files that hold the fault, and any others that its fix must edit. Each must exist.
    #[serde(default, deserialize_with = "lenient::or_default")]
    affected_files: Vec<String>,
    /// Where the fix belongs and what it must achieve, in prose and without code.
    #[serde(default, deserialize_with = "lenient::or_default")]
    fix_direction: String,
}

impl StatedCause {
    pub(super) fn is_empty(&self) -> bool {
        self.root_cause.trim().is_empty()
    }

    /// Returns the mistakes that the agent should fix in its answer.
    pub(super) fn problems(&self, tree: &Tree, is_bug: bool) -> Vec<String> {
        let missing = self.affected_files.iter().filter(|path| file(tree, path).is_none());
        let faults = [
            (self.is_empty(), "`root_cause` is empty."),
            (is_bug && self.affected_files.is_empty(), "`affected_files` is empty."),
            (is_bug && self.fix_direction.trim().is_empty(), "`fix_direction` is empty."),
            (
                sentence_ends(&self.root_cause).nth(MAX_SENTENCES - 1).is_some(),
                "`root_cause` has over three sentences.",
            ),
            (CODE_BLOCK.is_match(&self.fix_direction), "`fix_direction` must hold no code."),
        ];
        let faults = faults.into_iter().filter(|(holds, _)| *holds).map(|(_, fault)| fault.to_owned());
        faults
            .chain(missing.map(|path| format!("There is no file {}.", clip(&one_line(path), 200))))
            .collect()
    }

    /// Returns the cause, or why it is unusable, worded to follow "it did not finish, because".
    pub(super) fn into_cause(
        self,
        tree: &Tree,
        evidence: Vec<Citation>,
        is_bug: bool,
    ) -> Result<Cause, &'static str> {
        let mut affected_files = Vec::new();
        for path in self.affected_files.iter().filter_map(|path| file(tree, path)).take(MAX_FILES) {
            affected_files.extend((!affected_files.contains(&path)).then_some(path));
        }
        let (root_cause, fix_direction) = (root_cause(&self.root_cause), prose(&self.fix_direction));
        match is_bug {
            _ if root_cause.is_empty() => Err("its report names no cause"),
            true if affected_files.is_empty() => Err("its report names no file that exists"),
            true if fix_direction.is_empty() => Err("its report does not say in prose where the fix belongs"),
            true if evidence.is_empty() => Err("its report quotes nothing that is in the code"),
            _ => Ok(Cause {
                root_cause,
                affected_files,
                fix_direction,
                evidence,
                details: Vec::new(),
                proof: None,
            }),
        }
    }
}

/// Resolves a path that an agent named to a file in the tree, ignoring a `:line` suffix.
pub(super) fn file(tree: &Tree, named: &str) -> Option<String> {
    let named = named.trim().trim_matches('`').trim_start_matches("./").trim_start_matches('/');
    [named, named.split(':').next()?].into_iter().find(|path| tree.contains(path)).map(str::to_owned)
}

/// Returns the byte offset of the end of each sentence but the last.
fn sentence_ends(text: &str) -> impl Iterator<Item = usize> {
    text.match_indices(['.', '!', '?', '。']).map(|(at, stop)| at + stop.len()).filter(move |end| {
        let (before, after) = text.split_at(*end);
        let is_gap = before.ends_with('。') || after.starts_with(char::is_whitespace);
        let is_short_form = ["e.g.", "i.e.", "vs.", "etc."].iter().any(|short| before.ends_with(short));
        is_gap && !is_short_form && !after.trim().is_empty() && before.matches('`').count() % 2 == 0
    })
}

pub(super) fn root_cause(text: &str) -> String {
    let text = prose(text);
    let end = sentence_ends(&text).nth(MAX_SENTENCES - 1).unwrap_or(text.len());
    text[..end].to_owned()
}

/// Describes a cause for a prompt. The first line is a title, so it can follow a `# `.
pub(crate) fn describe(cause: &Cause) -> String {
    format!(
        "The cause\n{}Affected files:\n{}The direction of the fix:\n{}{}",
        quoted(&cause.root_cause),
        quoted(&cause.affected_files.join("\n")),
        quoted(&cause.fix_direction),
        cited("Evidence", &cause.evidence)
    )
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_cause_has_three_sentences_and_a_direction_no_code() {
        let three = "It calls `a. b`, e.g. in v1.2 of `cart.py`. Two! Three?";
        assert_eq!(root_cause(&format!("{three} Four.")), three);
        assert_eq!(
            prose("Clamp `price`:\n```py\nmax(a, 0)\n```\nin `total`.\n\n    return 0\n~~~\nopen"),
            "Clamp `price`: in `total`."
        );
    }

    #[test]
    fn a_nested_list_is_no_code() {
        assert_eq!(
            prose("In `total`:\n    - clamp it\n    1. round it"),
            "In `total`: - clamp it 1. round it"
        );
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn a_cut_cause_needs_no_more_cutting(text in "([aé合 \n]|\\.|。|`a`|\\? ){0,40}") {
            let once = root_cause(&text);
            prop_assert!(sentence_ends(&once).count() < MAX_SENTENCES);
            prop_assert_eq!(root_cause(&once), once);
        }
    }
}
