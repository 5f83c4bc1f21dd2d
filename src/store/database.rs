//! Which database to use.

use std::fmt;
use std::path::PathBuf;

use secrecy::SecretString;

pub(crate) enum Database {
    Sqlite(PathBuf),
    Postgres(SecretString),
}

impl Database {
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        let Self::Sqlite(path) = self else { return Vec::new() };
        ["", "-wal", "-shm"].map(|ending| format!("{}{ending}", path.display()).into()).into()
    }

    /// Opens the file on which each service using SQLite holds a shared lock, so `migrate-db` can detect it.
    pub(crate) fn lock_file(&self) -> std::io::Result<Option<std::fs::File>> {
        let Self::Sqlite(path) = self else { return Ok(None) };
        std::fs::File::create(format!("{}-lock", path.display())).map(Some)
    }
}

impl fmt::Display for Database {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sqlite(path) => path.display().fmt(formatter),
            Self::Postgres(_) => formatter.write_str("the PostgreSQL database"),
        }
    }
}
