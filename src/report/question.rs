//! A question that only a person can settle, in the terminal or on GitHub.

use serde::{Deserialize, Serialize};

use super::document::{self, Block};
use super::fit::MAX_BODY_LEN;
use super::markdown::BYLINE;
use crate::conversation::Person;
use crate::util::text::listed;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Question {
    pub text: String,
    /// Each option's one-word name, and a description of its effect.
    pub options: Vec<(String, String)>,
    /// The index of the recommended option.
    pub recommended: usize,
    /// The index of the option that a free-text answer counts as. `None` rejects free text.
    pub open: Option<usize>,
    /// Whether one answer may name several options.
    #[serde(default)]
    pub combines: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub addressee: Option<Addressee>,
}

/// The only user who may answer a question on GitHub. The answer must follow the comment with `marker`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Addressee {
    pub person: Person,
    pub marker: String,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct UserReply {
    /// The index of the chosen option.
    pub option: usize,
    /// The text after the option's name or number, or all of a free-text answer.
    pub words: String,
}

impl Question {
    pub(crate) fn new(text: &str, options: &[(&str, &str)], recommended: usize) -> Self {
        let options = options.iter().map(|(name, effect)| ((*name).to_owned(), (*effect).to_owned()));
        Self {
            text: text.to_owned(),
            options: options.collect(),
            recommended,
            open: None,
            combines: false,
            addressee: None,
        }
    }

    /// How to answer in a comment.
    pub(crate) fn how_to_answer(&self) -> String {
        match self.open {
            Some(_) => "Reply with `/answer` and your own words, or an option's name.".to_owned(),
            None => format!(
                "Reply with `/answer` and a number or name, as in `/answer {}`.",
                self.options[self.recommended].0
            ),
        }
    }

    pub(crate) fn json(&self) -> serde_json::Value {
        let names = Vec::from_iter(self.options.iter().map(|(name, _)| name));
        serde_json::json!({ "text": self.text, "options": names, "recommended": names[self.recommended] })
    }

    /// Formats the question with numbered options, which reads well in both Markdown and plain text.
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

    /// Whether the answer starts with the name of an option.
    pub(crate) fn is_named_by(&self, answer: &str) -> bool {
        self.named_in(answer).next().flatten().is_some()
    }

    /// Returns, for each word of `text`, the index of the option that it names.
    fn named_in(&self, text: &str) -> impl Iterator<Item = Option<usize>> {
        let words =
            text.split(|character: char| !character.is_alphanumeric()).filter(|word| !word.is_empty());
        words.map(|word| self.options.iter().position(|(name, _)| word.eq_ignore_ascii_case(name)))
    }

    /// Parses an answer, which must start with an option's number or name and name no other, unless the
    /// question allows it. "first is wrong, take the second" is rejected, as is "do not proceed".
    pub(crate) fn read(&self, answer: &str) -> Result<UserReply, String> {
        let is_gap = |character: char| !character.is_alphanumeric();
        let start = answer.trim_start_matches(is_gap);
        let (word, rest) = start.split_at(start.find(is_gap).unwrap_or(start.len()));
        let is_named =
            |at: &usize| word == (at + 1).to_string() || word.eq_ignore_ascii_case(&self.options[*at].0);
        let words = rest.trim_start_matches(['`', '.', ',', ':']).trim().to_owned();
        let named = (0..self.options.len()).find(is_named).map(|option| UserReply { option, words });
        let reply = match (named, self.open) {
            (Some(reply), Some(open)) if reply.option == open && reply.words.is_empty() => {
                return Err("Add your answer, in your own words.".into());
            }
            // A free-text answer may start with a number, so keep all of it.
            (named, Some(option))
                if named.as_ref().is_none_or(|it| it.words.contains(char::is_alphanumeric)) =>
            {
                Some(UserReply { option, words: answer.trim().to_owned() })
            }
            (named, _) => named
                .filter(|it| self.combines || self.named_in(&it.words).flatten().all(|at| at == it.option)),
        };
        reply.ok_or_else(|| {
            let names = self.options.iter().map(|(name, _)| format!("`{name}`"));
            format!("Answer with {}, or with its number.", listed(names, "or"))
        })
    }
}

/// A question, with the context that a user needs to answer it.
pub(crate) struct Checkpoint {
    pub blocks: Vec<Block>,
    /// The question, which must include no text from a model or an author.
    pub question: Question,
    /// Whether a headless run takes the recommended option without asking.
    pub is_routine: bool,
}

impl Checkpoint {
    pub(crate) fn text(&self) -> String {
        document::text(&self.blocks)
    }
}

impl Checkpoint {
    /// Formats the checkpoint as a GitHub comment from the command `name`.
    pub(crate) fn comment(&self, name: &str) -> String {
        let body = document::markdown(&self.blocks, None, MAX_BODY_LEN * 9 / 10);
        format!(
            "{BYLINE} · {name}\n\n{body}\n\n{}\n\n{}",
            self.question.list(),
            self.question.how_to_answer()
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_open_question_takes_other_words() {
        let closed = Question::new("", &[("details", ""), ("proceed", "")], 0);
        let open = Question { open: Some(0), ..closed.clone() };
        let read = |question: &Question, answer| question.read(answer).ok().map(|it| (it.option, it.words));
        assert_eq!(read(&closed, "`Proceed`, thanks"), Some((1, "thanks".into())));
        assert_eq!([read(&closed, "do not proceed"), read(&closed, "details? No, proceed")], [None, None]);
        assert_eq!(read(&open, "2."), Some((1, String::new())));
        assert_eq!(read(&open, "2 items are enough"), Some((0, "2 items are enough".into())));
        assert_eq!(read(&open, "details"), None);
    }
}
