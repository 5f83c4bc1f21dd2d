//! Measuring, trimming and deleting mirrors.

use std::collections::HashSet;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::{Duration, SystemTime};

use tokio::task::spawn_blocking;

use super::GitError;
use super::cache::{LOCK_FILE, Locked, Mirror, folder_of};
use super::git::finish;

const MAX_GC_TIME: Duration = Duration::from_mins(30);

pub(crate) struct Cached {
    pub repository: u64,
    pub mirror: Mirror,
    pub bytes: u64,
    pub unused_for: Duration,
}

impl Mirror {
    pub(crate) async fn all(data_dir: &Path, host: &str) -> io::Result<Vec<Cached>> {
        let (data_dir, host) = (data_dir.to_owned(), host.to_owned());
        let measure = move || {
            let entries = match std::fs::read_dir(folder_of(&data_dir, &host)) {
                Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
                entries => entries?,
            };
            let all = entries.flatten().filter_map(|entry| {
                let repository = entry.file_name().to_str()?.strip_suffix(".git")?.parse().ok()?;
                let used = std::fs::metadata(entry.path().join(LOCK_FILE)).and_then(|lock| lock.modified());
                Some(Cached {
                    repository,
                    mirror: Self::new(&data_dir, &host, repository),
                    bytes: size_of(&entry.path()),
                    unused_for: used.map_or(Duration::MAX, |used| used.elapsed().unwrap_or_default()),
                })
            });
            Ok(all.collect())
        };
        spawn_blocking(measure).await?
    }
}

/// Sums a folder's file sizes. Git may be deleting files meanwhile, so an unreadable one counts as zero.
fn size_of(folder: &Path) -> u64 {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let size = |entry: std::fs::DirEntry| match entry.metadata() {
        Ok(metadata) if metadata.is_dir() => size_of(&entry.path()),
        metadata => metadata.map_or(0, |metadata| metadata.len()),
    };
    entries.map(size).sum()
}

/// Deletes a mirror's unfinished packs when it is dropped, as after a git that failed or was killed.
pub(super) struct PackCleanup<'a>(&'a Path);

impl Drop for PackCleanup<'_> {
    fn drop(&mut self) {
        for entry in std::fs::read_dir(self.0.join("objects/pack")).into_iter().flatten().flatten() {
            if entry
                .file_name()
                .to_str()
                .is_some_and(|name| name.starts_with("tmp_") || name.starts_with(".tmp-"))
            {
                let _ = std::fs::remove_file(entry.path());
            }
        }
    }
}

impl Locked<'_> {
    /// Deletes unfinished packs now and when the result is dropped. Git itself keeps them for two weeks.
    pub(super) fn clean_up_packs(&self) -> PackCleanup<'_> {
        drop(PackCleanup(&self.mirror.directory));
        PackCleanup(&self.mirror.directory)
    }

    /// Deletes the mirror. It is moved aside first, so that a crash cannot leave half of it in use.
    pub(crate) async fn remove(self) -> io::Result<()> {
        let directory = self.mirror.directory.clone();
        let remove = move || {
            let bin = directory.with_file_name("deleted");
            let _ = std::fs::remove_dir_all(&bin);
            // If a full disk has no room for the new folder, the mirror is renamed to `bin` itself.
            let inside =
                std::fs::create_dir_all(&bin).map(|()| bin.join(format!("{:016x}", fastrand::u64(..))));
            std::fs::rename(&directory, inside.as_ref().unwrap_or(&bin))?;
            match std::fs::remove_dir_all(&bin) {
                Err(error) if !matches!(error.kind(), ErrorKind::NotFound | ErrorKind::DirectoryNotEmpty) => {
                    Err(error)
                }
                _ => Ok(()),
            }
        };
        spawn_blocking(remove).await?
    }

    /// Empties the mirror, needing no free space. The folder stays, so readers can tell this from a removal.
    pub(super) async fn empty(self) -> io::Result<()> {
        let directory = self.mirror.directory.clone();
        let delete = |path: &Path| match if path.is_dir() {
            std::fs::remove_dir_all(path)
        } else {
            std::fs::remove_file(path)
        } {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            deleted => deleted,
        };
        let empty = move || {
            // `HEAD` goes first: without it git reads nothing, so no reader sees a half-deleted mirror.
            delete(&directory.join("HEAD"))?;
            for entry in
                std::fs::read_dir(&directory)?.flatten().filter(|entry| entry.file_name() != LOCK_FILE)
            {
                delete(&entry.path())?;
            }
            delete(&directory.join(LOCK_FILE))
        };
        spawn_blocking(empty).await?
    }

    /// Drops the commits of pull requests other than `numbers`, and pushed ones that are older than `age`.
    pub(crate) async fn keep_only(&self, numbers: &HashSet<u64>, age: Duration) -> Result<(), GitError> {
        let (git, _cleanup) = (self.mirror.plain_git(), self.clean_up_packs());
        let oldest =
            (SystemTime::now() - age).duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
        let refs =
            git.text(&["for-each-ref", "--format=%(refname) %(committerdate:unix)", "refs/conclave"]).await?;
        let stale = refs.lines().filter_map(|line| line.split_once(' ')).filter(|(name, date)| {
            match name.split('/').collect::<Vec<_>>()[2..] {
                ["push", "kept", _] => date.parse().is_ok_and(|date: u64| date < oldest),
                // The bases stay, so that the next fetch brings only what is new.
                [number, "head"] | [number, "kept", _] => {
                    number.parse().is_ok_and(|it| !numbers.contains(&it))
                }
                _ => false,
            }
        });
        let stale = Vec::from_iter(stale.map(|(name, _)| name));
        for name in &stale {
            git.bytes(&["update-ref", "-d", name]).await?;
        }
        if !stale.is_empty() {
            finish(git.command(&["gc", "--quiet", "--prune=now"]), MAX_GC_TIME).await?;
        }
        Ok(())
    }
}
