//! One bare repository on disk for each GitHub repository, filled through `refs/pull/N/head`.

use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use secrecy::{ExposeSecret, SecretString};
use tokio::sync::Semaphore;
use url::Url;

use super::git::finish;
use super::{Git, GitError, Sha};

/// Each is three processes. One that takes longer than its turn goes on without it, so that none can starve the rest.
static FETCHES: Semaphore = Semaphore::const_new(4);
const LONGEST_TURN: Duration = Duration::from_secs(5);
const FETCH_TIMEOUT: Duration = Duration::from_secs(30 * 60);
/// Its time of change is when the mirror was last fetched into.
pub(super) const LOCK_FILE: &str = "conclave.flock";

pub(crate) struct Remote {
    pub url: Url,
    pub token: SecretString,
}

pub(crate) struct Mirror {
    pub(super) directory: PathBuf,
    pub git: Git,
}

/// Keeps other tasks and other processes from changing the mirror.
pub(crate) struct Locked<'a> {
    pub(super) mirror: &'a Mirror,
    file: File,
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

    pub(crate) fn exists(&self) -> bool {
        self.directory.is_dir()
    }

    pub(crate) async fn holds(&self, commit: &Sha) -> Result<bool, GitError> {
        // Another run may have only begun to make it.
        Ok(self.directory.join("objects").is_dir() && self.git.commit(commit.as_str()).await?.is_some())
    }

    /// Brings in a change's `head` and its `base` (a ref or an id), and returns the latter's commit. A
    /// change with no pull request's number is fetched by its id.
    pub(crate) async fn fetch_change(
        &self,
        remote: &Remote,
        number: Option<u64>,
        head: &Sha,
        base: &str,
    ) -> Result<Sha, GitError> {
        let lock = self.lock().await?;
        lock.file.set_modified(SystemTime::now())?;
        let source = number.map_or_else(|| head.to_string(), |number| format!("refs/pull/{number}/head"));
        let folder =
            number.map_or_else(|| "refs/conclave/push".into(), |number| format!("refs/conclave/{number}"));
        let [head_ref, base_ref] = ["head", "base"].map(|end| format!("{folder}/{end}"));
        let kept_ref = format!("{folder}/kept/{head}");
        for name in ["config", "HEAD", "packed-refs", &head_ref, &base_ref, &kept_ref] {
            // Only a git that was killed can have left these, as we hold the mirror's lock.
            let _ = std::fs::remove_file(self.directory.join(format!("{name}.lock")));
        }
        self.git.bytes(&["init", "--quiet", "--bare", "--template="]).await?;
        self.fetch(remote, &[&format!("+{source}:{head_ref}"), &format!("+{base}:{base_ref}")]).await?;
        if !self.holds(head).await? {
            // The branch was rewritten since the run pinned its head, or the pull ref lags behind.
            self.fetch(remote, &[&format!("+{head}:{head_ref}")]).await?;
        }
        // What was said of a commit is followed from there, so a force-push must not take it away.
        self.git.bytes(&["update-ref", &kept_ref, head.as_str()]).await?;
        self.git.commit(&base_ref).await?.ok_or_else(|| GitError::Unexpected(format!("{base} is no commit")))
    }

    async fn fetch(&self, remote: &Remote, refspecs: &[&str]) -> Result<(), GitError> {
        let login = BASE64_STANDARD.encode(format!("x-access-token:{}", remote.token.expose_secret()));
        let settings = [
            (format!("http.{}.extraHeader", remote.url), format!("Authorization: Basic {login}")),
            ("credential.helper".into(), String::new()),
            // A pack appears whole or not at all, so a commit that is present has its history too.
            ("fetch.unpackLimit".into(), "1".into()),
            ("gc.autoDetach".into(), "false".into()),
            ("http.lowSpeedLimit".into(), "1".into()),
            ("http.lowSpeedTime".into(), "120".into()),
        ];
        let mut command = self.git.command(&["fetch", "--quiet", "--no-tags", "--no-write-fetch-head"]);
        command.arg(remote.url.as_str()).args(refspecs).env("GIT_CONFIG_GLOBAL", "/dev/null");
        // Through the environment, since any user of the machine can read a process's arguments.
        command.env("GIT_CONFIG_COUNT", settings.len().to_string());
        for (index, (key, value)) in settings.iter().enumerate() {
            command
                .env(format!("GIT_CONFIG_KEY_{index}"), key)
                .env(format!("GIT_CONFIG_VALUE_{index}"), value);
        }
        let turn = FETCHES.acquire().await;
        let give_way = async {
            tokio::time::sleep(LONGEST_TURN).await;
            drop(turn);
            std::future::pending().await
        };
        let fetched =
            tokio::select! { fetched = finish(command, FETCH_TIMEOUT) => fetched, never = give_way => never };
        match fetched {
            Err(GitError::Failed(message)) => Err(GitError::Fetch(message)),
            outcome => outcome.map(drop),
        }
    }

    pub(crate) async fn lock(&self) -> std::io::Result<Locked<'_>> {
        let path = self.directory.join(LOCK_FILE);
        loop {
            std::fs::create_dir_all(&self.directory)?;
            let file = lock_file(&path).await?;
            // The mirror may have been deleted since the file was opened.
            let is_current = || Some(std::fs::metadata(&path).ok()?.ino() == file.metadata().ok()?.ino());
            if is_current() == Some(true) {
                return Ok(Locked { mirror: self, file });
            }
        }
    }
}

/// Locked for as long as it is open.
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
