//! Dashboard sessions. Each arrives here encrypted, and is stored under a hash of its cookie.

use std::time::Duration;

use super::{Store, StoreError, after, execute, fetch, now};

impl Store {
    pub(crate) async fn add_session(
        &self,
        id: &str,
        user: u64,
        sealed: &str,
        life: Duration,
    ) -> Result<(), StoreError> {
        const INSERT: &str = "INSERT INTO sessions (id, user_id, sealed, expires_at) VALUES ($1, $2, $3, $4)";
        execute!(self, INSERT, id, user as i64, sealed, after(life)).map(drop)
    }

    pub(crate) async fn session(&self, id: &str) -> Result<Option<String>, StoreError> {
        const SELECT: &str = "SELECT sealed FROM sessions WHERE id = $1 AND expires_at > $2";
        Ok(fetch!(self, SELECT, id, now())?.pop().map(|(sealed,)| sealed))
    }

    pub(crate) async fn end_session(&self, id: &str) -> Result<(), StoreError> {
        execute!(self, "DELETE FROM sessions WHERE id = $1", id).map(drop)
    }
}
