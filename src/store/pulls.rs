//! What is kept of a pull request between runs: its findings, its last review and gate, and whether it is paused.

use super::{Store, StoreError, on_pool};

#[derive(Debug, Clone, Copy)]
pub(crate) struct PullId {
    pub repository: u64,
    pub number: u64,
}

#[derive(Debug, Default, PartialEq, Eq, sqlx::FromRow)]
pub(crate) struct StoredPull {
    pub paused_by: Option<String>,
    pub notes: Option<String>,
    pub last_number: i64,
    pub gate: Option<String>,
    pub autofixed: Option<String>,
    pub diagnosis: Option<String>,
}

/// Binds the repository's id and the pull request's number as the query's first two parameters.
macro_rules! about {
    ($pull:expr, $query:expr) => {
        $query.bind($pull.repository as i64).bind($pull.number as i64)
    };
}

/// Sets one column of the pull request's row, which it makes if there is none.
macro_rules! set_column {
    ($store:expr, $pull:expr, $column:literal, $value:expr) => {{
        const UPSERT: &str = concat!(
            "INSERT INTO pulls (repository_id, pull, ",
            $column,
            ") VALUES ($1, $2, $3) ",
            "ON CONFLICT (repository_id, pull) DO UPDATE SET ",
            $column,
            " = $3"
        );
        Ok(on_pool!($store, |pool| about!($pull, sqlx::query(UPSERT))
            .bind($value)
            .execute(pool)
            .await
            .map(drop))?)
    }};
}

impl Store {
    pub(crate) async fn pull(&self, pull: PullId) -> Result<StoredPull, StoreError> {
        const SELECT: &str = "SELECT paused_by, notes, last_number, gate, autofixed, diagnosis FROM pulls WHERE repository_id = $1 AND pull = $2";
        Ok(on_pool!(self => readers, |pool| about!(pull, sqlx::query_as(SELECT)).fetch_optional(pool).await)?
            .unwrap_or_default())
    }

    pub(crate) async fn set_paused_by(&self, pull: PullId, login: Option<&str>) -> Result<(), StoreError> {
        set_column!(self, pull, "paused_by", login)
    }

    pub(crate) async fn set_notes(&self, pull: PullId, notes: &str) -> Result<(), StoreError> {
        set_column!(self, pull, "notes", notes)
    }

    pub(crate) async fn set_gate(&self, pull: PullId, notes: &str) -> Result<(), StoreError> {
        set_column!(self, pull, "gate", notes)
    }

    pub(crate) async fn set_autofixed(&self, pull: PullId, numbers: &str) -> Result<(), StoreError> {
        set_column!(self, pull, "autofixed", numbers)
    }

    pub(crate) async fn set_diagnosis(
        &self,
        pull: PullId,
        diagnosis: Option<&str>,
    ) -> Result<(), StoreError> {
        set_column!(self, pull, "diagnosis", diagnosis)
    }

    /// Reserves `count` consecutive finding numbers above `floor`, and returns the first.
    pub(crate) async fn reserve_numbers(
        &self,
        pull: PullId,
        floor: usize,
        count: usize,
    ) -> Result<usize, StoreError> {
        const UPSERT: &str = "
            INSERT INTO pulls (repository_id, pull, last_number) VALUES ($1, $2, $3 + $4)
            ON CONFLICT (repository_id, pull) DO UPDATE
            SET last_number = CASE WHEN pulls.last_number > $3 THEN pulls.last_number ELSE $3 END + $4
            RETURNING last_number";
        let last: Vec<i64> = on_pool!(self, |pool| {
            about!(pull, sqlx::query_scalar(UPSERT))
                .bind(floor as i64)
                .bind(count as i64)
                .fetch_all(pool)
                .await
        })?;
        Ok(*last.first().ok_or(sqlx::Error::RowNotFound)? as usize - count + 1)
    }

    /// Returns the pull request's serialized findings, ordered by number.
    pub(crate) async fn findings(&self, pull: PullId) -> Result<Vec<String>, StoreError> {
        const SELECT: &str =
            "SELECT known FROM findings WHERE repository_id = $1 AND pull = $2 ORDER BY number";
        Ok(on_pool!(self => readers, |pool| about!(pull, sqlx::query_scalar(SELECT)).fetch_all(pool).await)?)
    }

    /// Returns the pull request's dismissals, each with its finding's number.
    pub(crate) async fn dismissals(&self, pull: PullId) -> Result<Vec<(i64, String)>, StoreError> {
        const SELECT: &str =
            "SELECT number, dismissal FROM dismissals WHERE repository_id = $1 AND pull = $2 ORDER BY number";
        Ok(on_pool!(self => readers, |pool| about!(pull, sqlx::query_as(SELECT)).fetch_all(pool).await)?)
    }

    /// Adds or rewrites a finding.
    pub(crate) async fn put_finding(
        &self,
        pull: PullId,
        number: usize,
        known: &str,
    ) -> Result<(), StoreError> {
        const UPSERT: &str = "
            INSERT INTO findings (repository_id, pull, number, known) VALUES ($1, $2, $3, $4)
            ON CONFLICT (repository_id, pull, number) DO UPDATE SET known = $4";
        Ok(on_pool!(self, |pool| about!(pull, sqlx::query(UPSERT))
            .bind(number as i64)
            .bind(known)
            .execute(pool)
            .await
            .map(drop))?)
    }

    pub(crate) async fn dismiss_finding(
        &self,
        pull: PullId,
        number: usize,
        dismissal: &str,
    ) -> Result<(), StoreError> {
        const UPSERT: &str = "
            INSERT INTO dismissals (repository_id, pull, number, dismissal) VALUES ($1, $2, $3, $4)
            ON CONFLICT (repository_id, pull, number) DO UPDATE SET dismissal = $4";
        Ok(on_pool!(self, |pool| about!(pull, sqlx::query(UPSERT))
            .bind(number as i64)
            .bind(dismissal)
            .execute(pool)
            .await
            .map(drop))?)
    }
}
