//! Which parts of a change a run puts before the model.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::rows::{self, Rows};
use super::skips;
use crate::finding::{Place, Span};
use crate::policy::Policy;
use crate::repo::{Attributes, ChangedFile, Content, GitError, Snapshot, Tree};
use crate::report::{FileReport, Skip};
use crate::text::{clip, one_line};

/// In characters.
pub(crate) const LONGEST_LINE: usize = 4000;

/// The change as the last review saw it.
pub(crate) struct Reviewed {
    pub snapshot: Snapshot,
    /// The files of it that must be reviewed again.
    pub missed: HashSet<String>,
}

/// A file's diff, or a piece of one that is too long for a window.
pub(crate) struct Part<'a> {
    pub file: &'a ChangedFile,
    pub text: String,
}

pub(crate) struct Scope<'a> {
    snapshot: &'a Snapshot,
    /// For each of the snapshot's files.
    pub files: Vec<FileReport>,
    pub due: Vec<(&'a ChangedFile, Rows)>,
}

impl<'a> Scope<'a> {
    pub(crate) async fn new(
        snapshot: &'a Snapshot,
        base: &Tree,
        policy: &Policy,
        reviewed: Option<&Reviewed>,
    ) -> Result<Self, GitError> {
        let (ignored, attributes) = (policy.ignored(), Attributes::read(base, snapshot.paths()).await?);
        let earlier = reviewed.map(Earlier::new).unwrap_or_default();
        let mut scope = Self { snapshot, files: Vec::new(), due: Vec::new() };
        for file in &snapshot.files {
            let rows = match (skips::by_rule(file, &ignored, &attributes), earlier.version_of(file)) {
                (Some(skip), _) => Err(skip),
                (None, None) => Ok(rows::whole(file)),
                (None, Some(old)) => Some(rows::since(file, old))
                    .filter(|new| new.changed > 0 || !new.rows.is_empty() || heading(old) != heading(file))
                    .ok_or(Skip::Unchanged),
            };
            scope.files.push(FileReport::new(file, rows.as_ref().err().copied()));
            scope.due.extend(rows.ok().map(|rows| (file, rows)));
        }
        Ok(scope)
    }

    pub(crate) fn skip_all(&mut self, why: Skip) {
        for file in &mut self.files {
            file.skipped.get_or_insert(why);
        }
    }

    /// A file counts as reviewed only if all of its parts were.
    pub(crate) fn skip(&mut self, parts: &[Part<'_>], why: Option<Skip>) {
        for at in Vec::from_iter(parts.iter().filter_map(|part| self.position(&part.file.path))) {
            self.files[at].skipped = self.files[at].skipped.or(why);
        }
    }

    /// Whether the settings or a rule keep models from this file.
    pub(crate) fn is_exempt(&self, path: &str) -> bool {
        self.position(path).and_then(|at| self.files[at].skipped).is_some_and(Skip::is_by_rule)
    }

    fn position(&self, path: &str) -> Option<usize> {
        self.files.binary_search_by(|file| file.path.as_str().cmp(path)).ok()
    }

    /// What is due, in parts of at most `room` bytes. Notes on each file the lines that had to be cut.
    pub(super) fn parts(&mut self, room: usize) -> Vec<Part<'a>> {
        let mut reports = self.files.iter_mut().filter(|file| file.skipped.is_none());
        let mut parts = Vec::new();
        for ((file, rows), report) in self.due.iter().zip(&mut reports) {
            report.cut_lines = rows.rows.iter().filter(|row| shown(row, room) != **row).count();
            parts.extend(pieces(file, rows, room));
        }
        parts
    }

    /// The diff around some places, in their order.
    pub(super) fn around(&self, places: &[&Place], room: usize) -> Vec<Part<'a>> {
        let mut spans: BTreeMap<&str, Vec<Option<Span>>> = BTreeMap::new();
        for place in places.iter().filter(|place| !self.is_exempt(&place.path)) {
            spans.entry(&place.path).or_default().push(place.span);
        }
        let files = places
            .iter()
            .filter_map(|place| Some((self.snapshot.file(&place.path)?, spans.remove(&*place.path)?)));
        files.flat_map(|(file, spans)| pieces(file, &rows::around(file, &spans), room)).collect()
    }
}

/// The reviewed files, by each thing that a later version can have in common with them.
#[derive(Default)]
struct Earlier<'a>(HashMap<(Link, &'a str), &'a ChangedFile>);

#[derive(PartialEq, Eq, Hash)]
enum Link {
    Path,
    BasePath,
    Content,
}

impl<'a> Earlier<'a> {
    fn new(Reviewed { snapshot, missed }: &'a Reviewed) -> Self {
        let files = snapshot.files.iter().filter(|file| !missed.contains(&file.path));
        Self(files.flat_map(|file| links(file).map(move |link| (link, file))).collect())
    }

    fn version_of(&self, file: &'a ChangedFile) -> Option<&'a ChangedFile> {
        links(file).find_map(|link| self.0.get(&link).copied())
    }
}

fn links(file: &ChangedFile) -> impl Iterator<Item = (Link, &str)> {
    let base_path = file.renamed_from.as_deref().unwrap_or(&file.path);
    let content = file.blobs[1].as_deref().map(|id| (Link::Content, id));
    [(Link::Path, file.path.as_str()), (Link::BasePath, base_path)].into_iter().chain(content)
}

fn heading(file: &ChangedFile) -> String {
    let mut facts = vec![file.kind.name().to_owned()];
    facts.extend(file.renamed_from.iter().map(|old| format!("was {}", one_line(old))));
    facts.extend(file.mode_change.iter().map(|(old, new)| format!("mode {old} to {new}")));
    facts.extend((file.content == Content::Symlink).then(|| "a symbolic link".to_owned()));
    format!("\n## File: {} ({})\n", one_line(&file.path), facts.join(", "))
}

fn shown(row: &str, room: usize) -> String {
    // A character takes up to four bytes.
    clip(row, LONGEST_LINE.min(room / 5))
}

fn pieces<'a>(file: &'a ChangedFile, rows: &Rows, room: usize) -> Vec<Part<'a>> {
    let mut pieces = Vec::new();
    let mut text = heading(file);
    for row in rows.rows.iter().map(|row| shown(row, room)) {
        if text.len() + row.len() >= room {
            pieces.push(Part { file, text: std::mem::replace(&mut text, heading(file) + "...\n") });
        }
        text += &row;
        text.push('\n');
    }
    pieces.push(Part { file, text });
    pieces
}
