//! Text helpers: file reading and writing, truncation, digests, and formatting for messages.

use std::io::{self, Write};
use std::path::Path;

use sha2::{Digest, Sha256};

/// Reads a file as editors save it: UTF-8, or UTF-16 with a byte-order mark.
pub(crate) fn read_file(path: &Path) -> io::Result<String> {
    let bytes = std::fs::read(path)?;
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>()).ok()
    };
    let text = match bytes.as_slice() {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8(rest.to_vec()).ok(),
    };
    text.filter(|text| !text.contains('\0'))
        .ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, "it is not UTF-8 text; save it as UTF-8"))
}

/// Writes a file atomically, and creates its folder if needed.
pub(crate) fn write_file(path: &Path, text: &str) -> io::Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    let write = || {
        std::fs::create_dir_all(folder)?;
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(text.as_bytes())?;
        file.persist(path).map(drop).map_err(|error| error.error)
    };
    write().map_err(|error| io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display())))
}

/// Returns the name in `known` that is most similar to `given`, if any is similar enough.
pub(crate) fn nearest<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let given = given.to_lowercase();
    let scored = known.into_iter().map(|name| (strsim::normalized_damerau_levenshtein(&given, name), name));
    scored
        .filter(|(score, _)| *score >= 0.5)
        .max_by(|one, other| one.0.total_cmp(&other.0))
        .map(|(_, name)| name)
}

/// Returns a "did you mean" suffix for an error message, or an empty string if no known name is similar.
pub(crate) fn did_you_mean<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    nearest(given, known).map(|name| format!("; did you mean `{name}`?")).unwrap_or_default()
}

/// Joins items as `a, b and c`, with `last` in place of "and".
pub(crate) fn listed(items: impl IntoIterator<Item = impl ToString>, last: &str) -> String {
    let mut items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    match items.pop() {
        Some(item) if !items.is_empty() => format!("{} {last} {item}", items.join(", ")),
        only => only.unwrap_or_default(),
    }
}

/// Truncates to at most `most` characters, the last of which is an ellipsis if any were cut.
pub(crate) fn clip(text: &str, most: usize) -> String {
    if text.chars().nth(most).is_none() {
        return text.to_owned();
    }
    text.chars().take(most - 1).chain(['…']).collect()
}

/// Truncates to at most `most` bytes, and appends an ellipsis if any were cut.
pub(crate) fn clip_bytes(text: &str, most: usize) -> String {
    if text.len() <= most {
        text.to_owned()
    } else {
        format!("{}…", &text[..text.floor_char_boundary(most)])
    }
}

/// Returns a short hash of `parts`, for detecting whether any has changed.
pub(crate) fn digest(parts: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let hash = parts
        .into_iter()
        .fold(Sha256::new(), |hash, part| hash.chain_update(part.as_ref()).chain_update("\n"));
    hex::encode(&hash.finalize()[..6])
}

/// Returns the width for line numbers up to `last`. Uneven widths would seem to shift the indentation.
pub(crate) fn margin_width(last: u32) -> usize {
    last.to_string().len()
}

/// Collapses each run of whitespace to one space, and trims both ends.
pub(crate) fn collapse_whitespace(text: &str) -> String {
    Vec::from_iter(text.split_whitespace()).join(" ")
}

pub(crate) fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Capitalizes the text, and adds a full stop unless it ends in `.`, `?` or `!`.
pub(crate) fn sentence(words: &str) -> String {
    let mut sentence = words.trim().to_owned();
    sentence.get_mut(..1).into_iter().for_each(str::make_ascii_uppercase);
    sentence.extend((!sentence.ends_with(['.', '?', '!'])).then_some('.'));
    sentence
}

/// Whether a word names a standard, such as `UTF-8`, and so only looks like a ticket key.
pub(crate) fn is_standard(word: &str) -> bool {
    word.split_once('-').is_some_and(|(name, _)| {
        ["UTF", "SHA", "ISO", "RFC", "AES", "CWE", "CVE", "PEP", "IEEE", "RSA"].contains(&name)
    })
}

/// Formats a count with its noun: `1 file`, `1,200 files`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{} {noun}{}", thousands(number as u64), if number == 1 { "" } else { "s" })
}

pub(crate) fn thousands(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", thousands(number / 1000), number % 1000),
    }
}

/// The innermost cause of an error, on one line. HTTP clients bury it under their own layers.
pub(crate) fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    let root = std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error);
    root.to_string().lines().next().unwrap_or_default().to_owned()
}

/// Matches bidi embeddings, overrides and isolates, but not the direction marks, which normal text uses.
pub(crate) fn is_bidirectional_control(character: char) -> bool {
    matches!(character, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// Formats a user's word for quoting in a message: as inline code, cut to 40 characters.
pub(crate) fn shown(word: &str) -> String {
    format!("`{}`", clip(&word.replace('`', ""), 40))
}

/// Whether the text is `OWNER/NAME`, with only the characters that GitHub allows there.
pub(crate) fn is_repository_name(text: &str) -> bool {
    let is_name = |part: &str| {
        !part.trim_matches('.').is_empty()
            && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
    };
    text.split_once('/').is_some_and(|(owner, name)| is_name(owner) && is_name(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clips_by_characters() {
        assert_eq!(clip("héllo", 5), "héllo");
        assert_eq!(clip("héllo!", 5), "héll…");
    }

    #[test]
    fn counts_read_naturally() {
        assert_eq!(
            [count(1, "file"), count(0, "file"), count(1_002_030, "file")],
            ["1 file", "0 files", "1,002,030 files"]
        );
    }
}
