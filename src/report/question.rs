//! A question that only a person can settle, in the terminal or on GitHub.

use serde::{Deserialize, Serialize};

use crate::text::listed;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Question {
    pub text: String,
    /// Each with its one-word name, and what it leads to.
    pub options: Vec<(String, String)>,
    /// A position in `options`.
    pub recommended: usize,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Reply {
    /// A position in the question's options.
    pub option: usize,
    /// What followed the option's name or number.
    pub words: String,
}

impl Question {
    /// As a numbered list, which reads as well in Markdown as in plain text.
    pub(crate) fn list(&self) -> String {
        let rows = self.options.iter().enumerate().map(|(at, (name, effect))| {
            format!(
                "\n{}. `{name}`: {effect}{}",
                at + 1,
                if at == self.recommended { " (recommended)" } else { "" }
            )
        });
        format!("{}\n{}", self.text, String::from_iter(rows))
    }

    /// An answer starts with an option's number or name. No later word counts, or "do not proceed" would.
    pub(crate) fn read(&self, answer: &str) -> Result<Reply, String> {
        let is_gap = |character: char| !character.is_alphanumeric();
        let answer = answer.trim_start_matches(is_gap);
        let (word, rest) = answer.split_at(answer.find(is_gap).unwrap_or(answer.len()));
        let is_named =
            |at: &usize| word == (at + 1).to_string() || word.eq_ignore_ascii_case(&self.options[*at].0);
        let words = rest.trim_start_matches(['`', '.', ',', ':']).trim().to_owned();
        (0..self.options.len()).find(is_named).map(|option| Reply { option, words }).ok_or_else(|| {
            let names = self.options.iter().map(|(name, _)| format!("`{name}`"));
            format!("Answer with {}, or with its number.", listed(names, "or"))
        })
    }
}
