//! Reads from git what a change does to each file.

use super::diff::{self, Side};
use super::encoding::{self, decode};
use super::git::MAX_DIFFED_MB;
use super::objects::{self, Blobs};
use super::tree::SYMLINK_MODE;
use super::{ChangeKind, ChangedFile, Commits, Content, Git, GitError};
use crate::secrets::{self, Masked};
use crate::util::text::count;

const MAX_FILES: usize = 10_000;
const MAX_DIFF_MB: u64 = 128;
/// Caps the changed files' text, old plus new. One blob under many names makes a tiny push a huge change.
const MAX_TEXT_MB: usize = 256;
/// The most lines in one file's diff.
const MAX_LINES: usize = 100_000;
const SUBMODULE_MODE: &str = "160000";

/// Returns the changed files, sorted by path.
pub(super) async fn read(git: &Git, commits: &Commits) -> Result<Vec<ChangedFile>, GitError> {
    read_within(git, commits, MAX_TEXT_MB).await
}

async fn read_within(git: &Git, commits: &Commits, text_mb: usize) -> Result<Vec<ChangedFile>, GitError> {
    let listing = async {
        let listing = diff_tree(git, commits, &["--raw", "-z"]).await?;
        let fields: Vec<String> = listing.split(|byte| *byte == 0).map(encoding::path).collect();
        if fields.iter().filter(|field| field.starts_with(':')).count() > MAX_FILES {
            return Err(GitError::TooLarge(count(MAX_FILES, "file")));
        }
        Ok(fields)
    };
    let (listing, patch) = tokio::try_join!(listing, diff_tree(git, commits, &["--patch", "-U3"]))?;

    // Patches come in the listing's order, so their headers, with their quoted paths, need no parsing.
    let patch = String::from_utf8_lossy(&patch);
    let mut patches = patch.split("\ndiff --git ");
    let mut fields = listing.iter().map(String::as_str).filter(|field| !field.is_empty());
    let mut files = Vec::new();
    while let Some(record) = fields.next() {
        let file = changed_file(record, &mut fields, &mut patches);
        files.push(file.ok_or_else(|| GitError::Unexpected(format!("a diff entry reads {record:?}")))?);
    }
    mark_too_large(git, &mut files).await?;

    let has_text = |file: &&mut ChangedFile| file.content == Content::Binary || !file.hunks.is_empty();
    let wanted: Vec<&mut ChangedFile> = files.iter_mut().filter(has_text).collect();
    let mut blobs = Blobs::request(git, wanted.iter().flat_map(|file| file.blob_ids()));
    let mut held = 0;
    for file in wanted {
        let mut versions = [None, None];
        for (version, id) in versions.iter_mut().zip(&file.blobs) {
            if id.is_some() {
                *version = Some(blobs.next().await?);
            }
        }
        file.read_text(versions);
        held += file.before.len() + file.after.text.len();
        if held > text_mb << 20 {
            return Err(GitError::TooLarge(format!("{text_mb} MB of text in its changed files")));
        }
    }
    files.sort_by(|one, other| one.path.cmp(&other.path));
    Ok(files)
}

async fn diff_tree(git: &Git, commits: &Commits, format: &[&str]) -> Result<Vec<u8>, GitError> {
    let common = ["diff-tree", "-r", "-M", "-l5000", "--no-ext-diff", "--no-textconv", "--no-color"];
    let options = ["--ignore-submodules=none", "--diff-algorithm=myers", "--indent-heuristic"];
    let ends = [commits.merge_base.as_str(), commits.head.as_str(), "--"];
    git.bounded(&[&common, &options[..], format, &ends].concat(), MAX_DIFF_MB, "diff").await
}

/// Marks the files that are over the diff size limit, which git reports as binary.
async fn mark_too_large(git: &Git, files: &mut [ChangedFile]) -> Result<(), GitError> {
    let binary: Vec<_> = files.iter_mut().filter(|file| file.content == Content::Binary).collect();
    if binary.is_empty() {
        return Ok(());
    }
    let mut sizes = objects::sizes(git, binary.iter().flat_map(|file| file.blob_ids())).await?.into_iter();
    for file in binary {
        if sizes.by_ref().take(file.blob_ids().count()).max() > Some(MAX_DIFFED_MB << 20) {
            file.content = Content::TooLarge;
        }
    }
    Ok(())
}

fn is_lfs_pointer(text: &str) -> bool {
    let holds = |line: &str, name, is_digit: fn(&u8) -> bool| {
        line.strip_prefix(name).is_some_and(|value: &str| value.as_bytes().iter().all(is_digit))
    };
    matches!(text.lines().take(4).collect::<Vec<_>>()[..], ["version https://git-lfs.github.com/spec/v1", oid, size]
        if holds(oid, "oid sha256:", u8::is_ascii_hexdigit) && holds(size, "size ", u8::is_ascii_digit))
}

/// Whether the bytes are worth reading as text: there are few, or under a tenth are invalid UTF-8.
fn may_be_text(bytes: &[u8]) -> bool {
    bytes.len() <= 64 << 10
        || bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum::<usize>() * 10 < bytes.len()
}

fn is_too_long(text: &str) -> bool {
    text.lines().nth(MAX_LINES).is_some()
}

/// Describes changes of encoding and line endings, which a diff of decoded lines does not show.
fn unseen_changes([old, new]: [&str; 2], [was_utf8, is_utf8]: [bool; 2]) -> Vec<&'static str> {
    let traits = [
        (was_utf8, is_utf8, "now UTF-8", "no longer UTF-8"),
        (
            old.contains("\r\n"),
            new.contains("\r\n"),
            "now has CRLF line ends",
            "no longer has CRLF line ends",
        ),
        (old.ends_with('\n'), new.ends_with('\n'), "final newline added", "final newline removed"),
    ];
    let changed = traits
        .into_iter()
        .filter(|(before, after, ..)| before != after && !old.is_empty() && !new.is_empty());
    changed.map(|(_, after, gained, lost)| if after { gained } else { lost }).collect()
}

impl ChangedFile {
    fn blob_ids(&self) -> impl Iterator<Item = &str> {
        self.blobs.iter().flatten().map(String::as_str)
    }

    /// Classifies the file by content and loads its text. Git's check misses UTF-16 and follows user config.
    fn read_text(&mut self, versions: [Option<Vec<u8>>; 2]) {
        let is_utf8 =
            versions.each_ref().map(|version| str::from_utf8(version.as_deref().unwrap_or_default()).is_ok());
        self.is_utf8 = is_utf8[usize::from(versions[1].is_some())];
        let [old, new] = versions.each_ref().map(|version| version.as_deref().map(decode));
        let (old, new) = match (old, new, &versions[1]) {
            // A few odd bytes must not take a text file out of review.
            (Some(Some(old)), Some(None), Some(bytes))
                if !old.is_empty() && !is_lfs_pointer(&old) && may_be_text(bytes) =>
            {
                (old, String::from_utf8_lossy(bytes))
            }
            (_, Some(None), _) | (Some(None), None, _) => {
                (self.content, self.hunks) = (Content::Binary, Vec::new());
                return;
            }
            (old, new, _) => (old.flatten().unwrap_or_default(), new.flatten().unwrap_or_default()),
        };
        if self.content == Content::Binary {
            if is_too_long(&old) || is_too_long(&new) {
                self.content = Content::TooLarge;
                return;
            }
            (self.content, self.hunks) = (Content::Text, diff::between(&old, &new));
        }
        if is_lfs_pointer(if versions[1].is_some() { &new } else { &old }) {
            self.content = Content::LfsPointer;
        }
        self.unseen_changes = unseen_changes([&old, &new], is_utf8);
        let [before, after] = [old, new].map(|text| secrets::scan(&text));
        self.mask(Side::Old, &before);
        self.mask(Side::New, &after);
        (self.before, self.after) = (before.text, after);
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

/// Parses one entry of `git diff-tree --raw`.
fn changed_file<'a>(
    record: &'a str,
    fields: &mut impl Iterator<Item = &'a str>,
    patches: &mut impl Iterator<Item = &'a str>,
) -> Option<ChangedFile> {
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
            _ if is_too_long(patch) => Content::TooLarge,
            _ => Content::Text,
        };
        if !matches!(content, Content::Submodule | Content::TooLarge) {
            hunks.extend(diff::hunks(patch));
        }
    }
    let mode_change = (matches!(kind, ChangeKind::Modified | ChangeKind::Renamed) && old_mode != new_mode)
        .then(|| (old_mode.to_owned(), new_mode.to_owned()));
    let blobs = [(old_mode, old_id), (new_mode, new_id)]
        .map(|(mode, id)| (!["000000", SUBMODULE_MODE].contains(&mode)).then(|| id.to_owned()));
    let (unseen_changes, before, after) = Default::default();
    Some(ChangedFile {
        path,
        renamed_from,
        kind,
        content,
        mode_change,
        blobs,
        is_utf8: true,
        unseen_changes,
        hunks,
        before,
        after,
    })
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
    async fn what_the_lines_do_not_show_is_noted_and_a_huge_file_is_not_read() {
        let (long, large) = ("1\n".repeat(MAX_LINES), "x".repeat((MAX_DIFFED_MB as usize) << 20) + "\n");
        let files = [("a.sh", "one\r\ntwo"), ("large", &large), ("long", &long)];
        let snapshot = Fixture::new(&[("a.sh", "one\ntwo\n")]).change(&files).await;
        assert_eq!(snapshot.files[0].unseen_changes, ["now has CRLF line ends", "final newline removed"]);
        assert!(
            snapshot.files[1..].iter().all(|file| file.content == Content::TooLarge && file.hunks.is_empty())
        );
    }

    #[tokio::test]
    async fn real_binary_data_in_place_of_text_is_binary() {
        let pointer = "version https://git-lfs.github.com/spec/v1\noid sha256:ab\nsize 1\n";
        let repo = Fixture::new(&[("film", pointer), ("notes", "text\n")]);
        for (path, length) in [("film", 2000), ("notes", 200_000)] {
            std::fs::write(repo.path().join(path), Vec::from_iter((0..=255).cycle().take(length))).unwrap();
        }
        assert!(repo.change(&[]).await.files.iter().all(|file| file.content == Content::Binary));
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

    #[tokio::test]
    async fn text_counts_towards_the_limit_although_git_sees_no_diff() {
        let fixture = Fixture::new(&[]);
        let utf16 =
            Vec::from_iter("\u{feff}a\n".encode_utf16().chain(vec![120; 400_000]).flat_map(u16::to_le_bytes));
        for name in ["one", "two", "three"] {
            std::fs::write(fixture.path().join(name), &utf16).unwrap();
        }
        let snapshot = fixture.change(&[]).await;
        let refusal = read_within(&snapshot.tree.git, &snapshot.commits, 1).await.err().unwrap();
        assert!(refusal.to_string().contains("more than 1 MB of text"), "{refusal}");
    }
}
