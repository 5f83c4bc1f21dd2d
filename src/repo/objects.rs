//! Streams many blobs out of one git process.

use std::process::Stdio;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, ChildStdout};

use super::{Git, GitError};

/// Yields the requested blobs in order, holding one at a time. Dropping it ends the process.
pub(super) struct Blobs {
    output: BufReader<ChildStdout>,
    _process: Child,
}

impl Blobs {
    pub(super) fn request<'a>(git: &Git, ids: impl IntoIterator<Item = &'a str>) -> Result<Self, GitError> {
        Self::start(git, "--batch", ids)
    }

    fn start<'a>(git: &Git, mode: &str, ids: impl IntoIterator<Item = &'a str>) -> Result<Self, GitError> {
        let mut command = git.command(&["cat-file", mode, "--buffer"]);
        let mut process =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
        let mut input = process.stdin.take().expect("stdin is piped");
        let output = BufReader::with_capacity(1 << 16, process.stdout.take().expect("stdout is piped"));
        let requests: String = ids.into_iter().flat_map(|id| [id, "\n"]).collect();
        // Written from a task of its own, as git stops reading while its output is not drained.
        tokio::spawn(async move { input.write_all(requests.as_bytes()).await });
        Ok(Self { output, _process: process })
    }

    pub(super) async fn next(&mut self) -> Result<Vec<u8>, GitError> {
        let mut header = String::new();
        self.output.read_line(&mut header).await?;
        let size = header.trim_end().rsplit_once(" blob ").and_then(|(_, size)| size.parse::<usize>().ok());
        let size = size.ok_or_else(|| GitError::Unexpected(format!("no blob in {header:?}")))?;
        let mut blob = vec![0; size + 1];
        self.output.read_exact(&mut blob).await?;
        blob.pop();
        Ok(blob)
    }
}

/// The size of each blob, in order.
pub(super) async fn sizes<'a>(
    git: &Git,
    ids: impl IntoIterator<Item = &'a str>,
) -> Result<Vec<u64>, GitError> {
    let mut listing = String::new();
    Blobs::start(git, "--batch-check=%(objectsize)", ids)?.output.read_to_string(&mut listing).await?;
    let size = |line: &str| line.parse().map_err(|_| GitError::Unexpected(format!("no size in {line:?}")));
    listing.lines().map(size).collect()
}
