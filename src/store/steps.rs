//! The finished steps of a run.

use std::collections::HashMap;

use super::runs::held;
use super::{Lease, Store, StoreError, execute, fetch, now, on_pool};

pub(super) const UPSERT: &str = "
    INSERT INTO steps (run_id, key, input_hash, output, finished_at)
    SELECT id, $3, $4, $5, $6 FROM runs WHERE id = $1 AND epoch = $2 AND state = 'running'
    ON CONFLICT (run_id, key) DO UPDATE
    SET input_hash = excluded.input_hash, output = excluded.output, finished_at = excluded.finished_at";

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct StoredStep {
    pub input_hash: String,
    pub output: String,
}

impl Store {
    pub(crate) async fn steps(&self, lease: Lease) -> Result<HashMap<String, StoredStep>, StoreError> {
        const SELECT: &str = "SELECT key, input_hash, output FROM steps WHERE run_id = $1";
        let rows: Vec<(String, String, String)> =
            on_pool!(self => readers, |pool| sqlx::query_as(SELECT).bind(lease.run).fetch_all(pool).await)?;
        Ok(rows
            .into_iter()
            .map(|(key, input_hash, output)| (key, StoredStep { input_hash, output }))
            .collect())
    }

    pub(super) async fn has_step(
        &self,
        lease: Lease,
        key: &str,
        step: &StoredStep,
    ) -> Result<bool, StoreError> {
        const SELECT: &str =
            "SELECT key FROM steps WHERE run_id = $1 AND key = $2 AND input_hash = $3 AND output = $4";
        let found: Vec<(String,)> = fetch!(self, SELECT, lease.run, key, &step.input_hash, &step.output)?;
        Ok(!found.is_empty())
    }

    /// Returns the output of a step, given the run's key and the step's key.
    pub(crate) async fn step_of(&self, run: &str, step: &str) -> Result<Option<String>, StoreError> {
        const SELECT: &str = "SELECT output FROM steps JOIN runs ON runs.id = steps.run_id WHERE runs.key = $1 AND steps.key = $2";
        Ok(
            on_pool!(self => readers, |pool| sqlx::query_scalar(SELECT).bind(run).bind(step).fetch_optional(pool).await)?,
        )
    }

    /// Stores the step, in place of any with its key, if the lease still holds.
    pub(crate) async fn put_step(
        &self,
        lease: Lease,
        key: &str,
        step: &StoredStep,
    ) -> Result<(), StoreError> {
        held(execute!(self, UPSERT, lease.run, lease.epoch, key, &step.input_hash, &step.output, now())?)
    }
}
