//! The journal's storage for a run without a database: a file for each model call.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::JournalError;
use crate::model::Usage;
use crate::store::StoredCall;
use crate::util::text;

pub(crate) struct Recording {
    folder: PathBuf,
    started: Instant,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The seconds that the replayed calls originally took.
    skipped: f64,
    charges: Vec<Charge>,
    /// The file of each task's latest call.
    latest: HashMap<String, PathBuf>,
}

/// One call that the run has used.
#[derive(Clone)]
pub(crate) struct Charge {
    pub label: String,
    pub usage: Usage,
    /// When the call ended, in seconds since the run's start.
    pub seconds: f64,
    /// Whether the call was sent and paid for, rather than replayed.
    pub is_fresh: bool,
}

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    request: String,
    seconds: f64,
    exchange: T,
}

/// A handle for reading or storing the recording of one call.
pub(crate) struct Slot<'a> {
    recording: &'a Recording,
    name: String,
    /// A digest of the request.
    request: String,
}

impl Recording {
    pub(crate) fn new(folder: PathBuf) -> Self {
        Self { folder, started: Instant::now(), state: Mutex::default() }
    }

    /// Returns how long the run has taken so far, including the original time of replayed calls.
    pub(crate) fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64() + self.state().skipped
    }

    pub(crate) fn charges(&self) -> Vec<Charge> {
        self.state().charges.clone()
    }

    pub(super) fn has(&self, key: &str) -> bool {
        self.file(&file_name(key)).exists()
    }

    pub(super) fn slot(&self, key: &str, request: &impl Serialize) -> Result<Slot<'_>, JournalError> {
        let request = text::digest([serde_json::to_string(request)?]);
        Ok(Slot { recording: self, name: file_name(key), request })
    }

    /// Deletes the file of the task's latest call. Its transcript stays.
    pub(super) fn forget_last_reply(&self, label: &str) -> Result<(), JournalError> {
        let latest = self.state().latest.remove(label);
        Ok(latest.map_or(Ok(()), std::fs::remove_file).map_err(serde_json::Error::io)?)
    }

    fn file(&self, name: &str) -> PathBuf {
        self.folder.join(format!("calls/{name}.json"))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Slot<'_> {
    pub(super) fn stored<T: DeserializeOwned>(&self) -> Option<T> {
        let Self { recording, name, request } = self;
        let stored: Stored<T> = serde_json::from_slice(&std::fs::read(recording.file(name)).ok()?).ok()?;
        (stored.request == *request).then(|| {
            let behind = stored.seconds - recording.seconds();
            recording.state().skipped += behind.max(0.0);
            stored.exchange
        })
    }

    pub(super) fn store(
        &self,
        exchange: &impl Serialize,
        call: &StoredCall,
        briefing: impl FnOnce() -> String,
    ) -> Result<(), JournalError> {
        let Self { recording, name, request } = self;
        let write = |path: PathBuf, text: &str| text::write_file(&path, text).map_err(serde_json::Error::io);
        let stored = Stored { request: request.clone(), seconds: recording.seconds(), exchange };
        write(recording.file(name), &serde_json::to_string(&stored)?)?;

        let (transcripts, shared) =
            (recording.folder.join("transcripts"), format!("briefing-{}.txt", call.briefing));
        if !transcripts.join(&shared).exists() {
            write(transcripts.join(&shared), &briefing())?;
        }
        let StoredCall { model, sent, received, .. } = call;
        let transcript =
            format!("===== Sent to {model}, after {shared}\n\n{sent}\n\n===== Received\n\n{received}\n");
        Ok(write(transcripts.join(format!("{name}.txt")), &transcript)?)
    }

    pub(super) fn charge(self, label: &str, usage: Usage, is_fresh: bool) {
        let seconds = self.recording.seconds();
        let mut state = self.recording.state();
        state.charges.push(Charge { label: label.to_owned(), usage, seconds, is_fresh });
        state.latest.insert(label.to_owned(), self.recording.file(&self.name));
    }
}

/// Turns a step's key into a file name: `model/challenger (2)/1` becomes `challenger-2.1`.
fn file_name(key: &str) -> String {
    let key = key.trim_start_matches("model/").replace(['(', ')'], "").replace('/', ".");
    key.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "-")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_replayed_call_gives_back_its_answer_and_its_time_unless_the_request_has_changed() {
        let folder = tempfile::tempdir().unwrap();
        let recording = Recording::new(folder.path().into());
        let slot = recording.slot("model/lead (2)/1", &"question").unwrap();
        let stored = Stored { request: slot.request.clone(), seconds: 900.0, exchange: "answer" };
        let file = folder.path().join("calls/lead-2.1.json");
        text::write_file(&file, &serde_json::to_string(&stored).unwrap()).unwrap();

        assert_eq!(recording.slot("model/lead (2)/1", &"another").unwrap().stored::<String>(), None);
        assert!(recording.seconds() < 900.0);
        for _ in 0..2 {
            assert_eq!(slot.stored::<String>().as_deref(), Some("answer"));
            assert!((899.9..1800.0).contains(&recording.seconds()));
        }
        std::fs::write(file, "{\"request\":").unwrap();
        assert_eq!(slot.stored::<String>(), None);
    }
}
