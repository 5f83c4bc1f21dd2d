//! Renders discussions, findings and their code for an agent's task.

use super::briefing::{numbered, quoted, quoted_within};
use crate::conversation::Remark;
use crate::finding::{Finding, Place};
use crate::repo::diff::Side;
use crate::repo::{GitError, Snapshot};
use crate::util::text::{self, count, one_line};

/// How many of a discussion's latest comments are shown, in addition to the first.
const LATEST_REMARKS: usize = 8;
const MAX_REMARK_LEN: usize = 2000;
const MAX_CODE_LEN: usize = 3000;
const CONTEXT_LINES: u32 = 6;

pub(crate) fn remarks<'a>(remarks: impl Iterator<Item = &'a Remark>) -> String {
    let mut said: Vec<String> = remarks
        .map(|remark| format!("{} wrote:\n{}", remark.target(), quoted_within(&remark.text, MAX_REMARK_LEN)))
        .collect();
    let left_out = said.len().saturating_sub(LATEST_REMARKS + 1);
    if left_out > 0 {
        said.splice(1..=left_out, [format!("({} left out)\n", count(left_out, "comment"))]);
    }
    said.concat()
}

pub(crate) fn finding(Finding { title, explanation, .. }: &Finding) -> String {
    format!("Conclave wrote:\n{}", quoted_within(&format!("{title}\n{explanation}"), MAX_REMARK_LEN))
}

/// Renders a finding, starting with its title. Text that a model wrote is quoted, like all other data.
pub(crate) fn in_full(finding: &Finding) -> String {
    let mut text = format!("{}\nPlace: {}\n", one_line(&finding.title), one_line(&finding.place.to_string()));
    text += &format!("Severity: {}\n", finding.severity.label().to_lowercase());
    text.extend(finding.rule.iter().map(|rule| format!("Rule: {}\n", rule.id)));
    let parts = [
        ("Quote", finding.quote.as_deref().unwrap_or_default()),
        ("Explanation", &finding.explanation),
        ("Fix", &finding.fix),
        ("Replacement", finding.replacement.as_deref().unwrap_or_default()),
    ];
    let parts = parts.into_iter().filter(|(_, words)| !words.is_empty());
    text + &String::from_iter(parts.map(|(heading, words)| format!("{heading}:\n{}", quoted(words))))
}

/// Renders the lines that were commented on, and the code that is at their place now.
pub(crate) async fn then_and_now(
    snapshot: &Snapshot,
    quote: Option<&str>,
    place: &Place,
) -> Result<String, GitError> {
    let then = quote
        .map(|quote| format!("The lines then:\n{}", quoted_within(quote, MAX_CODE_LEN)))
        .unwrap_or_default();
    let now = match place.span {
        _ if !snapshot.tree.contains(&place.path) => "The file no longer exists.\n".to_owned(),
        Some(span) if span.side == Side::New => {
            let text = match snapshot.file(&place.path).filter(|file| !file.hunks.is_empty()) {
                Some(file) => file.after.text.as_str().into(),
                None => {
                    std::borrow::Cow::from(snapshot.tree.text_if_any(&place.path).await?.unwrap_or_default())
                }
            };
            let lines = numbered(&text, span.start.saturating_sub(CONTEXT_LINES)..=span.end + CONTEXT_LINES);
            format!("The code now:\n{}\n", text::clip_bytes(lines.trim_end(), MAX_CODE_LEN))
        }
        None if quote.is_some() => "Those lines could not be found in the file as it is now.\n".to_owned(),
        _ => String::new(),
    };
    Ok(then + &now)
}
