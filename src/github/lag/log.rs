//! Stores the recent changes on GitHub, in the database or in memory.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use jiff::Timestamp;

use super::{Change, Object};
use crate::store::{GitHubChange, Store, StoreError};

#[derive(Clone)]
pub(crate) enum ChangeLog {
    /// The service's log, which survives a restart and is shared by all runs and replicas.
    Stored { store: Store, repository: u64 },
    /// The terminal's log, oldest change first.
    InMemory(Arc<Mutex<Vec<GitHubChange>>>),
}

impl Default for ChangeLog {
    fn default() -> Self {
        Self::InMemory(Arc::default())
    }
}

impl ChangeLog {
    pub(super) async fn add(&self, changes: &[Change]) -> Result<(), StoreError> {
        let rows = Vec::from_iter(changes.iter().map(|change| change.row(now())));
        match self {
            _ if rows.is_empty() => {}
            Self::Stored { store, repository } => {
                Box::pin(store.add_github_changes(*repository, &rows)).await?;
            }
            Self::InMemory(all) => rows.into_iter().for_each(|row| without(all, &row).push(row)),
        }
        Ok(())
    }

    pub(super) async fn remove(&self, change: &Change) -> Result<(), StoreError> {
        let row = change.row(now());
        match self {
            Self::Stored { store, repository } => {
                Box::pin(store.remove_github_change(*repository, &row)).await?;
            }
            Self::InMemory(all) => drop(without(all, &row)),
        }
        Ok(())
    }

    /// Returns the object's recorded changes, oldest first.
    pub(super) async fn of(&self, object: &Object) -> Result<Vec<GitHubChange>, StoreError> {
        let key = object.key();
        match self {
            Self::Stored { store, repository } => Box::pin(store.github_changes(*repository, &key)).await,
            Self::InMemory(all) => Ok(lock(all).iter().filter(|row| row.object == key).cloned().collect()),
        }
    }

    /// Returns the object's changes whose wait has not expired.
    pub(super) async fn awaited(&self, object: &Object) -> Result<Vec<GitHubChange>, StoreError> {
        Ok(self.of(object).await?.into_iter().filter(|row| now() < row.wait_until).collect())
    }
}

fn now() -> i64 {
    Timestamp::now().as_millisecond()
}

fn lock(all: &Mutex<Vec<GitHubChange>>) -> MutexGuard<'_, Vec<GitHubChange>> {
    all.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes any row equal to `row` apart from its timestamps, and returns the locked list.
fn without<'a>(all: &'a Mutex<Vec<GitHubChange>>, row: &GitHubChange) -> MutexGuard<'a, Vec<GitHubChange>> {
    let mut all = lock(all);
    all.retain(|it| GitHubChange { made_at: row.made_at, wait_until: row.wait_until, ..it.clone() } != *row);
    all
}
