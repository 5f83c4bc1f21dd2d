//! Model calls as steps of the journal, in the database or in files.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::recording::Slot;
use super::{Journal, JournalError, Step, Storage};
use crate::model::Usage;
use crate::store::{StoredCall, StoredStep};

pub(crate) enum CallStep<'a> {
    Row(Step<'a>),
    File(Slot<'a>),
}

impl Journal {
    pub(crate) fn call<'a>(
        &'a self,
        key: &'a str,
        request: &impl Serialize,
    ) -> Result<CallStep<'a>, JournalError> {
        match &self.0 {
            Storage::Files(recording) => recording.slot(key, request).map(CallStep::File),
            _ => self.step(key, request).map(CallStep::Row),
        }
    }

    pub(crate) fn has_call(&self, key: &str) -> bool {
        match &self.0 {
            Storage::Files(recording) => recording.has(key),
            _ => self.has(key),
        }
    }

    /// Forgets the reply on which a task failed, if it is in a file. Files outlive the run, so each later
    /// run would replay the reply and fail too.
    pub(crate) fn forget_last_reply(&self, label: &str) -> Result<(), JournalError> {
        match &self.0 {
            Storage::Files(recording) => recording.forget_last_reply(label),
            _ => Ok(()),
        }
    }
}

impl CallStep<'_> {
    pub(crate) fn stored<T: DeserializeOwned>(&self) -> Option<T> {
        match self {
            Self::Row(step) => step.stored(),
            Self::File(slot) => slot.stored(),
        }
    }

    /// Stores a model's answer together with its cost and transcript. `briefing` gives the text that the
    /// call names by its digest.
    pub(crate) async fn store(
        &self,
        output: &impl Serialize,
        call: impl FnOnce() -> StoredCall,
        briefing: impl FnOnce() -> String,
    ) -> Result<(), JournalError> {
        let (durable, key, input_hash) = match self {
            Self::Row(Step(Some(row))) => row,
            Self::Row(Step(None)) => return Ok(()),
            Self::File(slot) => return slot.store(output, &call(), briefing),
        };
        let step = StoredStep { input_hash: input_hash.clone(), output: serde_json::to_string(output)? };
        let call = call();
        let (is_stored, digest) = (durable.briefings().contains(&call.briefing), call.briefing.clone());
        let briefing = (!is_stored).then(briefing);
        durable.store.save_call(durable.terms.lease, ((*key).to_owned(), step), call, briefing).await?;
        durable.briefings().insert(digest);
        Ok(())
    }

    /// Records that the run has used the call, whether it was sent or replayed.
    pub(crate) fn charge(self, label: &str, usage: Usage, is_fresh: bool) {
        if let Self::File(slot) = self {
            slot.charge(label, usage, is_fresh);
        }
    }
}
