//! Finds the changes that a local copy made to upstream's file. The time of copying is not recorded, so
//! upstream's history is used to tell local edits from upstream edits that the copy lacks.

use std::ops::Range;

use super::report::{Class, Hunk};
use crate::library::{File, LibraryFiles};
use crate::repo::splice::Splice;
use crate::repo::{GitError, Tree, diff};
use crate::util::text::count;

const MAX_VERSIONS: usize = 50;

/// A range of lines in the old text, and the range in the new text that replaces it.
type Edit = (Range<usize>, Range<usize>);

/// Returns the local hunks, each classed as a conflict or unclear, and notes on the differences left out.
pub(super) async fn find(
    local: &LibraryFiles,
    upstream: &LibraryFiles,
    tree: &Tree,
) -> Result<(Vec<Hunk>, Vec<String>), GitError> {
    let (mut hunks, mut behind, mut notes) = (Vec::<Hunk>::new(), 0, Vec::new());
    for file in &local.files {
        // Symlinks are skipped, since editing one would change its target.
        let Some(original) = original_of(file, upstream).filter(|it| !tree.is_link(&it.path)) else {
            continue;
        };
        let (Ok(copy), Ok(tip)) = (&file.text, &original.text) else { continue };
        // Of two copies of one file only the first counts, since their hunks could collide.
        if copy.lines().eq(tip.lines()) || hunks.iter().any(|hunk| hunk.path == original.path) {
            continue;
        }
        if String::from_utf8(tree.unmasked(&original.path).await?)
            .map_or(true, |text| text.replace("\r\n", "").contains(['\r', '\0']))
        {
            notes.push(format!(
                "`{}` is left out, since upstream's is not UTF-8 with the usual line ends.",
                original.path
            ));
            continue;
        }
        let older = tree.versions(&original.path, MAX_VERSIONS).await?;
        let (own, missed) =
            of_copy(&lines(copy), &lines(tip), &Vec::from_iter(older.iter().map(|text| lines(text))));
        behind += missed;
        for (splice, is_contested) in own {
            let (class, reason) = match is_contested {
                true => (
                    Class::Conflict,
                    "Upstream has changed these lines too, so sending this may undo its work.",
                ),
                false => (Class::Unclear, ""),
            };
            let (number, removed) =
                (hunks.len() + 1, lines(tip)[splice.range.clone()].iter().map(ToString::to_string).collect());
            let (path, reason, topic) = (original.path.clone(), reason.into(), format!("hunk {number}"));
            hunks.push(Hunk { number, path, splice, removed, class, reason, topic });
        }
    }
    notes.extend((behind > 0).then(|| {
        format!(
            "In {} the local copy only lacks upstream's newer text, which is no change to send.",
            count(behind, "place")
        )
    }));
    Ok((hunks, notes))
}

/// Returns upstream's file with the copy's kind and name: the one at the same path, or else the most similar.
fn original_of<'a>(copy: &File, upstream: &'a LibraryFiles) -> Option<&'a File> {
    let editions = upstream.files.iter().filter(|it| (it.kind, &it.name) == (copy.kind, &copy.name));
    let text = |file: &File| file.text.clone().unwrap_or_default();
    editions.min_by_key(|it| (it.path != copy.path, distance(&lines(&text(it)), &lines(&text(copy)))))
}

pub(super) fn lines(text: &str) -> Vec<&str> {
    text.trim_start_matches('\u{feff}').lines().collect()
}

fn edits(old: &[&str], new: &[&str]) -> Vec<Edit> {
    let wide = |range: Range<u32>| range.start as usize..range.end as usize;
    diff::edits(old.iter(), new.iter())
        .into_iter()
        .map(|edit| (wide(edit.before), wide(edit.after)))
        .collect()
}

/// The edit distance in words. Counted in lines, an edited line is no closer to its original than any other.
fn distance(old: &[&str], new: &[&str]) -> usize {
    let [old, new] =
        [old, new].map(|lines| Vec::from_iter(lines.iter().flat_map(|line| line.split_whitespace())));
    edits(&old, &new).iter().map(|(before, after)| before.len() + after.len()).sum()
}

/// Whether two ranges overlap. An empty range lies between two lines, and touches both.
fn touch(one: &Range<usize>, other: &Range<usize>) -> bool {
    let slack = usize::from(one.is_empty() || other.is_empty());
    one.start < other.end + slack && other.start < one.end + slack
}

/// Returns the copy's own changes to `tip`, each with whether upstream changed the same lines, and the number
/// of upstream changes that the copy lacks. `older` holds upstream's versions, newest first.
fn of_copy(copy: &[&str], tip: &[&str], older: &[Vec<&str>]) -> (Vec<(Splice, bool)>, usize) {
    let to_copy = Vec::from_iter(older.iter().map(|version| edits(version, copy)));
    // A tie picks the older version as the base, which gives a conflict instead of a silent revert.
    let base =
        older.iter().rev().map(Vec::as_slice).chain([tip]).min_by_key(|version| distance(version, copy));
    let since_base = edits(base.unwrap_or(tip), tip);
    let (missed, own): (Vec<_>, Vec<_>) = edits(tip, copy).into_iter().partition(|(_, lines)| {
        to_copy.iter().any(|edits| edits.iter().all(|(_, after)| !touch(after, lines)))
    });
    let splice = |(range, lines): Edit| {
        let is_contested = since_base.iter().any(|(_, after)| touch(after, &range));
        (Splice { range, lines: copy[lines].iter().map(ToString::to_string).collect() }, is_contested)
    };
    (own.into_iter().map(splice).collect(), missed.len())
}

/// Rebases splices of `old` onto `new`. Returns `None` if `new` has changed the same lines.
pub(super) fn rebased(splices: &[Splice], old: &[&str], new: &[&str]) -> Option<Vec<Splice>> {
    let theirs = edits(old, new);
    let moved = |splice: &Splice| {
        let earlier = theirs.iter().rfind(|(before, _)| before.end <= splice.range.start);
        let start =
            earlier.map_or(splice.range.start, |(before, after)| splice.range.start - before.end + after.end);
        let is_free = theirs.iter().all(|(before, _)| !touch(before, &splice.range));
        is_free.then(|| Splice { range: start..start + splice.range.len(), lines: splice.lines.clone() })
    };
    splices.iter().map(moved).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::repo::splice;

    fn words(text: &str) -> Vec<&str> {
        text.split(' ').collect()
    }

    #[test]
    fn what_a_copy_has_missed_is_not_its_change() {
        let drift = |copy| {
            let (own, missed) = of_copy(&words(copy), &words("a B c d new e f g"), &[words("a b c d e f g")]);
            (
                Vec::from_iter(own.into_iter().map(|(it, is_contested)| (it.lines.join(" "), is_contested))),
                missed,
            )
        };
        assert_eq!(drift("a b c d e f g"), (vec![], 2));
        assert_eq!(drift("a b c d e f mine"), (vec![("mine".into(), false)], 2));
        assert_eq!(drift("a mine c d e f g"), (vec![("mine".into(), true)], 1));
        assert_eq!(drift("a mine c d new e f g"), (vec![("mine".into(), false)], 0));
    }

    #[test]
    fn an_edit_to_a_line_that_upstream_has_changed_since_is_contested() {
        let is_contested = |copy, tip: &[&str]| {
            of_copy(&["a", copy, "z"], tip, &[tip.to_vec(), vec!["a", "Allow 100 rows", "z"]]).0[0].1
        };
        let tip = ["a", "Allow 10 rows, never more", "z"];
        assert!(
            is_contested("Allow 100 rows at most", &tip)
                && is_contested("Allow 100 rows at most", &["a", "z"])
        );
        assert!(!is_contested("Allow 10 rows, never any more", &tip));
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn a_rebased_change_gives_what_both_changes_give(spans in [(0..10usize, 0..3usize, 0..3usize), (0..10usize, 0..3usize, 0..3usize)]) {
            let old = String::from_iter((0..12).map(|number| format!("{number}\n")));
            let [ours, theirs] = [0, 1].map(|side| {
                let (start, length, added) = spans[side];
                Splice { range: start..start + length, lines: (0..added).map(|it| format!("{side}.{it}")).collect() }
            });
            let applied = |text: &str, splices: &[Splice]| String::from_utf8(splice::apply(text.as_bytes(), splices).unwrap()).unwrap();
            let new = applied(&old, std::slice::from_ref(&theirs));
            match rebased(std::slice::from_ref(&ours), &lines(&old), &lines(&new)) {
                Some(moved) => prop_assert_eq!(applied(&new, &moved), applied(&old, &[ours, theirs])),
                None => prop_assert!(touch(&ours.range, &theirs.range)),
            }
        }
    }
}
