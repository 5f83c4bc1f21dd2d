//! Copying a SQLite database into an empty PostgreSQL one, in one transaction.

use anyhow::{Context, bail, ensure};
use futures::TryStreamExt;
use serde_json::{Map, Value};
use sqlx::sqlite::SqliteRow;
use sqlx::{AssertSqlSafe, Column, PgConnection, Row, SqliteConnection, TypeInfo, ValueRef};

use super::queue::Enqueue;
use super::{Pool, RunId, Store};

/// The tables to copy, each after those it refers to. The queue is not copied, but rebuilt from the runs.
const TABLES: [&str; 15] = [
    "runs",
    "steps",
    "tasks",
    "calls",
    "briefings",
    "repositories",
    "pulls",
    "findings",
    "dismissals",
    "lessons",
    "accounts",
    "sessions",
    "commands",
    "facts",
    "github_changes",
];
const BATCH_BYTES: usize = 4 << 20;

impl Store {
    /// Copies all tables to `target`, and returns how many rows each has.
    pub(crate) async fn copy_to(&self, target: &Self) -> anyhow::Result<Vec<(&'static str, u64)>> {
        let (Pool::Sqlite(from), Pool::Postgres(to)) = (&self.pool, &target.pool) else {
            bail!("only SQLite can be copied, and only to PostgreSQL");
        };
        let (mut from, mut to) = (from.begin().await?, to.begin().await?);
        sqlx::query(AssertSqlSafe(format!("LOCK TABLE {}", TABLES.join(", ")))).execute(&mut *to).await?;
        // A service that was merely started on the target has written only to `facts`.
        sqlx::query("DELETE FROM facts").execute(&mut *to).await?;
        let mut counts = Vec::new();
        for table in TABLES {
            let any = sqlx::query(AssertSqlSafe(format!("SELECT 1 FROM {table} LIMIT 1")))
                .fetch_optional(&mut *to)
                .await?;
            ensure!(
                any.is_none(),
                "the PostgreSQL database holds {table} already, so nothing was copied; give an empty one"
            );
            counts.push((
                table,
                copy_table(table, &mut from, &mut to)
                    .await
                    .with_context(|| format!("cannot copy {table}"))?,
            ));
        }

        // Posted links name runs by id, so not even a pruned one's may be given out again.
        const LAST_ID: &str = "SELECT seq FROM sqlite_sequence WHERE name = 'runs'";
        if let Some(last) = sqlx::query_scalar::<_, i64>(LAST_ID).fetch_optional(&mut *from).await? {
            sqlx::query("SELECT setval(pg_get_serial_sequence('runs', 'id'), $1)")
                .bind(last)
                .execute(&mut *to)
                .await?;
        }
        sqlx::query("UPDATE runs SET lease_until = 0 WHERE state = 'running'").execute(&mut *to).await?;
        const UNFINISHED: &str = "SELECT id FROM runs WHERE state IN ('queued', 'running') ORDER BY id";
        for id in sqlx::query_scalar(UNFINISHED).fetch_all(&mut *to).await? {
            to.enqueue(&[RunId(id)]).await?;
        }
        to.commit().await?;
        Ok(counts)
    }
}

async fn copy_table(table: &str, from: &mut SqliteConnection, to: &mut PgConnection) -> anyhow::Result<u64> {
    let mut insert = async |rows: &[String]| {
        let insert =
            format!("INSERT INTO {table} SELECT * FROM json_populate_recordset(NULL::{table}, $1::json)");
        let done = sqlx::query(AssertSqlSafe(insert))
            .bind(format!("[{}]", rows.join(",")))
            .execute(&mut *to)
            .await?;
        anyhow::Ok(done.rows_affected())
    };
    let mut rows = sqlx::query(AssertSqlSafe(format!("SELECT * FROM {table}"))).fetch(from);
    let (mut batch, mut bytes, mut copied) = (Vec::new(), 0, 0);
    while let Some(row) = rows.try_next().await? {
        let row = as_json(&row)?.to_string();
        bytes += row.len();
        batch.push(row);
        if bytes >= BATCH_BYTES {
            copied += insert(&std::mem::take(&mut batch)).await?;
            bytes = 0;
        }
    }
    Ok(copied + insert(&batch).await?)
}

pub(super) fn as_json(row: &SqliteRow) -> sqlx::Result<Value> {
    let field = |column: &sqlx::sqlite::SqliteColumn| {
        let (index, raw) = (column.ordinal(), row.try_get_raw(column.ordinal())?);
        let value = match raw.type_info().name() {
            _ if raw.is_null() => Value::Null,
            "INTEGER" => row.try_get::<i64, _>(index)?.into(),
            "REAL" => row.try_get::<f64, _>(index)?.into(),
            // PostgreSQL's text can hold no NUL.
            _ => row.try_get::<&str, _>(index)?.replace('\0', "\u{fffd}").into(),
        };
        Ok((column.name().to_owned(), value))
    };
    row.columns().iter().map(field).collect::<sqlx::Result<Map<_, _>>>().map(Value::Object)
}
