//! Applying a suggested change, which only a person can do.

use anyhow::{Context, Result, ensure};

use super::World;
use super::access::Role;
use super::pulls::Key;
use super::threads::ReviewComment;
use crate::github::git::{Change, Side};

/// The lines of the first fence that is tagged `suggestion`. Any fence of its length or more ends it.
fn suggested_lines(body: &str) -> Option<Vec<&str>> {
    let mut lines = body.lines();
    loop {
        let opening = lines.next()?.trim();
        let tag = opening.trim_start_matches('`');
        let length = opening.len() - tag.len();
        if length >= 3 {
            let closes = |line: &str| line.trim().len() >= length && line.trim().bytes().all(|it| it == b'`');
            let content = lines.by_ref().take_while(|line| !closes(line)).collect();
            if tag.trim() == "suggestion" {
                return Some(content);
            }
        }
    }
}

impl World {
    /// Commits a review comment's suggestion to the head branch, and returns the commit.
    pub fn apply_suggestion(&mut self, key: Key, id: u64, sender: &str) -> Result<String> {
        let comment = self.review_comments.get(&id).filter(|it| it.pull == key && self.is_published(it));
        let comment = comment.context("only a published review comment can hold a suggestion")?;
        let replacement = suggested_lines(&comment.body).context("the comment holds no suggestion")?;
        let pull = &self.pulls[&key];
        let (repo, branch) = (&self.repos[&pull.head_repo], pull.head_ref.clone());
        let may_write = |repo: u64| self.repos[&repo].role(sender) >= Some(Role::Write);
        ensure!(
            may_write(repo.id) || (pull.maintainer_can_modify && may_write(key.repo)),
            "applying a suggestion takes write access"
        );
        ensure!(!self.spans_deleted_lines(comment)?, "a suggestion cannot span deleted lines");
        let lines = self.current_lines(comment)?.context("the suggestion is outdated")?;
        let end = lines.end.context("a comment on a whole file has no lines to replace")? as usize;
        let start = lines.start.map_or(end, |start| start as usize);

        let entry = repo.git.entry(&pull.head_sha, &comment.path).context("the file is gone")?;
        let text = String::from_utf8(repo.git.read_blob(&entry.sha)?)?;
        let mut rows: Vec<_> = text.split_inclusive('\n').map(str::to_owned).collect();
        ensure!(end <= rows.len(), "the suggestion is outdated");
        let ending = if rows[start - 1].ends_with("\r\n") { "\r\n" } else { "\n" };
        rows.splice(start - 1..end, replacement.iter().map(|line| format!("{line}{ending}")));
        let mode = u32::from_str_radix(&entry.mode, 8)?;
        let change = Change::Write { path: entry.path, mode, bytes: rows.concat().into() };
        let commit = repo.git.commit(
            Some(pull.head_sha.as_str()),
            sender,
            "Apply suggestion from code review",
            &[change],
        )?;
        self.move_branch(repo.id, &branch, &commit, sender)?;
        Ok(commit)
    }

    fn spans_deleted_lines(&self, comment: &ReviewComment) -> Result<bool> {
        if comment.side == Side::Left || comment.start_side == Some(Side::Left) {
            return Ok(true);
        }
        let diff = self.diff_at(comment.pull, &comment.commit)?;
        let rows = diff.file(&comment.path).zip(comment.start_line).and_then(|(file, start)| {
            file.rows.get(file.position(Side::Right, start)?..=comment.place.position)
        });
        Ok(rows.is_some_and(|rows| rows.iter().any(|row| row.text.starts_with('-'))))
    }
}
