//! The hunks of a unified diff, whether git or GitHub wrote it.

use serde::{Deserialize, Serialize};

/// Which version of a file a line number counts in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Side {
    New,
    Old,
}

/// A context line has both numbers, an added or deleted line only one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Line {
    pub old: Option<u32>,
    pub new: Option<u32>,
    pub text: String,
}

impl Line {
    pub(crate) fn number(&self, side: Side) -> Option<u32> {
        match side {
            Side::New => self.new,
            Side::Old => self.old,
        }
    }

    pub(crate) fn is_added(&self) -> bool {
        self.old.is_none()
    }

    pub(crate) fn is_deleted(&self) -> bool {
        self.new.is_none()
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Hunk {
    pub lines: Vec<Line>,
}

/// Reads one file's patch. Whatever precedes the first hunk is passed over.
pub(crate) fn hunks(patch: &str) -> Vec<Hunk> {
    let mut hunks: Vec<Hunk> = Vec::new();
    let (mut old, mut new) = (0, 0);
    let take = |next: &mut u32| Some(std::mem::replace(next, next.saturating_add(1)));
    for row in patch.lines() {
        if let Some(starts) = hunk_starts(row) {
            (old, new) = starts;
            hunks.push(Hunk::default());
        } else if let Some(hunk) = hunks.last_mut() {
            let (old, new) = match row.bytes().next() {
                Some(b'+') => (None, take(&mut new)),
                Some(b'-') => (take(&mut old), None),
                Some(b' ') => (take(&mut old), take(&mut new)),
                _ => continue,
            };
            hunk.lines.push(Line { old, new, text: row[1..].to_owned() });
        }
    }
    hunks
}

fn hunk_starts(row: &str) -> Option<(u32, u32)> {
    let (old, new) = row.strip_prefix("@@ -")?.split_once(" +")?;
    let start = |range: &str| range.split([',', ' ']).next()?.parse().ok();
    Some((start(old)?, start(new)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_both_sides() {
        let patch = "--- a/f\n+++ b/f\n@@ -4,2 +9,3 @@ fn f()\n same\n--- gone\n\\ No newline at end of file\n+one\r\n+@@ -1 +1 @@\n@@ -20 +26,0 @@\n-last";
        let hunks = hunks(patch);
        let lines: Vec<_> =
            hunks.iter().flat_map(|hunk| &hunk.lines).map(|l| (l.old, l.new, &*l.text)).collect();
        assert_eq!(
            lines,
            [
                (Some(4), Some(9), "same"),
                (Some(5), None, "-- gone"),
                (None, Some(10), "one"),
                (None, Some(11), "@@ -1 +1 @@"),
                (Some(20), None, "last"),
            ]
        );
        assert_eq!(hunks.len(), 2);
    }
}
