//! The apalis queue. A task holds only a run's id, and stays with its worker until the run has ended,
//! so a worker's death hands the run to another.

use std::sync::LazyLock;
use std::time::Duration;

use apalis::prelude::{BackendExt, BoxDynError, Task, TaskBuilder, WorkerBuilder};
use apalis_postgres::PostgresStorage;
use apalis_sqlite::SqliteStorage;
use futures::{Stream, StreamExt};
use sqlx::{PgConnection, SqliteConnection};

use super::{Pool, RunId, Store, StoreError, Topic, execute};

const QUEUE: &str = "runs";
const POLL_INTERVAL: Duration = Duration::from_secs(1);
const HEARTBEATS_PER_LEASE: u32 = 4;

/// The prefix of the names of this process's workers.
static PROCESS: LazyLock<String> = LazyLock::new(|| format!("worker-{:016x}", fastrand::u64(..)));

/// Queues runs inside the caller's transaction.
pub(super) trait Enqueue {
    async fn enqueue(&mut self, runs: &[RunId]) -> Result<(), StoreError>;
}

impl Enqueue for SqliteConnection {
    async fn enqueue(&mut self, runs: &[RunId]) -> Result<(), StoreError> {
        let tasks = Vec::from_iter(runs.iter().map(task));
        apalis_sqlite::queries::push_tasks::<Self>(self, QUEUE, &tasks).await.map_err(failed)
    }
}

impl Enqueue for PgConnection {
    async fn enqueue(&mut self, runs: &[RunId]) -> Result<(), StoreError> {
        let tasks = runs.iter().map(task).collect();
        apalis_postgres::queries::push_tasks::<Self>(self, QUEUE, tasks).await.map_err(failed)
    }
}

fn task(run: &RunId) -> Task<Vec<u8>> {
    // apalis counts each takeover as an attempt, and must never give up on a run.
    TaskBuilder::new(run.0.to_string().into_bytes()).max_attempts(i32::MAX as usize).build()
}

fn failed(error: impl std::fmt::Display) -> StoreError {
    StoreError::Queue(error.to_string())
}

impl Store {
    /// Hands each queued run to `handle`, until the database fails. Runs whose worker has been silent
    /// for `lease` are handed out again.
    pub(crate) async fn work<F, Done>(&self, lease: Duration, handle: F) -> StoreError
    where
        F: Fn(RunId) -> Done + Clone + Send + Sync + 'static,
        Done: Future<Output = ()> + Send + 'static,
    {
        // Each run gets its own Tokio task, so that a busy run cannot delay the worker's heartbeat.
        let handler = move |run: RunId| {
            let work = tokio::spawn(handle(run));
            async move { work.await.map_err(BoxDynError::from) }
        };
        macro_rules! run_worker {
            ($storage:ident, $config:ty, $pool:expr) => {{
                let config = <$config>::default()
                    .queue(QUEUE)
                    .heartbeat_interval(lease / HEARTBEATS_PER_LEASE)
                    .missed_heartbeats(HEARTBEATS_PER_LEASE as usize);
                let backend =
                    $storage::<RunId>::new($pool).with_config(config).poll_with_stream(self.wake_ups());
                WorkerBuilder::new(format!("{}-{:08x}", *PROCESS, fastrand::u32(..)))
                    .backend(backend)
                    .build(handler)
                    .run()
                    .await
            }};
        }
        let ended = match &self.pool {
            Pool::Sqlite(pool) => run_worker!(SqliteStorage, apalis_sqlite::Config, pool),
            Pool::Postgres(pool) => run_worker!(PostgresStorage, apalis_postgres::Config, pool),
        };
        ended.map_or_else(failed, |()| failed("the worker stopped"))
    }

    /// Requeues the tasks that this process holds, once it has stopped working. A task fetched just before
    /// the stop never reached its handler, and would otherwise wait for a whole lease.
    pub(crate) async fn release_tasks(&self) -> Result<(), StoreError> {
        let update = match self.pool {
            Pool::Sqlite(_) => {
                "UPDATE Jobs SET status = 'Pending', lock_by = NULL, lock_at = NULL
                WHERE status IN ('Queued', 'Running') AND lock_by LIKE $1"
            }
            Pool::Postgres(_) => {
                "UPDATE apalis.jobs SET status = 'Pending', lock_by = NULL, lock_at = NULL
                WHERE status IN ('Queued', 'Running') AND lock_by LIKE $1"
            }
        };
        execute!(self, update, format!("{}-%", *PROCESS)).map(drop)
    }

    fn wake_ups(&self) -> impl Stream<Item = ()> + Unpin + Send + 'static {
        futures::stream::unfold(self.changes(Topic::Queue), |mut changes| async {
            let _ = tokio::time::timeout(POLL_INTERVAL, changes.changed()).await;
            Some(((), changes))
        })
        .boxed()
    }
}
