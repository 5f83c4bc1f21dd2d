//! Gathers the code that reviewers would otherwise spend turns fetching: the function around each hunk, the
//! definitions that the change uses, its callers and its tests.

mod changed;
mod elsewhere;
mod links;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use changed::Changed;
use elsewhere::Elsewhere;

use super::rows::{self, Row};
use super::{Part, ReviewScope};
use crate::repo::outline::Lines;
use crate::repo::{GitError, Tree};
use crate::util::text::one_line;

const EXCERPTS: &str = "\n# Related code\n\nFrom files outside the diff, as the change leaves them: some of the definitions \
    that it uses, the callers of what it changes, or their tests. It was matched by name, so a namesake may be here and a \
    caller missing. It is not under review.\n";
const USERS: &str =
    "\n# Where else the changed names occur\n\nBeside its own file, and within its language:\n";
/// The longest line of an excerpt, in characters.
const MAX_LINE_LEN: usize = 300;
/// The bytes that a line's margin and newline add.
const BYTES_PER_ROW: usize = 7;

/// Some lines of a file, which are shown either all together or not at all.
struct Excerpt<'a> {
    path: &'a str,
    lines: Vec<Lines>,
}

#[derive(Default)]
pub(super) struct Related {
    /// Extra lines to show in the files of the diff, by path.
    more_lines: BTreeMap<String, BTreeSet<u32>>,
    /// The briefing's section with the code from other files.
    pub section: String,
}

impl Related {
    /// Gathers about `room` bytes of code. With `has_whole_files`, the diff's files get no extra lines.
    pub(super) async fn gather(
        tree: &Tree,
        scope: &ReviewScope<'_>,
        parts: &[Part<'_>],
        room: usize,
        has_whole_files: bool,
    ) -> Result<Self, GitError> {
        let changed = Changed::read_all(parts).await?;
        let elsewhere = Elsewhere::search(tree, scope, &changed).await?;
        let users = elsewhere.list_of_users(room / 12);

        let mut choice = Choice { files: BTreeMap::new(), room: room.saturating_sub(users.len()) };
        for (path, text) in elsewhere.texts() {
            choice.files.insert(path, File::new(text, BTreeSet::new()));
        }
        for part in parts {
            let shown = BTreeSet::from_iter(part.rows.iter().filter_map(Row::line));
            // The lines next to a part of a split diff may be changed ones, which would read as unchanged.
            if part.is_chunk || has_whole_files || shown.is_empty() {
                choice.files.remove(&*part.file.path);
            } else {
                choice.files.insert(&part.file.path, File::new(&part.file.after.text, shown));
            }
        }

        let enclosing = interleave(changed.iter().map(Changed::enclosing).collect());
        let kept_for_others = choice.room / 3;
        enclosing.iter().for_each(|excerpt| choice.take(excerpt, kept_for_others));
        let others = interleave(vec![
            changed.iter().filter_map(Changed::whole).collect(),
            elsewhere.definitions(),
            elsewhere.callers(false),
            elsewhere.callers(true),
        ]);
        others.iter().chain(&enclosing).for_each(|excerpt| choice.take(excerpt, 0));

        let mut related = Self::default();
        for (path, file) in choice.files.into_iter().filter(|(_, file)| !file.chosen.is_empty()) {
            if file.in_diff.is_empty() {
                let rows = Vec::from_iter(
                    rows::excerpt(file.text, &file.chosen).iter().map(|row| row.clipped(MAX_LINE_LEN)),
                );
                related.section += &format!("\n## From {}\n{}", one_line(path), rows::text(&rows));
            } else {
                related.more_lines.insert(path.to_owned(), file.chosen);
            }
        }
        let headed = |heading, text: String| if text.is_empty() { text } else { format!("{heading}{text}") };
        related.section = headed(EXCERPTS, related.section) + &headed(USERS, users);
        Ok(related)
    }

    pub(super) fn widen<'p>(&self, part: &'p Part<'_>) -> Cow<'p, [Row]> {
        match self.more_lines.get(&part.file.path) {
            Some(more) => rows::widened(part.file, &part.rows, more).into(),
            None => part.rows.as_slice().into(),
        }
    }
}

struct File<'a> {
    text: &'a str,
    lines: Vec<&'a str>,
    in_diff: BTreeSet<u32>,
    chosen: BTreeSet<u32>,
}

impl<'a> File<'a> {
    fn new(text: &'a str, in_diff: BTreeSet<u32>) -> Self {
        Self { text, lines: text.lines().collect(), in_diff, chosen: BTreeSet::new() }
    }
}

struct Choice<'a> {
    files: BTreeMap<&'a str, File<'a>>,
    room: usize,
}

impl Choice<'_> {
    /// Adds the excerpt, unless that would leave less than `reserve` bytes of room.
    fn take(&mut self, excerpt: &Excerpt<'_>, reserve: usize) {
        let Some(file) = self.files.get_mut(excerpt.path) else { return };
        let is_fresh = |line: &u32| !file.in_diff.contains(line) && !file.chosen.contains(line);
        let lines = excerpt.lines.iter().cloned().flatten().filter(is_fresh);
        let fresh = BTreeMap::from_iter(
            lines.filter_map(|line| Some((line, *file.lines.get(line.checked_sub(1)? as usize)?))),
        );
        let heading =
            if file.chosen.is_empty() { excerpt.path.len() + 2 * BYTES_PER_ROW } else { BYTES_PER_ROW };
        let bytes = heading + fresh.values().map(|text| text.len() + BYTES_PER_ROW).sum::<usize>();
        if !fresh.is_empty() && bytes + reserve <= self.room {
            self.room -= bytes;
            file.chosen.extend(fresh.into_keys());
        }
    }
}

/// Interleaves the lists: the first item of each, then the second of each, and so on.
fn interleave<T>(lists: Vec<Vec<T>>) -> Vec<T> {
    let mut ranked = Vec::from_iter(lists.into_iter().flat_map(|list| list.into_iter().enumerate()));
    ranked.sort_by_key(|(rank, _)| *rank);
    ranked.into_iter().map(|(_, item)| item).collect()
}

fn length(lines: &Lines) -> u32 {
    lines.end() - lines.start() + 1
}

fn covers(outer: &Lines, inner: &Lines) -> bool {
    outer.start() <= inner.start() && inner.end() <= outer.end()
}

fn around(lines: &Lines, reach: u32) -> Lines {
    lines.start().saturating_sub(reach)..=lines.end() + reach
}
