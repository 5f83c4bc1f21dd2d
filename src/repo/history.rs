//! Who changed a file, when and why.

use std::ops::RangeInclusive;

use super::{GitError, Tree};
use crate::secrets;

impl Tree {
    /// The newest commits that touch `path` (`""` for any), one a line.
    pub(crate) async fn log(&self, path: &str, count: usize) -> Result<String, GitError> {
        let count = format!("--max-count={count}");
        // A fixed abbreviation: git's own grows with the repository, and a resumed run must see the same.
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

    /// For each stretch of `lines`, the commit that last changed it. It holds none of the file's text.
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
