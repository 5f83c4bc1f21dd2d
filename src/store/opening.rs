//! Connecting to a database, and bringing its tables up to date. Migrations only go forward.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use apalis_postgres::PostgresStorage;
use apalis_sqlite::SqliteStorage;
use secrecy::ExposeSecret;
use sqlx::migrate::Migrator;
use sqlx::postgres::PgPoolOptions;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{Executor, SqlitePool};

use super::adding::Inbox;
use super::changes::Changes;
use super::outages::Activities;
use super::{Database, MAX_WAIT, Pool, Store, StoreError, fetch};

/// How a database's schema compares with the one that this release expects.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Schema {
    Missing,
    Older,
    Current,
    Newer,
}

impl Schema {
    pub(crate) const NEWER: &str = "a newer release of Conclave has upgraded this database. Run that release, or \
        restore a backup from before the upgrade";
}

/// The SQLite file that was opened.
#[derive(Clone)]
pub(super) struct OpenFile {
    pub path: PathBuf,
    inode: u64,
}

impl OpenFile {
    pub(super) fn is_in_place(&self) -> bool {
        std::fs::metadata(&self.path).is_ok_and(|now| now.ino() == self.inode)
    }
}

impl Store {
    /// Connects to the database, and creates or upgrades its tables.
    pub(crate) async fn open(database: &Database) -> anyhow::Result<Self> {
        if let Database::Sqlite(path) = database {
            create_private_file(path).with_context(|| format!("cannot open {database}"))?;
        }
        let store = Self::connect(database).await?;
        if store.schema().await? == Schema::Newer {
            bail!(Schema::NEWER);
        }
        store.migrate(store.migrator()).await.with_context(|| format!("cannot upgrade {database}"))?;
        Ok(store)
    }

    /// Connects without migrating, so it is safe while a service of another release uses the database.
    pub(crate) async fn connect(database: &Database) -> anyhow::Result<Self> {
        let connect = async {
            anyhow::Ok(match database {
                Database::Sqlite(path) => {
                    let file = OpenFile { path: path.clone(), inode: std::fs::metadata(path)?.ino() };
                    (sqlite_pools(path).await?.map(Pool::Sqlite), Some(file))
                }
                Database::Postgres(url) => {
                    // A replica that freezes in a transaction must not keep its locks from the others.
                    const LIMIT: &str = "SET idle_in_transaction_session_timeout = '10s'";
                    let options =
                        PgPoolOptions::new().acquire_timeout(MAX_WAIT).after_connect(|connection, _| {
                            Box::pin(async { connection.execute(LIMIT).await.map(drop) })
                        });
                    let pool = Pool::Postgres(options.connect(url.expose_secret()).await?);
                    ([pool.clone(), pool], None)
                }
            })
        };
        let ([pool, readers], file) = connect.await.with_context(|| format!("cannot open {database}"))?;
        let (inbox, activities) = (Inbox::default(), Activities::default());
        Ok(Self { pool, readers, file, changes: Changes::new(), inbox, activities })
    }

    pub(crate) async fn schema(&self) -> Result<Schema, StoreError> {
        let tables: Vec<(String,)> = match self.pool {
            Pool::Sqlite(_) => {
                fetch!(self, "SELECT name FROM sqlite_master WHERE name = 'conclave_migrations'")
            }
            Pool::Postgres(_) => {
                fetch!(self, "SELECT '' WHERE to_regclass('conclave_migrations') IS NOT NULL")
            }
        }?;
        if tables.is_empty() {
            return Ok(Schema::Missing);
        }
        let applied: Vec<(i64,)> = fetch!(self, "SELECT version FROM conclave_migrations")?;
        Ok(match applied.len().cmp(&self.migrator().iter().count()) {
            std::cmp::Ordering::Less => Schema::Older,
            std::cmp::Ordering::Equal => Schema::Current,
            std::cmp::Ordering::Greater => Schema::Newer,
        })
    }

    pub(super) fn migrator(&self) -> Migrator {
        let mut migrator = match self.pool {
            Pool::Sqlite(_) => sqlx::migrate!("src/store/migrations/sqlite"),
            Pool::Postgres(_) => sqlx::migrate!("src/store/migrations/postgres"),
        };
        // The queue's migrations use the default table name.
        migrator.dangerous_set_table_name("conclave_migrations");
        migrator
    }

    pub(super) async fn migrate(&self, migrator: Migrator) -> anyhow::Result<()> {
        match &self.pool {
            Pool::Sqlite(pool) => {
                // `SqliteStorage::setup` would turn off fsync, and an acknowledged write could then be lost.
                SqliteStorage::migrations().run(pool).await?;
                migrator.run(pool).await?;
            }
            Pool::Postgres(pool) => {
                PostgresStorage::setup(pool).await?;
                migrator.run(pool).await?;
            }
        }
        Ok(())
    }
}

/// Creates the file with mode 0600. The pool must not, as it would replace a lost file with an empty one.
pub(super) fn create_private_file(path: &Path) -> std::io::Result<()> {
    use std::os::unix::fs::OpenOptionsExt;
    match std::fs::File::options().write(true).create_new(true).mode(0o600).open(path) {
        Err(error) if error.kind() != std::io::ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    }
}

/// Returns the writer's pool and the readers' pool.
async fn sqlite_pools(path: &Path) -> sqlx::Result<[SqlitePool; 2]> {
    let file = SqliteConnectOptions::new().filename(path).busy_timeout(MAX_WAIT);
    let pool = SqlitePoolOptions::new().acquire_timeout(MAX_WAIT).test_before_acquire(false);
    let writing = file
        .clone()
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(SqliteSynchronous::Full)
        // What an uninstall deletes must not stay readable in the file.
        .pragma("secure_delete", "ON");
    let writer = pool.clone().max_connections(1).connect_with(writing).await?;
    Ok([writer, pool.max_connections(3).connect_lazy_with(file.pragma("query_only", "ON"))])
}
