//! Mirrors: one bare repository on disk for each GitHub repository, fetched through `refs/pull/N/head`.

use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use tokio::sync::Semaphore;

pub(crate) use super::remote::Remote;
use super::repair::Reader;
use super::{Git, GitError, Sha, damage};
use crate::util::disk;

/// Limits concurrent fetches, each of which is three processes. A fetch gives up its permit after
/// `MAX_TURN_TIME` and continues, so that it cannot starve the others.
static FETCHES: Semaphore = Semaphore::const_new(4);
const MAX_TURN_TIME: Duration = Duration::from_secs(5);
const FETCH_TIMEOUT: Duration = Duration::from_secs(30 * 60);
/// Time for another repository's fetch, which may be what filled the disk, to fail and clean up.
const PAUSE_FOR_SPACE: Duration = Duration::from_secs(1);
/// The mirror's lock file. Its modification time is the time of the last fetch.
pub(super) const LOCK_FILE: &str = "conclave.flock";

pub(crate) struct Mirror {
    pub(super) directory: PathBuf,
    pub git: Git,
}

/// A lock that keeps other tasks and other processes from changing the mirror.
pub(crate) struct Locked<'a> {
    pub(super) mirror: &'a Mirror,
    file: File,
}

/// The arguments of [`Mirror::fetch_change`], kept so that a repair can fetch again.
#[derive(Debug, Clone)]
pub(super) struct Change {
    remote: Remote,
    number: Option<u64>,
    head: Sha,
    base: String,
}

impl Change {
    pub(super) fn has_same_commits(&self, other: &Self) -> bool {
        (&self.head, &self.base) == (&other.head, &other.base)
    }
}

pub(super) fn folder_of(data_dir: &Path, host: &str) -> PathBuf {
    data_dir.join("repos").join(host)
}

impl Mirror {
    /// The mirror is named by the repository's id, which survives renames and transfers.
    pub(crate) fn new(data_dir: &Path, host: &str, repository_id: u64) -> Self {
        let directory = folder_of(data_dir, host).join(format!("{repository_id}.git"));
        Self { git: Git::mirror(&directory), directory }
    }

    pub(super) fn of(git: &Git) -> Option<Self> {
        Some(Self { directory: git.mirror_folder()?.to_owned(), git: git.clone() })
    }

    fn reader(&self) -> &Reader {
        self.git.reader().expect("a mirror's git has a reader")
    }

    /// Returns a `Git` that never repairs, since a repair would wait for the mirror's lock.
    pub(super) fn plain_git(&self) -> Git {
        Git::objects_in(&self.directory)
    }

    pub(crate) fn exists(&self) -> bool {
        self.directory.is_dir()
    }

    /// Whether the mirror has `commit`. A damaged one may say no, and the next fetch then discards it.
    pub(crate) async fn holds(&self, commit: &Sha) -> Result<bool, GitError> {
        self.reader().note_folder(&self.directory);
        // Another run may be creating or discarding the mirror right now.
        match self.plain_git().commit(commit.as_str()).await {
            Err(GitError::Io(_)) if !self.directory.join("objects").is_dir() => Ok(false),
            commit => Ok(commit?.is_some()),
        }
    }

    /// Fetches a change's `head` and its `base` (a ref or an id), and returns the base commit. Without a pull
    /// request number, the head is fetched by its id.
    pub(crate) async fn fetch_change(
        &self,
        remote: &Remote,
        number: Option<u64>,
        head: &Sha,
        base: &str,
    ) -> Result<Sha, GitError> {
        let change = Change { remote: remote.clone(), number, head: head.clone(), base: base.to_owned() };
        let base = Box::pin(self.fetch(&change)).await?;
        self.note_source(change.remote, number, head, &base);
        Ok(base)
    }

    /// Records how to fetch a change that the mirror holds, in case a read finds the mirror damaged.
    pub(crate) fn note_source(&self, remote: Remote, number: Option<u64>, head: &Sha, base: &Sha) {
        self.reader().note_change(Change { remote, number, head: head.clone(), base: base.to_string() });
    }

    /// Fetches a change, and retries once if the disk was full.
    pub(super) async fn fetch(&self, change: &Change) -> Result<Sha, GitError> {
        match self.fetch_unless_damaged(change).await {
            Err(GitError::NoSpace) => tokio::time::sleep(PAUSE_FOR_SPACE).await,
            fetched => return fetched,
        }
        match self.fetch_unless_damaged(change).await {
            Err(GitError::NoSpace) if disk::is_full(&self.directory) => Err(GitError::DiskFull),
            fetched => fetched,
        }
    }

    /// Fetches a change. If the mirror turns out to be damaged, discards it and fetches again.
    async fn fetch_unless_damaged(&self, change: &Change) -> Result<Sha, GitError> {
        loop {
            let lock = self.lock().await?;
            let is_new = !self.directory.join("objects").is_dir();
            let error = match lock.fetch(change).await {
                Ok(base) => {
                    self.reader().note_folder(&self.directory);
                    return Ok(base);
                }
                Err(error @ (GitError::Fetch(_) | GitError::Failed(_) | GitError::Unexpected(_))) => error,
                Err(error) => return Err(error),
            };
            if !self.directory.join("objects").is_dir() && !self.directory.join("config").exists() {
                // Git could not even start a repository, for a reason that lies outside this folder.
                return Err(error);
            }
            // In a new mirror, a corrupt object can only be one that has just arrived.
            match if is_new { damage::inspect(&self.directory).await } else { self.damage(&error).await } {
                Some(why) => lock.discard(why).await?,
                None => return Err(error),
            }
        }
    }

    pub(crate) async fn lock(&self) -> std::io::Result<Locked<'_>> {
        let path = self.directory.join(LOCK_FILE);
        loop {
            std::fs::create_dir_all(&self.directory)?;
            let file = lock_file(&path).await?;
            // The mirror may have been deleted since the file was opened.
            if is_same_file(&file, &path) {
                return Ok(Locked { mirror: self, file });
            }
        }
    }
}

impl Locked<'_> {
    async fn fetch(&self, change: &Change) -> Result<Sha, GitError> {
        let _cleanup = self.clean_up_packs();
        match self.fetch_refs(change).await {
            // Git does not always say why it could not write.
            Err(error) if error.is_out_of_space() || disk::is_full(&self.mirror.directory) => {
                tracing::warn!("a fetch does not fit on the disk: {error}");
                Err(GitError::NoSpace)
            }
            fetched => fetched,
        }
    }

    async fn fetch_refs(&self, Change { remote, number, head, base }: &Change) -> Result<Sha, GitError> {
        self.file.set_modified(SystemTime::now())?;
        let source = number.map_or_else(|| head.to_string(), |number| format!("refs/pull/{number}/head"));
        let folder =
            number.map_or_else(|| "refs/conclave/push".into(), |number| format!("refs/conclave/{number}"));
        let [head_ref, base_ref] = ["head", "base"].map(|end| format!("{folder}/{end}"));
        let kept_ref = format!("{folder}/kept/{head}");
        for name in ["config", "HEAD", "packed-refs", &head_ref, &base_ref, &kept_ref] {
            // Only a git that was killed can have left these, as we hold the mirror's lock.
            let _ = std::fs::remove_file(self.mirror.directory.join(format!("{name}.lock")));
        }
        let git = self.mirror.plain_git();
        git.bytes(&["init", "--quiet", "--bare", "--template="]).await?;
        fetch(&git, remote, &[&format!("+{source}:{head_ref}"), &format!("+{base}:{base_ref}")]).await?;
        if git.commit(head.as_str()).await?.is_none() {
            // The branch was rewritten since the run pinned its head, or the pull ref lags behind.
            fetch(&git, remote, &[&format!("+{head}:{head_ref}")]).await?;
        }
        // Earlier comments are tracked from the commit they were made on, so it must survive a force-push.
        git.bytes(&["update-ref", &kept_ref, head.as_str()]).await?;
        git.commit(&base_ref).await?.ok_or_else(|| GitError::Unexpected(format!("{base} is no commit")))
    }

    /// Empties the damaged mirror. Fails if its reader has done so before.
    pub(super) async fn discard(self, why: String) -> Result<(), GitError> {
        let mirror = self.mirror;
        tracing::warn!("discarding the damaged cache {}: {why}", mirror.directory.display());
        self.empty().await?;
        mirror.reader().note_discard(why)
    }
}

async fn fetch(git: &Git, remote: &Remote, refspecs: &[&str]) -> Result<(), GitError> {
    let turn = FETCHES.acquire().await;
    let give_way = async {
        tokio::time::sleep(MAX_TURN_TIME).await;
        drop(turn);
        std::future::pending().await
    };
    let fetch =
        remote.run(git, &["fetch", "--quiet", "--no-tags", "--no-write-fetch-head"], refspecs, FETCH_TIMEOUT);
    tokio::select! { fetched = fetch => fetched, never = give_way => never }
}

/// Whether `path` still names the open file.
pub(super) fn is_same_file(file: &File, path: &Path) -> bool {
    matches!((file.metadata(), std::fs::metadata(path)), (Ok(open), Ok(named)) if open.ino() == named.ino())
}

/// Opens a file and waits for an exclusive lock on it, which lasts until the file is closed.
pub(super) async fn lock_file(path: &Path) -> std::io::Result<File> {
    let file = File::options().create(true).append(true).open(path)?;
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(std::fs::TryLockError::WouldBlock) => tokio::time::sleep(Duration::from_millis(25)).await,
            Err(std::fs::TryLockError::Error(error)) => return Err(error),
        }
    }
}
