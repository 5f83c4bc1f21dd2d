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
        let mut command = git.command(&["cat-file", "--batch", "--buffer"]);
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

/// The blob as text. Git takes any NUL for a sign of a binary file, but source code can hold a stray one.
pub(super) fn decode(blob: &[u8]) -> Option<std::borrow::Cow<'_, str>> {
    let is_stray =
        || blob.iter().filter(|byte| **byte == 0).count() * 100 < blob.len() && str::from_utf8(blob).is_ok();
    let binary = blob[..blob.len().min(8000)].contains(&0) && !is_stray();
    (!binary).then(|| String::from_utf8_lossy(blob.strip_prefix(b"\xef\xbb\xbf").unwrap_or(blob)))
}
