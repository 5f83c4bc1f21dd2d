//! Runs that wait for a person. A run records its question before asking it, so an answer that comes before
//! the run is parked is not missed.

use super::queue::Enqueue;
use super::{Lease, RunId, Store, StoreError, Topic, fetch, now, on_pool};

/// Queues the run again if it is parked. The transaction must have written to the run's row already, so that
/// a worker that is parking it concurrently waits, and then sees that write.
macro_rules! wake {
    ($transaction:expr, $id:expr) => {{
        const UPDATE: &str =
            "UPDATE runs SET state = 'queued', woken_at = $2 WHERE id = $1 AND state = 'parked'";
        if sqlx::query(UPDATE).bind($id.0).bind(now()).execute(&mut *$transaction).await?.rows_affected() > 0
        {
            $transaction.enqueue(&[$id]).await?;
        }
    }};
}
pub(super) use wake;

impl Store {
    /// Sets the question that the run waits on. If it is unchanged, returns any answer that has come.
    pub(crate) async fn set_question(
        &self,
        lease: Lease,
        question: Option<&str>,
    ) -> Result<Option<String>, StoreError> {
        const UPDATE: &str = "
            UPDATE runs SET answer = CASE WHEN question = $3 THEN answer END, question = $3
            WHERE id = $1 AND epoch = $2 AND state = 'running' RETURNING answer";
        let answers: Vec<Option<String>> = on_pool!(self, |pool| {
            sqlx::query_scalar(UPDATE).bind(lease.run).bind(lease.epoch).bind(question).fetch_all(pool).await
        })?;
        answers.into_iter().next().ok_or(StoreError::LeaseLost)
    }

    /// Parks the run, freeing its lane. Returns false if it has already been answered or asked to stop.
    pub(crate) async fn park(&self, lease: Lease) -> Result<bool, StoreError> {
        const UPDATE: &str = "
            UPDATE runs SET state = 'parked', lease_until = NULL
            WHERE id = $1 AND epoch = $2 AND state = 'running' AND answer IS NULL AND stop IS NULL RETURNING lane";
        let parked: Option<(String,)> = fetch!(self => pool, UPDATE, lease.run, lease.epoch)?.pop();
        Ok(parked.inspect(|(lane,)| self.changes.announce(Topic::Lane(lane))).is_some())
    }

    /// Gives the answer to each run that still waits for one to this question.
    pub(crate) async fn answer(&self, question: &str, answer: &str) -> Result<(), StoreError> {
        const UPDATE: &str = "
            UPDATE runs SET answer = $2
            WHERE finished_at IS NULL AND question IS NOT NULL AND question = $1 AND answer IS NULL RETURNING id";
        on_pool!(self, |pool| {
            let mut transaction = pool.begin().await?;
            let answered =
                sqlx::query_scalar(UPDATE).bind(question).bind(answer).fetch_all(&mut *transaction).await?;
            for id in answered.into_iter().map(RunId) {
                wake!(transaction, id);
            }
            transaction.commit().await?;
        });
        self.changes.announce(Topic::Queue);
        Ok(())
    }
}
