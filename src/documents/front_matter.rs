//! The fields between two `---` lines at the top of a file. People put colons into their values, which YAML
//! refuses, so they are read line by line.

use std::ops::Range;

use super::markdown::{line_end, rows};

fn fenced(rows: &[&str]) -> Option<Range<usize>> {
    let is_fence = |row: &&str| row.trim_start_matches('\u{feff}').trim() == "---";
    let start = rows.iter().position(|row| !row.trim_start_matches('\u{feff}').trim().is_empty())?;
    let length = rows[start + 1..].iter().position(is_fence).filter(|_| is_fence(&rows[start]))?;
    Some(start + 1..start + 1 + length)
}

/// Splits a file into front matter and body. Blank lines pad the front matter to keep its line numbers.
pub(crate) fn split(text: &str) -> Option<(String, String)> {
    let rows = rows(text);
    let inside = fenced(&rows)?;
    Some(("\n".repeat(inside.start) + &rows[inside.clone()].concat(), rows[inside.end + 1..].concat()))
}

/// Returns the range of rows between the two `---` lines.
pub(super) fn extent(rows: &[&str]) -> Option<Range<usize>> {
    let inside = fenced(rows)?;
    // Two horizontal rules around a section look like front matter, so check for a field.
    let first = rows[inside.clone()].iter().find(|row| !row.trim().is_empty());
    first.is_none_or(|row| row.contains(':') && !row.starts_with(['#', '*', '-'])).then_some(inside)
}

fn row_of(rows: &[&str], name: &str) -> Option<usize> {
    extent(rows)?.find(|at| {
        rows[*at].split_once(':').is_some_and(|(key, _)| key.trim_end().eq_ignore_ascii_case(name))
    })
}

/// Returns a field's value, joined into one line and without quotes.
pub(crate) fn field(text: &str, name: &str) -> Option<String> {
    let rows = rows(text);
    let at = row_of(&rows, name)?;
    let first = rows[at].split_once(':')?.1.trim().trim_start_matches(['>', '|', '-']);
    let rest = rows[at + 1..].iter().copied().take_while(|row| row.starts_with([' ', '\t']));
    let words = Vec::from_iter([first].into_iter().chain(rest).flat_map(str::split_whitespace));
    Some(words.join(" ").trim_matches(['"', '\'']).to_owned())
}

/// Returns the text with the field set, adding front matter if it had none.
pub(crate) fn with_field(text: &str, name: &str, value: &str) -> String {
    let (mut rows, end) = (rows(text), line_end(text));
    let row = format!("{name}: {value}{end}");
    match (row_of(&rows, name), extent(&rows)) {
        (Some(at), _) => rows[at] = &row,
        (None, Some(inside)) => rows.insert(inside.end, &row),
        (None, None) => return format!("---{end}{row}---{end}{end}{text}"),
    }
    rows.concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_fields_that_yaml_would_refuse() {
        let text = "---\nName: 'a'\ndescription: >-\n  Use when: x,\n  or y\n---\nstatus: done\n";
        let fields = ["name", "description", "status"].map(|name| field(text, name));
        assert_eq!(fields, [Some("a".into()), Some("Use when: x, or y".into()), None]);
    }

    #[test]
    fn setting_a_field_changes_nothing_else() {
        for (before, after) in [
            ("---\r\nStatus: Draft\r\na: 1\r\n---\r\nText", "---\r\nstatus: done\r\na: 1\r\n---\r\nText"),
            ("---\na: 1\n---\nstatus: open\n", "---\na: 1\nstatus: done\n---\nstatus: open\n"),
            ("# Plan\n", "---\nstatus: done\n---\n\n# Plan\n"),
            ("---\n## Phase 1: A\n---\n", "---\nstatus: done\n---\n\n---\n## Phase 1: A\n---\n"),
        ] {
            assert_eq!(with_field(before, "status", "done"), after);
        }
    }
}
