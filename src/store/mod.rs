//! The database: runs and their queue, and what is remembered between them. The same SQL serves SQLite
//! and PostgreSQL.

mod accounts;
mod lessons;
mod pulls;
mod questions;
mod queue;
mod runs;
mod steps;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::time::Duration;

use anyhow::Context;
use apalis_postgres::PostgresStorage;
use apalis_sqlite::SqliteStorage;
pub(crate) use lessons::Lesson;
pub(crate) use pulls::PullId;
pub(crate) use runs::{Claim, Ending, Lease, NewRun, Run, RunId};
use secrecy::ExposeSecret;
use sqlx::migrate::Migrator;
use sqlx::postgres::PgPoolOptions;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{PgPool, SqlitePool};
pub(crate) use steps::StoredStep;
use tokio::sync::watch;

use crate::config::Database;

/// A delivery must be answered within ten seconds, if only with a refusal.
const LONGEST_WAIT: Duration = Duration::from_secs(8);

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("the database failed: {0}")]
    Database(#[from] sqlx::Error),
    #[error("the queue failed: {0}")]
    Queue(String),
    #[error("another worker has taken this run over")]
    LeaseLost,
}

#[derive(Clone)]
enum Pool {
    Sqlite(SqlitePool),
    Postgres(PgPool),
}

/// Compiles one body for both engines.
macro_rules! on_pool {
    ($store:expr, |$pool:ident| $body:expr) => {
        match &$store.pool {
            $crate::store::Pool::Sqlite($pool) => $body,
            $crate::store::Pool::Postgres($pool) => $body,
        }
    };
}
use on_pool;

#[derive(Clone)]
pub(crate) struct Store {
    pool: Pool,
    /// Wakes this process's waiters at once. Changes by another process are found by polling.
    changed: watch::Sender<()>,
}

impl Store {
    pub(crate) async fn open(database: &Database) -> anyhow::Result<Self> {
        let pool = match database {
            Database::Sqlite(path) => Pool::Sqlite(
                open_sqlite(path).await.with_context(|| format!("cannot open {}", path.display()))?,
            ),
            Database::Postgres(url) => Pool::Postgres(
                open_postgres(url.expose_secret()).await.context("cannot open the PostgreSQL database")?,
            ),
        };
        Ok(Self { pool, changed: watch::Sender::new(()) })
    }

    pub(crate) async fn ping(&self) -> Result<(), StoreError> {
        on_pool!(self, |pool| sqlx::query("SELECT 1 FROM runs LIMIT 1").execute(pool).await.map(drop))?;
        Ok(())
    }

    /// Fires when this process adds, stops or ends a run.
    pub(crate) fn changes(&self) -> watch::Receiver<()> {
        self.changed.subscribe()
    }
}

async fn open_sqlite(path: &Path) -> anyhow::Result<SqlitePool> {
    let options = SqliteConnectOptions::new()
        .filename(path)
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(SqliteSynchronous::Full)
        .busy_timeout(LONGEST_WAIT);
    let pool = SqlitePoolOptions::new()
        .max_connections(4)
        .acquire_timeout(LONGEST_WAIT)
        .connect_with(options)
        .await?;
    // Not `SqliteStorage::setup`, which turns off the syncing that makes an acknowledgement true.
    SqliteStorage::migrations().run(&pool).await?;
    ours(sqlx::migrate!("src/store/migrations/sqlite")).run(&pool).await?;
    Ok(pool)
}

async fn open_postgres(url: &str) -> anyhow::Result<PgPool> {
    let pool = PgPoolOptions::new().acquire_timeout(LONGEST_WAIT).connect(url).await?;
    PostgresStorage::setup(&pool).await?;
    ours(sqlx::migrate!("src/store/migrations/postgres")).run(&pool).await?;
    Ok(pool)
}

/// The queue's migrations have the default table.
fn ours(mut migrator: Migrator) -> Migrator {
    migrator.dangerous_set_table_name("conclave_migrations");
    migrator
}

fn after(duration: Duration) -> i64 {
    now() + duration.as_millis() as i64
}

fn now() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}
