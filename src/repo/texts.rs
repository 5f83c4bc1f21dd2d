//! Caches the text of a commit's files in one file, so that a search has nothing to decompress.
//!
//! Texts are keyed by blob id, so the cache serves nearby commits too. The file holds the texts, then an
//! index line of id, start and length for each, then the index's offset as eight bytes.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use tokio::io::{AsyncWriteExt, BufWriter};
use tokio::task::spawn_blocking;

use super::cache::lock_file;
use super::encoding::decode;
use super::objects::Blobs;
use super::tree::{Blob, MAX_READ_BYTES};
use super::{GitError, Tree};

/// The cache's file name in a mirror. A new layout needs a new name.
const FILE: &str = "conclave-texts-1";
/// How much text the cache may lack, since git reads this much about as fast.
const MAX_LACKING_BYTES: u64 = 4 << 20;
/// Caps the cache's size, since a small push can hold a huge tree.
const MAX_BYTES: u64 = 1 << 30;

#[derive(Debug, Clone, Copy)]
pub(super) struct Extent {
    start: u64,
    length: usize,
}

pub(super) struct TextCache {
    pub file: Arc<File>,
    /// Where the text of each of the tree's blobs is, in order. A binary blob has no text.
    pub extents: Vec<Option<Extent>>,
}

impl Extent {
    /// Reads the text, or returns `None` if it seems damaged. Lost disk blocks read as NULs, rare in text.
    pub(super) fn read<'a>(self, file: &File, buffer: &'a mut Vec<u8>) -> Option<&'a str> {
        buffer.resize(buffer.len().max(self.length), 0);
        let bytes = &mut buffer[..self.length];
        file.read_exact_at(bytes, self.start).ok()?;
        str::from_utf8(bytes).ok().filter(|text| !text.contains('\0'))
    }
}

impl Tree {
    /// Returns the text cache, or `None` if the tree is small or writing fails. Callers then read from git.
    pub(super) async fn texts(&self) -> Option<&TextCache> {
        let open = async || {
            let texts = Box::pin(self.open_or_write_texts()).await;
            texts.inspect_err(|error| tracing::warn!("searches will be slow: {error}")).ok().flatten()
        };
        self.texts.get_or_init(open).await.as_ref()
    }

    /// Reads from git a blob whose cached text is unreadable. A damaged cache is deleted, to be rebuilt.
    pub(super) async fn text_from_git(&self, blob: &Blob) -> Result<String, GitError> {
        let bytes = self.git.bytes(&["cat-file", "blob", &blob.id]).await?;
        let text = decode(&bytes).unwrap_or_default().into_owned();
        if let Some(path) = self.git.mirror_folder().map(|mirror| mirror.join(FILE))
            && !text.contains('\0')
            && std::fs::remove_file(&path).is_ok()
        {
            tracing::warn!("discarding the damaged cache {}", path.display());
        }
        Ok(text)
    }

    async fn open_or_write_texts(&self) -> Result<Option<TextCache>, GitError> {
        let (mut seen, mut bytes) = (HashSet::new(), 0);
        let readable = self.blobs.values().filter(|blob| blob.size <= MAX_READ_BYTES);
        let wanted = Vec::from_iter(readable.filter(|blob| seen.insert(&blob.id)).take_while(|blob| {
            bytes += blob.size;
            bytes <= MAX_BYTES
        }));
        if bytes <= MAX_LACKING_BYTES {
            return Ok(None);
        }
        let Some(mirror) = self.git.mirror_folder() else {
            let file = self.write_texts(&wanted, tempfile::tempfile()?).await?;
            return Ok(self.index_texts(&wanted, file).await);
        };

        let path = mirror.join(FILE);
        if let Some(texts) = self.open_texts(&wanted, &path).await {
            return Ok(Some(texts));
        }
        let _lock = lock_file(&path.with_extension("flock")).await?;
        if let Some(texts) = self.open_texts(&wanted, &path).await {
            return Ok(Some(texts));
        }
        let draft = path.with_extension("new");
        let replace = async {
            let file = self.write_texts(&wanted, File::create(&draft)?).await?;
            // Without a sync, a power cut could leave holes, in which searches would find nothing.
            tokio::fs::File::from_std(file).sync_all().await?;
            Ok::<_, GitError>(std::fs::rename(&draft, &path)?)
        };
        replace.await.inspect_err(|_| drop(std::fs::remove_file(&draft)))?;
        Ok(self.open_texts(&wanted, &path).await)
    }

    async fn open_texts(&self, wanted: &[&Blob], path: &Path) -> Option<TextCache> {
        self.index_texts(wanted, File::open(path).ok()?).await
    }

    /// Loads the cache's index. Returns `None` if the file is damaged or lacks too much text.
    async fn index_texts(&self, wanted: &[&Blob], file: File) -> Option<TextCache> {
        let (index, file) = spawn_blocking(move || Some((read_index(&file)?, file))).await.ok()??;
        let lacking = wanted.iter().filter(|blob| !index.contains_key(&blob.id)).map(|blob| blob.size);
        (lacking.sum::<u64>() <= MAX_LACKING_BYTES).then(|| TextCache {
            file: Arc::new(file),
            extents: self.blobs.values().map(|blob| index.get(&blob.id).copied()).collect(),
        })
    }

    async fn write_texts(&self, wanted: &[&Blob], file: File) -> Result<File, GitError> {
        let mut file = BufWriter::with_capacity(1 << 20, tokio::fs::File::from_std(file));
        let mut blobs = Blobs::request(&self.git, wanted.iter().map(|blob| blob.id.as_str()));
        let (mut index, mut end) = (String::new(), 0);
        for blob in wanted {
            let bytes = blobs.next().await?;
            let text = decode(&bytes).unwrap_or_default();
            file.write_all(text.as_bytes()).await?;
            index += &format!("{} {end} {}\n", blob.id, text.len());
            end += text.len() as u64;
        }
        file.write_all(index.as_bytes()).await?;
        file.write_u64(end).await?;
        file.flush().await?;
        Ok(file.into_inner().into_std().await)
    }
}

fn read_index(file: &File) -> Option<HashMap<String, Extent>> {
    let (mut tail, end) = ([0; 8], file.metadata().ok()?.len().checked_sub(8)?);
    file.read_exact_at(&mut tail, end).ok()?;
    let texts_end = u64::from_be_bytes(tail);
    let index = Extent { start: texts_end, length: end.checked_sub(texts_end)?.try_into().ok()? };
    let entry = |line: &str| {
        let mut fields = line.split(' ');
        let (id, start, length) =
            (fields.next()?, fields.next()?.parse().ok()?, fields.next()?.parse().ok()?);
        (texts_end.checked_sub(start)? >= length as u64).then(|| (id.to_owned(), Extent { start, length }))
    };
    index.read(file, &mut Vec::new())?.lines().map(entry).collect()
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::MetadataExt;

    use regex::Regex;

    use super::*;
    use crate::repo::Git;
    use crate::repo::fixture::Fixture;

    /// Commits the files, and searches that commit both as a mirror and as a checkout.
    async fn needles(repo: &Fixture, files: &[(&str, &str)]) -> Vec<String> {
        let checkout = repo.change(files).await.tree;
        let mirror = Tree::read(&Git::mirror(&repo.path().join(".git")), checkout.commit()).await.unwrap();
        let (needle, mut found) = (Regex::new("needle").unwrap(), Vec::new());
        for tree in [checkout, mirror] {
            let hits = tree.search(&needle, |_| true, 10).await.unwrap();
            assert!(tree.texts().await.is_some());
            found.push(Vec::from_iter(
                hits.iter().map(|hit| format!("{}:{} {}", hit.path, hit.line, hit.text)),
            ));
        }
        assert_eq!(found[0], found[1]);
        found.remove(0)
    }

    #[tokio::test]
    async fn a_kept_file_serves_the_next_commit_and_is_replaced_when_outdated_or_damaged() {
        let hay = |word: &str| ["a", "b", "c"].map(|name| format!("{name} {word} {}\n", "-".repeat(3 << 19)));
        let ([a, b, c], repo) = (hay("hay"), Fixture::new(&[]));
        let path = repo.path().join(".git").join(FILE);
        let inode = || std::fs::metadata(&path).unwrap().ino();

        let first = [("a", &*a), ("b", &b), ("c", &c), ("image", "\0\0needle"), ("z", "\nold needle\n")];
        assert_eq!(needles(&repo, &first).await, ["z:2 old needle"]);
        // Held open, so that its inode is not given out again.
        let (_held, written) = (File::open(&path).unwrap(), inode());
        let both = ["d:1 new needle", "y:2 old needle"];
        assert_eq!(needles(&repo, &[("d", "new needle\n"), ("y", "\nold needle\n"), ("z", "")]).await, both);
        assert_eq!(inode(), written);

        let [a, b, c] = hay("straw");
        assert_eq!(needles(&repo, &[("a", &a), ("b", &b), ("c", &c)]).await, both);
        assert_ne!(inode(), written);
        File::options().write(true).open(&path).unwrap().set_len(1000).unwrap();
        assert_eq!(needles(&repo, &[]).await, both);

        for garbage in [0, 0xff] {
            let mut bytes = std::fs::read(&path).unwrap();
            let at = bytes.windows(10).position(|text| text == b"old needle").unwrap();
            bytes[at..at + 10].fill(garbage);
            std::fs::write(&path, bytes).unwrap();
            assert_eq!((needles(&repo, &[]).await, path.exists()), (both.map(String::from).into(), false));
            assert_eq!((needles(&repo, &[]).await, path.exists()), (both.map(String::from).into(), true));
        }
    }
}
