//! Runs the git command line with a controlled environment and settings.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::Arc;
use std::time::Duration;

use futures::future::maybe_done;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::Command;

use super::Sha;
use super::repair::Reader;
use crate::secrets;
use crate::util::disk;

/// Git gets these variables and no others, so it never sees a model key or the App's key.
const INHERITED: &[&str] = &[
    "PATH",
    "HOME",
    "XDG_CONFIG_HOME",
    "TMPDIR",
    "SYSTEMROOT",
    "USERPROFILE",
    "GIT_EXEC_PATH",
    "GIT_CONFIG_GLOBAL",
    "GIT_SSL_CAINFO",
    "GIT_SSL_CAPATH",
    "SSL_CERT_FILE",
    "SSL_CERT_DIR",
    "HTTPS_PROXY",
    "https_proxy",
    "http_proxy",
    "ALL_PROXY",
    "all_proxy",
    "NO_PROXY",
    "no_proxy",
];

/// Files larger than this are not diffed.
pub(super) const MAX_DIFFED_MB: u64 = 16;
pub(super) const READ_TIMEOUT: Duration = Duration::from_secs(120);

#[derive(Debug, thiserror::Error)]
pub(crate) enum GitError {
    #[error("git could not be run; is it installed? ({0})")]
    Io(#[source] std::io::Error),
    #[error("git failed: {0}")]
    Failed(String),
    #[error("git could not fetch: {0}")]
    Fetch(String),
    #[error(
        "git does not trust the server's certificate; name its CA in SSL_CERT_FILE, or in GIT_SSL_CAINFO if that is set ({0})"
    )]
    Certificate(String),
    /// The mirror was discarded during a read. Retrying from the fetch will work.
    #[error("the cached repository was damaged or deleted while it was read; try again")]
    Discarded,
    #[error("the cached repository is damaged again after a fresh fetch, so check its disk ({0})")]
    Damaged(String),
    /// The disk is still full after the failed write was cleaned up.
    #[error("the disk with Conclave's data folder is full")]
    DiskFull,
    #[error("the disk has no room for this repository's files")]
    NoSpace,
    #[error("git took longer than {} seconds", .0.as_secs())]
    TimedOut(Duration),
    #[error("the two commits share no history")]
    NoMergeBase,
    #[error("the change has more than {0}, which is past Conclave's limit; split it up")]
    TooLarge(String),
    #[error("unexpected output from git: {0}")]
    Unexpected(String),
}

impl From<std::io::Error> for GitError {
    fn from(error: std::io::Error) -> Self {
        if disk::is_out_of_space(&error) { Self::NoSpace } else { Self::Io(error) }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Git {
    directory: PathBuf,
    /// Whether commands see only the object store.
    detached: bool,
    /// Set only for a mirror, which may hold Conclave's own files and is discarded if it is damaged.
    reader: Option<Arc<Reader>>,
}

impl Git {
    /// Opens the repository that contains `directory`, with its work tree.
    pub(crate) fn checkout(directory: &Path) -> Self {
        Self { directory: directory.to_owned(), detached: false, reader: None }
    }

    /// Opens only the objects in `git_dir`. With no work tree and no index there is no `.gitattributes` by
    /// which a change could hide its own files from the diff.
    pub(crate) fn objects_in(git_dir: &Path) -> Self {
        Self { directory: git_dir.to_owned(), detached: true, reader: None }
    }

    pub(crate) fn mirror(git_dir: &Path) -> Self {
        Self { reader: Some(Arc::default()), ..Self::objects_in(git_dir) }
    }

    pub(super) fn mirror_folder(&self) -> Option<&Path> {
        self.reader.as_ref().and(Some(&self.directory))
    }

    pub(super) fn reader(&self) -> Option<&Reader> {
        self.reader.as_deref()
    }

    /// Returns the output of `git --version`.
    pub(crate) async fn version() -> Result<String, GitError> {
        Self::checkout(Path::new("/")).text(&["--version"]).await
    }

    pub(super) fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new("git");
        command
            .env_clear()
            .envs(INHERITED.iter().filter_map(|name| Some((name, std::env::var_os(name)?))))
            .envs([("LC_ALL", "C"), ("GIT_TERMINAL_PROMPT", "0"), ("GIT_OPTIONAL_LOCKS", "0")])
            .envs([
                ("GIT_LITERAL_PATHSPECS", "1"),
                ("GIT_ATTR_NOSYSTEM", "1"),
                ("GIT_NO_REPLACE_OBJECTS", "1"),
            ])
            .args(["-c", "core.attributesFile=/dev/null", "-c", "core.hooksPath=/dev/null"])
            .args(["-c", "diff.suppressBlankEmpty=false", "-c", "log.showSignature=false"])
            .args(["-c", "i18n.logOutputEncoding=UTF-8"])
            .args(["-c", &format!("core.bigFileThreshold={MAX_DIFFED_MB}m")])
            .args(arguments)
            .current_dir(&self.directory)
            .stdin(Stdio::null())
            .kill_on_drop(true);
        if self.detached {
            command.envs([("GIT_DIR", "."), ("GIT_INDEX_FILE", "conclave-has-no-index")]);
            // A checkout's config can set a work tree, as a submodule's does. Only this overrides it.
            let is_checkout = self.directory.join("index").exists();
            command.envs(is_checkout.then_some(("GIT_WORK_TREE", ".")));
        }
        command
    }

    pub(super) async fn bytes(&self, arguments: &[&str]) -> Result<Vec<u8>, GitError> {
        self.repairing(|| finish(self.command(arguments), READ_TIMEOUT)).await
    }

    /// Returns the command's output, or `None` as soon as it exceeds `limit` bytes.
    pub(super) async fn bytes_within(
        &self,
        arguments: &[&str],
        limit: u64,
    ) -> Result<Option<Vec<u8>>, GitError> {
        self.repairing(|| self.read_within(arguments, limit)).await
    }

    async fn read_within(&self, arguments: &[&str], limit: u64) -> Result<Option<Vec<u8>>, GitError> {
        let mut process = self.command(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        let mut output = process.stdout.take().expect("stdout is piped").take(limit + 1);
        let read = async {
            // Errors about a damaged repository can fill the stderr pipe, so both pipes are read at once.
            let (mut bytes, mut ending) =
                (Vec::new(), std::pin::pin!(maybe_done(process.wait_with_output())));
            let drain_messages = async {
                ending.as_mut().await;
                std::future::pending().await
            };
            let length = tokio::select! { length = output.read_to_end(&mut bytes) => length?, never = drain_messages => never };
            if length as u64 > limit {
                return Ok(None);
            }
            ending.as_mut().await;
            succeeded(ending.take_output().expect("it has ended")?).map(|_| Some(bytes))
        };
        tokio::time::timeout(READ_TIMEOUT, read).await.map_err(|_| GitError::TimedOut(READ_TIMEOUT))?
    }

    /// Reads output whose size a change's author controls. `what` names it in the error if it is too large.
    pub(super) async fn bounded(
        &self,
        arguments: &[&str],
        megabytes: u64,
        what: &str,
    ) -> Result<Vec<u8>, GitError> {
        let output = self.bytes_within(arguments, megabytes << 20).await?;
        output.ok_or_else(|| GitError::TooLarge(format!("{megabytes} MB of {what}")))
    }

    /// Runs a command that makes objects, with an `index` of its own, and returns the id that it prints.
    pub(super) async fn write(
        &self,
        index: &Path,
        arguments: &[&str],
        input: &[u8],
    ) -> Result<String, GitError> {
        let arguments = [&["-c", "core.splitIndex=false", "-c", "core.fsmonitor=false"], arguments].concat();
        let write = || {
            let mut command = self.command(&arguments);
            command.env("GIT_INDEX_FILE", index);
            fed(command, input)
        };
        self.repairing(write).await
    }

    /// Runs a command as the user would, with their settings, hooks and credentials.
    pub(crate) async fn as_user(&self, arguments: &[&str], input: &[u8]) -> Result<String, GitError> {
        let mut command = Command::new("git");
        command.args(arguments).current_dir(&self.directory).kill_on_drop(true);
        fed(command, input).await
    }

    /// The command's output, without its last line end.
    pub(crate) async fn text(&self, arguments: &[&str]) -> Result<String, GitError> {
        let output = self.bytes(arguments).await?;
        Ok(String::from_utf8_lossy(&output).trim_end_matches(['\r', '\n']).to_owned())
    }

    /// The commit that `revision` names, if there is one.
    pub(crate) async fn commit(&self, revision: &str) -> Result<Option<Sha>, GitError> {
        let commit = format!("{revision}^{{commit}}");
        match self.text(&["rev-parse", "--verify", "--quiet", "--end-of-options", &commit]).await {
            Ok(sha) => sha.try_into().map(Some),
            Err(GitError::Failed(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub(crate) async fn merge_base(&self, one: &Sha, other: &Sha) -> Result<Sha, GitError> {
        match self.text(&["merge-base", one.as_str(), other.as_str()]).await {
            Err(GitError::Failed(message)) if message.is_empty() => Err(GitError::NoMergeBase),
            output => output?.try_into(),
        }
    }
}

pub(super) async fn finish(mut command: Command, timeout: Duration) -> Result<Vec<u8>, GitError> {
    succeeded(
        tokio::time::timeout(timeout, command.output()).await.map_err(|_| GitError::TimedOut(timeout))??,
    )
}

async fn fed(mut command: Command, input: &[u8]) -> Result<String, GitError> {
    let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let mut stdin = process.stdin.take().expect("stdin is piped");
    // If git stops reading, its status says why.
    let (_, output) = tokio::join!(async move { stdin.write_all(input).await }, process.wait_with_output());
    Ok(String::from_utf8_lossy(&succeeded(output?)?).trim_end().to_owned())
}

fn succeeded(output: std::process::Output) -> Result<Vec<u8>, GitError> {
    if output.status.success() {
        Ok(output.stdout)
    } else {
        Err(GitError::Failed(secrets::mask(String::from_utf8_lossy(&output.stderr).trim())))
    }
}
