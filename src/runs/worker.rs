//! Takes a queued run to its end: waits for its turn, keeps its lease, and tries again after a fault
//! that may pass.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use tokio::time::{sleep, timeout};
use tracing::Instrument;

use super::{
    Attempt, Job, Journal, JournalError, Outcome, RunError, Service, Work, answer, diagnose, fix, gate,
    intake, review,
};
use crate::store::{Claim, Ending, Lease, Run, RunId, StoreError};

/// How often a waiting run looks for what another process has done.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(500);
const GIVE_UP_AFTER: jiff::SignedDuration = jiff::SignedDuration::from_hours(24);

impl Service {
    pub(crate) async fn work(self: Arc<Self>) -> ! {
        loop {
            let service = self.clone();
            let handle = move |id: RunId| {
                service.clone().see_through(id).instrument(tracing::info_span!("run", id = id.0))
            };
            tracing::error!("restarting the worker: {}", self.store.work(self.lease, handle).await);
            sleep(Duration::from_secs(2)).await;
        }
    }

    /// Returns only once the run has ended or is parked, by this worker's hand or another's.
    async fn see_through(self: Arc<Self>, id: RunId) {
        let mut faults = 0;
        while let Err(error) = self.take_turn(id).await {
            tracing::warn!("{error}");
            sleep(crate::backoff(faults)).await;
            faults += 1;
        }
    }

    async fn take_turn(&self, id: RunId) -> Result<(), JournalError> {
        let Some(run) = self.store.run(id).await? else { return Ok(()) };
        let job = match serde_json::from_str::<Job>(&run.job) {
            // A newer release may have queued it, so it is left for a worker of that release.
            Err(error) if !is_overdue(&run) => return Err(error.into()),
            job => job,
        };
        let mut changes = self.store.changes();
        let lease = loop {
            match self.store.claim(id, self.lease).await? {
                Claim::Granted(lease) => break lease,
                Claim::Gone => return Ok(()),
                Claim::Wait => drop(timeout(POLL_INTERVAL, changes.changed()).await),
            }
        };
        let Ok(job) = job else {
            tracing::error!(run = run.key, "giving up, as no worker could read this run");
            return Ok(self.store.finish(lease, Ending::Failed, None).await?);
        };
        let outcome = tokio::select! {
            outcome = self.persevere(&run, &job, lease) => outcome?,
            lost = self.keep(lease) => return Err(lost.into()),
        };
        let Some(Outcome { ending, report }) = outcome else {
            tracing::info!(run = run.key, pull = %job.target.pull, "waiting for a person");
            return Ok(());
        };
        let record = report.as_ref().map(serde_json::to_string).transpose()?;
        self.store.finish(lease, ending, record.as_deref()).await?;
        tracing::info!(run = run.key, pull = %job.target.pull, ?ending, "ended");
        Ok(())
    }

    /// Renews the lease until it is lost.
    async fn keep(&self, lease: Lease) -> StoreError {
        loop {
            sleep(self.lease / 4).await;
            match self.store.renew(lease, self.lease).await {
                Err(lost @ StoreError::LeaseLost) => return lost,
                Err(error) => tracing::warn!("could not renew the lease: {error}"),
                Ok(()) => {}
            }
        }
    }

    /// `None` if the run has been parked.
    async fn persevere(&self, run: &Run, job: &Job, lease: Lease) -> Result<Option<Outcome>, StoreError> {
        let key = run.key.split_once('/').map_or(&*run.key, |(_, key)| key);
        let mut faults = 0;
        loop {
            let journal = Journal::open(&self.store, lease, self.lease).await?;
            let attempt =
                Attempt { service: self, target: &job.target, key, id: RunId(run.id), lease, journal };
            let work = match &job.work {
                Work::Delivery(event) => intake::handle(&attempt, event).boxed(),
                Work::Review(cause) => review::run(&attempt, cause).boxed(),
                Work::Answer(inquiry) => answer::run(&attempt, inquiry).boxed(),
                Work::Gate(order) => gate::run(&attempt, order).boxed(),
                Work::Fix(order) => fix::run(&attempt, order).boxed(),
                Work::Diagnose(order) => diagnose::run(&attempt, order).boxed(),
            };
            match AssertUnwindSafe(work).catch_unwind().await.unwrap_or(Err(RunError::Panic)) {
                Ok(outcome) => return Ok(Some(outcome)),
                Err(RunError::Waiting) if self.store.park(lease).await? => return Ok(None),
                // The answer has come already.
                Err(RunError::Waiting) => {}
                Err(RunError::Journal(JournalError::Store(lost @ StoreError::LeaseLost))) => {
                    return Err(lost);
                }
                Err(error) if error.is_passing() && !is_overdue(run) => {
                    tracing::warn!("will try again: {error}");
                    sleep(crate::backoff(faults)).await;
                    faults += 1;
                }
                Err(error) => {
                    tracing::error!("failed: {error}");
                    return Ok(Some(give_up(&attempt, &job.work, &error).await));
                }
            }
        }
    }
}

async fn give_up(attempt: &Attempt<'_>, work: &Work, error: &RunError) -> Outcome {
    let admitted = match work {
        Work::Delivery(event) => intake::admit_failure(attempt, event).await,
        Work::Review(cause) => review::admit_failure(attempt, cause, error).await,
        Work::Answer(inquiry) => answer::admit_failure(attempt, inquiry, error.in_public()).await,
        Work::Gate(order) => gate::admit_failure(attempt, order, error).await,
        Work::Fix(order) => fix::admit_failure(attempt, order, error).await,
        Work::Diagnose(order) => diagnose::admit_failure(attempt, order, error).await,
    };
    if let Err(error) = admitted {
        tracing::error!("could not say so on the pull request: {error}");
    }
    Outcome { ending: Ending::Failed, report: review::stored_report(attempt) }
}

fn is_overdue(run: &Run) -> bool {
    let queued = jiff::Timestamp::from_millisecond(run.queued_at).unwrap_or_default();
    jiff::Timestamp::now() > queued + GIVE_UP_AFTER
}
