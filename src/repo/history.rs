//! Reads a repository's history: log, blame, renames, trailers and earlier versions of files.

use std::collections::{BTreeSet, HashMap};
use std::ops::RangeInclusive;

use super::git::MAX_DIFFED_MB;
use super::{GitError, Sha, Tree, encoding};
use crate::secrets;

/// Turns a git failure into `None`, since a force-push can remove the commit being read.
fn unless_missing<T>(outcome: Result<Option<T>, GitError>) -> Result<Option<T>, GitError> {
    match outcome {
        Err(GitError::Failed(_)) => Ok(None),
        outcome => outcome,
    }
}

impl Tree {
    /// Returns a file's masked text at `commit`, or `None` if the commit or the file is missing.
    pub(crate) async fn text_at(&self, commit: &Sha, path: &str) -> Result<Option<String>, GitError> {
        let arguments = ["cat-file", "blob", &format!("{commit}:{path}")];
        let bytes = unless_missing(self.git.bytes_within(&arguments, MAX_DIFFED_MB << 20).await)?;
        Ok(bytes.and_then(|bytes| Some(secrets::mask(&encoding::decode(&bytes)?))))
    }

    /// A file's texts in the last `count` commits that changed it, newest first and through renames.
    pub(crate) async fn versions(&self, path: &str, count: usize) -> Result<Vec<String>, GitError> {
        let limit = format!("--max-count={count}");
        let arguments = [
            "-c",
            "core.quotePath=false",
            "log",
            "--follow",
            "--name-only",
            "--format=%x00%H",
            &limit,
            self.commit.as_str(),
            "--",
            path,
        ];
        let mut texts = Vec::new();
        for entry in self.git.text(&arguments).await?.split('\0') {
            let mut lines = entry.lines().filter(|line| !line.is_empty());
            let Some(commit) = lines.next() else { continue };
            texts.extend(self.text_at(&commit.to_owned().try_into()?, lines.next().unwrap_or(path)).await?);
        }
        Ok(texts)
    }

    /// The names and e-mail addresses of the people who wrote the last `count` commits.
    pub(crate) async fn authors(&self, count: usize) -> Result<BTreeSet<String>, GitError> {
        let limit = format!("--max-count={count}");
        let log = self.git.text(&["log", &limit, "--format=%an%n%ae", self.commit.as_str(), "--"]).await?;
        let is_bot = |name: &str| name.contains("[bot]") || name == "Copilot" || name.contains("+Copilot@");
        Ok(log.lines().filter(|name| !is_bot(name)).map(str::to_owned).collect())
    }

    /// Whether a file has the same content in this tree as in `commit`.
    pub(crate) async fn is_same_in(&self, commit: &Sha, path: &str) -> Result<bool, GitError> {
        let id = self.git.text(&["rev-parse", "--verify", "--quiet", &format!("{commit}:{path}")]).await;
        Ok(unless_missing(id.map(Some))?.is_some_and(|id| Some(&*id) == self.blob_id(path)))
    }

    /// Maps old path to new path for each file that has been renamed since `commit`.
    pub(crate) async fn renames_since(&self, commit: &Sha) -> Result<HashMap<String, String>, GitError> {
        let options = ["diff-tree", "-r", "-z", "-M", "-l5000", "--name-status", "--diff-filter=R"];
        let listing =
            self.git.bytes(&[&options[..], &[commit.as_str(), self.commit.as_str(), "--"]].concat()).await;
        let listing = unless_missing(listing.map(Some))?.unwrap_or_default();
        let fields: Vec<String> = listing.split(|byte| *byte == 0).map(encoding::path).collect();
        Ok(fields.as_chunks().0.iter().map(|[_, old, new]| (old.clone(), new.clone())).collect())
    }

    /// Lists the newest commits that touch `path` (`""` for any), one per line.
    pub(crate) async fn log(&self, path: &str, count: usize) -> Result<String, GitError> {
        let count = format!("--max-count={count}");
        // The id length is fixed: git's default grows with the repository, and a resumed run must match.
        let mut arguments = vec![
            "log",
            "--no-color",
            "--abbrev=10",
            "--format=%h %as %an: %s",
            &count,
            self.commit.as_str(),
            "--",
        ];
        arguments.extend((!path.is_empty()).then_some(path));
        Ok(secrets::mask(&self.git.text(&arguments).await?))
    }

    /// When a commit last touched the file, in seconds since 1970.
    pub(crate) async fn changed_at(&self, path: &str) -> Result<i64, GitError> {
        let time = self
            .git
            .text(&["log", "--max-count=1", "--format=%ct", self.commit.as_str(), "--", path])
            .await?;
        Ok(time.parse().unwrap_or_default())
    }

    /// Returns a trailer's values from the last `count` commits, skipping reverted ones. The whole message is
    /// searched, since a squashed commit can have trailers anywhere.
    pub(crate) async fn trailers(&self, name: &str, count: usize) -> Result<Vec<String>, GitError> {
        let count = format!("--max-count={count}");
        let log = ["log", "--topo-order", "--format=%x00%H%n%B", &count, self.commit.as_str(), "--"];
        let log = self.git.bounded(&log, MAX_DIFFED_MB, "commit messages").await?;
        let value = |line: &str| Some(line.trim().strip_prefix(name)?.strip_prefix(':')?.trim().to_owned());
        let (log, mut values, mut reverted) = (String::from_utf8_lossy(&log), Vec::new(), Vec::new());
        for (id, message) in log.split('\0').filter_map(|commit| commit.split_once('\n')) {
            if !reverted.contains(&id) {
                values.extend(message.lines().filter_map(value));
                reverted.extend(
                    message.split("This reverts commit ").skip(1).filter_map(|rest| rest.get(..id.len())),
                );
            }
        }
        Ok(values)
    }

    /// Expands the id prefix `start`, if that commit is among the last `count` to modify `path` and was the
    /// last to change one of `lines`. The commit that added the file does not count.
    pub(crate) async fn recent_change(
        &self,
        start: &str,
        path: &str,
        lines: RangeInclusive<u32>,
        count: usize,
    ) -> Result<Option<Sha>, GitError> {
        let count = format!("--max-count={count}");
        let ids = self
            .git
            .text(&["log", "--format=%H", "--diff-filter=M", &count, self.commit.as_str(), "--", path])
            .await?;
        let Some(id) = ids.lines().find(|id| start.len() >= 7 && id.starts_with(start)) else {
            return Ok(None);
        };
        self.blame(path, lines)
            .await?
            .contains(&format!(": {id:.10} "))
            .then(|| id.to_owned().try_into())
            .transpose()
    }

    /// Lists the commit that last changed each range of `lines`. The output has none of the file's text.
    pub(crate) async fn blame(&self, path: &str, lines: RangeInclusive<u32>) -> Result<String, GitError> {
        let range = format!("-L{},{}", lines.start(), lines.end());
        let options = ["blame", "--line-porcelain", "--no-textconv", "--no-ignore-revs-file"];
        let output =
            self.git.text(&[&options[..], &[&range, self.commit.as_str(), "--", path]].concat()).await?;

        let mut stretches: Vec<(RangeInclusive<u32>, String)> = Vec::new();
        let rows: Vec<&str> = output.lines().collect();
        for (record, line) in rows.split_inclusive(|row| row.starts_with('\t')).zip(lines) {
            let field = |name| record.iter().find_map(|row| row.strip_prefix(name)).unwrap_or_default();
            let commit = format!("{:.10} {}: {}", record[0], field("author "), field("summary "));
            match stretches.last_mut() {
                Some((stretch, last)) if *last == commit => *stretch = *stretch.start()..=line,
                _ => stretches.push((line..=line, commit)),
            }
        }
        let rows = stretches
            .iter()
            .map(|(lines, commit)| format!("lines {}-{}: {commit}", lines.start(), lines.end()));
        Ok(secrets::mask(&rows.collect::<Vec<_>>().join("\n")))
    }
}
