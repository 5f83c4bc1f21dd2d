//! Reads from git what a change does to each file.

use super::diff::{self, Side};
use super::objects::{Blobs, decode};
use super::tree::LARGEST_READ_BYTES;
use super::{ChangeKind, ChangedFile, Commits, Content, GitError, Tree};
use crate::secrets::{self, Masked};

const SUBMODULE_MODE: &str = "160000";
const SYMLINK_MODE: &str = "120000";

/// `tree` is the head's.
pub(super) async fn read(tree: &Tree, commits: &Commits) -> Result<Vec<ChangedFile>, GitError> {
    let (listing, patch) = tokio::try_join!(
        diff_tree(tree, commits, &["--raw", "-z"], &[]),
        diff_tree(tree, commits, &["--patch", "-U3"], &[])
    )?;

    // Patches come in the listing's order, so their headers, with their quoted paths, need no parsing.
    let mut patches = patch.split("\ndiff --git ");
    let mut fields = listing.split_terminator('\0');
    let (mut files, mut blob_ids) = (Vec::new(), Vec::new());
    while let Some(record) = fields.next() {
        let (file, ids) = changed_file(record, &mut fields, &mut patches)
            .ok_or_else(|| GitError::Unexpected(format!("a diff entry reads {record:?}")))?;
        files.push(file);
        blob_ids.push(ids);
    }
    recover_text(tree, commits, &mut files).await?;

    let mut wanted = Vec::new();
    for (index, (file, ids)) in files.iter().zip(blob_ids).enumerate() {
        let sides = [Side::Old, Side::New].into_iter().zip(ids);
        let shown = sides.filter(|(side, _)| file.lines().any(|line| line.number(*side).is_some()));
        wanted.extend(shown.map(|(side, id)| (index, side, id)));
    }
    let mut blobs = Blobs::request(&tree.git, wanted.iter().map(|(.., id)| *id))?;
    for (index, side, _) in wanted {
        let masked = secrets::scan(&decode(&blobs.next().await?).unwrap_or_default());
        files[index].mask(side, &masked);
        if side == Side::New {
            files[index].after = masked;
        }
    }
    Ok(files)
}

async fn diff_tree(
    tree: &Tree,
    commits: &Commits,
    format: &[&str],
    paths: &[&str],
) -> Result<String, GitError> {
    let common = ["diff-tree", "-r", "-M", "-l5000", "--no-ext-diff", "--no-textconv", "--no-color"];
    let options = ["--ignore-submodules=none", "--diff-algorithm=myers", "--indent-heuristic"];
    let ends = [commits.merge_base.as_str(), commits.head.as_str(), "--"];
    let output = tree.git.bytes(&[&common, &options[..], format, &ends, paths].concat()).await?;
    Ok(String::from_utf8_lossy(&output).into_owned())
}

/// Git shows no lines of a file that has a stray NUL or used to be binary, though it is text now.
async fn recover_text(tree: &Tree, commits: &Commits, files: &mut [ChangedFile]) -> Result<(), GitError> {
    let binary = files.iter_mut().filter(|file| file.content == Content::Binary);
    let candidates: Vec<_> = binary
        .filter_map(|file| {
            Some((tree.blobs.get(&file.path).filter(|blob| blob.size <= LARGEST_READ_BYTES)?, file))
        })
        .collect();
    if candidates.is_empty() {
        return Ok(());
    }
    let mut blobs = Blobs::request(&tree.git, candidates.iter().map(|(blob, _)| blob.id.as_str()))?;
    for (_, file) in candidates {
        if decode(&blobs.next().await?).is_some() {
            let paths: Vec<&str> = file.renamed_from.iter().chain([&file.path]).map(String::as_str).collect();
            let patch = diff_tree(tree, commits, &["--patch", "-U3", "--text"], &paths).await?;
            file.hunks = patch.split("\ndiff --git ").flat_map(diff::hunks).collect();
            file.content = Content::Text;
        }
    }
    Ok(())
}

impl ChangedFile {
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
        repo.git(&["config", "core.worktree", repo.path().to_str().unwrap()]);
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
