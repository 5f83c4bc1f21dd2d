//! Takes a queued run to its end: waits for its turn, renews its lease, retries after a retryable error, and
//! hands the run over when the service stops.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tracing::{Instrument, Span, field};

use super::control;
use crate::agent::Waits;
use crate::commands::review;
use crate::github::PullRef;
use crate::journal::{Journal, JournalError, LeaseTerms};
use crate::runs::job::DELIVERY;
use crate::runs::permits::WorkerPermit;
use crate::runs::{Attempt, Job, POLL_INTERVAL, QueuedJob, RunError, RunOutcome, Service, StopReason};
use crate::store::{Claim, Ending, Lease, Run, RunId, StoreError, Topic};
use crate::telemetry::metrics;

const GIVE_UP_AFTER: Duration = Duration::from_hours(24);
/// A run fails after this many workers went silent on it, as the run itself probably kills them.
const MAX_STALLS: i64 = 10;
/// How long a delivery keeps its permit. One that takes longer is waiting for GitHub, and goes on without.
const MAX_PERMIT_TIME: Duration = Duration::from_secs(1);
/// The time allowed for the database to take a run back at shutdown.
const HAND_OVER_TIME: Duration = Duration::from_secs(3);

impl Service {
    /// Works until the service stops, and returns once its runs are handed over.
    pub(crate) async fn work(self: Arc<Self>) {
        // Each run holds a receiver, so the channel closes when the last run is done.
        let runs = watch::Sender::new(());
        let take_runs = async {
            loop {
                let (service, runs) = (self.clone(), runs.clone());
                let handle = move |id: RunId| {
                    let span =
                        tracing::info_span!("run", run = id.0, delivery = field::Empty, kind = field::Empty);
                    let (work, held) = (service.clone().run_to_end(id).instrument(span), runs.subscribe());
                    work.map(|()| drop(held))
                };
                tracing::error!(
                    "restarting the worker: {}",
                    self.store.work(self.server.lease, handle).await
                );
                sleep(Duration::from_secs(2)).await;
            }
        };
        self.shutdown.unless_begun(take_runs).await;
        if timeout(self.server.drain + HAND_OVER_TIME, runs.closed()).await.is_err() {
            tracing::warn!("some runs were not handed over, and will go on once their leases run out");
        }
        if !matches!(timeout(HAND_OVER_TIME, self.store.release_tasks()).await, Ok(Ok(()))) {
            tracing::warn!("the queue could not be told of the stop, so some runs may start late");
        }
    }

    /// Returns only once this worker or another has ended the run, parked it or handed it over.
    async fn run_to_end(self: Arc<Self>, id: RunId) {
        let mut faults = 0;
        while let Err(error) = self.take_turn(id).await {
            tracing::warn!("{error}");
            if self.shutdown.unless_begun(sleep(crate::backoff(faults))).await.is_none() {
                return;
            }
            faults += 1;
        }
    }

    async fn take_turn(&self, id: RunId) -> Result<(), JournalError> {
        let Some(run) = self.store.run(id).await? else { return Ok(()) };
        let job = match super::decode_job(&run.job) {
            // A newer release may have queued the run, so hand it back for a worker of that release.
            Err(error) if age(&run) < GIVE_UP_AFTER => {
                tracing::warn!("cannot read the run: {error}");
                self.shutdown.unless_begun(sleep(self.server.lease)).await;
                return Ok(self.store.hand_over(id, None).await?);
            }
            job => job,
        };
        let Some((lease, permit)) = self.wait_for_turn(&run, job.as_ref().ok()).await? else { return Ok(()) };
        let Ok(job) = job else {
            tracing::error!(key = run.key, "giving up, as no worker could read this run");
            return Ok(self
                .store
                .finish(lease, Ending::Failed, None, Some("No worker could read this run"))
                .await?);
        };
        let release_permit = async {
            sleep(MAX_PERMIT_TIME).await;
            drop(permit);
            std::future::pending().await
        };
        // Boxed, so that a run takes up little memory while it waits.
        tokio::select! { outcome = Box::pin(self.hold(&run, job, lease)) => outcome, never = release_permit => never }
    }

    async fn hold(&self, run: &Run, job: QueuedJob, lease: Lease) -> Result<(), JournalError> {
        let id = RunId(run.id);
        Span::current().record("kind", job.job.kind()).record("delivery", job.delivery.as_deref());
        let Some(job) = self.follow_transfer(job).await? else { return Ok(()) };
        if !self.owners.allow(&job.target.pull.owner) {
            control::stop(&self.store, id, &StopReason::Cancelled { by: control::OPERATOR.into() }).await?;
        }
        tracing::info!(pull = %job.target.pull, "started");

        let (lease_time, ceilings) = (self.server.lease, self.server.ceilings);
        let terms = LeaseTerms { lease, lease_time, ceilings, busy: Arc::default(), writing: Arc::default() };
        let mut is_writing = false;
        let drained = async {
            self.shutdown.begun().await;
            let _ = timeout(self.server.drain, terms.busy.write()).await;
            is_writing = terms.writing.try_write().is_err();
        };
        let outcome = tokio::select! {
            outcome = self.run_with_retries(run, &job, &terms) => Some(outcome?),
            lost = self.keep(lease) => return Err(lost.into()),
            () = drained => None,
        };
        match outcome {
            Some(Some(outcome)) => return self.conclude(run, &job, lease, outcome).await,
            Some(None) => tracing::info!(pull = %job.target.pull, "waiting for a person"),
            None => {
                // An interrupted write can still land, so after one the next worker must wait out the lease.
                self.store.hand_over(id, Some(lease).filter(|_| !is_writing)).await?;
                tracing::info!(pull = %job.target.pull, "handed over");
            }
        }
        Ok(())
    }

    /// Waits for the run's turn and claims its lease. `None` if the run is no longer this worker's to take.
    async fn wait_for_turn(
        &self,
        run: &Run,
        job: Option<&QueuedJob>,
    ) -> Result<Option<(Lease, Option<WorkerPermit>)>, StoreError> {
        let (id, mut changes) = (RunId(run.id), self.store.changes(Topic::Lane(&run.lane)));
        // A run that is being taken over already holds its lane, so it does not queue behind older runs.
        let place = (!run.is_running).then(|| self.lines.join(&run.lane, run.id));
        let reach_front = async || {
            if let Some(place) = &place {
                place.until_first().await;
            }
            let delivery = job.filter(|job| job.job.kind() == DELIVERY)?;
            Some(self.delivery_permits.take(delivery.target.installation).await)
        };
        while let Some(permit) = self.shutdown.unless_begun(reach_front()).await {
            match Box::pin(self.store.claim(id, self.server.lease)).await? {
                Claim::Granted(lease) => return Ok(Some((lease, permit))),
                Claim::Gone => return Ok(None),
                Claim::Wait => drop(permit),
            }
            let _ = timeout(POLL_INTERVAL, changes.changed()).await;
        }
        Box::pin(self.store.hand_over(id, None)).await.and(Ok(None))
    }

    /// Updates the job's target after a repository transfer. If the App has been uninstalled, deletes the
    /// repository's runs and returns `None`.
    async fn follow_transfer(&self, mut job: QueuedJob) -> Result<Option<QueuedJob>, StoreError> {
        let target = &mut job.target;
        let Some(now) = self.store.repository(target.repository_id).await? else { return Ok(Some(job)) };
        match now.name.as_deref().and_then(PullRef::of_repository) {
            None => return self.store.remove_repository(now.id).await.and(Ok(None)),
            Some(name) if now.installation_id != target.installation => {
                target.installation = now.installation_id;
                target.pull = PullRef { number: target.pull.number, ..name };
            }
            Some(_) => {}
        }
        Ok(Some(job))
    }

    /// Renews the lease until it is lost.
    async fn keep(&self, lease: Lease) -> StoreError {
        loop {
            sleep(self.server.lease / 4).await;
            match self.store.renew(lease, self.server.lease).await {
                Err(lost @ StoreError::LeaseLost) => return lost,
                Err(error) => tracing::warn!("could not renew the lease: {error}"),
                Ok(()) => {}
            }
        }
    }

    /// Attempts the run until it has an outcome. Returns `None` if it has been parked.
    async fn run_with_retries(
        &self,
        run: &Run,
        job: &QueuedJob,
        terms: &LeaseTerms,
    ) -> Result<Option<RunOutcome>, StoreError> {
        let (key, lease) = (run.key.split_once('/').map_or(&*run.key, |(_, key)| key), terms.lease);
        let (id, target, delivery) = (RunId(run.id), &job.target, job.delivery.as_deref());
        let (mut faults, waits) = (0, &Waits::default());
        loop {
            let journal = Journal::open(&self.store, terms).await?;
            let attempt = Attempt { service: self, target, key, delivery, id, lease, journal, waits };
            let work = if lease.stalls >= MAX_STALLS {
                async { Err(RunError::Stalls) }.boxed()
            } else {
                job.job.run(&attempt)
            };
            let work = attempt.announcing_waits(&*job.job, work).boxed();
            match AssertUnwindSafe(work).catch_unwind().await.unwrap_or(Err(RunError::Panic)) {
                Ok(outcome) => return Ok(Some(outcome)),
                Err(RunError::Waiting) if self.store.park(lease).await? => return Ok(None),
                // The answer arrived before the run could be parked.
                Err(RunError::Waiting) => {}
                Err(RunError::Journal(JournalError::Store(lost @ StoreError::LeaseLost))) => {
                    return Err(lost);
                }
                Err(error) if error.is_retryable() && age(run) < GIVE_UP_AFTER => {
                    tracing::warn!("will try again: {error}");
                    // A failure is ignored: if the database is down, there is nowhere to store the note.
                    let _ = self
                        .store
                        .set_note(lease, Some(&format!("Had to try again: {}", error.public_message())))
                        .await;
                    sleep(crate::backoff(faults)).await;
                    faults += 1;
                }
                Err(error) => {
                    tracing::error!("failed: {error}");
                    return Ok(Some(give_up(&attempt, &*job.job, &error).await));
                }
            }
        }
    }

    async fn conclude(
        &self,
        run: &Run,
        job: &QueuedJob,
        lease: Lease,
        outcome: RunOutcome,
    ) -> Result<(), JournalError> {
        let (RunOutcome { ending, report, failure }, kind) = (outcome, job.job.kind());
        let note = match (failure, &report) {
            (Some(why), _) => Some(format!("Gave up: {why}")),
            (None, Some(report)) => Some(report.headline()),
            (None, None) => job.job.result(&self.store, RunId(run.id)).await?.map(|result| result.headline),
        };
        let record = report.as_ref().map(serde_json::to_string).transpose()?;
        self.store.finish(lease, ending, record.as_deref(), note.as_deref()).await?;
        metrics::run(kind, ending.state(), age(run));
        tracing::info!(pull = %job.target.pull, state = ending.state(), "ended");
        Ok(())
    }
}

async fn give_up(attempt: &Attempt<'_>, job: &dyn Job, error: &RunError) -> RunOutcome {
    if let Err(error) = job.on_failure(attempt, error).await {
        tracing::error!("could not say so on the pull request: {error}");
    }
    RunOutcome {
        ending: Ending::Failed,
        report: review::github::stored_report(attempt),
        failure: Some(error.public_message()),
    }
}

fn age(run: &Run) -> Duration {
    Duration::from_millis((jiff::Timestamp::now().as_millisecond() - run.queued_at).try_into().unwrap_or(0))
}
