//! What a run's agents did and spent: its timeline and its transcripts.

use serde::Serialize;

use super::runs::held;
use super::{Lease, RunId, Store, StoreError, StoredStep, execute, fetch, now, on_pool, steps};

#[derive(Debug, Clone, PartialEq, Serialize, sqlx::FromRow)]
pub(crate) struct StoredCall {
    pub label: String,
    pub turn: i64,
    pub model: String,
    /// All input tokens, including the cached ones.
    pub input_tokens: Option<i64>,
    pub cached_tokens: Option<i64>,
    pub output_tokens: Option<i64>,
    pub dollars: Option<f64>,
    /// The digest of the briefing that the request starts with.
    pub briefing: String,
    /// What this request adds to the one before.
    pub sent: String,
    pub received: String,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, sqlx::FromRow)]
pub(crate) struct Spent {
    pub calls: i64,
    pub input_tokens: i64,
    pub cached_tokens: i64,
    pub output_tokens: i64,
    /// The total of the calls whose cost is known.
    pub dollars: f64,
    pub unpriced_calls: i64,
}

#[derive(Debug, Clone, PartialEq, sqlx::FromRow)]
pub(crate) struct StoredTask {
    pub label: String,
    pub started_at: i64,
    pub ended_at: Option<i64>,
    pub failure: Option<String>,
    #[sqlx(flatten)]
    pub spent: Spent,
}

/// The columns of a [`Spent`], summed over `calls`.
macro_rules! spent {
    () => {
        "COUNT(turn) AS calls,
        CAST(COALESCE(SUM(input_tokens), 0) AS BIGINT) AS input_tokens,
        CAST(COALESCE(SUM(cached_tokens), 0) AS BIGINT) AS cached_tokens,
        CAST(COALESCE(SUM(output_tokens), 0) AS BIGINT) AS output_tokens,
        COALESCE(SUM(dollars), 0.0) AS dollars,
        COUNT(turn) - COUNT(dollars) AS unpriced_calls"
    };
}
pub(super) use spent;

impl std::ops::Add for Spent {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            calls: self.calls + other.calls,
            input_tokens: self.input_tokens + other.input_tokens,
            cached_tokens: self.cached_tokens + other.cached_tokens,
            output_tokens: self.output_tokens + other.output_tokens,
            dollars: self.dollars + other.dollars,
            unpriced_calls: self.unpriced_calls + other.unpriced_calls,
        }
    }
}

impl Spent {
    pub(crate) fn tokens(&self) -> u64 {
        (self.input_tokens + self.output_tokens).cast_unsigned()
    }
}

impl Store {
    /// Stores a model call's step together with its cost, and the text of its briefing if that is given.
    pub(super) async fn put_call(
        &self,
        lease: Lease,
        (key, step): (&str, &StoredStep),
        call: &StoredCall,
        briefing: Option<&str>,
    ) -> Result<(), StoreError> {
        const CALL: &str = "
            INSERT INTO calls (run_id, repository_id, made_at, label, turn, model, input_tokens, cached_tokens,
                output_tokens, dollars, briefing, sent, received)
            SELECT id, repository_id, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12 FROM runs WHERE id = $1";
        const BRIEFING: &str =
            "INSERT INTO briefings (run_id, digest, text) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
        on_pool!(self, |pool| {
            let mut transaction = pool.begin().await?;
            let upsert = sqlx::query(steps::UPSERT).bind(lease.run).bind(lease.epoch).bind(key);
            let upsert = upsert.bind(&step.input_hash).bind(&step.output).bind(now());
            held(upsert.execute(&mut *transaction).await?.rows_affected())?;

            let insert = sqlx::query(CALL).bind(lease.run).bind(now());
            let insert = insert.bind(&call.label).bind(call.turn).bind(&call.model);
            let insert = insert.bind(call.input_tokens).bind(call.cached_tokens).bind(call.output_tokens);
            let insert = insert.bind(call.dollars).bind(&call.briefing).bind(&call.sent).bind(&call.received);
            insert.execute(&mut *transaction).await?;
            if let Some(text) = briefing {
                let insert = sqlx::query(BRIEFING).bind(lease.run).bind(&call.briefing).bind(text);
                insert.execute(&mut *transaction).await?;
            }
            Ok(transaction.commit().await?)
        })
    }

    pub(crate) async fn start_task(&self, lease: Lease, label: &str) -> Result<(), StoreError> {
        const UPSERT: &str = "
            INSERT INTO tasks (run_id, label, started_at) SELECT id, $3, $4 FROM runs WHERE id = $1 AND epoch = $2
            ON CONFLICT (run_id, label) DO UPDATE SET ended_at = NULL, failure = NULL WHERE tasks.ended_at IS NOT NULL";
        execute!(self, UPSERT, lease.run, lease.epoch, label, now()).map(drop)
    }

    /// Ends the task, unless it has ended already, so that resuming a run does not move its timeline.
    pub(crate) async fn end_task(
        &self,
        lease: Lease,
        label: &str,
        failure: Option<&str>,
    ) -> Result<(), StoreError> {
        const UPDATE: &str = "
            UPDATE tasks SET ended_at = $4, failure = $5
            WHERE run_id = (SELECT id FROM runs WHERE id = $1 AND epoch = $2) AND label = $3 AND ended_at IS NULL";
        execute!(self, UPDATE, lease.run, lease.epoch, label, now(), failure).map(drop)
    }

    /// Returns the run's tasks in the order in which they started.
    pub(crate) async fn tasks(&self, run: RunId) -> Result<Vec<StoredTask>, StoreError> {
        const SELECT: &str = concat!(
            "SELECT tasks.label, started_at, ended_at, failure, ",
            spent!(),
            " FROM tasks LEFT JOIN calls ON calls.run_id = tasks.run_id AND calls.label = tasks.label
            WHERE tasks.run_id = $1 GROUP BY tasks.label, started_at, ended_at, failure ORDER BY started_at, tasks.label"
        );
        fetch!(self, SELECT, run.0)
    }

    pub(crate) async fn calls(&self, run: RunId, label: &str) -> Result<Vec<StoredCall>, StoreError> {
        fetch!(
            self,
            "SELECT * FROM calls WHERE run_id = $1 AND label = $2 ORDER BY made_at, turn",
            run.0,
            label
        )
    }

    pub(crate) async fn briefing(&self, run: RunId, digest: &str) -> Result<Option<String>, StoreError> {
        const SELECT: &str = "SELECT text FROM briefings WHERE run_id = $1 AND digest = $2";
        Ok(fetch!(self, SELECT, run.0, digest)?.pop().map(|(text,)| text))
    }

    pub(crate) async fn spent_by_run(&self, lease: Lease) -> Result<Spent, StoreError> {
        const SELECT: &str = concat!("SELECT ", spent!(), " FROM calls WHERE run_id = $1");
        Ok(fetch!(self, SELECT, lease.run)?.pop().unwrap_or_default())
    }

    /// Returns what the run's repository has spent since midnight UTC.
    pub(crate) async fn spent_today(&self, lease: Lease) -> Result<Spent, StoreError> {
        const SELECT: &str = concat!(
            "SELECT ",
            spent!(),
            " FROM calls WHERE repository_id = (SELECT repository_id FROM runs WHERE id = $1) AND made_at >= $2"
        );
        let midnight = now() / super::history::DAY_MILLISECONDS * super::history::DAY_MILLISECONDS;
        Ok(fetch!(self, SELECT, lease.run, midnight)?.pop().unwrap_or_default())
    }
}
