//! Whether a review comment can stand where its author wants it.

use serde::Deserialize;

use super::World;
use super::pulls::Key;
use crate::github::git::{Diff, FileDiff, Side};
use crate::github::refusal::{Refusal, Result};
use crate::github::switches::Rejection;

const OUTSIDE_DIFF: &str = "Pull request review thread line must be part of the diff and \
                            Pull request review thread diff hunk can't be blank";

/// The first comment of a thread, as REST or GraphQL asks for it.
#[derive(Clone, Debug, Default, Deserialize)]
pub struct NewThread {
    pub path: String,
    pub body: String,
    pub line: Option<u32>,
    pub side: Option<Side>,
    #[serde(alias = "startLine")]
    pub start_line: Option<u32>,
    #[serde(alias = "startSide")]
    pub start_side: Option<Side>,
    /// REST's older way to give a line: by counting down from the file's first hunk header.
    pub position: Option<usize>,
    /// Only the single-comment forms can ask for this.
    #[serde(skip)]
    pub whole_file: bool,
}

/// Picks review comments for a fault.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CommentMatch {
    Path(String),
    BodyContains(String),
}

pub struct CommentFault {
    pub target: CommentMatch,
    pub rejection: Rejection,
    pub times: usize,
}

/// A thread that GitHub has agreed to store.
pub struct Placed {
    pub thread: NewThread,
    pub commit: String,
    pub place: Place,
    /// Why it will vanish when its review is submitted.
    pub doomed: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Place {
    pub position: usize,
    pub diff_hunk: String,
}

impl World {
    /// Judges a new thread. `None` means that it is silently dropped.
    pub fn place(
        &mut self,
        key: Key,
        commit: &str,
        mut thread: NewThread,
        if_bad: Rejection,
    ) -> Result<Option<Placed>> {
        self.check_body("PullRequestReviewComment", &thread.body)?;
        let diff = self.diff_at(key, commit)?;
        let (place, problem) = match self.locate(&diff, &mut thread) {
            Ok(place) => (place, self.take_comment_fault(&thread).map(|rejection| (rejection, OUTSIDE_DIFF))),
            Err(cause) => (Place::default(), Some((if_bad, cause))),
        };
        let mut doomed = None;
        if let Some((rejection, cause)) = problem {
            let cause = if self.switches.vague_anchor_errors { "Line could not be resolved" } else { cause };
            let note = format!("dropped the thread at {}:{}: {cause}", thread.path, thread.line.unwrap_or(0));
            match rejection {
                Rejection::Refuse => return Err(Refusal::unprocessable(cause)),
                Rejection::DropOnSubmit => doomed = Some(note),
                Rejection::Drop => {
                    self.side_effects.dropped.push(note);
                    return Ok(None);
                }
            }
        }
        Ok(Some(Placed { thread, commit: commit.into(), place, doomed }))
    }

    fn take_comment_fault(&mut self, thread: &NewThread) -> Option<Rejection> {
        let fault =
            self.comment_faults.iter_mut().filter(|fault| fault.times > 0).find(|fault| {
                match &fault.target {
                    CommentMatch::Path(path) => thread.path == *path,
                    CommentMatch::BodyContains(text) => thread.body.contains(text),
                }
            })?;
        fault.times -= 1;
        Some(fault.rejection)
    }

    fn locate(&self, diff: &Diff, thread: &mut NewThread) -> Result<Place, &'static str> {
        match diff.file(&thread.path) {
            None if thread.whole_file && self.switches.threads_on_unchanged_files => Ok(Place::default()),
            None => Err("Pull request review thread path is invalid"),
            Some(_) if thread.whole_file => Ok(Place::default()),
            Some(file) if file.is_oversized() => Err("pull_request_review_thread.path diff too large"),
            Some(file) => self.locate_lines(file, thread),
        }
    }

    fn locate_lines(&self, file: &FileDiff, thread: &mut NewThread) -> Result<Place, &'static str> {
        if let (None, Some(position)) = (thread.line, thread.position) {
            let row = file.rows.get(position).filter(|row| row.new.or(row.old).is_some());
            let row = row.ok_or("Position could not be resolved")?;
            (thread.line, thread.side) = (row.new.or(row.old), row.new.is_none().then_some(Side::Left));
        }
        let end = thread.line.and_then(|line| file.position(thread.side.unwrap_or_default(), line));
        let end = end.ok_or(OUTSIDE_DIFF)?;
        if let Some(start_line) = thread.start_line {
            // The start does not inherit the end's side.
            let start = file
                .position(thread.start_side.unwrap_or_default(), start_line)
                .filter(|&start| file.rows[start].hunk == file.rows[end].hunk)
                .ok_or("Pull request review thread start line must be part of the same hunk as the line.")?;
            if start > end || (start == end && !self.switches.one_line_ranges) {
                return Err("Start line must precede the end line.");
            }
        }
        Ok(Place { position: end, diff_hunk: file.hunk_down_to(end) })
    }
}
