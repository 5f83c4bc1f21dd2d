//! Decides which parts of a change a run shows to the model.

use std::collections::{BTreeMap, HashSet};

use super::rows::{self, Row, Rows};
use super::skips;
use crate::agent::ParsedAnswer;
use crate::finding::{Place, Span};
use crate::policy::{PathSet, Policy};
use crate::repo::{Attributes, ChangedFile, Content, GitError, Snapshot, Tree};
use crate::report::{FileReport, SkipReason};
use crate::util::text::one_line;

/// The longest line shown to a model, in characters.
pub(super) const MAX_LINE_LEN: usize = 4000;

/// The change as the last review saw it.
pub(crate) struct Reviewed {
    pub snapshot: Snapshot,
    /// The files that must be reviewed again.
    pub missed: HashSet<String>,
    /// The files in `missed` that some of the reviewers did read.
    pub partly_reviewed: HashSet<String>,
}

impl Reviewed {
    /// Whether each reviewed file is still part of the change, under some name. Removing one can break the
    /// rest, and shows in no diff.
    pub(crate) fn is_all_in(&self, now: &Snapshot) -> bool {
        fn names(file: &ChangedFile) -> impl Iterator<Item = &String> {
            [Some(&file.path), file.renamed_from.as_ref(), file.blobs[1].as_ref()].into_iter().flatten()
        }
        let present: HashSet<&String> = now.files.iter().flat_map(names).collect();
        self.snapshot.files.iter().all(|file| names(file).any(|name| present.contains(name)))
    }

    /// Whether every missed file is part of the change. One may not be, as a finding can quote any file.
    pub(crate) fn missed_are_in_change(&self) -> bool {
        self.missed.iter().all(|path| self.snapshot.file(path).is_some())
    }

    /// Returns the reviewed version of the file. A moved file has none, as code that is harmless in one place
    /// may not be in another.
    fn version_of(&self, file: &ChangedFile) -> Option<&ChangedFile> {
        self.snapshot.file(&file.path).filter(|_| !self.missed.contains(&file.path))
    }
}

/// A file's diff, or one chunk of a diff that is too long for the context window.
pub(crate) struct Part<'a> {
    pub file: &'a ChangedFile,
    pub(super) rows: Vec<Row>,
    /// Whether other parts hold more of the file's diff.
    pub(super) is_chunk: bool,
    /// Whether to review this part last, as it could use up every review's budget and starve other files.
    pub(super) goes_last: bool,
}

impl Part<'_> {
    /// Returns the rendered length in bytes.
    pub(super) fn length(&self) -> usize {
        heading(self.file).len() + self.rows.iter().map(|row| row.text.len() + 1).sum::<usize>()
    }
}

/// How far the reviewers got with a group of parts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Coverage {
    Whole,
    /// Some of the reviewers failed.
    Partial,
    None(SkipReason),
}

impl Coverage {
    /// Derives the coverage from each reviewer's answer, which is `None` if it gave none.
    pub(crate) fn of<A>(answers: &[Option<ParsedAnswer<A>>]) -> Self {
        match answers {
            [] => Self::None(SkipReason::NoRole),
            _ if answers.iter().all(Option::is_none) => Self::None(SkipReason::NoAnswer),
            _ if answers.iter().all(|answer| answer.as_ref().is_some_and(|it| it.problems.is_empty())) => {
                Self::Whole
            }
            _ => Self::Partial,
        }
    }
}

pub(crate) struct ReviewScope<'a> {
    snapshot: &'a Snapshot,
    ignored: PathSet,
    attributes: Attributes,
    /// A report for each of the snapshot's files.
    pub files: Vec<FileReport>,
    pub due: Vec<(&'a ChangedFile, Rows)>,
}

impl<'a> ReviewScope<'a> {
    pub(crate) async fn new(
        snapshot: &'a Snapshot,
        base: &Tree,
        policy: &Policy,
        reviewed: Option<&Reviewed>,
    ) -> Result<Self, GitError> {
        let old_paths = snapshot.files.iter().filter_map(|file| file.renamed_from.as_deref());
        let (ignored, attributes) =
            (policy.ignored(), Attributes::read(base, snapshot.paths().chain(old_paths)).await?);
        let mut scope = Self { snapshot, ignored, attributes, files: Vec::new(), due: Vec::new() };
        for file in &snapshot.files {
            let rows = match (
                skips::by_rule(file, &scope.ignored, &scope.attributes),
                reviewed.and_then(|reviewed| reviewed.version_of(file)),
            ) {
                (Some(skip), _) => Err(skip),
                (None, None) => Ok(rows::whole(file)),
                (None, Some(old)) => Some(rows::since(file, old))
                    .filter(|new| new.changed > 0 || !new.rows.is_empty() || heading(old) != heading(file))
                    .ok_or(SkipReason::Unchanged),
            };
            let is_partly_reviewed =
                reviewed.is_some_and(|reviewed| reviewed.partly_reviewed.contains(&file.path));
            scope.files.push(FileReport {
                is_partly_reviewed,
                ..FileReport::new(file, rows.as_ref().err().copied())
            });
            scope.due.extend(rows.ok().map(|rows| (file, rows)));
        }
        Ok(scope)
    }

    pub(crate) fn skip_all(&mut self, why: SkipReason) {
        for file in &mut self.files {
            file.skipped.get_or_insert(why);
        }
    }

    /// Records each group's coverage. A file counts as reviewed only if all of its parts were.
    pub(crate) fn record(&mut self, groups: &[Vec<Part<'_>>], coverage: &[Coverage]) {
        let mut seen = HashSet::new();
        for (part, coverage) in groups
            .iter()
            .zip(coverage)
            .flat_map(|(parts, coverage)| parts.iter().map(move |part| (part, coverage)))
        {
            let Some(at) = self.position(&part.file.path) else { continue };
            let file = &mut self.files[at];
            match coverage {
                Coverage::Whole => file.is_partly_reviewed &= !seen.insert(at),
                Coverage::Partial => {
                    seen.insert(at);
                    file.is_partly_reviewed = true;
                }
                Coverage::None(why) => {
                    file.is_partly_reviewed |= *why == SkipReason::NoAnswer;
                    file.skipped.get_or_insert(*why);
                }
            }
        }
    }

    /// Whether the settings or a built-in rule exclude this changed file from review.
    pub(crate) fn is_exempt(&self, path: &str) -> bool {
        self.position(path).and_then(|at| self.files[at].skipped).is_some_and(SkipReason::is_by_rule)
    }

    /// Like `is_exempt`, but for any file of the repository, judged by its path and whatever text is known.
    pub(super) fn leaves_out(&self, path: &str, text: &str) -> bool {
        skips::by_name_and_text(path, text, &self.ignored, &self.attributes).is_some()
    }

    fn position(&self, path: &str) -> Option<usize> {
        self.files.binary_search_by(|file| file.path.as_str().cmp(path)).ok()
    }

    /// Splits the diffs to review into parts of at most `room` bytes, and counts each file's truncated lines.
    pub(super) fn parts(&mut self, room: usize) -> Vec<Part<'a>> {
        let mut reports = self.files.iter_mut().filter(|file| file.skipped.is_none());
        let mut parts = Vec::new();
        for ((file, rows), report) in self.due.iter().zip(&mut reports) {
            report.cut_lines = rows.rows.iter().filter(|row| shown(row, room).text != row.text).count();
            let pieces = pieces(file, rows, room).into_iter();
            parts.extend(
                pieces.map(|part| Part { goes_last: part.is_chunk || report.is_partly_reviewed, ..part }),
            );
        }
        parts
    }

    /// Returns the diff around the places, in the order of the places.
    pub(super) fn around(&self, places: &[&Place], context: u32, room: usize) -> Vec<Part<'a>> {
        let mut spans: BTreeMap<&str, Vec<Option<Span>>> = BTreeMap::new();
        for place in places.iter().filter(|place| !self.is_exempt(&place.path)) {
            spans.entry(&place.path).or_default().push(place.span);
        }
        let files = places
            .iter()
            .filter_map(|place| Some((self.snapshot.file(&place.path)?, spans.remove(&*place.path)?)));
        files.flat_map(|(file, spans)| pieces(file, &rows::around(file, &spans, context), room)).collect()
    }
}

pub(super) fn heading(file: &ChangedFile) -> String {
    let mut facts = vec![file.kind.name().to_owned()];
    facts.extend(file.renamed_from.iter().map(|old| format!("was {}", one_line(old))));
    facts.extend(file.mode_change.iter().map(|(old, new)| format!("mode {old} to {new}")));
    facts.extend(file.unseen_changes.iter().map(ToString::to_string));
    facts.extend((file.content == Content::Symlink).then(|| "a symbolic link".to_owned()));
    format!("\n## File: {} ({})\n", one_line(&file.path), facts.join(", "))
}

fn shown(row: &Row, room: usize) -> Row {
    // A character takes up to four bytes.
    row.clipped(MAX_LINE_LEN.min(room / 5))
}

fn pieces<'a>(file: &'a ChangedFile, rows: &Rows, room: usize) -> Vec<Part<'a>> {
    let (mut pieces, mut piece) = (Vec::new(), Vec::new());
    let heading = heading(file).len();
    let mut length = heading;
    for row in rows.rows.iter().map(|row| shown(row, room)) {
        if length + row.text.len() >= room {
            pieces.push(std::mem::replace(&mut piece, vec![Row::gap()]));
            length = heading + Row::gap().text.len() + 1;
        }
        length += row.text.len() + 1;
        piece.push(row);
    }
    let is_chunk = !pieces.is_empty();
    pieces.into_iter().chain([piece]).map(|rows| Part { file, rows, is_chunk, goes_last: false }).collect()
}
