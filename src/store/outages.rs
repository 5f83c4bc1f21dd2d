//! Waiting out a full disk or an outage of the database, so that what a run has paid for is not lost.

use std::time::Duration;

use sqlx::sqlite::SqliteError;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};
use tracing::Instrument;

use super::{Lease, RunId, Store, StoreError, StoredCall, StoredStep};

const MAX_PAUSE: Duration = Duration::from_secs(2);
/// How long other errors are retried. They can be temporary too, as during a migration, but all runs wait
/// meanwhile, and the error may concern only one run.
const MAX_WAIT_WITHOUT_OUTAGE: Duration = Duration::from_secs(30);

/// Something that is under way in this process.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Activity {
    Attempt(i64),
    /// A model's answer for this run is not stored yet.
    UnsavedCall(i64),
    /// A statement has failed, and is being tried again.
    Retry,
}

#[derive(Clone, Default)]
pub(super) struct Activities(watch::Sender<Vec<Activity>>);

/// The activity lasts until this is dropped.
pub(crate) struct ActivityGuard(Activities, Activity);

impl Activities {
    fn begin(&self, activity: Activity) -> ActivityGuard {
        self.0.send_modify(|all| all.push(activity));
        ActivityGuard(self.clone(), activity)
    }

    fn has(&self, activity: Activity) -> bool {
        self.0.borrow().contains(&activity)
    }

    async fn until_none(&self, activity: Activity) {
        // `self` holds the sender, so the channel cannot close.
        let _ = self.0.subscribe().wait_for(|all| !all.contains(&activity)).await;
    }
}

impl Drop for ActivityGuard {
    fn drop(&mut self) {
        self.0.0.send_modify(|all| {
            if let Some(index) = all.iter().position(|activity| *activity == self.1) {
                all.swap_remove(index);
            }
        });
    }
}

impl StoreError {
    /// Whether the database is unreachable, full or out of service, so that any statement would fail.
    pub(crate) fn is_outage(&self) -> bool {
        // Busy, locked, out of memory, read-only, an I/O error, full, and a file that cannot be opened.
        const SQLITE_CODES: [u32; 7] = [5, 6, 7, 8, 10, 13, 14];
        // Codes for: connection, read-only replica, login, deadlock, resources, lock, shutdown and I/O.
        const POSTGRES_CODES: [&str; 8] = ["08", "25006", "28", "40", "53", "55", "57", "58"];
        match self {
            Self::Database(sqlx::Error::Database(error)) => error.code().is_some_and(|code| {
                match error.try_downcast_ref::<SqliteError>() {
                    // The low byte of an extended code is the primary one.
                    Some(_) => code.parse().is_ok_and(|code: u32| SQLITE_CODES.contains(&(code & 0xff))),
                    None => POSTGRES_CODES.iter().any(|start| code.starts_with(start)),
                }
            }),
            Self::Database(error) => {
                use sqlx::Error::{Io, PoolClosed, PoolTimedOut, Protocol, Tls, WorkerCrashed};
                matches!(error, Io(_) | Tls(_) | Protocol(_) | PoolTimedOut | PoolClosed | WorkerCrashed)
            }
            Self::Queue(_) | Self::Silent | Self::FileLost => true,
            Self::LeaseLost => false,
        }
    }
}

impl Store {
    /// Retries `statement` for as long as the database is down. The statement must be idempotent.
    pub(crate) async fn retrying<T, F: Future<Output = Result<T, StoreError>>>(
        &self,
        statement: impl Fn() -> F,
    ) -> Result<T, StoreError> {
        let (mut retry, mut failures, started) = (None, 0, Instant::now());
        loop {
            match statement().await {
                Err(lost @ StoreError::LeaseLost) => return Err(lost),
                Err(error) if error.is_outage() || started.elapsed() < MAX_WAIT_WITHOUT_OUTAGE => {
                    retry.get_or_insert_with(|| {
                        tracing::warn!("waiting, as {error}");
                        self.activities.begin(Activity::Retry)
                    });
                }
                outcome => return outcome,
            }
            sleep(crate::backoff(failures).min(MAX_PAUSE)).await;
            failures += 1;
        }
    }

    /// Whether any run of this process is waiting for the database.
    pub(crate) fn is_failing(&self) -> bool {
        self.activities.has(Activity::Retry)
    }

    pub(crate) async fn until_recovered(&self) {
        self.activities.until_none(Activity::Retry).await;
    }

    /// Stores a model call, however long that takes, and even if the caller stops waiting for it.
    pub(crate) async fn save_call(
        &self,
        lease: Lease,
        (key, step): (String, StoredStep),
        call: StoredCall,
        briefing: Option<String>,
    ) -> Result<(), StoreError> {
        let (store, unsaved) = (self.clone(), self.activities.begin(Activity::UnsavedCall(lease.run)));
        let save = async move {
            let _unsaved = unsaved;
            let put = || store.put_call(lease, (&key, &step), &call, briefing.as_deref());
            if let outcome @ (Ok(()) | Err(StoreError::LeaseLost)) = put().await {
                return outcome;
            }
            // A commit whose reply was lost has counted the call's cost already.
            let put_again =
                || async { if store.has_step(lease, &key, &step).await? { Ok(()) } else { put().await } };
            store.retrying(put_again).await
        };
        tokio::spawn(save.in_current_span()).await.unwrap_or(Err(StoreError::Silent))
    }

    /// Waits until the calls of the run's earlier attempts are stored. While the guard lives, this process does
    /// not take the run over from itself, although an outage may have let its lease run out.
    pub(crate) async fn begin_attempt(&self, lease: Lease) -> ActivityGuard {
        let attempt = self.activities.begin(Activity::Attempt(lease.run));
        self.activities.until_none(Activity::UnsavedCall(lease.run)).await;
        attempt
    }

    pub(super) fn is_under_way_here(&self, RunId(run): RunId) -> bool {
        self.activities.has(Activity::Attempt(run)) || self.activities.has(Activity::UnsavedCall(run))
    }
}
