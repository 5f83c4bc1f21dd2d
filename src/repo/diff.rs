//! Parses the hunks of a unified diff from git or GitHub, or computes them from two texts.

use std::hash::Hash;

pub(crate) use imara_diff::Hunk as Edit;
use imara_diff::{Algorithm, Diff, InternedInput, Interner};
use serde::{Deserialize, Serialize};

const CONTEXT_LINES: u32 = 3;

/// The version of a file that a line number refers to.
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

    pub(crate) fn sign(&self) -> &'static str {
        match (self.old, self.new) {
            (None, _) => "+",
            (_, None) => "-",
            _ => " ",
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

/// Parses one file's patch. Anything before the first hunk is skipped.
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

/// Returns the zero-based ranges in which two sequences differ.
pub(crate) fn edits<T: Hash + Eq>(old: impl Iterator<Item = T>, new: impl Iterator<Item = T>) -> Vec<Edit> {
    let mut input = InternedInput { before: Vec::new(), after: Vec::new(), interner: Interner::new(0) };
    input.update_before(old);
    input.update_after(new);
    let mut diff = Diff::compute(Algorithm::Myers, &input);
    diff.postprocess_no_heuristic(&input);
    diff.hunks().collect()
}

/// Computes the hunks between two texts, for a file that git treats as binary.
pub(super) fn between(old: &str, new: &str) -> Vec<Hunk> {
    let [old, new] = [old, new].map(|text| text.lines().collect::<Vec<_>>());
    let line = |at_old: Option<u32>, at_new: Option<u32>| {
        let text = at_new.map(|at| new[at as usize]).or(at_old.map(|at| old[at as usize]));
        Line {
            old: at_old.map(|at| at + 1),
            new: at_new.map(|at| at + 1),
            text: text.unwrap_or_default().to_owned(),
        }
    };
    let edits = edits(old.iter(), new.iter());
    let neighbours = edits.chunk_by(|one, next| next.after.start - one.after.end <= 2 * CONTEXT_LINES);
    let hunks = neighbours.map(|edits| {
        let lead = edits[0].after.start.min(CONTEXT_LINES);
        let (mut at_old, mut at_new) = (edits[0].before.start - lead, edits[0].after.start - lead);
        let context = |at_old: u32, at_new: u32, until: u32| {
            (at_old..).zip(at_new..until).map(|(old, new)| line(Some(old), Some(new)))
        };
        let mut lines = Vec::new();
        for edit in edits {
            lines.extend(context(at_old, at_new, edit.after.start));
            lines.extend(edit.before.clone().map(|at| line(Some(at), None)));
            lines.extend(edit.after.clone().map(|at| line(None, Some(at))));
            (at_old, at_new) = (edit.before.end, edit.after.end);
        }
        lines.extend(context(at_old, at_new, (at_new + CONTEXT_LINES).min(new.len() as u32)));
        Hunk { lines }
    });
    hunks.collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn worked_out_hunks_number_their_lines_and_miss_no_change(old in "([abc]\n){0,25}", new in "([abc]\n){0,25}") {
            let hunks = between(&old, &new);
            let lines = || hunks.iter().flat_map(|hunk| &hunk.lines);
            let unchanged = [(Side::Old, &old), (Side::New, &new)].map(|(side, text)| {
                let mut rest: Vec<Option<&str>> = text.lines().map(Some).collect();
                for (line, number) in lines().filter_map(|line| Some((line, line.number(side)? as usize))) {
                    assert_eq!(rest[number - 1], Some(&*line.text));
                    rest[number - 1].take_if(|_| line.is_added() || line.is_deleted());
                }
                rest.into_iter().flatten().collect::<String>()
            });
            prop_assert_eq!(&unchanged[0], &unchanged[1]);
        }
    }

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
