//! What a changed file's diff touches, uses and defines.

use std::collections::{BTreeSet, HashSet};
use std::io;
use std::ops::RangeInclusive;

use super::{Excerpt, around, covers, length};
use crate::repo::GitError;
use crate::repo::outline::{Family, Lines, Outline};
use crate::teams::briefing::groups::is_test;
use crate::teams::briefing::rows::{self, Row};
use crate::teams::briefing::{Part, Risk};

/// The most changed files to analyze, riskiest first. A briefing has no room for more.
const MAX_FILES: usize = 60;
/// The most changed lines to use from one file, as each is compared with every function.
const MAX_TOUCHED: usize = 500;
const NAME_BYTES: RangeInclusive<usize> = 3..=200;
const MAX_PARSED_BYTES: usize = 512 << 10;
// The longest function, type and file that are shown whole, in lines.
const MAX_FUNCTION_LINES: u32 = 200;
const MAX_TYPE_LINES: u32 = 50;
const MAX_WHOLE_FILE_LINES: u32 = 150;
/// Lines of context around a change, where the language has no grammar or the function is too long.
const REACH: u32 = 20;

pub(super) struct Changed<'a> {
    pub path: &'a str,
    pub text: &'a str,
    pub outline: Option<Outline>,
    /// The names that the file defined before the change and no longer does.
    pub removed: Vec<String>,
    touched: Vec<Lines>,
    added: BTreeSet<u32>,
}

impl<'a> Changed<'a> {
    pub(super) async fn read_all(parts: &[Part<'a>]) -> Result<Vec<Self>, GitError> {
        let mut parts = Vec::from_iter(parts.iter().filter(|part| Risk::of(&part.file.path) != Risk::Prose));
        parts.sort_by_cached_key(|part| std::cmp::Reverse(Risk::of(&part.file.path)));
        let mut changed = Vec::new();
        for part in parts.into_iter().take(MAX_FILES) {
            changed.push(Self::read(part).await?);
        }
        Ok(changed)
    }

    async fn read(part: &Part<'a>) -> Result<Self, GitError> {
        let file = part.file;
        let added = BTreeSet::from_iter(part.rows.iter().filter_map(Row::added_line));
        let (mut outline, mut removed) = (None, Vec::new());
        if Family::of(&file.path).is_some()
            && file.before.len().max(file.after.text.len()) <= MAX_PARSED_BYTES
        {
            let (path, after) = (file.path.clone(), file.after.text.clone());
            let before = if part.rows.iter().any(Row::is_gone) { file.before.clone() } else { String::new() };
            let parse = move || {
                let old = Outline::of(&path, &before, |_| false)?;
                let mut new = Outline::of(&path, &after, |_| true)?;
                new.uses.retain(|it| it.is_notable);
                let kept = HashSet::<_>::from_iter(new.definitions.iter().map(|it| &it.name));
                let removed =
                    old.public().map(|it| it.name.clone()).filter(|name| !kept.contains(name)).collect();
                Some((Some(new), removed))
            };
            (outline, removed) =
                tokio::task::spawn_blocking(parse).await.map_err(io::Error::from)?.unwrap_or_default();
        }
        let (path, text) = (&file.path, &file.after.text);
        let touched = rows::touched(&part.rows);
        // Sample evenly, so that a long run of added lines does not hide the hunks after it.
        let touched = touched.iter().step_by(touched.len().div_ceil(MAX_TOUCHED).max(1)).cloned().collect();
        Ok(Self { path, text, outline, removed, touched, added })
    }

    /// Returns the function or type around each changed line.
    pub(super) fn enclosing(&self) -> Vec<Excerpt<'a>> {
        let mut all = Vec::from_iter(self.touched.iter().filter_map(|touched| self.enclose(touched)));
        all.dedup();
        all.into_iter().map(|lines| Excerpt { path: self.path, lines }).collect()
    }

    /// Returns the whole of a short source file, as its helpers are what reviewers ask for first.
    pub(super) fn whole(&self) -> Option<Excerpt<'a>> {
        let last = self.text.lines().count() as u32;
        let is_worth_it = self.outline.is_some() && last <= MAX_WHOLE_FILE_LINES && !is_test(self.path);
        is_worth_it.then(|| Excerpt { path: self.path, lines: vec![1..=last] })
    }

    fn enclose(&self, touched: &Lines) -> Option<Vec<Lines>> {
        let Some(outline) = &self.outline else { return Some(vec![around(touched, REACH)]) };
        let functions = Vec::from_iter(outline.functions.iter().filter(|lines| covers(lines, touched)));
        if let Some(whole) = functions.iter().find(|lines| length(lines) <= MAX_FUNCTION_LINES) {
            return Some(vec![(*whole).clone()]);
        }
        if let Some(long) = functions.last() {
            return Some(vec![*long.start()..=long.start() + 3, around(touched, REACH)]);
        }
        let mut types = outline.public().map(|definition| &definition.lines);
        types
            .find(|lines| covers(lines, touched) && length(lines) <= MAX_TYPE_LINES)
            .map(|lines| vec![lines.clone()])
    }

    /// Returns the names whose users the change can break: removed ones, then edited ones, then added ones.
    pub(super) fn defined(&self) -> Vec<&str> {
        let is_touched = |lines: &Lines| self.touched.iter().any(|touched| covers(lines, touched));
        let definitions = self.outline.iter().flat_map(Outline::public);
        let mut touched = Vec::from_iter(definitions.filter(|it| {
            match it.is_function || length(&it.lines) <= MAX_TYPE_LINES {
                true => is_touched(&it.lines),
                // An edit of one method says little about the users of its class.
                false => self.added.contains(&it.line),
            }
        }));
        touched.sort_by_key(|it| (it.lines.clone().all(|line| self.added.contains(&line)), !it.is_function));
        distinct(self.removed.iter().chain(touched.into_iter().map(|it| &it.name)))
    }

    /// Returns the functions, types and constants named on added lines, then those in the enclosing code.
    pub(super) fn used(&self) -> Vec<&str> {
        let near = BTreeSet::from_iter(self.enclosing().into_iter().flat_map(|it| it.lines).flatten());
        let uses = self.outline.iter().flat_map(|outline| &outline.uses);
        let mut uses =
            Vec::from_iter(uses.filter(|it| self.added.contains(&it.line) || near.contains(&it.line)));
        uses.sort_by_key(|it| !self.added.contains(&it.line));
        distinct(uses.into_iter().map(|it| &it.name))
    }
}

fn distinct<'a>(names: impl Iterator<Item = &'a String>) -> Vec<&'a str> {
    let mut seen = HashSet::new();
    names.map(String::as_str).filter(|name| NAME_BYTES.contains(&name.len()) && seen.insert(*name)).collect()
}
