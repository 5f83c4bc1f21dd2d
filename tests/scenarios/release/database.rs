//! Dumping a release's database as text, and loading it again. This is the only code that knows its tables.

use std::process::Command;

use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};

use crate::support::{Database, Scene};

#[derive(Clone, Copy, PartialEq)]
pub enum Engine {
    Sqlite,
    Postgres,
}

/// The columns with milliseconds since 1970 that leases, pruning and ceilings go by.
const TIMES: [(&str, &[&str]); 3] = [
    ("runs", &["created_at", "claimed_at", "woken_at", "lease_until", "finished_at"]),
    ("steps", &["finished_at"]),
    ("calls", &["made_at"]),
];

impl Engine {
    /// The path of one of its fixtures.
    pub fn file(self, name: &str) -> String {
        format!("{}/{name}", if self == Self::Sqlite { "sqlite" } else { "postgres" })
    }

    /// Gives the scene an empty database. Its service must have stopped.
    pub async fn empty(self, scene: &mut Scene) {
        let data_dir = scene.home.path().join("data");
        std::fs::remove_dir_all(&data_dir).unwrap();
        std::fs::create_dir(&data_dir).unwrap();
        if self == Self::Postgres {
            scene.database = Database::new_postgres().await;
            scene.set("DATABASE_URL", &scene.database.url.clone());
        }
    }

    pub fn dump(self, Database { url }: &Database) -> String {
        let output = match self {
            Self::Sqlite => {
                Command::new("sqlite3").args([url.trim_start_matches("sqlite:"), ".dump"]).output()
            }
            Self::Postgres => {
                Command::new("pg_dump").args(["--inserts", "--no-owner", "--no-privileges", url]).output()
            }
        };
        let output = output.expect("recording takes sqlite3 and pg_dump");
        assert!(output.status.success(), "{output:?}");
        // These are for psql alone, or for a server as new as pg_dump.
        let is_portable = |line: &&str| {
            !["\\restrict ", "\\unrestrict ", "SET transaction_timeout"].iter().any(|it| line.starts_with(it))
        };
        String::from_utf8(output.stdout).unwrap().split_inclusive('\n').filter(is_portable).collect()
    }

    /// Loads the dump, and moves its times on by `seconds`.
    pub async fn load(self, Database { url }: &Database, dump: String, seconds: i64) {
        let shift = |(table, columns): (&str, &[&str]), by: &str| {
            let columns = Vec::from_iter(columns.iter().map(|column| format!("{column} = {column} + {by}")));
            format!("UPDATE {table} SET {};", columns.join(", "))
        };
        let own = TIMES.map(|table| shift(table, &format!("({seconds}000)"))).concat();
        let queue = |[jobs, workers]: [&str; 2], by: String| {
            shift((jobs, &["run_at", "lock_at"]), &by) + &shift((workers, &["last_seen"]), &by)
        };
        if self == Self::Sqlite {
            let sql = dump + &own + &queue(["Jobs", "Workers"], format!("({seconds})"));
            let mut connection = SqliteConnection::connect(&format!("{url}?mode=rwc")).await.unwrap();
            sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut connection).await.unwrap();
            connection.close().await.unwrap();
        } else {
            let queue = queue(["apalis.jobs", "apalis.workers"], format!("interval '{seconds} seconds'"));
            let sql = format!("{dump} SET search_path = public; {own}{queue}");
            let mut connection = PgConnection::connect(url).await.unwrap();
            sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut connection).await.unwrap();
        }
    }
}
