//! The files of one commit.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use tokio::sync::OnceCell;

use super::encoding::{self, decode};
use super::texts::TextCache;
use super::{Git, GitError, Sha};
use crate::secrets;
use crate::util::glob;

pub(super) const SYMLINK_MODE: &str = "120000";
/// Caps the size of the file listing, at about a million files.
const MAX_LISTING_MB: u64 = 128;
/// Larger files are neither read nor searched.
pub(super) const MAX_READ_BYTES: u64 = 2 << 20;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ReadError {
    #[error("there is no such file")]
    Missing,
    #[error("the file is binary")]
    Binary,
    #[error("the file is larger than {} MB", MAX_READ_BYTES >> 20)]
    TooLarge,
    #[error(transparent)]
    Git(#[from] GitError),
}

pub(super) struct Blob {
    pub(super) id: String,
    pub(super) size: u64,
    pub(super) mode: String,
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
    pub(super) texts: OnceCell<Option<TextCache>>,
}

impl Tree {
    /// Fails if the repository was lost while it was read.
    pub(crate) fn check_intact(&self) -> Result<(), GitError> {
        self.git.replacements().map(drop)
    }

    pub(crate) async fn read(git: &Git, commit: &Sha) -> Result<Self, GitError> {
        let blobs = git.repairing(|| Self::list_blobs(git, commit)).await?;
        Ok(Self { git: git.clone(), commit: commit.clone(), blobs, texts: OnceCell::new() })
    }

    async fn list_blobs(git: &Git, commit: &Sha) -> Result<BTreeMap<String, Blob>, GitError> {
        let arguments = ["ls-tree", "-r", "-z", "--long", "--full-tree", commit.as_str()];
        let listing = git.bounded(&arguments, MAX_LISTING_MB, "file names").await?;
        listing
            .split(|byte| *byte == 0)
            .filter_map(|entry| {
                let entry = encoding::path(entry);
                let (facts, path) = entry.split_once('\t')?;
                let [mode, _, id, size] = facts.split_whitespace().collect::<Vec<_>>().try_into().ok()?;
                // Git lists a blob that it cannot read, and succeeds.
                if size == "BAD" && git.mirror_folder().is_some() {
                    return Some(Err(GitError::missing_object(id)));
                }
                // A submodule has no size, and is left out.
                let blob = Blob { id: id.to_owned(), size: size.parse().ok()?, mode: mode.to_owned() };
                Some(Ok((path.to_owned(), blob)))
            })
            .collect()
    }

    pub(crate) fn contains(&self, path: &str) -> bool {
        self.blobs.contains_key(path)
    }

    /// The files of another commit of the same repository.
    pub(crate) async fn at(&self, commit: &Sha) -> Result<Self, GitError> {
        Self::read(&self.git, commit).await
    }

    pub(crate) fn commit(&self) -> &Sha {
        &self.commit
    }

    pub(crate) fn is_link(&self, path: &str) -> bool {
        self.blobs.get(path).is_some_and(|blob| blob.mode == SYMLINK_MODE)
    }

    pub(crate) fn size(&self, path: &str) -> Option<u64> {
        self.blobs.get(path).map(|blob| blob.size)
    }

    pub(crate) fn blob_id(&self, path: &str) -> Option<&str> {
        self.blobs.get(path).map(|blob| blob.id.as_str())
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = &str> {
        self.blobs.keys().map(String::as_str)
    }

    /// Returns the file's masked text. For a symlink, that is its target path.
    pub(crate) async fn text(&self, path: &str) -> Result<String, ReadError> {
        let blob = self.blobs.get(path).ok_or(ReadError::Missing)?;
        if blob.size > MAX_READ_BYTES {
            return Err(ReadError::TooLarge);
        }
        let bytes = self.git.bytes(&["cat-file", "blob", &blob.id]).await?;
        Ok(secrets::mask(&decode(&bytes).ok_or(ReadError::Binary)?))
    }

    /// Returns a file's masked text, or `None` if it is missing, binary or too large. A symlink is followed
    /// one step, within the commit.
    pub(crate) async fn text_if_any(&self, path: &str) -> Result<Option<String>, GitError> {
        let read = async |path: &str| match self.text(path).await {
            Err(ReadError::Git(error)) => Err(error),
            text => Ok(text.ok()),
        };
        match read(path).await? {
            Some(target) if self.blobs[path].mode == SYMLINK_MODE => read(&beside(path, &target)).await,
            text => Ok(text),
        }
    }

    /// Finds the files with one of `names` in any ancestor folder of `paths`, as folder and name. Outer
    /// folders come first.
    pub(crate) fn above<'a>(
        &self,
        paths: impl Iterator<Item = &'a str>,
        names: &[&'static str],
    ) -> Vec<(&'a str, &'static str)> {
        let folders: BTreeSet<&str> = paths.flat_map(glob::folders).collect();
        let candidates = folders.into_iter().flat_map(|folder| names.iter().map(move |name| (folder, *name)));
        candidates.filter(|(folder, name)| self.contains(&format!("{folder}{name}"))).collect()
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

/// Resolves a relative symlink `target` against the folder of `path`.
fn beside(path: &str, target: &str) -> String {
    let mut names: Vec<&str> = path.split('/').collect();
    names.pop();
    for name in target.split('/').filter(|name| *name != ".") {
        if name != ".." || names.pop().is_none() {
            names.push(name);
        }
    }
    names.join("/")
}
