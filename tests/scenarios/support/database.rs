//! The service's database, for seeing when its work is done and what it recorded.

use std::path::Path;

use serde_json::Value;
use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};

pub struct Database {
    pub url: String,
}

impl Database {
    pub fn sqlite(data_dir: &Path) -> Self {
        Self { url: format!("sqlite:{}", data_dir.join("conclave.db").display()) }
    }

    pub async fn new_postgres() -> Self {
        let mut url: url::Url = std::env::var("CONCLAVE_TEST_POSTGRES_URL").unwrap().parse().unwrap();
        let name = format!("scenario_{:016x}", fastrand::u64(..));
        let mut server = PgConnection::connect(url.as_str()).await.unwrap();
        sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name}"))).execute(&mut server).await.unwrap();
        url.set_path(&name);
        Self { url: url.into() }
    }

    pub async fn column(&self, select: &'static str) -> Vec<String> {
        if self.url.starts_with("sqlite:") {
            let mut connection = SqliteConnection::connect(&self.url).await.unwrap();
            sqlx::query_scalar(select).fetch_all(&mut connection).await.unwrap()
        } else {
            let mut connection = PgConnection::connect(&self.url).await.unwrap();
            sqlx::query_scalar(select).fetch_all(&mut connection).await.unwrap()
        }
    }

    /// Of the latest run of a kind, such as `review`.
    pub async fn last_run(&self, kind: &str) -> String {
        let runs =
            self.column("SELECT key || ' ' || id FROM runs WHERE state != 'skipped' OR key LIKE 'fix/%' ORDER BY id DESC").await;
        runs.iter()
            .find(|run| run.starts_with(kind))
            .expect("no such run")
            .rsplit(' ')
            .next()
            .unwrap()
            .to_owned()
    }

    /// What another worker's claim does.
    pub async fn take_over_running_runs(&self) {
        self.column("UPDATE runs SET epoch = epoch + 1 WHERE state = 'running' RETURNING key").await;
    }

    pub async fn unfinished_runs(&self) -> usize {
        self.column("SELECT key FROM runs WHERE finished_at IS NULL AND state != 'parked'").await.len()
    }

    pub async fn parked_runs(&self) -> usize {
        self.column("SELECT key FROM runs WHERE state = 'parked'").await.len()
    }

    pub async fn accounts(&self) -> Vec<String> {
        self.column("SELECT sealed FROM accounts").await
    }

    pub async fn unfinished_reviews(&self) -> usize {
        self.column("SELECT key FROM runs WHERE finished_at IS NULL AND key LIKE 'review/%'").await.len()
    }

    /// Makes the unfinished runs unreadable, and older than anyone waits for.
    pub async fn spoil_unfinished_runs(&self) {
        self.column("UPDATE runs SET job = '{}', created_at = 0 WHERE finished_at IS NULL RETURNING key")
            .await;
    }

    pub async fn age_invitations(&self) {
        self.column(
            "UPDATE steps SET output = '\"2020-01-01T00:00:00Z\"' WHERE key LIKE 'invited/%' RETURNING key",
        )
        .await;
    }

    pub async fn stored_model_calls(&self) -> usize {
        self.column("SELECT key FROM steps WHERE key LIKE 'model/%'").await.len()
    }

    /// The reports of the reviews that have ended, oldest first.
    pub async fn records(&self) -> Vec<Value> {
        let records = self.column("SELECT record FROM runs WHERE record IS NOT NULL ORDER BY id").await;
        records.iter().map(|record| serde_json::from_str(record).unwrap()).collect()
    }

    pub async fn all_text(&self) -> String {
        self.column("SELECT job || COALESCE(record, '') FROM runs UNION ALL SELECT output FROM steps
            UNION ALL SELECT COALESCE(gate, '') || COALESCE(diagnosis, '') FROM pulls
            UNION ALL SELECT known FROM findings UNION ALL SELECT text FROM lessons UNION ALL SELECT sealed FROM accounts
            UNION ALL SELECT sent || received FROM calls UNION ALL SELECT text FROM briefings
            UNION ALL SELECT sealed FROM sessions UNION ALL SELECT COALESCE(name, '') FROM repositories")
            .await
            .concat()
    }
}
