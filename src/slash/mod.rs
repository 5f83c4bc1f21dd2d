//! Finds the lines of a comment that start with a command's name. Each command parses its own arguments.

pub(crate) mod arguments;
mod lines;
pub(crate) mod names;

use arguments::Arguments;
use serde::{Deserialize, Serialize};

use crate::secrets;
use crate::util::text;

const MAX_INVOCATIONS: usize = 10;
/// The most characters in a command's arguments. It fits a whole comment, so a pasted log keeps its end.
const MAX_ARGUMENTS_LEN: usize = 65_536;

/// A line that starts with the name of one of our commands.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Invocation {
    /// The mentioned account, if the command has the form `@name command`.
    mention: Option<String>,
    name: String,
    /// All that follows the name, up to the next command. Most commands read only its first line.
    arguments: String,
}

impl Invocation {
    pub(crate) fn mention(&self) -> Option<&str> {
        self.mention.as_deref()
    }

    pub(crate) fn is_for_issues(&self) -> bool {
        self.mention.is_some() || names::find(&self.name).is_some_and(|name| name.on_issues)
    }

    /// Returns the command's main name and arguments, or `None` if it mentions an account other than `slug`.
    pub(crate) fn addressed_to(&self, slug: &str) -> Option<(&'static str, Arguments<'_>)> {
        let name =
            names::find(&self.name).filter(|_| self.mention().is_none_or(|name| is_name_of(slug, name)))?;
        Some((name.words[0], Arguments { text: &self.arguments, is_mention: self.mention.is_some() }))
    }
}

pub(crate) fn find(comment: &str) -> Vec<Invocation> {
    let comment = secrets::mask(comment);
    let heads = lines::spoken(&comment).filter_map(|(start, line)| Some((start, Head::read(line)?)));
    let heads: Vec<(usize, Head)> = heads.take(MAX_INVOCATIONS + 1).collect();
    let ends = heads.iter().skip(1).map(|(start, _)| *start).chain([comment.len()]);
    let invocations = heads.iter().zip(ends).map(|((start, head), end)| Invocation {
        mention: head.mention.clone(),
        name: head.name.clone(),
        arguments: text::clip(comment[start + head.length..end].trim_end(), MAX_ARGUMENTS_LEN)
            .replace(['\r', '\0'], ""),
    });
    invocations.take(MAX_INVOCATIONS).collect()
}

/// Whether a comment opens with mentions, none of which is of the App.
pub(crate) fn addresses_another(slug: &str, comment: &str) -> bool {
    let own_words =
        comment.lines().filter(|line| !line.trim_start().starts_with('>')).flat_map(str::split_whitespace);
    let names: Vec<&str> = own_words.map_while(|word| word.strip_prefix('@')).collect();
    !names.is_empty() && !names.iter().any(|name| is_name_of(slug, without_punctuation(name)))
}

fn is_name_of(slug: &str, name: &str) -> bool {
    name.trim_end_matches("[bot]").eq_ignore_ascii_case(slug)
}

/// A line up to the end of its command's name.
struct Head {
    mention: Option<String>,
    name: String,
    length: usize,
}

impl Head {
    fn read(line: &str) -> Option<Self> {
        let mut length = 0;
        let pieces = line.split_inclusive(char::is_whitespace).map(|piece| {
            length += piece.len();
            (piece.trim_end().to_lowercase(), length - (piece.len() - piece.trim_end().len()))
        });
        let mut words = pieces.filter(|(word, _)| !word.is_empty());
        let (first, end) = words.next()?;
        let (mention, name, length) = match first.strip_prefix('@') {
            Some(mention) => {
                let (name, end) = words.find(|(word, _)| word != "please")?;
                (
                    Some(without_punctuation(mention).to_owned()),
                    name.strip_prefix('/').unwrap_or(&name).to_owned(),
                    end,
                )
            }
            None => (None, first.strip_prefix('/')?.to_owned(), end),
        };
        let name = without_punctuation(&name);
        names::find(name).map(|_| Self { mention, name: name.to_owned(), length })
    }
}

pub(crate) fn without_punctuation(word: &str) -> &str {
    word.trim_end_matches(['.', ',', '!', ':', '?'])
}
