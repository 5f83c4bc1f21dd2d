//! Reading and writing single blobs, trees and commits.

use std::fmt::Write;

use anyhow::{Context, Result};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::commit::quoted;
use super::{Git, output};

#[derive(Clone, Deserialize, Serialize)]
pub struct Person {
    pub name: String,
    pub email: String,
    pub date: Option<Timestamp>,
}

pub struct Commit {
    pub sha: String,
    pub tree: String,
    pub parents: Vec<String>,
    pub author: Person,
    pub committer: Person,
    pub message: String,
}

pub struct Entry {
    pub mode: String,
    /// `blob`, `tree` or `commit`.
    pub kind: String,
    pub sha: String,
    pub path: String,
}

impl Person {
    pub fn of(login: &str) -> Self {
        Self { name: login.into(), email: format!("{login}@example.com"), date: None }
    }
}

pub fn is_object_id(text: &str) -> bool {
    text.len() == 40 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

pub fn is_valid_path(path: &str) -> bool {
    !path.contains('\0') && path.split('/').all(|part| !matches!(part, "" | "." | ".." | ".git"))
}

impl Git {
    /// Whether `id` is the full id of an object of this kind.
    pub fn has(&self, kind: &str, id: &str) -> bool {
        is_object_id(id) && self.run(&["cat-file", "-t", id]).is_ok_and(|found| found == kind)
    }

    pub fn read_blob(&self, id: &str) -> Result<Vec<u8>> {
        self.pipe(&["cat-file", "blob", id], &[])
    }

    pub fn write_blob(&self, bytes: &[u8]) -> Result<String> {
        Ok(String::from_utf8(self.pipe(&["hash-object", "-w", "--stdin"], bytes)?)?.trim().into())
    }

    pub fn read_commit(&self, id: &str) -> Result<Commit> {
        let text = self.run(&["log", "-1", "--format=%H%n%T%n%P%n%an%n%ae%n%aI%n%cn%n%ce%n%cI%n%B", id])?;
        let mut fields = text.splitn(10, '\n');
        let mut next = || fields.next().unwrap_or_default().to_owned();
        let (sha, tree, parents) = (next(), next(), next().split_whitespace().map(str::to_owned).collect());
        let mut person = || Person { name: next(), email: next(), date: next().parse().ok() };
        let (author, committer) = (person(), person());
        Ok(Commit { sha, tree, parents, author, committer, message: next() })
    }

    pub fn write_commit(
        &self,
        tree: &str,
        parents: &[String],
        [author, committer]: [&Person; 2],
        message: &str,
    ) -> Result<String> {
        let mut command = self.command();
        command.args(["commit-tree", tree]).args(parents.iter().flat_map(|parent| ["-p", parent]));
        for (part, person) in [("AUTHOR", author), ("COMMITTER", committer)] {
            let date = person.date.unwrap_or_else(Timestamp::now).as_second();
            command.env(format!("GIT_{part}_NAME"), &person.name);
            command.env(format!("GIT_{part}_EMAIL"), &person.email);
            command.env(format!("GIT_{part}_DATE"), format!("@{date} +0000"));
        }
        Ok(String::from_utf8(output(&mut command, message.as_bytes())?)?.trim().into())
    }

    /// What `git ls-tree` lists for these arguments.
    pub fn entries(&self, args: &[&str]) -> Result<Vec<Entry>> {
        let listing = self.run(&[&["--literal-pathspecs", "ls-tree", "-z"], args].concat())?;
        let parse = |line: &str| {
            let (object, path) = line.split_once('\t')?;
            let mut fields = object.split(' ').map(str::to_owned);
            Some(Entry { mode: fields.next()?, kind: fields.next()?, sha: fields.next()?, path: path.into() })
        };
        listing.split_terminator('\0').map(parse).collect::<Option<_>>().context("unexpected tree entry")
    }

    /// The path and bytes of each file in a tree. A submodule has none.
    pub fn file_sizes(&self, tree: &str) -> Result<Vec<(String, u64)>> {
        let listing = self.run(&["ls-tree", "-r", "-z", "--long", tree])?;
        let parse = |line: &str| {
            let (object, path) = line.split_once('\t')?;
            Some((path.to_owned(), object.rsplit(' ').next()?.parse().ok()?))
        };
        Ok(listing.split_terminator('\0').filter_map(parse).collect())
    }

    pub fn entry(&self, tree: &str, path: &str) -> Option<Entry> {
        self.entries(&[tree, "--", path]).ok()?.into_iter().find(|entry| entry.path == path)
    }

    /// Stores `base` with some entries replaced and some paths removed.
    pub fn write_tree(&self, base: Option<&str>, entries: &[Entry], removed: &[String]) -> Result<String> {
        let mut script = "commit refs/scratch\nmark :1\ncommitter tree <tree> 0 +0000\ndata 0\n".to_owned();
        if let Some(base) = base {
            writeln!(script, "M 040000 {base} \"\"")?;
        }
        for path in removed {
            writeln!(script, "D {}", quoted(path))?;
        }
        for Entry { mode, sha, path, .. } in entries {
            writeln!(script, "M {mode} {sha} {}", quoted(path))?;
        }
        script.push_str("\nget-mark :1\nreset refs/scratch\n");
        let commit = String::from_utf8(self.pipe(&["fast-import", "--quiet"], script.as_bytes())?)?;
        self.run(&["rev-parse", &format!("{}^{{tree}}", commit.trim())])
    }
}
