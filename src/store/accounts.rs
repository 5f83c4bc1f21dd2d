//! Linked accounts. Their tokens arrive here already encrypted.

use std::time::Duration;

use super::{Store, StoreError, after, execute, now, on_pool};

impl Store {
    /// Returns the person's encrypted tokens.
    pub(crate) async fn account(&self, user: u64) -> Result<Option<String>, StoreError> {
        const SELECT: &str = "SELECT sealed FROM accounts WHERE user_id = $1";
        Ok(
            on_pool!(self => readers, |pool| sqlx::query_scalar(SELECT).bind(user as i64).fetch_optional(pool).await)?,
        )
    }

    pub(crate) async fn link_account(&self, user: u64, sealed: &str) -> Result<(), StoreError> {
        const UPSERT: &str = "
            INSERT INTO accounts (user_id, sealed, locked_until) VALUES ($1, $2, 0)
            ON CONFLICT (user_id) DO UPDATE SET sealed = excluded.sealed, locked_until = 0";
        Ok(on_pool!(self, |pool| sqlx::query(UPSERT)
            .bind(user as i64)
            .bind(sealed)
            .execute(pool)
            .await
            .map(drop))?)
    }

    /// Unlinks the account, and signs the person out of the dashboard.
    pub(crate) async fn unlink_account(&self, user: u64) -> Result<(), StoreError> {
        execute!(self, "DELETE FROM sessions WHERE user_id = $1", user as i64)?;
        execute!(self, "DELETE FROM accounts WHERE user_id = $1", user as i64).map(drop)
    }

    /// Takes the sole right to refresh these tokens, if they are still the account's.
    pub(crate) async fn lock_account(
        &self,
        user: u64,
        sealed: &str,
        duration: Duration,
    ) -> Result<bool, StoreError> {
        const UPDATE: &str =
            "UPDATE accounts SET locked_until = $3 WHERE user_id = $1 AND sealed = $2 AND locked_until < $4";
        Ok(on_pool!(self, |pool| {
            let update = sqlx::query(UPDATE).bind(user as i64).bind(sealed).bind(after(duration)).bind(now());
            update.execute(pool).await?.rows_affected() > 0
        }))
    }

    /// Replaces the `old` tokens with `new`, or unlinks the account if `new` is `None`. An account that has
    /// been revoked or linked again in the meantime is left alone.
    pub(crate) async fn unlock_account(
        &self,
        user: u64,
        old: &str,
        new: Option<&str>,
    ) -> Result<(), StoreError> {
        const UPDATE: &str =
            "UPDATE accounts SET sealed = $3, locked_until = 0 WHERE user_id = $1 AND sealed = $2";
        const DELETE: &str = "DELETE FROM accounts WHERE user_id = $1 AND sealed = $2";
        Ok(on_pool!(self, |pool| match new {
            Some(new) => sqlx::query(UPDATE).bind(user as i64).bind(old).bind(new),
            None => sqlx::query(DELETE).bind(user as i64).bind(old),
        }
        .execute(pool)
        .await
        .map(drop))?)
    }
}
