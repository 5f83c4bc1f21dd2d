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

    /// The position of the option that an answer names, by number or by name.
    pub(crate) fn read(&self, answer: &str) -> Result<usize, String> {
        let words =
            answer.split(|character: char| !character.is_alphanumeric()).filter(|word| !word.is_empty());
        let position = |word: &str| {
            (0..self.options.len())
                .find(|at| word == (at + 1).to_string() || word.eq_ignore_ascii_case(&self.options[*at].0))
        };
        // Only the first word counts, or "do not proceed" would.
        words.take(1).find_map(position).ok_or_else(|| {
            let names = self.options.iter().map(|(name, _)| format!("`{name}`"));
            format!("Answer with {}, or with its number.", listed(names, "or"))
        })
    }
}
