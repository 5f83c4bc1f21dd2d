//! A change, pinned to its commits: the author's description and the diff of each file.

use serde::{Deserialize, Serialize};

use super::diff::{Hunk, Line};
use super::{Git, GitError, Sha, Tree, changes};
use crate::secrets::{self, Masked};
use crate::util::text::digest;

const MAX_COMMIT_MESSAGES: &str = "--max-count=50";
const MAX_LOG_MB: u64 = 16;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Commits {
    /// The tip of the branch to merge into, from which house rules are read.
    pub base: Sha,
    pub merge_base: Sha,
    pub head: Sha,
}

impl Commits {
    /// Returns an empty change, which stands for the repository at `commit`.
    pub(crate) fn at(commit: Sha) -> Self {
        Self { base: commit.clone(), merge_base: commit.clone(), head: commit }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Description {
    pub title: String,
    pub body: String,
}

pub(crate) struct Snapshot {
    pub commits: Commits,
    pub description: Description,
    /// The messages of the change's commits, oldest first.
    pub commit_messages: Vec<String>,
    /// The changed files, sorted by path.
    pub files: Vec<ChangedFile>,
    /// The repository as the change leaves it.
    pub tree: Tree,
    /// A hash of the paths and edits, which does not depend on line numbers.
    pub digest: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ChangeKind {
    Added,
    Modified,
    Renamed,
    Deleted,
}

impl ChangeKind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Added => "added",
            Self::Modified => "modified",
            Self::Renamed => "renamed",
            Self::Deleted => "deleted",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Content {
    Text,
    Symlink,
    Binary,
    TooLarge,
    LfsPointer,
    Submodule,
}

#[derive(Debug)]
pub(crate) struct ChangedFile {
    pub path: String,
    pub renamed_from: Option<String>,
    pub kind: ChangeKind,
    pub content: Content,
    /// The modes before and after, where they differ.
    pub mode_change: Option<(String, String)>,
    /// The file's blob ids before and after the change.
    pub blobs: [Option<String>; 2],
    /// False for text decoded from another encoding, into which a suggestion could not be written back.
    pub is_utf8: bool,
    /// Descriptions of changes to the encoding and line endings, which the hunks do not show.
    pub unseen_changes: Vec<&'static str>,
    pub hunks: Vec<Hunk>,
    /// The whole file, masked, before and after the change; empty where there are no hunks.
    pub before: String,
    pub after: Masked,
}

impl ChangedFile {
    pub(crate) fn lines(&self) -> impl Iterator<Item = &Line> {
        self.hunks.iter().flat_map(|hunk| &hunk.lines)
    }

    /// Hashes the changed lines and their direct neighbours, without their line numbers.
    pub(crate) fn digest(&self) -> String {
        digest(self.outline().into_iter().flat_map(|(_, line)| [line.sign(), &line.text]))
    }

    /// Returns the changed lines and their direct neighbours (which reveal a move), with diff positions.
    pub(crate) fn outline(&self) -> Vec<(usize, &Line)> {
        let lines: Vec<&Line> = self.lines().collect();
        let is_changed = |at: usize| lines.get(at).is_some_and(|line| line.is_added() || line.is_deleted());
        (0..lines.len())
            .filter(|at| (at.saturating_sub(1)..=at + 1).any(is_changed))
            .map(|at| (at, lines[at]))
            .collect()
    }

    /// The line of the new file nearest to where this line of the old one stood.
    pub(crate) fn line_near(&self, old: u32) -> u32 {
        let before = self.lines().take_while(|line| line.old != Some(old)).filter_map(|line| line.new).last();
        let after = self.lines().skip_while(|line| line.old != Some(old)).find_map(|line| line.new);
        after.or(before).unwrap_or(1)
    }

    pub(crate) fn additions(&self) -> usize {
        self.lines().filter(|line| line.is_added()).count()
    }

    pub(crate) fn deletions(&self) -> usize {
        self.lines().filter(|line| line.is_deleted()).count()
    }
}

impl Snapshot {
    pub(crate) async fn read(
        git: &Git,
        commits: Commits,
        description: Description,
    ) -> Result<Self, GitError> {
        let range = format!("{}..{}", commits.merge_base, commits.head);
        let log = ["log", "-z", "--no-merges", "--reverse", "--format=%B", MAX_COMMIT_MESSAGES, &range, "--"];
        let log = git.bounded(&log, MAX_LOG_MB, "commit messages");
        let (tree, log, files) =
            tokio::try_join!(Tree::read(git, &commits.head), log, changes::read(git, &commits))?;
        let log = String::from_utf8_lossy(&log);
        Ok(Self {
            description: Description {
                title: secrets::mask(&description.title),
                body: secrets::mask(&description.body),
            },
            commit_messages: log.split_terminator('\0').map(|text| secrets::mask(text.trim())).collect(),
            digest: digest(files.iter().flat_map(|file| [file.path.clone(), file.digest()])),
            commits,
            files,
            tree,
        })
    }

    /// Whether `commit` is part of the head's history.
    pub(crate) async fn descends_from(&self, commit: &Sha) -> Result<bool, GitError> {
        match self.tree.git.merge_base(commit, &self.commits.head).await {
            Err(GitError::Failed(_) | GitError::NoMergeBase) => Ok(false),
            shared => Ok(shared? == *commit),
        }
    }

    /// Reads the change at other commits. Returns `None` if their head is not in the repository.
    pub(crate) async fn at(&self, commits: &Commits) -> Result<Option<Self>, GitError> {
        let git = &self.tree.git;
        if git.commit(commits.head.as_str()).await?.is_none() {
            return Ok(None);
        }
        Self::read(git, commits.clone(), Description::default()).await.map(Some)
    }

    pub(crate) fn file(&self, path: &str) -> Option<&ChangedFile> {
        self.files.binary_search_by(|file| file.path.as_str().cmp(path)).ok().map(|at| &self.files[at])
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = &str> {
        self.files.iter().map(|file| file.path.as_str())
    }

    /// Returns the base commit's tree, which the change's author cannot edit.
    pub(crate) async fn base(&self) -> Result<Tree, GitError> {
        self.tree.at(&self.commits.base).await
    }
}
