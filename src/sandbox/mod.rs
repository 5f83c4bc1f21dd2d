//! Runs a repository's commands under bubblewrap, on a throwaway work tree.
//!
//! Once a command has run in the work tree, this process only ever deletes it. Files go in and out through
//! further sandboxed commands, so no link, hook or setting that was left there takes effect.

pub(crate) mod bridge;
mod confined;
mod folder;
mod jail;
mod proxy;
#[cfg(test)]
mod tests;
mod watch;

use std::path::PathBuf;
use std::time::Duration;

pub(crate) use confined::Confinement;
use folder::Folder;
use jail::ExtraAccess;
pub(crate) use proxy::Endpoint;
use serde::{Deserialize, Serialize};

use crate::repo::{GitError, Tree};
use crate::{logs, secrets};

/// How many bytes are kept from the end of a command's output.
const KEPT_OUTPUT: usize = 6000;

/// The operator's sandbox settings.
#[derive(Debug, Clone)]
pub(crate) struct Sandbox {
    pub is_on: bool,
    /// The folder that holds the work trees.
    pub folder: PathBuf,
    /// Paths that are mounted read-only, each at its own path.
    pub mounts: Vec<PathBuf>,
    /// Paths that are hidden even if they lie inside a mount.
    pub private: Vec<PathBuf>,
    pub environment: Vec<(String, String)>,
    /// The hosts that a set-up step may reach.
    pub registries: Vec<Endpoint>,
    pub limits: SandboxLimits,
}

/// The limits on one command, together with all processes that it starts.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SandboxLimits {
    pub time: Duration,
    pub memory_bytes: u64,
    /// The most processes, with each thread counted as one.
    pub processes: u64,
    pub output_bytes: u64,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("the sandbox is switched off")]
    Off,
    #[error("bubblewrap is not installed")]
    Missing,
    /// Holds details that only the operator may see.
    #[error("the sandbox cannot start here")]
    Unusable(String),
    #[error(transparent)]
    Git(#[from] GitError),
}

impl Error {
    /// Returns why commands were not run, in words safe to publish. A git error is passed on, to end the run.
    pub(crate) fn into_reason(self) -> Result<String, GitError> {
        match self {
            Self::Git(error) => return Err(error),
            Self::Unusable(ref details) => tracing::warn!("{self}: {details}"),
            Self::Off | Self::Missing => {}
        }
        Ok(self.to_string())
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::Unusable(error.to_string())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ExitReason {
    Exited(i32),
    OutOfTime,
    OutOfMemory,
    TooManyProcesses,
    TooMuchOutput,
}

impl ExitReason {
    pub(crate) const NOT_STARTED: Self = Self::Exited(126);

    /// Whether the status is the shell's for a program that is not executable (126) or not found (127).
    pub(crate) fn could_not_start(self) -> bool {
        matches!(self, Self::Exited(126 | 127))
    }

    /// Describes a failure, as the end of a sentence whose subject is the command.
    pub(crate) fn words(self) -> String {
        let limit = match self {
            Self::Exited(status) => return format!("failed with status {status}"),
            Self::OutOfTime => "time",
            Self::OutOfMemory => "memory",
            Self::TooManyProcesses => "process",
            Self::TooMuchOutput => "output",
        };
        format!("was stopped at the {limit} limit")
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct CommandOutput {
    pub end: ExitReason,
    /// The end of stdout and stderr combined, with secrets masked.
    pub output: String,
}

impl CommandOutput {
    pub(crate) fn passed(&self) -> bool {
        self.end == ExitReason::Exited(0)
    }
}

impl Sandbox {
    pub(crate) async fn open(&self, tree: &Tree) -> Result<Workspace<'_>, Error> {
        let workspace = self.empty().await?;
        workspace.load(tree).await?;
        Ok(workspace)
    }

    /// Finds out whether commands can run, before anything is spent on writing one.
    pub(crate) async fn probe(&self) -> Result<(), Error> {
        match self.empty().await?.run("true").await? {
            ran if ran.passed() => Ok(()),
            ran => Err(Error::Unusable(ran.output)),
        }
    }

    pub(crate) async fn empty(&self) -> Result<Workspace<'_>, Error> {
        if !self.is_on {
            return Err(Error::Off);
        }
        Ok(Workspace { sandbox: self, folder: Folder::create(&self.folder).await? })
    }
}

/// A work tree and a home folder, which last from one command to the next.
pub(crate) struct Workspace<'a> {
    sandbox: &'a Sandbox,
    folder: Folder,
}

impl Workspace<'_> {
    /// Copies a commit's files into the work tree, and leaves any other files alone.
    pub(crate) async fn load(&self, tree: &Tree) -> Result<(), Error> {
        let source = tempfile::tempdir_in(self.folder.path())?;
        tree.export(source.path()).await?;
        let copy = format!("cp -RP --remove-destination {}/. .", jail::SOURCE);
        match self.execute(&copy, ExtraAccess::Source(source.path())).await? {
            (ExitReason::Exited(0), _) => Ok(()),
            (end, output) => Err(Error::Unusable(format!("{end:?}: {}", readable(&output)))),
        }
    }

    pub(crate) async fn run(&self, command: &str) -> Result<CommandOutput, Error> {
        let (end, output) = self.execute(command, ExtraAccess::None).await?;
        Ok(CommandOutput { end, output: readable(&output) })
    }

    /// Like [`run`](Self::run), but with a proxy to the operator's registries if there are any.
    pub(crate) async fn set_up(&self, command: &str) -> Result<CommandOutput, Error> {
        if self.sandbox.registries.is_empty() {
            return self.run(command).await;
        }
        // A socket's path must be short, and the data folder's path may be too long.
        let folder = tempfile::tempdir()?;
        let (socket, bridge) = (folder.path().join("proxy"), std::env::current_exe()?);
        let listener = tokio::net::UnixListener::bind(&socket)?;
        let (end, output) = tokio::select! {
            outcome = self.execute(command, ExtraAccess::Proxy { socket: &socket, bridge: &bridge }) => outcome?,
            never = proxy::serve(listener, &self.sandbox.registries) => never,
        };
        Ok(CommandOutput { end, output: readable(&output) })
    }

    /// Reads a file of the work tree. Returns `None` unless it is a regular file.
    pub(crate) async fn read(&self, path: &str) -> Result<Option<Vec<u8>>, Error> {
        let path = quoted(&format!("./{path}"));
        let command = format!("test -f {path} && ! test -L {path} && cat {path}");
        let (end, bytes) = self.execute(&command, ExtraAccess::None).await?;
        Ok((end == ExitReason::Exited(0)).then_some(bytes))
    }

    async fn execute(&self, command: &str, opening: ExtraAccess<'_>) -> Result<(ExitReason, Vec<u8>), Error> {
        watch::run(jail::command(self.sandbox, &self.folder, command, opening), self.sandbox.limits).await
    }
}

/// Quotes `word` so that the shell reads it as one word.
pub(crate) fn quoted(word: &str) -> String {
    let is_plain = word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_./".contains(&byte));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// Returns the end of the output. It masks before cutting, since half of a secret is not recognised.
fn readable(output: &[u8]) -> String {
    let text = secrets::mask(&logs::plain(&String::from_utf8_lossy(output)));
    let tail = &text[text.ceil_char_boundary(text.len().saturating_sub(KEPT_OUTPUT))..];
    format!("{}{}", if tail.len() < text.len() { "…" } else { "" }, tail.trim_end())
}
