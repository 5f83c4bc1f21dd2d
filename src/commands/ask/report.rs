//! Renders an answer, or the failure to give one, as a GitHub comment.

use super::CheckedAnswer;
use crate::report::markdown::{self, BYLINE};
use crate::util::escape;
use crate::util::text::{count, listed};

pub(super) fn answer(answer: &CheckedAnswer) -> String {
    let text = escape::block(&answer.text);
    let text = if answer.concedes {
        format!("**Withdrawn.**{}{text}", markdown::separator_before(&text))
    } else {
        text
    };
    let mut footer = Vec::new();
    if !answer.sources.is_empty() {
        footer.push(format!("From {}.", listed(answer.sources.iter().map(markdown::place), "and")));
    }
    if answer.unfounded > 0 {
        footer.push(format!(
            "Take care: it cited {} that the code does not hold.",
            count(answer.unfounded, "passage")
        ));
    }
    let footer = (!footer.is_empty()).then(|| format!("<sub>{}</sub>", footer.join(" ")));
    [BYLINE.to_owned(), text].into_iter().chain(footer).collect::<Vec<_>>().join("\n\n")
}

pub(super) fn no_answer(why: &str) -> String {
    format!("Conclave could not answer, because {why}.")
}
