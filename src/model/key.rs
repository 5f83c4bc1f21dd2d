//! A model's API key. Cloud tokens last about an hour, so a key from a file or a command is read again.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use tokio::process::Command;
use tokio::sync::Mutex;
use tokio::time::{Instant, timeout};

use super::ModelError;
use super::error::Kind;
use crate::secrets;
use crate::util::text;

/// How long a command's key is reused. Tools such as `gcloud` return a token until minutes before expiry.
const COMMAND_INTERVAL: Duration = Duration::from_secs(120);
const COMMAND_TIMEOUT: Duration = Duration::from_secs(60);
/// How many recent keys stay masked. Without a limit, the list would grow as long as the service runs.
const REMEMBERED_KEYS: usize = 32;

#[derive(Debug, Clone)]
pub(crate) enum Key {
    Fixed(SecretString),
    File(PathBuf),
    /// A shell command that prints the key.
    Command(String),
}

impl Key {
    /// Whether `text` is valid as a key in an HTTP header.
    pub(crate) fn is_well_formed(text: &str) -> bool {
        !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic())
    }

    /// Returns a string that identifies the key's account, to tell accounts apart.
    pub(super) fn identity(&self) -> String {
        match self {
            Self::Fixed(secret) => text::digest([secret.expose_secret()]),
            Self::File(path) => path.display().to_string(),
            Self::Command(command) => command.clone(),
        }
    }
}

/// The keys that were read last, newest first.
#[derive(Default)]
pub(super) struct KeyCache(Mutex<VecDeque<(SecretString, Instant)>>);

impl KeyCache {
    /// Returns the current key. After the server has `refused` one, its command is run again at once.
    pub(super) async fn get(
        &self,
        key: &Key,
        refused: Option<&SecretString>,
    ) -> Result<SecretString, ModelError> {
        let mut known = self.0.lock().await;
        let is_refused = |secret: &SecretString| refused.is_some_and(|it| is_same(it, secret));
        let last = known.front().filter(|(secret, _)| !is_refused(secret)).cloned();
        let read = match (key, &last) {
            (Key::Fixed(secret), _) => return Ok(secret.clone()),
            (Key::File(path), _) => text::read_file(path).map_err(|error| format!("its file: {error}")),
            (Key::Command(_), Some((secret, read_at))) if read_at.elapsed() < COMMAND_INTERVAL => {
                return Ok(secret.clone());
            }
            (Key::Command(command), _) => run(command).await,
        };
        let read = read.and_then(|text| match text.trim() {
            key if Key::is_well_formed(key) => Ok(SecretString::from(key)),
            _ => Err("what was read is empty, or holds a space or a character that no key has".into()),
        });
        let secret = match (read, last) {
            (Ok(secret), _) => secret,
            // A file can be read while it is being rewritten, and the last key is probably still valid.
            (Err(why), Some((secret, _))) => {
                tracing::warn!("going on with the model's last key: {}", secrets::mask(&why));
                secret
            }
            (Err(why), None) => return Err(ModelError::new(Kind::NoKey, &why)),
        };
        secrets::own::remember(secret.expose_secret());
        known.retain(|(earlier, _)| !is_same(earlier, &secret));
        known.push_front((secret.clone(), Instant::now()));
        while let Some((oldest, _)) = (known.len() > REMEMBERED_KEYS).then(|| known.pop_back()).flatten() {
            secrets::own::forget(oldest.expose_secret());
        }
        Ok(secret)
    }
}

pub(super) fn is_same(one: &SecretString, other: &SecretString) -> bool {
    one.expose_secret() == other.expose_secret()
}

async fn run(command: &str) -> Result<String, String> {
    let mut shell = Command::new("/bin/sh");
    // Run in `/`: in the terminal, the working folder is the reviewed branch, which could plant a program.
    shell.args(["-c", command]).current_dir("/").stdin(Stdio::null()).kill_on_drop(true);
    let output = timeout(COMMAND_TIMEOUT, shell.output())
        .await
        .map_err(|_| "its command did not end within a minute".to_owned())?
        .map_err(|error| format!("its command could not be run: {error}"))?;
    if !output.status.success() {
        let why = text::one_line(&String::from_utf8_lossy(&output.stderr));
        return Err(format!("its command ended with {}: {why}", output.status));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
