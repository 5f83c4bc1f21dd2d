//! Finds the definitions, callers and tests of the names that a change uses or defines.

use std::collections::{BTreeMap, HashSet};

use super::links::{Export, Index, is_unusual};
use super::{Changed, Excerpt, around, interleave, length};
use crate::repo::outline::{Definition, Lines, Outline};
use crate::repo::{GitError, Parsed, Tree};
use crate::teams::briefing::ReviewScope;
use crate::teams::briefing::groups::is_test;
use crate::util::text::one_line;

/// The most names to follow, counted separately for those that the change uses and those that it defines.
const MAX_NAMES: usize = 80;
const MAX_PARSED_BYTES: u64 = 1 << 20;
const MAX_FILE_BYTES: u64 = 256 << 10;
/// For each name, the most files with callers, the most files with tests, and the most uses in each file.
const MAX_OF_A_KIND: usize = 3;
const MAX_LISTED_USERS: usize = 5;
// Sizes of excerpts, in lines.
const MAX_DEFINITION_LINES: u32 = 60;
const OPENING: u32 = 20;
const MAX_COMMENT_LINES: usize = 6;
const MAX_CALLER_LINES: u32 = 60;
const REACH: u32 = 10;

#[derive(Default)]
pub(super) struct Elsewhere<'a> {
    /// The names that the change uses, each with the files that may define it.
    imports: Vec<(&'a str, Vec<&'a str>)>,
    exports: Vec<Export<'a>>,
    parsed: BTreeMap<&'a str, Parsed>,
}

impl<'a> Elsewhere<'a> {
    pub(super) async fn search(
        tree: &'a Tree,
        scope: &ReviewScope<'_>,
        changed: &'a [Changed<'a>],
    ) -> Result<Self, GitError> {
        let names = |of: fn(&'a Changed<'a>) -> Vec<&'a str>, tests_too: bool| {
            let files = changed.iter().filter(|file| tests_too || !is_test(file.path));
            let mut names = interleave(
                files.map(|file| of(file).into_iter().map(|name| (name, file)).collect()).collect(),
            );
            names.sort_by_key(|(name, file)| (is_test(file.path), !is_unusual(name)));
            names.truncate(MAX_NAMES);
            names
        };
        let (used, defined) = (names(Changed::used, true), names(Changed::defined, false));
        if used.is_empty() && defined.is_empty() {
            return Ok(Self::default());
        }
        let index =
            Index::build(tree, used.iter().chain(&defined).copied(), |path| !scope.leaves_out(path, ""))
                .await?;
        let mut found = Self {
            imports: used.into_iter().map(|(name, file)| (name, index.definers(name, file))).collect(),
            exports: defined.into_iter().map(|(name, file)| index.export(name, file.path)).collect(),
            parsed: BTreeMap::new(),
        };
        let names = found.exports.iter().map(|export| export.name.to_owned()).collect();
        found.parsed = tree.parse(&found.worth_parsing(tree), names).await?;
        found.parsed.retain(|path, parsed| !scope.leaves_out(path, &parsed.text));
        Ok(found)
    }

    fn worth_parsing(&self, tree: &Tree) -> HashSet<&'a str> {
        let definers = interleave(self.imports.iter().map(|(_, paths)| paths.clone()).collect());
        let users =
            |tests| interleave(self.exports.iter().map(|export| nearest(export, tests).collect()).collect());
        let (mut chosen, mut bytes) = (HashSet::new(), 0);
        for path in interleave(vec![definers, users(false), users(true)]) {
            let size =
                tree.size(path).filter(|size| *size <= MAX_FILE_BYTES && bytes + size <= MAX_PARSED_BYTES);
            bytes += size.filter(|_| chosen.insert(path)).unwrap_or(0);
        }
        chosen
    }

    pub(super) fn texts(&self) -> impl Iterator<Item = (&str, &str)> {
        self.parsed.iter().map(|(path, parsed)| (*path, parsed.text.as_str()))
    }

    pub(super) fn definitions(&self) -> Vec<Excerpt<'a>> {
        let in_file = |name, path: &'a str| {
            let parsed = self.parsed.get(path)?;
            let found =
                parsed.outline.public().filter(|it| it.name == name).map(|it| opening(&parsed.text, it));
            // If many methods share the name, any one of them is probably the wrong one.
            Some(Excerpt { path, lines: found.collect() }).filter(|excerpt| excerpt.lines.len() <= 2)
        };
        interleave(
            self.imports
                .iter()
                .map(|(name, paths)| paths.iter().filter_map(|path| in_file(*name, path)).collect())
                .collect(),
        )
    }

    /// Returns callers in test files or in other files: the best for each name, then the second best, etc.
    pub(super) fn callers(&self, tests: bool) -> Vec<Excerpt<'a>> {
        let in_file = |export: &Export<'_>, path: &'a str| {
            let outline = &self.parsed.get(path)?.outline;
            let uses = outline.uses.iter().filter(|used| export.is_meant_by(path, used));
            let mut callers = Vec::from_iter(uses.filter_map(|used| caller(outline, used.line)));
            callers.dedup();
            Some(callers.into_iter().take(MAX_OF_A_KIND).map(|lines| Excerpt { path, lines }).collect())
        };
        let of_export =
            |export| interleave(nearest(export, tests).filter_map(|path| in_file(export, path)).collect());
        interleave(self.exports.iter().map(of_export).collect())
    }

    /// Lists the files that use each name, in at most `room` bytes, so reviewers know if they saw all.
    pub(super) fn list_of_users(&self, mut room: usize) -> String {
        let row = |Export { name, home, users, .. }: &Export<'_>| {
            let others = Vec::from_iter(users.iter().copied().filter(|path| path != home));
            let listed = others[..others.len().min(MAX_LISTED_USERS)].join(", ");
            let listed = match others.len().saturating_sub(MAX_LISTED_USERS) {
                0 if others.is_empty() => "no other file".to_owned(),
                0 => listed,
                more => format!("{listed}, and {more} more"),
            };
            format!("> {name}: {}\n", one_line(&listed))
        };
        let rows = self.exports.iter().filter(|export| export.is_unique).map(row);
        rows.filter(|row| room.checked_sub(row.len()).map(|left| room = left).is_some()).collect()
    }
}

fn nearest<'a>(export: &Export<'a>, tests: bool) -> impl Iterator<Item = &'a str> {
    export.users.iter().copied().filter(move |path| is_test(path) == tests).take(MAX_OF_A_KIND)
}

/// Returns a definition's lines with the comments and attributes above it. Of a long one, only the start.
fn opening(text: &str, Definition { lines, .. }: &Definition) -> Lines {
    let above = Vec::from_iter(text.lines().take(*lines.start() as usize - 1));
    let is_preface = |line: &&&str| line.trim_start().starts_with(['/', '*', '#', '@']);
    let preface = above.iter().rev().take(MAX_COMMENT_LINES).take_while(is_preface).count() as u32;
    let end = if length(lines) > MAX_DEFINITION_LINES { lines.start() + OPENING } else { *lines.end() };
    lines.start() - preface..=end
}

/// Returns the function around `line`: all of a short one, or a long one's first line and the nearby lines.
/// `None` outside any function, where a use is most often an import.
fn caller(outline: &Outline, line: u32) -> Option<Vec<Lines>> {
    let mut functions = outline.functions.iter().filter(|lines| lines.contains(&line)).peekable();
    let (outer, near) = (*functions.peek()?, around(&(line..=line), REACH));
    let near = *near.start().max(outer.start())..=*near.end().min(outer.end());
    let whole = functions.find(|lines| length(lines) <= MAX_CALLER_LINES);
    Some(vec![*outer.start()..=*outer.start(), whole.cloned().unwrap_or(near)])
}
