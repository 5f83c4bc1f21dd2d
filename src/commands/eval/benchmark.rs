//! Reads AACR-Bench's samples and Martian's golden comments into one list of cases.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::EvalInputError;
use super::input::{self, Comment};
use crate::github::PullRef;
use crate::repo::Sha;

/// All that a reviewer is told about a case. It excludes the labels, which are the expected findings.
#[derive(Debug, Clone)]
pub(crate) struct Subject {
    pub pull: PullRef,
    pub title: Option<String>,
    /// The commits to review. Martian's benchmark gives none.
    pub range: Option<Range>,
}

/// The commits of a change, whose diff is `base...head`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Range {
    pub base: Sha,
    pub head: Sha,
}

#[derive(Debug)]
pub(crate) struct Case {
    pub subject: Subject,
    pub labels: Vec<Comment>,
    /// Comments that the benchmark marks as wrong.
    pub rejected: Vec<Comment>,
}

impl Subject {
    /// Returns a folder name. It includes the commits, as a benchmark can hold a pull request at several.
    pub(super) fn key(&self) -> String {
        let PullRef { owner, repository, number } = &self.pull;
        let range = self.range.as_ref().map(|it| format!("+{}-{}", it.base.short(), it.head.short()));
        format!("{owner}+{repository}+{number}{}", range.unwrap_or_default()).to_lowercase()
    }
}

/// Reads the cases in file order. A pull request with only rejected comments is skipped.
pub(super) fn read(paths: &[PathBuf]) -> Result<Vec<Case>, EvalInputError> {
    let mut files = Vec::new();
    for path in paths {
        files.extend(input::files(path)?);
    }
    let is_negative = |file: &&PathBuf| {
        file.file_name().is_some_and(|name| name.to_string_lossy().to_lowercase().starts_with("negative"))
    };
    let (negative, positive): (Vec<_>, Vec<_>) = files.iter().partition(is_negative);
    if positive.is_empty() {
        return Err(EvalInputError(
            "files named negative* hold rejected comments; give the accepted ones too".into(),
        ));
    }

    let mut cases: Vec<Case> = Vec::new();
    for file in positive {
        for (subject, labels) in input::entries(file, entry)? {
            match find(&mut cases, &subject) {
                Some(case) => add(&mut case.labels, labels),
                None => cases.push(Case { subject, labels, rejected: Vec::new() }),
            }
        }
    }
    for file in negative {
        for (subject, rejected) in input::entries(file, entry)? {
            if let Some(case) = find(&mut cases, &subject) {
                add(&mut case.rejected, rejected);
            }
        }
    }
    Ok(cases)
}

fn find<'a>(cases: &'a mut [Case], subject: &Subject) -> Option<&'a mut Case> {
    let key = subject.key();
    cases.iter_mut().find(|case| case.subject.key() == key)
}

/// Appends the comments that are not yet known, so that a file given twice does not double its labels.
fn add(known: &mut Vec<Comment>, mut more: Vec<Comment>) {
    more.retain(|comment| !known.contains(comment));
    known.append(&mut more);
}

fn entry(entry: &Value) -> Result<(Subject, Vec<Comment>), String> {
    let pull = input::pull(entry)?.ok_or(
        "it has neither `githubPrUrl`, as in AACR-Bench, nor `url`, as in Martian's golden comments",
    )?;
    let range = match (input::commit(entry, &["source_commit"])?, input::commit(entry, &["target_commit"])?) {
        (Some(base), Some(head)) => Some(Range { base, head }),
        // Only Martian may omit the commits: AACR-Bench's line numbers mean nothing without them.
        (None, None) if entry.get("githubPrUrl").is_none() => None,
        _ => return Err("it needs both `source_commit` and `target_commit`".into()),
    };
    let subject = Subject { pull, title: input::words(entry, &["pr_title"])?, range };
    Ok((subject, input::comments(entry, &["comments"])?))
}
