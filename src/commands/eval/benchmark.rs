//! Reads AACR-Bench's samples and Martian's golden comments into one list of cases.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::EvalInputError;
use super::input::{self, Comment};
use crate::github::PullRef;
use crate::repo::Sha;

/// All that a review gets to know of a case. The labels are no part of it.
#[derive(Debug, Clone)]
pub(crate) struct Subject {
    pub pull: PullRef,
    pub title: Option<String>,
    /// Martian gives none.
    pub range: Option<Range>,
}

/// The change is `base...head`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Range {
    pub base: Sha,
    pub head: Sha,
}

#[derive(Debug)]
pub(crate) struct Case {
    pub subject: Subject,
    pub labels: Vec<Comment>,
    /// Comments that the benchmark holds to be wrong.
    pub rejected: Vec<Comment>,
}

impl Subject {
    /// For a folder. A benchmark can hold one pull request at several commits.
    pub(super) fn key(&self) -> String {
        let PullRef { owner, repository, number } = &self.pull;
        let range = self.range.as_ref().map(|it| format!("+{}-{}", it.base.short(), it.head.short()));
        format!("{owner}+{repository}+{number}{}", range.unwrap_or_default()).to_lowercase()
    }
}

/// In the order of the files. A pull request that has rejected comments alone is no case.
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

/// A file that is given twice must not double its labels.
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
        // Lines mean nothing without the commit that they count in.
        (None, None) if entry.get("githubPrUrl").is_none() => None,
        _ => return Err("it needs both `source_commit` and `target_commit`".into()),
    };
    let subject = Subject { pull, title: input::words(entry, &["pr_title"])?, range };
    Ok((subject, input::comments(entry, &["comments"])?))
}
