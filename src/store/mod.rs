//! The database: runs and their queue, and what is remembered between them. The same SQL serves SQLite
//! and PostgreSQL.

mod accounts;
mod adding;
mod calls;
mod changes;
mod commands;
mod database;
mod facts;
mod github_changes;
mod history;
mod lessons;
mod opening;
mod outages;
mod pruning;
mod pulls;
mod questions;
mod queue;
mod repositories;
mod runs;
mod sessions;
mod steps;
#[cfg(test)]
mod tests;
mod transfer;

use std::time::Duration;

pub(crate) use adding::NewRun;
pub(crate) use calls::{Spent, StoredCall, StoredTask};
pub(crate) use changes::Topic;
pub(crate) use database::Database;
pub(crate) use facts::Fact;
pub(crate) use github_changes::GitHubChange;
pub(crate) use history::{DAY_MILLISECONDS, Filter, Listed, Visibility};
pub(crate) use lessons::Lesson;
pub(crate) use opening::Schema;
pub(crate) use outages::ActivityGuard;
pub(crate) use pulls::PullId;
pub(crate) use repositories::Repository;
pub(crate) use runs::{Claim, Ending, Lease, Run, RunId};
use sqlx::{PgPool, SqlitePool};
pub(crate) use steps::StoredStep;

use crate::util::disk;

/// The database timeout. A webhook delivery must be answered within ten seconds, if only with an error.
pub(crate) const MAX_WAIT: Duration = Duration::from_secs(8);

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("the database failed: {0}")]
    Database(#[from] sqlx::Error),
    #[error("the queue failed: {0}")]
    Queue(String),
    #[error("the database did not answer in time")]
    Silent,
    #[error("another worker has taken this run over")]
    LeaseLost,
    #[error("the database's file has been deleted or replaced; restart once it is back")]
    FileLost,
}

#[derive(Clone)]
enum Pool {
    Sqlite(SqlitePool),
    Postgres(PgPool),
}

/// Compiles one body for both SQLite and PostgreSQL.
macro_rules! on_pool {
    ($store:expr, |$pool:ident| $body:expr) => {
        $crate::store::on_pool!($store => pool, |$pool| $body)
    };
    ($store:expr => $which:ident, |$pool:ident| $body:expr) => {
        match &$store.$which {
            $crate::store::Pool::Sqlite($pool) => $body,
            $crate::store::Pool::Postgres($pool) => $body,
        }
    };
}
use on_pool;

/// Runs a statement with these parameters, and gives the number of rows that it changed.
macro_rules! execute {
    ($store:expr, $sql:expr $(, $value:expr)* $(,)?) => {
        $crate::store::on_pool!($store, |pool| {
            let done = sqlx::query($sql)$(.bind($value))*.execute(pool).await;
            done.map(|done| done.rows_affected()).map_err($crate::store::StoreError::from)
        })
    };
}
use execute;

/// Gives all rows of a query that only reads, or with `store => pool` of a statement that writes.
macro_rules! fetch {
    ($store:expr, $($rest:tt)+) => {
        $crate::store::fetch!($store => readers, $($rest)+)
    };
    ($store:expr => $which:ident, $sql:expr $(, $value:expr)* $(,)?) => {
        $crate::store::on_pool!($store => $which, |pool| {
            sqlx::query_as($sql)$(.bind($value))*.fetch_all(pool).await.map_err($crate::store::StoreError::from)
        })
    };
}
use fetch;

#[derive(Clone)]
pub(crate) struct Store {
    /// The pool for writes. SQLite gets one connection, so writers queue in order, not in its busy backoff.
    pool: Pool,
    readers: Pool,
    file: Option<opening::OpenFile>,
    changes: changes::Changes,
    inbox: adding::Inbox,
    activities: outages::Activities,
}

impl Store {
    pub(crate) async fn ping(&self) -> Result<(), StoreError> {
        execute!(self, "SELECT 1 FROM runs LIMIT 1")?;
        self.check_file()
    }

    /// Whether the SQLite file's disk is full. Always false for PostgreSQL, whose disk cannot be seen.
    pub(crate) fn is_disk_full(&self) -> bool {
        self.file.as_ref().is_some_and(|file| disk::is_full(&file.path))
    }

    /// Fails if the SQLite file was deleted or replaced. SQLite would go on writing, and report success.
    pub(crate) fn check_file(&self) -> Result<(), StoreError> {
        if self.file.as_ref().is_none_or(opening::OpenFile::is_in_place) {
            Ok(())
        } else {
            Err(StoreError::FileLost)
        }
    }
}

fn after(duration: Duration) -> i64 {
    now() + duration.as_millis() as i64
}

fn ago(duration: Duration) -> i64 {
    now() - duration.as_millis() as i64
}

fn now() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}
