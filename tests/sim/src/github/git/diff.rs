//! Diffs, parsed far enough to know which lines can take a comment.

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::Git;

const MAX_FILE_BYTES: usize = 500 * 1024;
const MAX_FILE_LINES: usize = 20_000;

/// The old file (left) or the new one (right).
#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Side {
    Left,
    #[default]
    Right,
}

#[derive(Debug)]
pub struct Diff {
    pub text: String,
    pub files: Vec<FileDiff>,
}

#[derive(Debug)]
pub struct FileDiff {
    pub path: String,
    pub previous_path: Option<String>,
    pub status: &'static str,
    pub blob: String,
    /// Everything from the first hunk header on. An index here is what GitHub calls a position.
    pub rows: Vec<Row>,
}

#[derive(Debug)]
pub struct Row {
    pub text: String,
    /// The position of the hunk's header.
    pub hunk: usize,
    pub old: Option<u32>,
    pub new: Option<u32>,
}

impl Git {
    pub fn diff(&self, from: &str, to: &str, context_lines: u32, algorithm: &str) -> Result<Diff> {
        let (context, algorithm) = (format!("-U{context_lines}"), format!("--diff-algorithm={algorithm}"));
        let output =
            self.pipe(&["diff", "-M", "--raw", "-z", "--no-abbrev", &context, &algorithm, from, to], &[])?;
        let output = String::from_utf8_lossy(&output);
        let (listing, text) = output.split_once("\0\0").unwrap_or_default();
        let mut sections = text.split("\ndiff --git ");
        let mut fields = listing.split('\0').filter(|field| !field.is_empty());
        let mut files = Vec::new();
        while let Some(entry) = fields.next() {
            let [_, _, old_blob, new_blob, letter] = entry.split(' ').collect::<Vec<_>>()[..] else {
                anyhow::bail!("unexpected diff entry {entry:?}");
            };
            let status = match &letter[..1] {
                "A" => "added",
                "D" => "removed",
                "R" => "renamed",
                "T" => "changed",
                _ => "modified",
            };
            let previous_path = if status == "renamed" { fields.next().map(str::to_owned) } else { None };
            let path = fields.next().context("a diff entry has no path")?.to_owned();
            let blob = if status == "removed" { old_blob } else { new_blob }.to_owned();
            let mut rows = Vec::new();
            // Git prints a change of type as a deletion and an addition.
            for section in sections.by_ref().take(if status == "changed" { 2 } else { 1 }) {
                parse_rows(section, &mut rows)?;
            }
            files.push(FileDiff { path, previous_path, status, blob, rows });
        }
        Ok(Diff { text: text.to_owned(), files })
    }
}

fn parse_rows(section: &str, rows: &mut Vec<Row>) -> Result<()> {
    let (mut hunk, mut old, mut new) = (0, 0.., 0..);
    for text in section.split_terminator('\n').skip_while(|line| !line.starts_with("@@")) {
        let numbers = match text.as_bytes().first() {
            Some(b'@') => {
                let start = |sign| text.split(sign).nth(1)?.split([',', ' ']).next()?.parse::<u32>().ok();
                let starts =
                    start('-').zip(start('+')).with_context(|| format!("bad hunk header {text:?}"))?;
                (hunk, old, new) = (rows.len(), starts.0.., starts.1..);
                (None, None)
            }
            Some(b'-') => (old.next(), None),
            Some(b'+') => (None, new.next()),
            Some(b' ') => (old.next(), new.next()),
            _ => (None, None),
        };
        rows.push(Row { text: text.to_owned(), hunk, old: numbers.0, new: numbers.1 });
    }
    Ok(())
}

impl Diff {
    pub fn file(&self, path: &str) -> Option<&FileDiff> {
        self.files.iter().find(|file| file.path == path)
    }
}

impl FileDiff {
    pub fn additions(&self) -> usize {
        self.rows.iter().filter(|row| row.text.starts_with('+')).count()
    }

    pub fn deletions(&self) -> usize {
        self.rows.iter().filter(|row| row.text.starts_with('-')).count()
    }

    pub fn is_oversized(&self) -> bool {
        self.rows.len() > MAX_FILE_LINES
            || self.rows.iter().map(|row| row.text.len() + 1).sum::<usize>() > MAX_FILE_BYTES
    }

    /// Absent for a binary file, a pure rename and an oversized diff.
    pub fn patch(&self) -> Option<String> {
        (!self.rows.is_empty() && !self.is_oversized()).then(|| joined(&self.rows))
    }

    pub fn position(&self, side: Side, line: u32) -> Option<usize> {
        self.rows.iter().position(|row| Some(line) == if side == Side::Left { row.old } else { row.new })
    }

    /// The hunk from its header down to a position.
    pub fn hunk_down_to(&self, position: usize) -> String {
        joined(&self.rows[self.rows[position].hunk..=position])
    }

    /// Where a line of the old file stands in the new one, unless the diff removes it.
    pub fn follow(&self, line: u32) -> Option<u32> {
        let mut moved = line;
        for row in &self.rows {
            match (row.old, row.new) {
                (Some(old), new) if old == line => return new,
                (Some(old), None) if old < line => moved -= 1,
                (None, Some(new)) if new <= moved => moved += 1,
                _ => {}
            }
        }
        Some(moved)
    }
}

fn joined(rows: &[Row]) -> String {
    rows.iter().map(|row| row.text.as_str()).collect::<Vec<_>>().join("\n")
}
