//! Findings from a file: another tool's, or what `conclave review --format json` printed.

use std::path::Path;

use serde_json::Value;

use super::benchmark::{Case, Subject};
use super::input::{self, Comment};
use super::stages::{Candidate, Review};
use super::{EvalInputError, Stage};
use crate::github::PullRef;
use crate::repo::Sha;

pub(crate) struct Imported {
    pub name: String,
    entries: Vec<Entry>,
}

struct Entry {
    pull: Option<PullRef>,
    head: Option<Sha>,
    status: Option<String>,
    findings: Vec<Comment>,
}

impl Imported {
    /// Reads findings from a file, or from a folder of one tool's files.
    pub(crate) fn read(path: &Path, cases: &[Case]) -> Result<Self, EvalInputError> {
        let mut entries = Vec::new();
        for file in input::files(path)? {
            entries.extend(input::entries(&file, entry)?);
        }
        let name = path.display().to_string();
        let times = |case: &Case| entries.iter().filter(|entry| entry.is_about(&case.subject)).count();
        if let Some(case) = cases.iter().find(|case| times(case) > 1) {
            return Err(EvalInputError(format!("{name} has {} more than once", case.subject.pull)));
        }
        if cases.iter().all(|case| times(case) == 0) {
            return Err(EvalInputError(format!(
                "{name} has none of the benchmark's pull requests; check each entry's `url` and `head`"
            )));
        }
        Ok(Self { name, entries })
    }

    /// Returns the tool's review. A missing entry is an error, not a clean review: the tool may have failed.
    pub(super) fn review_of(&self, subject: &Subject) -> Result<Review, String> {
        let entry = self.entries.iter().find(|entry| entry.is_about(subject));
        let Entry { status, findings, .. } = entry.ok_or("the file has no entry for it")?;
        let gap = match status.as_deref() {
            Some("failed") => return Err("its status is `failed`".into()),
            Some("partial") => Some("its status is `partial`".into()),
            _ => None,
        };
        let posted = |comment: &Comment| Candidate { comment: comment.clone(), reached: Stage::Posted };
        Ok(Review { candidates: findings.iter().map(posted).collect(), gap, ..Review::default() })
    }
}

impl Entry {
    fn is_about(&self, subject: &Subject) -> bool {
        let by_head = self.head.as_ref().zip(subject.range.as_ref()).map(|(head, range)| *head == range.head);
        let by_url = self.pull.as_ref().map(|pull| input::is_same_pull(pull, &subject.pull));
        by_head.or(by_url).is_some() && by_head != Some(false) && by_url != Some(false)
    }
}

fn entry(entry: &Value) -> Result<Entry, String> {
    let (pull, head) = (input::pull(entry)?, input::commit(entry, &["head", "target_commit"])?);
    if pull.is_none() && head.is_none() {
        return Err("it names no pull request by `url`, nor its commit by `head`".into());
    }
    let status = input::words(entry, &["status"])?.map(|status| status.to_lowercase());
    Ok(Entry { pull, head, status, findings: input::comments(entry, &["findings", "comments"])? })
}
