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
    /// Each with its one-word name, and what it leads to.
    pub options: Vec<(String, String)>,
    /// A position in `options`.
    pub recommended: usize,
    /// The option that an answer in a person's own words counts as.
    pub open: Option<usize>,
    /// Whether one answer may name several options.
    #[serde(default)]
    pub combines: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub addressee: Option<Addressee>,
}

/// The only one who may answer a question on GitHub, and only below the comment with this marker.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Addressee {
    pub person: Person,
    pub marker: String,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct UserReply {
    /// A position in the question's options.
    pub option: usize,
    /// What followed the option's name or number.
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

    /// Whether the answer starts with the name of an option.
    pub(crate) fn is_named_by(&self, answer: &str) -> bool {
        self.named_in(answer).next().flatten().is_some()
    }

    /// For each word, the position of the option that it names.
    fn named_in(&self, text: &str) -> impl Iterator<Item = Option<usize>> {
        let words =
            text.split(|character: char| !character.is_alphanumeric()).filter(|word| !word.is_empty());
        words.map(|word| self.options.iter().position(|(name, _)| word.eq_ignore_ascii_case(name)))
    }

    /// An answer starts with an option's number or name, and names no other: "first is wrong, take the second"
    /// is asked again, as is "do not proceed".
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
            // Such words may well start with a number.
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

/// A question, with what it takes to answer it.
pub(crate) struct Checkpoint {
    pub blocks: Vec<Block>,
    /// In the program's words alone.
    pub question: Question,
    /// Whether the recommended option is taken where nobody is asked.
    pub is_routine: bool,
}

impl Checkpoint {
    pub(crate) fn text(&self) -> String {
        document::text(&self.blocks)
    }
}

impl Checkpoint {
    /// As a comment of the command with this name.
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
