//! Deleting old runs and other expired rows.

use std::time::Duration;

use super::{Pool, RunId, Store, StoreError, ago, commands, execute, fetch, github_changes, now};

impl Store {
    /// Deletes the runs that ended over `age` ago, and returns how many.
    pub(crate) async fn prune(&self, age: Duration) -> Result<u64, StoreError> {
        // A few at a time, so that deliveries never wait long for SQLite's one writer.
        const RUNS: &str =
            "DELETE FROM runs WHERE id IN (SELECT id FROM runs WHERE finished_at < $1 LIMIT 50)";
        let mut all = 0;
        while let deleted @ 1.. = execute!(self, RUNS, ago(age))? {
            all += deleted;
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        execute!(self, "DELETE FROM sessions WHERE expires_at < $1", now())?;
        execute!(self, "DELETE FROM commands WHERE made_at < $1", ago(commands::WINDOW))?;
        execute!(self, "DELETE FROM github_changes WHERE made_at < $1", ago(github_changes::RETENTION))?;
        self.sweep_removed().await?;

        let queue = match self.pool {
            Pool::Sqlite(_) => [
                "DELETE FROM Jobs WHERE status = 'Done'",
                "DELETE FROM Workers WHERE last_seen < unixepoch('now', '-7 days')
                AND NOT EXISTS (SELECT 1 FROM Jobs WHERE lock_by = Workers.id)",
            ],
            Pool::Postgres(_) => [
                "DELETE FROM apalis.jobs WHERE status = 'Done'",
                "DELETE FROM apalis.workers WHERE last_seen < now() - interval '7 days'
                AND NOT EXISTS (SELECT 1 FROM apalis.jobs WHERE lock_by = workers.id)",
            ],
        };
        for delete in queue {
            execute!(self, delete)?;
        }
        Ok(all)
    }

    /// The runs that have waited for a person for over `age`.
    pub(crate) async fn parked_for(&self, age: Duration) -> Result<Vec<RunId>, StoreError> {
        const SELECT: &str = "
            SELECT id FROM runs WHERE finished_at IS NULL AND state = 'parked' AND COALESCE(woken_at, created_at) < $1";
        Ok(fetch!(self, SELECT, ago(age))?.into_iter().map(|(id,)| RunId(id)).collect())
    }

    /// The lanes in which a repository has runs, each with whether one of them is queued or running.
    pub(crate) async fn lanes_of(&self, repository: u64) -> Result<Vec<(String, bool)>, StoreError> {
        const SELECT: &str = "
            SELECT lane, COUNT(CASE WHEN state IN ('queued', 'running') THEN 1 END) > 0
            FROM runs WHERE repository_id = $1 GROUP BY lane";
        fetch!(self, SELECT, repository as i64)
    }
}
