//! Recent changes on GitHub. `github::lag` says what the fields mean.

use std::time::Duration;

use super::{Store, StoreError, ago, execute, fetch, on_pool};

/// How long a change is kept. Pull requests have been reported to show an old head for up to 80 minutes.
pub(super) const RETENTION: Duration = Duration::from_hours(3);

#[derive(Debug, Clone, PartialEq, Eq, sqlx::FromRow)]
pub(crate) struct GitHubChange {
    pub object: String,
    pub part: String,
    pub old_state: String,
    pub new_state: String,
    pub made_at: i64,
    pub wait_until: i64,
}

impl Store {
    /// Stores the changes. One that is stored already gets the new times.
    pub(crate) async fn add_github_changes(
        &self,
        repository: u64,
        changes: &[GitHubChange],
    ) -> Result<(), StoreError> {
        const UPSERT: &str = "
            INSERT INTO github_changes (repository_id, object, part, old_state, new_state, made_at, wait_until)
            VALUES ($1, $2, $3, $4, $5, $6, $7)
            ON CONFLICT (repository_id, object, part, old_state, new_state)
            DO UPDATE SET made_at = $6, wait_until = $7";
        on_pool!(self, |pool| {
            let mut transaction = pool.begin().await?;
            for change in changes {
                let row = sqlx::query(UPSERT).bind(repository as i64).bind(&change.object).bind(&change.part);
                let row = row.bind(&change.old_state).bind(&change.new_state);
                row.bind(change.made_at).bind(change.wait_until).execute(&mut *transaction).await?;
            }
            transaction.commit().await?;
        });
        Ok(())
    }

    pub(crate) async fn remove_github_change(
        &self,
        repository: u64,
        change: &GitHubChange,
    ) -> Result<(), StoreError> {
        const DELETE: &str = "
            DELETE FROM github_changes
            WHERE repository_id = $1 AND object = $2 AND part = $3 AND old_state = $4 AND new_state = $5";
        let GitHubChange { object, part, old_state, new_state, .. } = change;
        execute!(self, DELETE, repository as i64, object, part, old_state, new_state).map(drop)
    }

    /// Returns the object's recent changes, oldest first.
    pub(crate) async fn github_changes(
        &self,
        repository: u64,
        object: &str,
    ) -> Result<Vec<GitHubChange>, StoreError> {
        const SELECT: &str = "
            SELECT object, part, old_state, new_state, made_at, wait_until FROM github_changes
            WHERE repository_id = $1 AND object = $2 AND made_at > $3 ORDER BY made_at";
        fetch!(self, SELECT, repository as i64, object, ago(RETENTION))
    }
}
