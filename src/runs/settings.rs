//! A repository's settings, read once for all the runs that one event leads to.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use jiff::Timestamp;
use tokio::sync::Mutex as AsyncMutex;

use super::{Attempt, RunError, delivery_key, job};
use crate::github::{Client, TokenScope};
use crate::policy::LoadedPolicy;

/// In milliseconds. A run that has waited for longer reads the settings again.
const MAX_AGE: i64 = 60_000;

/// A reading, and when it was begun.
type Entry = Arc<AsyncMutex<Option<(i64, LoadedPolicy)>>>;

/// The latest reading of each repository.
#[derive(Default)]
pub(super) struct SettingsCache(Mutex<HashMap<u64, Entry>>);

impl SettingsCache {
    fn entry(&self, repository: u64) -> Entry {
        let mut entries = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let is_young = |entry: &Entry| {
            entry.try_lock().is_ok_and(|it| it.as_ref().is_some_and(|(begun, _)| now() - begun < MAX_AGE))
        };
        entries.retain(|_, entry| Arc::strong_count(entry) > 1 || is_young(entry));
        entries.entry(repository).or_default().clone()
    }
}

impl Attempt<'_> {
    /// The repository's settings, as they were when the run first read them.
    pub(crate) async fn settings(&self, github: &Client) -> Result<LoadedPolicy, RunError> {
        let read = async {
            // A reading that was begun after the event has every change that was made before the event.
            let oldest = self.event_time().await?.max(now() - MAX_AGE);
            let entry = self.service.settings_cache.entry(self.target.repository_id);
            let mut entry = entry.lock().await;
            if let Some((_, reading)) = entry.as_ref().filter(|(begun, _)| *begun > oldest) {
                return Ok(reading.clone());
            }
            let (begun, shared) = (now(), self.client(TokenScope::SharedSettings).await?);
            let reading = github.settings(&self.target.pull, Some(&shared)).await?;
            *entry = Some((begun, reading.clone()));
            Ok(reading)
        };
        self.journal.once("settings", read).await
    }

    /// When the delivery that led to the run came. A retry is an event of its own.
    async fn event_time(&self) -> Result<i64, RunError> {
        let store = &self.service.store;
        let id = match self.delivery.filter(|_| !job::is_retry(self.key)) {
            Some(delivery) => store.run_with_key(&delivery_key(delivery)).await?,
            None => None,
        };
        Ok(store.run(id.unwrap_or(self.id)).await?.map_or_else(now, |run| run.queued_at))
    }
}

fn now() -> i64 {
    Timestamp::now().as_millisecond()
}
