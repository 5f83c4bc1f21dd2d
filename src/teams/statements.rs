//! Checks an agent's quotes against the code, and trims its prose to size.

use std::sync::LazyLock;

use regex::Regex;
use schemars::JsonSchema;
use serde::Deserialize;

use super::quoted;
use crate::agent::lenient;
use crate::finding::Citation;
use crate::finding::evidence::{self, Claim};
use crate::repo::diff::Side;
use crate::repo::{GitError, Snapshot};
use crate::util::text::{self, clip, one_line};

const MAX_CITATIONS: usize = 6;

const MAX_POINTS: usize = 5;

const MAX_PROSE_LEN: usize = 900;

const MAX_POINT_LEN: usize = 400;

const MAX_QUOTE_LEN: usize = 800;

pub(crate) static CODE_BLOCK: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?s)(```|~~~).*?(```|~~~|$)|(?m:^(?:\t| {4})[\t ]*[^-*0-9\s][^\n]*)")
        .expect("fixed and valid")
});

#[derive(Deserialize, JsonSchema)]
pub(crate) struct Quote {
    pub path: String,
    /// The first quoted line's number.
    #[serde(default, deserialize_with = "lenient::line")]
    #[schemars(with = "u32")]
    line: Option<u32>,
    quote: String,
    /// What these lines show, in one short sentence.
    #[serde(default, deserialize_with = "lenient::or_default")]
    note: String,
}

impl Quote {
    pub(crate) fn replaces(later: &Self, earlier: &Self) -> bool {
        (&later.path, &later.quote) == (&earlier.path, &earlier.quote)
    }
}

/// Returns the quotes that are in the code as citations, and the number that are not.
pub(crate) async fn check(snapshot: &Snapshot, quotes: &[Quote]) -> Result<(Vec<Citation>, usize), GitError> {
    let (mut citations, mut unfounded) = (Vec::<Citation>::new(), 0);
    for Quote { path, line, quote, note } in quotes.iter().take(2 * MAX_CITATIONS) {
        let found =
            evidence::check(snapshot, Claim { path, line: *line, quote: Some(quote), replacement: None })
                .await?;
        match found.ok().filter(|it| it.place.span.is_some_and(|span| span.side == Side::New)) {
            Some(found) if citations.iter().any(|citation| citation.place == found.place) => {}
            Some(found) => {
                let quote = clip(&found.quote.unwrap_or_default(), MAX_QUOTE_LEN);
                citations.push(Citation { place: found.place, quote, note: point(note) });
            }
            None => unfounded += 1,
        }
    }
    citations.truncate(MAX_CITATIONS);
    Ok((citations, unfounded))
}

/// Returns the text on one line, without code blocks, and clipped.
pub(crate) fn prose(text: &str) -> String {
    clip(&text::collapse_whitespace(&CODE_BLOCK.replace_all(text.trim(), "")), MAX_PROSE_LEN)
}

pub(crate) fn point(text: &str) -> String {
    clip(&prose(text), MAX_POINT_LEN)
}

pub(crate) fn points<'a>(texts: impl IntoIterator<Item = &'a String>) -> Vec<String> {
    texts.into_iter().map(|text| point(text)).filter(|text| !text.is_empty()).take(MAX_POINTS).collect()
}

/// Renders the citations for an agent's task, each after `heading`.
pub(crate) fn cited(heading: &str, citations: &[Citation]) -> String {
    let one = |Citation { place, quote, note }: &Citation| {
        format!(
            "{heading}, at {}:\n{}Said of it:\n{}",
            one_line(&place.to_string()),
            quoted(quote),
            quoted(note)
        )
    };
    citations.iter().map(one).collect()
}
