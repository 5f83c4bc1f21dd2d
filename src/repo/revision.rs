//! Applies edits to a commit. The new commit is built from objects alone, and no branch points to it.

use std::collections::BTreeMap;

use super::diff::Hunk;
use super::splice::{self, Splice};
use super::{ChangedFile, Commits, Description, GitError, Sha, Snapshot, Tree};
use crate::secrets;
use crate::util::text::one_line;

const PLAIN_MODE: &str = "100644";

/// The splices for each path. An edit to a missing file creates it.
pub(crate) type Edits = BTreeMap<String, Vec<Splice>>;

/// In [`Edits`], an empty list of splices deletes the file.
pub(crate) const DELETION: Vec<Splice> = Vec::new();

pub(crate) struct Revision {
    /// The edits, as a change to the commit.
    pub snapshot: Snapshot,
    pub files: Vec<EditedFile>,
    /// The unmasked patch, for `git apply`.
    pub patch: Vec<u8>,
}

pub(crate) struct EditedFile {
    pub path: String,
    pub mode: String,
    /// The new content, or `None` if the file is deleted.
    pub bytes: Option<Vec<u8>>,
}

impl Revision {
    /// Returns the patch with secrets masked. A hunk can start inside a key, so whole files are checked.
    pub(crate) fn masked_patch(&self) -> String {
        let files = &self.snapshot.files;
        if !files.iter().flat_map(ChangedFile::lines).any(|line| line.text.contains(secrets::MASK)) {
            return secrets::mask(&String::from_utf8_lossy(&self.patch));
        }
        let rows = |hunk: &Hunk| {
            String::from_iter(hunk.lines.iter().flat_map(|line| [line.sign(), &line.text, "\n"]))
        };
        let hunks = files.iter().flat_map(|file| file.hunks.iter().map(move |hunk| (&file.path, hunk)));
        hunks.map(|(path, hunk)| format!("@@ {}\n{}", one_line(path), rows(hunk))).collect()
    }
}

/// Strips the text after each hunk's `@@`. Git copies an earlier line there, which may be part of a secret.
fn without_headings(patch: &[u8]) -> Vec<u8> {
    let rows = patch.split_inclusive(|byte| *byte == b'\n').map(|row| {
        match row.windows(3).position(|bytes| bytes == b" @@").filter(|_| row.starts_with(b"@@ ")) {
            Some(at) => [&row[..at + 3], b"\n"].concat(),
            None => row.to_vec(),
        }
    });
    rows.flatten().collect()
}

impl Tree {
    /// The id of the commit's tree.
    pub(crate) async fn id(&self) -> Result<Sha, GitError> {
        self.git.text(&["rev-parse", &format!("{}^{{tree}}", self.commit)]).await?.try_into()
    }

    /// Returns a file's raw bytes, including any secrets. A missing file is empty.
    pub(crate) async fn unmasked(&self, path: &str) -> Result<Vec<u8>, GitError> {
        let Some(id) = self.blob_id(path) else { return Ok(Vec::new()) };
        self.git.bytes(&["cat-file", "blob", id]).await
    }

    /// Commits `edits` deterministically, so that a resumed run sends the model the same requests.
    pub(crate) async fn revise(&self, edits: &Edits) -> Result<Revision, GitError> {
        let (head, files) = self.commit_edits(edits).await?;
        Ok(Revision { files, ..self.change_to(head).await? })
    }

    /// Returns the tree with `edits` applied.
    pub(crate) async fn with(&self, edits: &Edits) -> Result<Self, GitError> {
        let commit = if edits.is_empty() { self.commit.clone() } else { self.commit_edits(edits).await?.0 };
        self.at(&commit).await
    }

    /// Returns this commit as a snapshot with no changes.
    pub(crate) async fn as_snapshot(&self) -> Result<Snapshot, GitError> {
        Snapshot::read(&self.git, Commits::at(self.commit.clone()), Description::default()).await
    }

    async fn commit_edits(&self, edits: &Edits) -> Result<(Sha, Vec<EditedFile>), GitError> {
        let (git, folder) = (&self.git, tempfile::tempdir()?);
        let index = folder.path().join("index");
        git.write(&index, &["read-tree", self.commit.as_str()], b"").await?;
        let (mut files, mut entries) = (Vec::new(), String::new());
        for (path, splices) in edits {
            let mode = self.blobs.get(path).map_or(PLAIN_MODE, |blob| &blob.mode).to_owned();
            if *splices == DELETION {
                entries += &format!("0 {}\t{path}\0", "0".repeat(self.commit.as_str().len()));
                files.push(EditedFile { path: path.clone(), mode, bytes: None });
                continue;
            }
            let bytes = splice::apply(&self.unmasked(path).await?, splices);
            let bytes =
                bytes.ok_or_else(|| GitError::Unexpected(format!("the edits do not fit {path:?}")))?;
            let id = git.write(&index, &["hash-object", "-w", "--no-filters", "--stdin"], &bytes).await?;
            entries += &format!("{mode} {id}\t{path}\0");
            files.push(EditedFile { path: path.clone(), mode, bytes: Some(bytes) });
        }
        git.write(&index, &["update-index", "-z", "--index-info"], entries.as_bytes()).await?;
        let tree = git.write(&index, &["write-tree"], b"").await?;
        let author = "Conclave <> 0 +0000";
        let commit = format!(
            "tree {tree}\nparent {}\nauthor {author}\ncommitter {author}\n\nApply fixes\n",
            self.commit
        );
        let head =
            git.write(&index, &["hash-object", "-w", "-t", "commit", "--stdin"], commit.as_bytes()).await?;
        Ok((head.try_into()?, files))
    }

    /// Returns the change from this commit to `head`, with a patch but with `files` left empty.
    pub(crate) async fn change_to(&self, head: Sha) -> Result<Revision, GitError> {
        let options = ["diff-tree", "--patch", "--binary", "--no-ext-diff", "--no-textconv", "--no-color"];
        let patch =
            self.git.bytes(&[&options[..], &[self.commit.as_str(), head.as_str(), "--"]].concat()).await?;
        let commits = Commits { base: self.commit.clone(), merge_base: self.commit.clone(), head };
        let snapshot = Snapshot::read(&self.git, commits, Description::default()).await?;
        Ok(Revision { snapshot, files: Vec::new(), patch: without_headings(&patch) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::repo::fixture::Fixture;

    #[tokio::test]
    async fn a_patch_that_starts_inside_a_key_shows_none_of_it() {
        let body = format!("{}\n", "Zm9vQmFy".repeat(8)).repeat(6);
        let text = format!("-----BEGIN {0}-----\n{body}-----END {0}-----\na = 1\n", "PRIVATE KEY");
        let repo = Fixture::new(&[]);
        let tree = repo.change(&[("a.py", &text)]).await.tree;
        let edits =
            Edits::from([("a.py".to_owned(), vec![Splice { range: 8..9, lines: vec!["a = 2".into()] }])]);
        let shown = tree.revise(&edits).await.unwrap().masked_patch();
        assert!(shown.ends_with("-a = 1\n+a = 2\n") && !shown.contains("Zm9v"), "{shown}");
    }
}
