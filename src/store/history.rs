//! Queries that list runs, their steps and their spending.

use sqlx::AssertSqlSafe;

use super::calls::spent;
use super::{RunId, Spent, Store, StoreError, fetch};

pub(crate) const DAY_MILLISECONDS: i64 = 86_400_000;
/// The most findings that the overview reads.
const MAX_FINDINGS: i64 = 5000;

/// Who a query is for, which limits the repositories and runs that it returns.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Visibility<'a> {
    Operator,
    Person { id: u64, repositories: &'a [u64] },
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Filter {
    pub repository: Option<u64>,
    /// `None` selects all runs except the skipped ones that made no model call.
    pub state: Option<&'static str>,
    pub before: Option<i64>,
}

#[derive(Debug, Clone, sqlx::FromRow)]
pub(crate) struct Listed {
    pub id: i64,
    pub key: String,
    pub job: String,
    pub state: String,
    pub stop: Option<String>,
    pub head: Option<String>,
    pub note: Option<String>,
    pub private_to: Option<i64>,
    pub repository_id: i64,
    pub repository_name: String,
    pub created_at: i64,
    pub finished_at: Option<i64>,
    #[sqlx(flatten)]
    pub spent: Spent,
}

#[derive(Debug, sqlx::FromRow)]
pub(crate) struct Day {
    /// The number of days since 1970, in UTC.
    pub day: i64,
    #[sqlx(flatten)]
    pub spent: Spent,
}

impl Visibility<'_> {
    /// Returns an SQL condition on `repository_id`. Only numbers are interpolated into it.
    fn on_repository(self) -> String {
        match self {
            Self::Operator => "TRUE".into(),
            Self::Person { repositories: [], .. } => "FALSE".into(),
            Self::Person { repositories, .. } => {
                format!(
                    "repository_id IN ({})",
                    Vec::from_iter(repositories.iter().map(u64::to_string)).join(",")
                )
            }
        }
    }

    fn on_run(self) -> String {
        match self {
            Self::Operator => self.on_repository(),
            Self::Person { id, .. } => {
                format!("{} AND (private_to IS NULL OR private_to = {id})", self.on_repository())
            }
        }
    }
}

/// Builds the query for the runs that meet `condition`, newest first.
fn select(condition: &str, limit: usize) -> AssertSqlSafe<String> {
    const COLUMNS: &str =
        "id, key, job, state, stop, head, note, private_to, repository_name, created_at, finished_at";
    AssertSqlSafe(format!(
        "SELECT {COLUMNS}, page.repository_id, {} FROM (
            SELECT runs.*, name AS repository_name FROM runs JOIN repositories ON repositories.id = repository_id
            WHERE name IS NOT NULL AND {condition} ORDER BY runs.id DESC LIMIT {limit}
        ) AS page LEFT JOIN calls ON run_id = id GROUP BY {COLUMNS}, page.repository_id ORDER BY id DESC",
        spent!()
    ))
}

impl Store {
    /// Lists runs. The run that handles a webhook delivery is listed only if it failed.
    pub(crate) async fn list_runs(
        &self,
        visibility: Visibility<'_>,
        filter: &Filter,
        limit: usize,
    ) -> Result<Vec<Listed>, StoreError> {
        let condition = format!(
            "{} AND ($1 IS NULL OR repository_id = $1)
            AND (state = $2 OR $2 IS NULL AND (state != 'skipped' OR EXISTS (SELECT 1 FROM calls WHERE run_id = runs.id)))
            AND runs.id < $3 AND (key NOT LIKE 'delivery/%' OR state = 'failed')",
            visibility.on_run()
        );
        let (repository, before) =
            (filter.repository.map(u64::cast_signed), filter.before.unwrap_or(i64::MAX));
        fetch!(self, select(&condition, limit), repository, filter.state, before)
    }

    /// Returns the run without checking who may see it.
    pub(crate) async fn listed_run(&self, id: RunId) -> Result<Option<Listed>, StoreError> {
        Ok(fetch!(self, select("runs.id = $1", 1), id.0)?.pop())
    }

    pub(crate) async fn run_with_key(&self, key: &str) -> Result<Option<RunId>, StoreError> {
        Ok(fetch!(self, "SELECT id FROM runs WHERE key = $1", key)?.pop().map(|(id,)| RunId(id)))
    }

    pub(crate) async fn record(&self, id: RunId) -> Result<Option<String>, StoreError> {
        Ok(fetch!(self, "SELECT record FROM runs WHERE id = $1", id.0)?.pop().and_then(|(record,)| record))
    }

    /// The outputs of the run's steps whose keys are like the SQL `pattern`, oldest first.
    pub(crate) async fn steps_like(&self, id: RunId, pattern: &str) -> Result<Vec<String>, StoreError> {
        const SELECT: &str =
            "SELECT output FROM steps WHERE run_id = $1 AND key LIKE $2 ORDER BY finished_at, key";
        Ok(fetch!(self, SELECT, id.0, pattern)?.into_iter().map(|(output,)| output).collect())
    }

    /// The outputs of one step of the latest runs in the lanes that are like the SQL `pattern`, newest first.
    pub(crate) async fn steps_in_lanes(
        &self,
        pattern: &str,
        step: &str,
        before: RunId,
        most: i64,
    ) -> Result<Vec<(i64, String)>, StoreError> {
        const SELECT: &str = "SELECT runs.id, output FROM runs JOIN steps ON steps.run_id = runs.id
            WHERE lane LIKE $1 AND steps.key = $2 AND runs.id < $3 ORDER BY runs.id DESC LIMIT $4";
        fetch!(self, SELECT, pattern, step, before.0, most)
    }

    /// The output of the run's latest step whose key is like the SQL `pattern`.
    pub(crate) async fn last_step(&self, id: RunId, pattern: &str) -> Result<Option<String>, StoreError> {
        const SELECT: &str =
            "SELECT output FROM steps WHERE run_id = $1 AND key LIKE $2 ORDER BY finished_at DESC LIMIT 1";
        Ok(fetch!(self, SELECT, id.0, pattern)?.pop().map(|(output,)| output))
    }

    /// Returns the spending of each day that had model calls, starting at day `first`.
    pub(crate) async fn spent_by_day(
        &self,
        visibility: Visibility<'_>,
        first: i64,
    ) -> Result<Vec<Day>, StoreError> {
        let select = format!(
            "SELECT made_at / {DAY_MILLISECONDS} AS day, {} FROM calls WHERE {} AND made_at >= $1 GROUP BY 1",
            spent!(),
            visibility.on_repository()
        );
        fetch!(self, AssertSqlSafe(select), first * DAY_MILLISECONDS)
    }

    /// Stored findings, each with whether it has been dismissed.
    pub(crate) async fn all_findings(
        &self,
        visibility: Visibility<'_>,
    ) -> Result<Vec<(String, bool)>, StoreError> {
        let select = format!(
            "SELECT known, dismissal IS NOT NULL FROM findings LEFT JOIN dismissals USING (repository_id, pull, number)
            WHERE {} ORDER BY pull DESC LIMIT $1",
            visibility.on_repository()
        );
        fetch!(self, AssertSqlSafe(select), MAX_FINDINGS)
    }

    /// For each state of the runs that have not ended: how many are in it, and when the oldest was queued.
    pub(crate) async fn backlog(&self) -> Result<Vec<(String, i64, i64)>, StoreError> {
        const SELECT: &str = "
            SELECT state, COUNT(*), MIN(COALESCE(woken_at, created_at)) FROM runs WHERE finished_at IS NULL GROUP BY state";
        fetch!(self, SELECT)
    }
}
