//! A repository's settings, read once for all the runs that one event leads to.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use jiff::Timestamp;
use tokio::sync::Mutex as AsyncMutex;

use super::{Attempt, RunError, delivery_key, job};
use crate::github::{Client, TokenScope};
use crate::policy::LoadedPolicy;

/// How long cached settings stay valid, in milliseconds.
const MAX_AGE: i64 = 60_000;

/// The time at which a read of the settings began, and its result.
type Entry = Arc<AsyncMutex<Option<(i64, LoadedPolicy)>>>;

/// The most recently read settings, by repository id.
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
            // A read that began after the event includes every change made before the event.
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

    /// Returns when the delivery that led to the run arrived. A retry counts as an event of its own.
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
