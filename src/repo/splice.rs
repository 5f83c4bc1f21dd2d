//! Replaces lines of a file, and leaves its encoding, its line ends and every other byte as they are.

use std::ops::Range;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::{Deserialize, Serialize};

use super::{diff, encoding};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Splice {
    /// The zero-based lines to replace. If the range is empty, the new lines are inserted at its start.
    pub range: Range<usize>,
    /// The new lines, without line endings.
    pub lines: Vec<String>,
}

impl Splice {
    /// The splices that turn `old` into `new`, for lines that start at `first`.
    pub(crate) fn between(old: &[&str], new: &[&str], first: usize) -> Vec<Self> {
        let splice = |edit: diff::Edit| Self {
            range: first + edit.before.start as usize..first + edit.before.end as usize,
            lines: new[edit.after.start as usize..edit.after.end as usize]
                .iter()
                .map(ToString::to_string)
                .collect(),
        };
        diff::edits(old.iter(), new.iter()).into_iter().map(splice).collect()
    }

    /// Returns the splices that turn one text into another. A new file gets one even if it is empty.
    pub(crate) fn rewriting(old: Option<&str>, new: &str) -> Vec<Self> {
        match old {
            None => vec![Self { range: 0..0, lines: new.lines().map(str::to_owned).collect() }],
            Some(old) => Self::between(&Vec::from_iter(old.lines()), &Vec::from_iter(new.lines()), 0),
        }
    }

    /// Whether the result of applying both splices would depend on their order.
    pub(crate) fn collides_with(&self, other: &Self) -> bool {
        let (one, other) = (&self.range, &other.range);
        one == other || (one.start < other.end && other.start < one.end)
    }
}

/// Applies splices, which must not collide. Returns `None` if the file's encoding cannot hold their text.
pub(crate) fn apply(bytes: &[u8], splices: &[Splice]) -> Option<Vec<u8>> {
    let (encoding, mark) = encoding::detect(bytes)?;
    let (mark, body) = bytes.split_at(mark);
    let unit = match encoding {
        encoding if encoding == UTF_16LE => u16::to_le_bytes,
        encoding if encoding == UTF_16BE => u16::to_be_bytes,
        encoding => return Some([mark, &in_bytes(body, encoding, splices)?].concat()),
    };
    let text = encoding.decode_without_bom_handling_and_without_replacement(body)?;
    let text = String::from_utf8(in_bytes(text.as_bytes(), UTF_8, splices)?).ok()?;
    Some(mark.iter().copied().chain(text.encode_utf16().flat_map(unit)).collect())
}

fn in_bytes(body: &[u8], encoding: &'static Encoding, splices: &[Splice]) -> Option<Vec<u8>> {
    let end_of = |line: &[u8]| [&b"\r\n"[..], b"\n"].into_iter().find(|end| line.ends_with(end));
    let old: Vec<&[u8]> = body.split_inclusive(|byte| *byte == b'\n').collect();
    let end_near = |at: usize| old.iter().take(at + 1).rev().find_map(|line| end_of(line)).unwrap_or(b"\n");
    let mut lines: Vec<Vec<u8>> = old.iter().map(|line| line.to_vec()).collect();
    let is_open_ended = old.last().is_some_and(|last| end_of(last).is_none());
    if let Some(last) = lines.last_mut().filter(|_| is_open_ended) {
        last.extend(end_near(old.len()));
    }

    let mut splices = Vec::from_iter(splices);
    splices.sort_by_key(|splice| (splice.range.start, splice.range.end));
    for Splice { range, lines: new } in splices.into_iter().rev() {
        let encode = |line: &String| {
            let (bytes, _, is_lossy) = encoding.encode(line);
            (!is_lossy).then(|| [&bytes, end_near(range.start)].concat())
        };
        old.get(range.clone())?;
        lines.splice(range.clone(), new.iter().map(encode).collect::<Option<Vec<_>>>()?);
    }
    let mut bytes = lines.concat();
    if is_open_ended {
        bytes.truncate(bytes.len() - end_of(&bytes).map_or(0, <[u8]>::len));
    }
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use encoding_rs::WINDOWS_1252;
    use proptest::prelude::*;

    use super::*;

    fn splice(range: Range<usize>, lines: &[&str]) -> [Splice; 1] {
        [Splice { range, lines: lines.iter().map(ToString::to_string).collect() }]
    }

    #[test]
    fn keeps_the_mark_the_line_ends_and_a_missing_last_one() {
        for (old, splices, new) in [
            ("\u{feff}a\r\nb\r\n", splice(0..1, &["x", "y"]), "\u{feff}x\r\ny\r\nb\r\n"),
            ("a\nb\r\nc\n", splice(1..2, &["x"]), "a\nx\r\nc\n"),
            ("a\r\nb", splice(2..2, &["c"]), "a\r\nb\r\nc"),
            ("a\nb", splice(1..2, &[]), "a"),
        ] {
            assert_eq!(apply(old.as_bytes(), &splices).as_deref(), Some(new.as_bytes()), "{old:?}");
        }
    }

    #[test]
    fn writes_in_the_files_own_encoding_or_not_at_all() {
        let latin = |text: &str| WINDOWS_1252.encode(text).0.into_owned();
        let old = latin("# Le prix déjà réglé\nb\n");
        assert_eq!(apply(&old, &splice(1..2, &["café"])), Some(latin("# Le prix déjà réglé\ncafé\n")));
        assert_eq!(apply(&old, &splice(1..2, &["合計"])), None);

        let wide = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_be_bytes));
        assert_eq!(
            apply(&wide("\u{feff}a\r\nb\r\n"), &splice(1..2, &["合計"])),
            Some(wide("\u{feff}a\r\n合計\r\n"))
        );
    }

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn the_splices_between_two_texts_turn_one_into_the_other(old in "([abc]\r\n){1,12}", new in "([abc]\r\n){0,12}") {
            let splices = Splice::between(&Vec::from_iter(old.lines()), &Vec::from_iter(new.lines()), 0);
            prop_assert_eq!(apply(old.as_bytes(), &splices), Some(new.into_bytes()));
        }
    }
}
