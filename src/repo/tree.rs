//! The files of one commit.

use std::collections::BTreeMap;
use std::ops::Bound;

use super::objects::decode;
use super::{Git, GitError, Sha};
use crate::secrets;

/// Larger files are neither read nor searched.
pub(super) const LARGEST_READ_BYTES: u64 = 2 << 20;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ReadError {
    #[error("there is no such file")]
    Missing,
    #[error("the file is binary")]
    Binary,
    #[error("the file is larger than {} MB", LARGEST_READ_BYTES >> 20)]
    TooLarge,
    #[error(transparent)]
    Git(#[from] GitError),
}

pub(super) struct Blob {
    pub(super) id: String,
    pub(super) size: u64,
}

/// One line that a search found.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Hit {
    pub path: String,
    pub line: u32,
    pub text: String,
}

pub(crate) struct Tree {
    pub(super) git: Git,
    pub(super) commit: Sha,
    pub(super) blobs: BTreeMap<String, Blob>,
}

impl Tree {
    pub(super) async fn read(git: &Git, commit: &Sha) -> Result<Self, GitError> {
        let listing = git.text(&["ls-tree", "-r", "-z", "--long", "--full-tree", commit.as_str()]).await?;
        let blobs = listing
            .split_terminator('\0')
            .filter_map(|entry| {
                let (facts, path) = entry.split_once('\t')?;
                let mut facts = facts.split_whitespace().skip(2);
                // A submodule has no size, and is left out.
                let blob = Blob { id: facts.next()?.to_owned(), size: facts.next()?.parse().ok()? };
                Some((path.to_owned(), blob))
            })
            .collect();
        Ok(Self { git: git.clone(), commit: commit.clone(), blobs })
    }

    pub(crate) fn contains(&self, path: &str) -> bool {
        self.blobs.contains_key(path)
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = &str> {
        self.blobs.keys().map(String::as_str)
    }

    /// The file's masked text. For a symlink that is the path that it names.
    pub(crate) async fn text(&self, path: &str) -> Result<String, ReadError> {
        let blob = self.blobs.get(path).ok_or(ReadError::Missing)?;
        if blob.size > LARGEST_READ_BYTES {
            return Err(ReadError::TooLarge);
        }
        let bytes = self.git.bytes(&["cat-file", "blob", &blob.id]).await?;
        Ok(secrets::mask(&decode(&bytes).ok_or(ReadError::Binary)?))
    }

    /// The names in a folder (`""` is the root). Folders end in a slash.
    pub(crate) fn list(&self, folder: &str) -> Vec<&str> {
        let prefix = if folder.is_empty() { String::new() } else { format!("{folder}/") };
        let mut names: Vec<&str> = self
            .blobs
            .range::<str, _>((Bound::Included(prefix.as_str()), Bound::Unbounded))
            .map_while(|(path, _)| path.strip_prefix(&prefix))
            .filter_map(|rest| rest.split_inclusive('/').next())
            .collect();
        names.dedup();
        names
    }
}
