//! Tests that each migration, and the copy to PostgreSQL, keeps the data that earlier releases stored.

use std::collections::BTreeMap;

use serde_json::Value;

use super::*;
use crate::service::decode_job;
use crate::service::history::RunSummary;

const SAMPLES: [&str; 6] = [
    include_str!("../migrations/samples/0001.sql"),
    include_str!("../migrations/samples/0002.sql"),
    include_str!("../migrations/samples/0003.sql"),
    include_str!("../migrations/samples/0004.sql"),
    include_str!("../migrations/samples/0005.sql"),
    include_str!("../migrations/samples/0006.sql"),
];

on_both_engines!(each_migration_keeps_what_was_stored, a_newer_database_is_refused_and_left_alone);

/// Every row of our own tables.
async fn contents(store: &Store) -> BTreeMap<String, Vec<Value>> {
    let tables: Vec<(String,)> = match store.pool {
        Pool::Sqlite(_) => fetch!(store, "SELECT name FROM sqlite_master WHERE type = 'table'"),
        Pool::Postgres(_) => {
            fetch!(store, "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'")
        }
    }
    .unwrap();
    let is_ours = |name: &str| {
        !name.ends_with("migrations") && !["Jobs", "Workers"].contains(&name) && !name.starts_with("sqlite_")
    };
    let mut contents = BTreeMap::new();
    for (table,) in tables.into_iter().filter(|(name,)| is_ours(name)) {
        let mut rows: Vec<Value> = match &store.pool {
            Pool::Sqlite(pool) => {
                let rows = sqlx::query(AssertSqlSafe(format!("SELECT * FROM {table}")))
                    .fetch_all(pool)
                    .await
                    .unwrap();
                rows.iter().map(|row| transfer::as_json(row).unwrap()).collect()
            }
            Pool::Postgres(pool) => {
                let select = AssertSqlSafe(format!("SELECT row_to_json({table})::text FROM {table}"));
                let rows: Vec<String> = sqlx::query_scalar(select).fetch_all(pool).await.unwrap();
                rows.iter().map(|row| serde_json::from_str(row).unwrap()).collect()
            }
        };
        rows.sort_by_key(Value::to_string);
        contents.insert(table, rows);
    }
    contents
}

/// Applies the migrations one by one, and inserts each one's sample data.
async fn with_history(database: &Database) -> Store {
    if let Database::Sqlite(path) = database {
        opening::create_private_file(path).unwrap();
    }
    let store = Store::connect(database).await.unwrap();
    assert_eq!(store.migrator().iter().count(), SAMPLES.len(), "each migration needs a sample");
    for (sample, release) in SAMPLES.into_iter().zip(1..) {
        assert_eq!(store.schema().await.unwrap(), if release == 1 { Schema::Missing } else { Schema::Older });
        // Reconnect, as a connection's prepared statements still have the old columns.
        let afresh = async || contents(&Store::connect(database).await.unwrap()).await;
        let (before, mut migrator) = (afresh().await, store.migrator());
        migrator.migrations.to_mut().truncate(release);
        store.migrate(migrator).await.unwrap();
        let after = afresh().await;
        for (table, row) in before.iter().flat_map(|(table, rows)| rows.iter().map(move |row| (table, row))) {
            let is_kept =
                |now: &Value| row.as_object().unwrap().iter().all(|(column, value)| now[column] == *value);
            assert!(after[table].iter().any(is_kept), "migration {release} lost {row} from {table}");
        }
        on_pool!(store, |pool| sqlx::raw_sql(sample).execute(pool).await.map(drop)).unwrap();
    }
    Store::open(database).await.unwrap()
}

async fn each_migration_keeps_what_was_stored(database: &Database) {
    let store = with_history(database).await;
    let runs = store.list_runs(Visibility::Operator, &Filter::default(), 10).await.unwrap();
    assert!(runs.iter().all(|run| decode_job(&run.job).is_ok()));
    let shown = Vec::from_iter(
        runs.into_iter().map(RunSummary::from).map(|it| format!("{} of {}", it.title(), it.subject())),
    );
    assert_eq!(shown, ["Answer of acme/shop#4", "Draft review of acme/shop#2", "Review of acme/shop#1"]);

    let someone_else = Visibility::Person { id: 43, repositories: &[5_000_000_000] };
    assert_eq!(store.list_runs(someone_else, &Filter::default(), 10).await.unwrap().len(), 2);
    assert_eq!(store.repository(5_000_000_000).await.unwrap().unwrap().installation_id, 8);
    assert_eq!(granted(&store, 3, LONG).await.epoch, 3);

    store.remove_repository(5_000_000_000).await.unwrap();
    let left =
        contents(&store).await.into_iter().filter(|(_, rows)| !rows.is_empty()).map(|(table, _)| table);
    assert_eq!(Vec::from_iter(left), ["accounts", "commands", "facts", "repositories", "sessions"]);
}

async fn a_newer_database_is_refused_and_left_alone(database: &Database) {
    let store = with_history(database).await;
    const FROM_THE_FUTURE: &str = "
        INSERT INTO conclave_migrations (version, description, success, checksum, execution_time)
        SELECT 9999, 'later', success, checksum, 0 FROM conclave_migrations WHERE version = 1";
    execute!(store, FROM_THE_FUTURE).unwrap();
    let before = contents(&store).await;
    assert_eq!(Store::open(database).await.err().unwrap().to_string(), Schema::NEWER);
    assert_eq!(contents(&store).await, before);
}

#[tokio::test]
#[ignore = "slow, and needs PostgreSQL"]
async fn every_table_reaches_postgres_whole_and_only_once() {
    let folder = tempfile::tempdir().unwrap();
    let from = with_history(&Database::Sqlite(folder.path().join("test.db"))).await;
    execute!(from, "UPDATE runs SET lease_until = 0 WHERE state = 'running'").unwrap();
    let (stored, to) = (contents(&from).await, Store::open(&new_postgres_database().await).await.unwrap());
    assert!(stored.values().all(|rows| !rows.is_empty()), "each table needs a sample");

    from.copy_to(&to).await.unwrap();
    assert!(from.copy_to(&to).await.unwrap_err().to_string().contains("holds runs already"));
    assert_eq!(contents(&to).await, stored);
    to.add_run(new_run("later", "lane")).await.unwrap();
    let mut queued = handed_to_a_worker(&to, 2).await;
    queued.sort_by_key(|run| run.0);
    assert_eq!(queued, [RunId(3), RunId(4)]);
}
