//! Writes a commit's files into a folder. Git's own checkout would run the filters that a change names.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use tokio::fs;
use tokio::io::AsyncWriteExt;

use super::objects::Blobs;
use super::tree::SYMLINK_MODE;
use super::{GitError, Tree};

impl Tree {
    /// Writes the files into `folder`, which must be empty. Symlinks come last, so no write follows one.
    pub(crate) async fn export(&self, folder: &Path) -> Result<(), GitError> {
        let listing = self.git.bytes(&["ls-tree", "-r", "-z", "--full-tree", self.commit.as_str()]).await?;
        let mut entries = Vec::from_iter(listing.split(|byte| *byte == 0).filter_map(entry));
        entries.sort_by_key(|(mode, ..)| *mode == SYMLINK_MODE);
        for parent in entries.iter().filter_map(|(.., path)| path.parent()) {
            fs::create_dir_all(folder.join(parent)).await?;
        }
        let mut blobs = Blobs::request(&self.git, entries.iter().map(|(_, id, _)| *id));
        for (mode, _, path) in &entries {
            let (path, bytes) = (folder.join(path), blobs.next().await?);
            if *mode == SYMLINK_MODE {
                fs::symlink(OsStr::from_bytes(&bytes), path).await?;
            } else {
                let permissions = if mode.ends_with("755") { 0o755 } else { 0o644 };
                let mut file =
                    fs::File::options().write(true).create_new(true).mode(permissions).open(path).await?;
                file.write_all(&bytes).await?;
                file.flush().await?;
            }
        }
        Ok(())
    }
}

/// Parses an `ls-tree` row into mode, id and path. Skips crafted paths that git would not check out.
fn entry(row: &[u8]) -> Option<(&str, &str, &Path)> {
    let (facts, path) = row.split_at(row.iter().position(|byte| *byte == b'\t')?);
    let [mode, "blob", id] = str::from_utf8(facts).ok()?.split(' ').collect::<Vec<_>>()[..] else {
        return None;
    };
    let is_name = |name: &[u8]| !matches!(name, b"" | b"." | b"..") && !name.eq_ignore_ascii_case(b".git");
    path[1..]
        .split(|byte| *byte == b'/')
        .all(is_name)
        .then(|| (mode, id, Path::new(OsStr::from_bytes(&path[1..]))))
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_path_leads_out_or_into_gits_own_folder() {
        let is_written = |path: &str| super::entry(format!("100644 blob abc\t{path}").as_bytes()).is_some();
        assert!(is_written("src/.gitignore"));
        assert!(!["../a", "a/../../b", "/a", ".GIT/hooks/a", "a/.git/config"].into_iter().any(is_written));
    }
}
