//! A run's memory. Resuming a run is running its function again: a step that was finished returns what
//! it stored, and one whose input has changed since, after an upgrade say, is done afresh.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use crate::store::{Lease, Store, StoreError, StoredStep};

#[derive(Debug, thiserror::Error)]
pub(crate) enum JournalError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("a run's data could not be encoded or read: {0}")]
    Encoding(#[from] serde_json::Error),
}

/// The default remembers nothing, which is how the terminal runs.
#[derive(Clone, Default)]
pub(crate) struct Journal(Option<Arc<Durable>>);

struct Durable {
    store: Store,
    lease: Lease,
    lease_time: Duration,
    /// What earlier attempts finished. One attempt takes each step only once.
    finished: HashMap<String, StoredStep>,
}

impl Journal {
    pub(super) async fn open(store: &Store, lease: Lease, lease_time: Duration) -> Result<Self, StoreError> {
        let finished = store.steps(lease).await?;
        Ok(Self(Some(Arc::new(Durable { store: store.clone(), lease, lease_time, finished }))))
    }

    pub(crate) fn step<'a>(&'a self, key: &'a str, input: &impl Serialize) -> Result<Step<'a>, JournalError> {
        let Some(durable) = &self.0 else { return Ok(Step(None)) };
        let input_hash = hex::encode(Sha256::digest(serde_json::to_vec(input)?));
        Ok(Step(Some((durable, key, input_hash))))
    }

    /// Awaits `work` and stores its result, unless that has been done before. Such a step has no input
    /// that could change: it is a fact about the run.
    pub(super) async fn once<T, E>(&self, key: &str, work: impl Future<Output = Result<T, E>>) -> Result<T, E>
    where
        T: Serialize + DeserializeOwned,
        E: From<JournalError>,
    {
        match self.recall(key) {
            Some(output) => Ok(output),
            None => Ok(self.step(key, &())?.store(work.await?).await?),
        }
    }

    /// What an earlier attempt stored with [`once`](Self::once).
    pub(super) fn recall<T: DeserializeOwned>(&self, key: &str) -> Option<T> {
        self.step(key, &()).ok()?.stored()
    }

    /// Fails if another worker has the run. Otherwise none can take it for a whole lease from now.
    pub(crate) async fn check_lease(&self) -> Result<(), JournalError> {
        let Some(durable) = &self.0 else { return Ok(()) };
        Ok(durable.store.renew(durable.lease, durable.lease_time).await?)
    }
}

pub(crate) struct Step<'a>(Option<(&'a Durable, &'a str, String)>);

impl Step<'_> {
    pub(crate) fn stored<T: DeserializeOwned>(&self) -> Option<T> {
        let (durable, key, input_hash) = self.0.as_ref()?;
        let step = durable.finished.get(*key).filter(|step| step.input_hash == *input_hash)?;
        serde_json::from_str(&step.output).ok()
    }

    pub(crate) async fn store<T: Serialize>(self, output: T) -> Result<T, JournalError> {
        if let Some((durable, key, input_hash)) = self.0 {
            let step = StoredStep { input_hash, output: serde_json::to_string(&output)? };
            durable.store.put_step(durable.lease, key, &step).await?;
        }
        Ok(output)
    }
}
