//! Runs and lanes. A lane's runs go one at a time and in order; a unique index enforces one at a time.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::questions::wake;
use super::queue::Enqueue;
use super::{Store, StoreError, Topic, after, execute, fetch, now, on_pool};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct RunId(pub i64);

#[derive(Debug, sqlx::FromRow)]
pub(crate) struct Run {
    pub id: i64,
    pub key: String,
    pub lane: String,
    pub job: String,
    pub is_running: bool,
    pub head: Option<String>,
    /// What the run has asked a person. `answer` holds their answer.
    pub question: Option<String>,
    pub answer: Option<String>,
    /// When the run was added, or last woken.
    pub queued_at: i64,
}

macro_rules! select_runs {
    ($condition:literal) => {
        concat!(
            "SELECT id, key, lane, job, state = 'running' AS is_running, head, question, answer,
            COALESCE(woken_at, created_at) AS queued_at FROM runs WHERE ",
            $condition
        )
    };
}

/// The right to work on a run. It ends when another worker claims the run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Lease {
    pub(super) run: i64,
    pub(super) epoch: i64,
    /// How many workers in a row have gone silent on the run without finishing a step.
    pub stalls: i64,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Claim {
    Granted(Lease),
    /// Another worker has the run, or it is not the run's turn.
    Wait,
    /// The run has ended, or it is parked and will be queued again.
    Gone,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    Done,
    /// There was nothing to do.
    Skipped,
    Stopped,
    /// The run could not do all of its work.
    Failed,
}

impl Ending {
    pub(crate) fn state(self) -> &'static str {
        match self {
            Self::Done => "done",
            Self::Skipped => "skipped",
            Self::Stopped => "stopped",
            Self::Failed => "failed",
        }
    }
}

impl Store {
    pub(crate) async fn run(&self, id: RunId) -> Result<Option<Run>, StoreError> {
        const SELECT: &str = select_runs!("id = $1");
        Ok(on_pool!(self => readers, |pool| sqlx::query_as(SELECT).bind(id.0).fetch_optional(pool).await)?)
    }

    /// Grants the run if it is next in its lane, or if the lease of the worker that had it has run out.
    pub(crate) async fn claim(&self, id: RunId, duration: Duration) -> Result<Claim, StoreError> {
        macro_rules! claimable {
            () => {
                "(state = 'running' AND lease_until < $2 OR state = 'queued' AND NOT EXISTS (
                    SELECT 1 FROM runs AS other WHERE other.lane = runs.lane
                    AND (other.state = 'running' OR other.state = 'queued' AND other.id < runs.id)))"
            };
        }
        // Reading first keeps waiting runs from taking SQLite's write lock.
        const LOOK: &str =
            concat!("SELECT ", claimable!(), " FROM runs WHERE id = $1 AND state IN ('queued', 'running')");
        const TAKE: &str = concat!(
            "UPDATE runs SET state = 'running', epoch = epoch + 1, lease_until = $3, claimed_at = $2,
            stalls = CASE WHEN lease_until > 0 AND NOT EXISTS (
                SELECT 1 FROM steps WHERE run_id = $1 AND steps.finished_at >= runs.claimed_at
            ) THEN stalls + 1 ELSE 0 END
            WHERE id = $1 AND ",
            claimable!(),
            " RETURNING epoch, stalls"
        );
        match on_pool!(self => readers, |pool| sqlx::query_scalar(LOOK)
            .bind(id.0)
            .bind(now())
            .fetch_optional(pool)
            .await)?
        {
            None => return Ok(Claim::Gone),
            Some(false) => return Ok(Claim::Wait),
            Some(true) if self.is_under_way_here(id) => return Ok(Claim::Wait),
            Some(true) => {}
        }
        match fetch!(self => pool, TAKE, id.0, now(), after(duration)) {
            Ok(taken) => Ok(taken
                .first()
                .map_or(Claim::Wait, |&(epoch, stalls)| Claim::Granted(Lease { run: id.0, epoch, stalls }))),
            Err(StoreError::Database(sqlx::Error::Database(error))) if error.is_unique_violation() => {
                Ok(Claim::Wait)
            }
            Err(error) => Err(error),
        }
    }

    /// Queues the run anew and gives up any `lease` on it, so that another worker can take it at once.
    pub(crate) async fn hand_over(&self, id: RunId, lease: Option<Lease>) -> Result<(), StoreError> {
        const RELEASE: &str = "UPDATE runs SET lease_until = 0, epoch = epoch + 1 WHERE id = $1 AND epoch = $2 AND state = 'running'";
        on_pool!(self, |pool| {
            let mut transaction = pool.begin().await?;
            if let Some(lease) = lease {
                sqlx::query(RELEASE).bind(lease.run).bind(lease.epoch).execute(&mut *transaction).await?;
            }
            transaction.enqueue(&[id]).await?;
            transaction.commit().await?;
        });
        Ok(())
    }

    pub(crate) async fn renew(&self, lease: Lease, duration: Duration) -> Result<(), StoreError> {
        const UPDATE: &str =
            "UPDATE runs SET lease_until = $3 WHERE id = $1 AND epoch = $2 AND state = 'running'";
        held(execute!(self, UPDATE, lease.run, lease.epoch, after(duration))?)
    }

    pub(crate) async fn pin_head(&self, lease: Lease, head: Option<&str>) -> Result<(), StoreError> {
        const UPDATE: &str = "UPDATE runs SET head = $3 WHERE id = $1 AND epoch = $2 AND state = 'running'";
        held(execute!(self, UPDATE, lease.run, lease.epoch, head)?)
    }

    pub(crate) async fn set_note(&self, lease: Lease, note: Option<&str>) -> Result<(), StoreError> {
        const UPDATE: &str = "UPDATE runs SET note = $3 WHERE id = $1 AND epoch = $2 AND state = 'running'";
        held(execute!(self, UPDATE, lease.run, lease.epoch, note)?)
    }

    pub(crate) async fn set_private_to(&self, lease: Lease, user: Option<u64>) -> Result<(), StoreError> {
        const UPDATE: &str =
            "UPDATE runs SET private_to = $3 WHERE id = $1 AND epoch = $2 AND state = 'running'";
        held(execute!(self, UPDATE, lease.run, lease.epoch, user.map(u64::cast_signed))?)
    }

    /// Ends the run and frees its lane.
    pub(crate) async fn finish(
        &self,
        lease: Lease,
        ending: Ending,
        record: Option<&str>,
        note: Option<&str>,
    ) -> Result<(), StoreError> {
        const UPDATE: &str = "
            UPDATE runs SET state = $3, record = $4, note = $5, finished_at = $6, lease_until = NULL
            WHERE id = $1 AND epoch = $2 AND state = 'running' RETURNING lane";
        let mut left =
            fetch!(self => pool, UPDATE, lease.run, lease.epoch, ending.state(), record, note, now())?;
        let (lane,): (String,) = left.pop().ok_or(StoreError::LeaseLost)?;
        self.changes.announce(Topic::Lane(&lane));
        Ok(())
    }

    /// The lane's runs that are waiting or under way, oldest first.
    pub(crate) async fn active_runs(&self, lane: &str) -> Result<Vec<Run>, StoreError> {
        const SELECT: &str = select_runs!(
            "lane = $1 AND state IN ('queued', 'running', 'parked') AND stop IS NULL ORDER BY id"
        );
        Ok(on_pool!(self => readers, |pool| sqlx::query_as(SELECT).bind(lane).fetch_all(pool).await)?)
    }

    /// Returns the active runs in all lanes of a repository, except the lanes of its webhook deliveries.
    pub(crate) async fn active_runs_in_repository(&self, repository: u64) -> Result<Vec<Run>, StoreError> {
        const SELECT: &str = select_runs!(
            "repository_id = $1 AND finished_at IS NULL AND stop IS NULL AND lane NOT LIKE 'delivery/%' ORDER BY id"
        );
        fetch!(self, SELECT, repository as i64)
    }

    /// Asks a run to stop. Its own worker ends it, so that the worker can report the stop first.
    pub(crate) async fn request_stop(&self, id: RunId, why: &str) -> Result<(), StoreError> {
        const UPDATE: &str = "UPDATE runs SET stop = COALESCE(stop, $2) WHERE id = $1";
        on_pool!(self, |pool| {
            let mut transaction = pool.begin().await?;
            sqlx::query(UPDATE).bind(id.0).bind(why).execute(&mut *transaction).await?;
            wake!(transaction, id);
            transaction.commit().await?;
        });
        self.changes.announce(Topic::Stop(id));
        self.changes.announce(Topic::Queue);
        Ok(())
    }

    pub(crate) async fn stop_request(&self, lease: Lease) -> Result<Option<String>, StoreError> {
        const SELECT: &str = "SELECT stop FROM runs WHERE id = $1";
        // If the run has been deleted, its lease is lost.
        fetch!(self, SELECT, lease.run)?.pop().map(|(why,)| why).ok_or(StoreError::LeaseLost)
    }
}

pub(super) fn held(rows_affected: u64) -> Result<(), StoreError> {
    if rows_affected == 0 { Err(StoreError::LeaseLost) } else { Ok(()) }
}
