//! The evidence check: the program, not a model, finds a claim's quote in the code.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use regex::Regex;

use super::{MAX_QUOTE_LEN, Place, Span, fences};
use crate::repo::diff::Side;
use crate::repo::{ChangedFile, GitError, ReadError, Snapshot};
use crate::secrets::MASK;
use crate::util::text::{clip, one_line};

/// A quote with fewer visible characters could match anywhere, so it must be on the claimed line.
const MIN_MOVABLE_QUOTE: usize = 6;

/// Prefixes that a model copies along with the code: our line numbers, or a diff's `+` and `-`.
static MARGINS: LazyLock<[Regex; 2]> = LazyLock::new(|| {
    [r"(?m)^ *[0-9]+(?:[-+ ] |[-+ ]?$)", r"(?m)^[-+ ]"]
        .map(|margin| Regex::new(margin).expect("fixed and valid"))
});

/// Where a model says that a problem is.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Claim<'a> {
    pub path: &'a str,
    pub line: Option<u32>,
    pub quote: Option<&'a str>,
    pub replacement: Option<&'a str>,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Evidence {
    pub place: Place,
    pub quote: Option<String>,
    /// The claim's replacement, if it is safe to apply to exactly the quoted lines.
    pub replacement: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Unfounded {
    #[error("The path names no text file of the repository or the change.")]
    Path,
    #[error("It is about a whole file that the change does not touch.")]
    UnchangedFile,
    #[error("It names lines but quotes none.")]
    NoQuote,
    #[error("The quote is neither in the file nor among its deleted lines.")]
    Quote,
}

type Numbered<'a> = (u32, &'a str);

pub(crate) async fn check(
    snapshot: &Snapshot,
    claim: Claim<'_>,
) -> Result<Result<Evidence, Unfounded>, GitError> {
    let Some(path) = real_path(snapshot, claim.path) else { return Ok(Err(Unfounded::Path)) };
    let changed = snapshot.file(&path);
    let Some(quote) = claim.quote.filter(|quote| !quote.trim().is_empty()) else {
        return Ok(match (claim.line, changed) {
            (Some(_), _) => Err(Unfounded::NoQuote),
            (None, None) => Err(Unfounded::UnchangedFile),
            (None, Some(_)) => {
                Ok(Evidence { place: Place { path, span: None }, quote: None, replacement: None })
            }
        });
    };
    let read;
    let text = match changed.filter(|file| !file.hunks.is_empty()) {
        Some(file) => &file.after.text,
        None => {
            read = match snapshot.tree.text(&path).await {
                Ok(text) => text,
                Err(ReadError::Git(error)) => return Err(error),
                Err(_) => return Ok(Err(Unfounded::Path)),
            };
            &read
        }
    };

    let without_margins = MARGINS.iter().map(|margin| margin.replace_all(quote, ""));
    let readings = std::iter::once(quote.into()).chain(without_margins);
    let found = readings.chain(fences::unwrapped(quote).map(Into::into)).find_map(|quote| {
        let (span, lines) = locate(&quote, claim.line, text, changed)?;
        let replacement =
            claim.replacement.filter(|_| span.side == Side::New && changed.is_none_or(|file| file.is_utf8));
        let replacement = replacement.and_then(|replacement| exact_replacement(&quote, &lines, replacement));
        let shown = if lines.len() <= MAX_QUOTE_LEN { lines } else { clip(&quote, MAX_QUOTE_LEN) };
        Some(Evidence {
            place: Place { path: path.clone(), span: Some(span) },
            quote: Some(shown),
            replacement,
        })
    });
    Ok(found.ok_or(Unfounded::Quote))
}

fn real_path(snapshot: &Snapshot, claimed: &str) -> Option<String> {
    let unprefixed = ["./", "/", "a/", "b/"].iter().filter_map(|prefix| claimed.strip_prefix(prefix));
    std::iter::once(claimed).chain(unprefixed).find_map(|path| {
        if snapshot.file(path).is_some() || snapshot.tree.contains(path) {
            return Some(path.to_owned());
        }
        // Models are shown paths with control characters replaced by spaces.
        let is_meant = |file: &&ChangedFile| {
            file.renamed_from.as_deref() == Some(path) || one_line(&file.path).trim() == path.trim()
        };
        snapshot.files.iter().find(is_meant).map(|file| file.path.clone())
    })
}

/// Returns the best match for the quote, and the lines there. It prefers the claimed line, then changed code,
/// then the match nearest to the claimed line.
fn locate(
    quote: &str,
    claimed: Option<u32>,
    text: &str,
    file: Option<&ChangedFile>,
) -> Option<(Span, String)> {
    let changed =
        file.into_iter().flat_map(ChangedFile::lines).filter_map(|line| match (line.old, line.new) {
            (Some(old), None) => Some((Side::Old, old)),
            (None, Some(new)) => Some((Side::New, new)),
            _ => None,
        });
    let changed: BTreeSet<(Side, u32)> = changed.collect();
    let touches_change =
        |Span { side, start, end }| changed.range((side, start)..=(side, end)).next().is_some();
    let new_file: Vec<Numbered> = (1..).zip(text.lines()).collect();
    let old_hunks: Vec<Vec<Numbered>> = file
        .into_iter()
        .flat_map(|file| &file.hunks)
        .map(|hunk| hunk.lines.iter().filter_map(|line| Some((line.old?, line.text.as_str()))).collect())
        .collect();

    let needle = flatten(&(1..).zip(quote.lines()).collect::<Vec<_>>()).0;
    let movable = needle.chars().filter(|c| !c.is_whitespace()).count() >= MIN_MOVABLE_QUOTE;
    let distance =
        |span: Span| claimed.map_or(u32::MAX, |line| line.abs_diff(line.clamp(span.start, span.end)));
    let sources =
        std::iter::once((Side::New, &new_file)).chain(old_hunks.iter().map(|hunk| (Side::Old, hunk)));
    let (span, lines) = sources
        .flat_map(|(side, lines)| occurrences(&needle, lines).into_iter().map(move |found| (side, found)))
        .map(|(side, lines)| (Span { side, start: lines[0].0, end: lines[lines.len() - 1].0 }, lines))
        .filter(|(span, _)| span.side == Side::New || touches_change(*span))
        .filter(|(span, lines)| movable || (distance(*span) == 0 && flatten(lines).0 == needle))
        .min_by_key(|(span, _)| (distance(*span) > 0, !touches_change(*span), span.side, distance(*span)))?;
    Some((span, lines.iter().map(|(_, text)| *text).collect::<Vec<_>>().join("\n")))
}

/// Returns the text without blank lines and with white space collapsed, and each line's offset in it.
fn flatten(lines: &[Numbered]) -> (String, Vec<usize>) {
    let mut flat = String::new();
    let mut starts = Vec::with_capacity(lines.len());
    for (_, line) in lines {
        starts.push(flat.len());
        for word in line.split_whitespace() {
            flat.push_str(word);
            flat.push(' ');
        }
    }
    flat.pop();
    (flat, starts)
}

fn occurrences<'a, 'b>(needle: &str, lines: &'a [Numbered<'b>]) -> Vec<&'a [Numbered<'b>]> {
    if needle.is_empty() {
        return Vec::new();
    }
    let (flat, starts) = flatten(lines);
    let line_at = |offset: usize| starts.partition_point(|start| *start <= offset) - 1;
    flat.match_indices(needle).map(|(at, _)| &lines[line_at(at)..=line_at(at + needle.len() - 1)]).collect()
}

/// Returns the replacement if it is safe to apply. It replaces whole lines, so they must be quoted whole.
fn exact_replacement(quote: &str, lines: &str, replacement: &str) -> Option<String> {
    let tidy = |text: &str| {
        let rows: Vec<&str> = text.lines().map(str::trim_end).collect();
        rows.join("\n").trim_matches('\n').to_owned()
    };
    // In Markdown, a fence can be the very thing that is replaced.
    let bare = fences::unwrapped(replacement).filter(|_| fences::unwrapped(lines).is_none());
    let (quote, lines, mut replacement) =
        (tidy(quote), tidy(lines), tidy(bare.as_deref().unwrap_or(replacement)));
    if quote != lines {
        // The only safe repair: a single line whose indentation the quote and the replacement both left off.
        let indent = lines.strip_suffix(&quote).filter(|indent| indent.trim().is_empty())?;
        if quote.contains('\n') || replacement.contains('\n') {
            return None;
        }
        if !replacement.starts_with(char::is_whitespace) {
            replacement.insert_str(0, indent);
        }
    }
    // A model's empty string far more often means "no replacement" than "delete these lines".
    let lossy = replacement.contains(MASK) || replacement.contains(char::REPLACEMENT_CHARACTER);
    (!replacement.trim().is_empty() && replacement != lines && !lossy).then_some(replacement)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::repo::fixture::Fixture;

    const BEFORE: &str = "fn a() {\n    check(user);\n    save(user);\n}\n";
    const AFTER: &str = "fn a() {\n    save(user);\n}\n\nfn b() {\n    save(user);\n\n    notify(user);\n}\n";

    async fn verdict(path: &str, line: Option<u32>, quote: Option<&str>) -> Result<String, Unfounded> {
        let repo = Fixture::new(&[("a.rs", BEFORE), ("caller.rs", "fn main() { a() }\n")]);
        let snapshot = repo.change(&[("a.rs", AFTER)]).await;
        let evidence = check(&snapshot, Claim { path, line, quote, replacement: None }).await.unwrap();
        evidence.map(|evidence| evidence.place.to_string())
    }

    #[tokio::test]
    async fn finds_the_true_lines_of_a_quote() {
        for (path, line, quote, place) in [
            ("a.rs", 40, "notify(user);", "a.rs:8"),
            ("a.rs", 2, "save(user);", "a.rs:2"),
            ("a.rs", 3, "save(user);", "a.rs:6"),
            ("./a.rs", 1, "save(user);\r\n\tnotify(user);\r\n", "a.rs:6-8"),
            ("a.rs", 6, "6+     save(user);\n7+\n8+     notify(user);", "a.rs:6-8"),
            ("a.rs", 2, "-    check(user);", "a.rs:2 (deleted)"),
            ("a.rs", 1, "```rust\nnotify(user);\n```", "a.rs:8"),
            ("a.rs", 9, "}", "a.rs:9"),
            ("caller.rs", 1, "main() { a() }", "caller.rs:1"),
        ] {
            assert_eq!(verdict(path, Some(line), Some(quote)).await.as_deref(), Ok(place), "{quote:?}");
        }
        assert_eq!(verdict("a.rs", None, None).await.as_deref(), Ok("a.rs"));
    }

    #[tokio::test]
    async fn refuses_what_the_code_does_not_bear_out() {
        for (path, line, quote, reason) in [
            ("b.rs", Some(1), Some("fn a() {"), Unfounded::Path),
            ("a.rs", Some(2), Some("delete(user);"), Unfounded::Quote),
            ("a.rs", Some(2), Some("notify(user);\nsave(user);"), Unfounded::Quote),
            ("a.rs", Some(2), Some("user"), Unfounded::Quote),
            ("a.rs", Some(2), Some("+"), Unfounded::Quote),
            ("a.rs", Some(2), Some(" "), Unfounded::NoQuote),
            ("caller.rs", None, None, Unfounded::UnchangedFile),
        ] {
            assert_eq!(verdict(path, line, quote).await, Err(reason), "{quote:?}");
        }
    }

    #[tokio::test]
    async fn a_quote_from_a_huge_file_stays_cheap_and_small() {
        let (many, wide) =
            ("license: MIT\nname\n".repeat(40_000), format!("{}eval(input);", "a();".repeat(9000)));
        let snapshot = Fixture::new(&[]).change(&[("many", &many), ("wide", &wide)]).await;
        for (path, line, quote) in [("many", 79_999, "license: MIT"), ("wide", 1, "eval(input);")] {
            let claim = Claim { path, line: Some(line), quote: Some(quote), replacement: None };
            let evidence = check(&snapshot, claim).await.unwrap().unwrap();
            assert_eq!(
                (evidence.place.span, evidence.quote.as_deref()),
                (Some(Span::new_line(line)), Some(quote))
            );
        }
    }

    #[test]
    fn keeps_a_replacement_only_if_it_is_exact() {
        let line = "    let a = b + 1;";
        assert_eq!(exact_replacement(line, line, "    let a = b;\n").as_deref(), Some("    let a = b;"));
        assert_eq!(exact_replacement(line.trim(), line, "let a = b;").as_deref(), Some("    let a = b;"));
        assert_eq!(exact_replacement("b + 1;", line, "b;"), None);
        assert_eq!(exact_replacement(line.trim(), line, "let a = b;\nuse(a);"), None);
        assert_eq!(exact_replacement(line, line, "```rust\n  a();\n```").as_deref(), Some("  a();"));
        let fenced = "```sh\nmake\n```";
        assert_eq!(exact_replacement("```\nmake\n```", "```\nmake\n```", fenced).as_deref(), Some(fenced));
        assert_eq!(exact_replacement(line, line, line), None);
        assert_eq!(exact_replacement(line, line, ""), None);
        assert_eq!(exact_replacement(line, line, "    let a = \"[masked secret]\";"), None);
    }
}
