//! Making commits without a work tree.

use std::io::Write;

use anyhow::Result;
use jiff::Timestamp;

use super::Git;

/// One edit in a commit.
#[derive(Clone, Debug)]
pub enum Change {
    Write { path: String, mode: u32, bytes: Vec<u8> },
    Submodule { path: String, commit: String },
    Delete { path: String },
    Rename { from: String, to: String },
}

impl Change {
    pub fn write(path: &str, bytes: impl AsRef<[u8]>) -> Self {
        Self::Write { path: path.into(), mode: 0o100_644, bytes: bytes.as_ref().into() }
    }

    pub fn executable(path: &str, bytes: impl AsRef<[u8]>) -> Self {
        Self::Write { path: path.into(), mode: 0o100_755, bytes: bytes.as_ref().into() }
    }

    pub fn symlink(path: &str, target: &str) -> Self {
        Self::Write { path: path.into(), mode: 0o120_000, bytes: target.into() }
    }

    pub fn submodule(path: &str, commit: &str) -> Self {
        Self::Submodule { path: path.into(), commit: commit.into() }
    }

    pub fn delete(path: &str) -> Self {
        Self::Delete { path: path.into() }
    }

    pub fn rename(from: &str, to: &str) -> Self {
        Self::Rename { from: from.into(), to: to.into() }
    }
}

impl Git {
    /// Stores a commit, whose `changes` are to its first parent, and returns its id. No ref moves.
    pub fn commit<'a>(
        &self,
        parents: impl IntoIterator<Item = &'a str>,
        author: &str,
        message: &str,
        changes: &[Change],
    ) -> Result<String> {
        let mut script = Vec::new();
        let now = Timestamp::now().as_second();
        writeln!(
            script,
            "commit refs/scratch\nmark :1\ncommitter {author} <{author}@example.com> {now} +0000"
        )?;
        writeln!(script, "data {}\n{message}", message.len())?;
        for (index, parent) in parents.into_iter().enumerate() {
            writeln!(script, "{} {parent}", if index == 0 { "from" } else { "merge" })?;
        }
        for change in changes {
            match change {
                Change::Write { path, mode, bytes } => {
                    writeln!(script, "M {mode:o} inline {}\ndata {}", quoted(path), bytes.len())?;
                    script.extend(bytes);
                    script.push(b'\n');
                }
                Change::Submodule { path, commit } => writeln!(script, "M 160000 {commit} {}", quoted(path))?,
                Change::Delete { path } => writeln!(script, "D {}", quoted(path))?,
                Change::Rename { from, to } => writeln!(script, "R {} {}", quoted(from), quoted(to))?,
            }
        }
        // Resetting the scratch ref keeps fast-import from writing it.
        writeln!(script, "\nget-mark :1\nreset refs/scratch")?;
        let id = self.pipe(&["fast-import", "--quiet"], &script)?;
        Ok(String::from_utf8(id)?.trim().to_owned())
    }
}

pub(super) fn quoted(path: &str) -> String {
    format!("\"{}\"", path.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}
