//! A change, pinned to two commits: what its author says of it and what it does to each file.

use serde::{Deserialize, Serialize};

use super::diff::{self, Hunk, Line, Side};
use super::objects::{Blobs, decode};
use super::{Git, GitError, Sha, Tree};
use crate::secrets::{self, Masked};

const MOST_COMMIT_MESSAGES: &str = "--max-count=50";
const SUBMODULE_MODE: &str = "160000";
const SYMLINK_MODE: &str = "120000";

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Commits {
    pub merge_base: Sha,
    pub head: Sha,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Description {
    pub title: String,
    pub body: String,
}

pub(crate) struct Snapshot {
    pub commits: Commits,
    pub description: Description,
    /// Oldest first.
    pub commit_messages: Vec<String>,
    pub files: Vec<ChangedFile>,
    /// The repository as the change leaves it.
    pub tree: Tree,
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
    /// Not text, or too large to compare.
    Binary,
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
    pub hunks: Vec<Hunk>,
    /// The whole file after the change; empty where there are no hunks.
    pub after: Masked,
}

impl ChangedFile {
    pub(crate) fn lines(&self) -> impl Iterator<Item = &Line> {
        self.hunks.iter().flat_map(|hunk| &hunk.lines)
    }

    pub(crate) fn additions(&self) -> usize {
        self.lines().filter(|line| line.is_added()).count()
    }

    pub(crate) fn deletions(&self) -> usize {
        self.lines().filter(|line| line.is_deleted()).count()
    }

    /// Replaces each diff line by the same line of the masked file. A hunk alone can show the middle
    /// of a private key without the header that gives it away.
    fn mask(&mut self, side: Side, file: &Masked) {
        let masked: Vec<&str> = file.text.lines().collect();
        for line in self.hunks.iter_mut().flat_map(|hunk| &mut hunk.lines) {
            if let Some(number) = line.number(side) {
                line.text = masked.get(number as usize - 1).copied().unwrap_or_default().to_owned();
            }
        }
    }
}

impl Snapshot {
    pub(crate) async fn read(
        git: &Git,
        commits: Commits,
        description: Description,
    ) -> Result<Self, GitError> {
        let range = format!("{}..{}", commits.merge_base, commits.head);
        let log =
            ["log", "-z", "--no-merges", "--reverse", "--format=%B", MOST_COMMIT_MESSAGES, &range, "--"];
        let (files, tree, log) =
            tokio::try_join!(changed_files(git, &commits), Tree::read(git, &commits.head), git.text(&log))?;
        Ok(Self {
            description: Description {
                title: secrets::mask(&description.title),
                body: secrets::mask(&description.body),
            },
            commit_messages: log.split_terminator('\0').map(|text| secrets::mask(text.trim())).collect(),
            commits,
            files,
            tree,
        })
    }

    pub(crate) fn file(&self, path: &str) -> Option<&ChangedFile> {
        self.files.iter().find(|file| file.path == path)
    }
}

async fn changed_files(git: &Git, commits: &Commits) -> Result<Vec<ChangedFile>, GitError> {
    let diff_tree = async |format: &[&str]| {
        let common = ["diff-tree", "-r", "-M", "-l5000", "--no-ext-diff", "--no-textconv", "--no-color"];
        let options = ["--ignore-submodules=none", "--diff-algorithm=myers", "--indent-heuristic"];
        let ends = [commits.merge_base.as_str(), commits.head.as_str()];
        git.bytes(&[&common, &options[..], format, &ends].concat()).await
    };
    let (listing, patch) = tokio::try_join!(diff_tree(&["--raw", "-z"]), diff_tree(&["--patch", "-U3"]))?;
    let (listing, patch) = (String::from_utf8_lossy(&listing), String::from_utf8_lossy(&patch));

    // Patches come in the listing's order, so their headers, with their quoted paths, need no parsing.
    let mut patches = patch.split("\ndiff --git ");
    let mut fields = listing.split_terminator('\0');
    let mut files = Vec::new();
    let mut wanted = Vec::new();
    while let Some(record) = fields.next() {
        let (file, blob_ids) = changed_file(record, &mut fields, &mut patches)
            .ok_or_else(|| GitError::Unexpected(format!("a diff entry reads {record:?}")))?;
        for (side, id) in [Side::Old, Side::New].into_iter().zip(blob_ids) {
            if file.lines().any(|line| line.number(side).is_some()) {
                wanted.push((files.len(), side, id));
            }
        }
        files.push(file);
    }

    let mut blobs = Blobs::request(git, wanted.iter().map(|(.., id)| *id))?;
    for (index, side, _) in wanted {
        let masked = secrets::scan(&decode(&blobs.next().await?).unwrap_or_default());
        files[index].mask(side, &masked);
        if side == Side::New {
            files[index].after = masked;
        }
    }
    Ok(files)
}

/// One entry of `git diff-tree --raw`, with the ids of its old and new blob.
fn changed_file<'a>(
    record: &'a str,
    fields: &mut impl Iterator<Item = &'a str>,
    patches: &mut impl Iterator<Item = &'a str>,
) -> Option<(ChangedFile, [&'a str; 2])> {
    let [old_mode, new_mode, old_id, new_id, status] =
        record.strip_prefix(':')?.split(' ').collect::<Vec<_>>().try_into().ok()?;
    let kind = match status.bytes().next()? {
        b'A' => ChangeKind::Added,
        b'D' => ChangeKind::Deleted,
        b'R' => ChangeKind::Renamed,
        _ => ChangeKind::Modified,
    };
    let renamed_from = if kind == ChangeKind::Renamed { Some(fields.next()?.to_owned()) } else { None };
    let path = fields.next()?.to_owned();

    // A change of type, from a file to a symlink say, is written as a deletion and an addition.
    let modes = if status == "T" {
        vec![old_mode, new_mode]
    } else {
        vec![if kind == ChangeKind::Deleted { old_mode } else { new_mode }]
    };
    let (mut content, mut hunks) = (Content::Text, Vec::new());
    for mode in modes {
        let patch = patches.next()?;
        content = match mode {
            SUBMODULE_MODE => Content::Submodule,
            SYMLINK_MODE => Content::Symlink,
            _ if patch.contains("\nBinary files ") => Content::Binary,
            _ => Content::Text,
        };
        if content != Content::Submodule {
            hunks.extend(diff::hunks(patch));
        }
    }
    let mode_change = (matches!(kind, ChangeKind::Modified | ChangeKind::Renamed) && old_mode != new_mode)
        .then(|| (old_mode.to_owned(), new_mode.to_owned()));
    let file =
        ChangedFile { path, renamed_from, kind, content, mode_change, hunks, after: Masked::default() };
    Some((file, [old_id, new_id]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::repo::fixture::Fixture;

    #[tokio::test]
    async fn each_odd_file_keeps_its_own_hunks() {
        let long = "shared line\n".repeat(20);
        let repo = Fixture::new(&[("a link", "file\n"), ("gone.txt", "bye\n"), ("old.txt", &long)]);
        repo.git(&["rm", "-q", "a link", "gone.txt"]);
        repo.git(&["mv", "old.txt", "new \"é\".txt"]);
        std::os::unix::fs::symlink("/outside", repo.path().join("a link")).unwrap();
        let snapshot = repo
            .change(&[
                (".gitattributes", "z.txt -diff\n"),
                ("image.png", "\0\x01"),
                ("z.txt", "\u{feff}diff --git a b\r\nBinary files differ\r\n"),
            ])
            .await;

        let files: Vec<_> = snapshot
            .files
            .iter()
            .map(|file| {
                (&*file.path, file.kind, file.content, file.lines().map(|l| &*l.text).collect::<Vec<_>>())
            })
            .collect();
        assert_eq!(
            files,
            [
                (".gitattributes", ChangeKind::Added, Content::Text, vec!["z.txt -diff"]),
                ("a link", ChangeKind::Modified, Content::Symlink, vec!["file", "/outside"]),
                ("gone.txt", ChangeKind::Deleted, Content::Text, vec!["bye"]),
                ("image.png", ChangeKind::Added, Content::Binary, vec![]),
                ("new \"é\".txt", ChangeKind::Renamed, Content::Text, vec![]),
                ("z.txt", ChangeKind::Added, Content::Text, vec!["diff --git a b", "Binary files differ"]),
            ]
        );
    }

    #[tokio::test]
    async fn a_hunk_in_the_middle_of_a_key_is_masked_on_both_sides() {
        let key = |middle: &str| {
            let body = format!("{}\n", "MIIEvQab".repeat(8)).repeat(8);
            format!("-----BEGIN PRIVATE {}-----\n{body}{}\n{body}", "KEY", middle.repeat(16))
        };
        let snapshot = Fixture::new(&[("key.pem", &key("b2xk"))]).change(&[("key.pem", &key("bmV3"))]).await;
        let lines: Vec<_> = snapshot.files[0].lines().map(|line| &*line.text).collect();
        assert_eq!(lines, [secrets::MASK; 8]);
    }
}
