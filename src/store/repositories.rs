//! The repositories that webhook deliveries have named, and deleting all the data of one.

use std::time::Duration;

use sqlx::AssertSqlSafe;

use super::{Store, StoreError, after, execute, fetch, now, on_pool};

/// Upserts a repository, but takes no lock if nothing changed. A delivery can be late, so one that names
/// another installation or a removed repository also schedules a check with GitHub.
pub(super) const NOTE: &str = "
    INSERT INTO repositories (id, installation_id, name)
    SELECT $1, $2, $3 WHERE NOT EXISTS (SELECT 1 FROM repositories WHERE id = $1 AND installation_id = $2 AND name = $3)
    ON CONFLICT (id) DO UPDATE SET installation_id = $2, name = $3, check_at = 0, checks_left = CASE
        WHEN repositories.name IS NULL OR repositories.installation_id != $2 THEN 2 ELSE repositories.checks_left END";

/// The tables to delete a repository's rows from. Its other rows are deleted with their run.
const OWN_TABLES: [&str; 6] = ["runs", "pulls", "findings", "dismissals", "lessons", "github_changes"];

#[derive(Debug, Clone, PartialEq, Eq, sqlx::FromRow)]
pub(crate) struct Repository {
    #[sqlx(try_from = "i64")]
    pub id: u64,
    #[sqlx(try_from = "i64")]
    pub installation_id: u64,
    /// `OWNER/NAME`, or `None` once the App has been uninstalled from the repository.
    pub name: Option<String>,
}

impl Repository {
    /// Finds a repository by name. The newest wins, as a renamed one keeps its name until its next delivery.
    pub(crate) fn named<'a>(all: &'a [Self], wanted: &str) -> Option<&'a Self> {
        let named =
            all.iter().filter(|it| it.name.as_ref().is_some_and(|name| name.eq_ignore_ascii_case(wanted)));
        named.max_by_key(|repository| repository.id)
    }
}

impl Store {
    pub(crate) async fn repository(&self, id: u64) -> Result<Option<Repository>, StoreError> {
        Ok(fetch!(self, "SELECT * FROM repositories WHERE id = $1", id as i64)?.pop())
    }

    /// Returns the repositories that the App is installed on, sorted by name.
    pub(crate) async fn repositories(&self) -> Result<Vec<Repository>, StoreError> {
        fetch!(self, "SELECT * FROM repositories WHERE name IS NOT NULL ORDER BY name")
    }

    /// Returns the ids of the repositories that the App has been uninstalled from.
    pub(crate) async fn removed_repositories(&self) -> Result<Vec<u64>, StoreError> {
        let ids: Vec<(i64,)> = fetch!(self, "SELECT id FROM repositories WHERE name IS NULL")?;
        Ok(ids.into_iter().map(|(id,)| id as u64).collect())
    }

    /// Schedules checks with GitHub for an installation's repositories, or for the one with this id. There
    /// are two checks, as GitHub's API can lag behind its webhook.
    pub(crate) async fn schedule_check(
        &self,
        installation: u64,
        repository: Option<u64>,
    ) -> Result<(), StoreError> {
        const UPDATE: &str = "
            UPDATE repositories SET checks_left = 2, check_at = 0
            WHERE name IS NOT NULL AND (id = $2 OR $2 IS NULL AND installation_id = $1)";
        execute!(self, UPDATE, installation as i64, repository.map(u64::cast_signed)).map(drop)
    }

    /// Takes a repository whose check is due. If it still has checks left, it is due again after `pause`.
    pub(crate) async fn next_due_for_check(&self, pause: Duration) -> Result<Option<Repository>, StoreError> {
        const LOOK: &str = "SELECT id FROM repositories WHERE checks_left > 0 AND check_at <= $1 LIMIT 1";
        const TAKE: &str =
            "UPDATE repositories SET check_at = $3 WHERE id = $1 AND check_at <= $2 RETURNING *";
        let due: Vec<(i64,)> = fetch!(self, LOOK, now())?;
        let Some((id,)) = due.first() else { return Ok(None) };
        Ok(fetch!(self => pool, TAKE, id, now(), after(pause))?.pop())
    }

    /// Records the installation and name that GitHub has confirmed, and counts one check as done.
    pub(crate) async fn keep_repository(
        &self,
        id: u64,
        installation: u64,
        name: &str,
    ) -> Result<(), StoreError> {
        const UPDATE: &str = "
            UPDATE repositories SET installation_id = $2, name = $3, checks_left = checks_left - 1
            WHERE id = $1 AND checks_left > 0";
        execute!(self, UPDATE, id as i64, installation as i64, name).map(drop)
    }

    /// Marks the repository as removed and deletes its data. Workers on its runs lose their leases and stop.
    pub(crate) async fn remove_repository(&self, id: u64) -> Result<(), StoreError> {
        const MARK: &str = "UPDATE repositories SET name = NULL, checks_left = 0 WHERE id = $1";
        on_pool!(self, |pool| {
            let mut transaction = pool.begin().await?;
            sqlx::query(MARK).bind(id as i64).execute(&mut *transaction).await?;
            for table in OWN_TABLES {
                let delete = AssertSqlSafe(format!("DELETE FROM {table} WHERE repository_id = $1"));
                sqlx::query(delete).bind(id as i64).execute(&mut *transaction).await?;
            }
            transaction.commit().await?;
        });
        self.changes.announce_all();
        Ok(())
    }

    /// Deletes what a run wrote in the moment after its repository was removed.
    pub(super) async fn sweep_removed(&self) -> Result<(), StoreError> {
        for table in OWN_TABLES {
            let delete = format!(
                "DELETE FROM {table} WHERE repository_id IN (SELECT id FROM repositories WHERE name IS NULL)"
            );
            execute!(self, AssertSqlSafe(delete))?;
        }
        Ok(())
    }
}
