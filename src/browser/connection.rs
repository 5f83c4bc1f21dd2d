//! The DevTools protocol: JSON messages that each end in a zero byte. Events are read while an answer is awaited.

use std::sync::LazyLock;
use std::time::Duration;

use regex::Regex;
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::process::{ChildStdin, ChildStdout};
use tokio::time::{Instant, timeout_at};

use super::Error;
use super::traffic::Traffic;

const MAX_CALL_TIME: Duration = Duration::from_secs(20);
const MAX_MESSAGE_SIZE: usize = 64 << 20;

pub(super) struct Connection {
    input: ChildStdin,
    output: BufReader<ChildStdout>,
    /// The start of a message, left over from a read that timed out.
    unread: Vec<u8>,
    calls: u64,
    /// The tab's session id. Without it, calls go to the browser.
    pub session: Option<String>,
    pub traffic: Traffic,
}

impl Connection {
    pub(super) fn new(input: ChildStdin, output: ChildStdout) -> Self {
        Self {
            input,
            output: BufReader::new(output),
            unread: Vec::new(),
            calls: 0,
            session: None,
            traffic: Traffic::default(),
        }
    }

    pub(super) async fn call(&mut self, method: &str, parameters: Value) -> Result<Value, Error> {
        self.call_within(MAX_CALL_TIME, method, parameters).await
    }

    pub(super) async fn call_within(
        &mut self,
        time: Duration,
        method: &str,
        parameters: Value,
    ) -> Result<Value, Error> {
        let (deadline, id) = (Instant::now() + time, self.send(method, parameters).await?);
        while let Some(mut message) = self.receive(deadline).await? {
            match message["error"]["message"].as_str() {
                _ if message["id"] != id => {}
                Some(why) => return Err(Error::Refused(why.to_owned())),
                None => return Ok(message["result"].take()),
            }
        }
        Err(Error::Stalled)
    }

    pub(super) async fn listen(&mut self, time: Duration) -> Result<(), Error> {
        let deadline = Instant::now() + time;
        while self.receive(deadline).await?.is_some() {}
        Ok(())
    }

    async fn send(&mut self, method: &str, parameters: Value) -> Result<u64, Error> {
        self.calls += 1;
        let mut message = json!({ "id": self.calls, "method": method, "params": parameters });
        if let Some(session) = &self.session {
            message["sessionId"] = session.as_str().into();
        }
        let sent =
            tokio::time::timeout(MAX_CALL_TIME, self.input.write_all(format!("{message}\0").as_bytes()))
                .await;
        sent.ok().and_then(Result::ok).ok_or(Error::Gone).and(Ok(self.calls))
    }

    /// Reads the next message. Returns `None` at the deadline, even if the page keeps sending events.
    async fn receive(&mut self, deadline: Instant) -> Result<Option<Value>, Error> {
        let mut output = (&mut self.output).take((MAX_MESSAGE_SIZE - self.unread.len()) as u64);
        if Instant::now() >= deadline
            || timeout_at(deadline, output.read_until(0, &mut self.unread)).await.is_err()
        {
            return Ok(None);
        }
        let bytes = std::mem::take(&mut self.unread);
        let message = parse(bytes.strip_suffix(&[0]).ok_or(Error::Gone)?);
        if let Some(method) =
            message["method"].as_str().filter(|_| message["sessionId"].as_str() == self.session.as_deref())
        {
            self.traffic.observe(method, &message["params"]);
            // An open dialog would hold up every call.
            if method == "Page.javascriptDialogOpening" {
                self.send("Page.handleJavaScriptDialog", json!({ "accept": true })).await?;
            }
        }
        Ok(Some(message))
    }
}

/// Parses a message. A page's text can hold half of a surrogate pair, which `serde_json` refuses.
fn parse(bytes: &[u8]) -> Value {
    static SURROGATE: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"(?i)\\ud[89a-f]..").expect("the pattern is fixed"));
    serde_json::from_slice(bytes)
        .or_else(|_| serde_json::from_str(&SURROGATE.replace_all(&String::from_utf8_lossy(bytes), r"\ufffd")))
        .unwrap_or_default()
}
