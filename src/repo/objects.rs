//! Streams many blobs out of one git process.

use std::collections::VecDeque;
use std::io::ErrorKind;
use std::process::Stdio;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, ChildStdout};

use super::{Git, GitError};

/// Yields the requested blobs in order, holding one at a time. Dropping it ends the process.
pub(super) struct Blobs {
    git: Git,
    /// The ids of the blobs that are not read yet.
    ids: VecDeque<String>,
    /// The process, and the mirror's replacement count at its start. `None` at first and after a failure.
    batch: Option<(Batch, u32)>,
}

impl Blobs {
    pub(super) fn request<'a>(git: &Git, ids: impl IntoIterator<Item = &'a str>) -> Self {
        Self { git: git.clone(), ids: ids.into_iter().map(str::to_owned).collect(), batch: None }
    }

    pub(super) async fn next(&mut self) -> Result<Vec<u8>, GitError> {
        loop {
            let (batch, replacements) = match self.batch.take() {
                Some((batch, replacements)) => (Ok(batch), replacements),
                None => {
                    let replacements = self.git.replacements()?;
                    (Batch::start(&self.git, "--batch", self.ids.iter().map(String::as_str)), replacements)
                }
            };
            match async { batch?.read_blob().await }.await {
                Ok((blob, batch)) => {
                    self.ids.pop_front();
                    self.batch = Some((batch, replacements));
                    return Ok(blob);
                }
                Err(error) => Box::pin(self.git.repair(replacements, error)).await?,
            }
        }
    }
}

/// A running `git cat-file`.
struct Batch {
    output: BufReader<ChildStdout>,
    process: Child,
}

impl Batch {
    fn start<'a>(git: &Git, mode: &str, ids: impl Iterator<Item = &'a str>) -> Result<Self, GitError> {
        let mut command = git.command(&["cat-file", mode, "--buffer"]);
        // Git reports each damaged object on stderr, and would block on a pipe that nobody reads.
        let mut process =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
        let mut input = process.stdin.take().expect("stdin is piped");
        let output = BufReader::with_capacity(1 << 16, process.stdout.take().expect("stdout is piped"));
        let requests: String = ids.flat_map(|id| [id, "\n"]).collect();
        // Written from a task of its own, as git stops reading while its output is not drained.
        tokio::spawn(async move { input.write_all(requests.as_bytes()).await });
        Ok(Self { output, process })
    }

    async fn read_blob(mut self) -> Result<(Vec<u8>, Self), GitError> {
        let mut header = String::new();
        if self.output.read_line(&mut header).await? == 0 {
            return Err(self.early_end().await);
        }
        let size = header.trim_end().rsplit_once(" blob ").and_then(|(_, size)| size.parse::<usize>().ok());
        let mut blob = vec![0; size.ok_or_else(|| unreadable(&header))? + 1];
        match self.output.read_exact(&mut blob).await {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Err(self.early_end().await),
            read => read?,
        };
        blob.pop();
        Ok((blob, self))
    }

    /// Returns the error for a batch that ended early. Unless killed, git does that only at a corrupt object.
    async fn early_end(mut self) -> GitError {
        match self.process.wait().await {
            Ok(status) if status.code().is_some_and(|code| code != 0) => {
                GitError::Failed("fatal: unable to unpack a blob".into())
            }
            Ok(status) => GitError::Unexpected(format!("too few blobs, with {status}")),
            Err(error) => error.into(),
        }
    }
}

fn unreadable(line: &str) -> GitError {
    match line.trim_end().strip_suffix(" missing") {
        Some(id) => GitError::missing_object(id),
        None => GitError::Unexpected(format!("no blob in {line:?}")),
    }
}

/// The size of each blob, in order.
pub(super) async fn sizes<'a>(
    git: &Git,
    ids: impl IntoIterator<Item = &'a str>,
) -> Result<Vec<u64>, GitError> {
    let ids = Vec::from_iter(ids);
    let read = || async {
        let mut batch = Batch::start(git, "--batch-check=%(objectsize)", ids.iter().copied())?;
        let mut listing = String::new();
        batch.output.read_to_string(&mut listing).await?;
        let sizes = listing.lines().map(|line| line.parse().map_err(|_| unreadable(line)));
        match sizes.collect::<Result<Vec<u64>, _>>()? {
            sizes if sizes.len() == ids.len() => Ok(sizes),
            _ => Err(batch.early_end().await),
        }
    };
    git.repairing(read).await
}
