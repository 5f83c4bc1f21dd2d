//! Cancelling and retrying a run from outside its pull request.

use crate::conversation::Person;
use crate::journal::JournalError;
use crate::runs::StopReason;
use crate::runs::job::retry_key;
use crate::store::{Listed, RunId, Store};

/// The name shown on a pull request for whoever runs the service.
pub(crate) const OPERATOR: &str = "the operator";

#[derive(Debug, thiserror::Error)]
pub(crate) enum ControlError {
    #[error("Run {0} has ended already.")]
    Ended(i64),
    #[error("Run {0} has neither failed nor been stopped, so there is nothing to retry.")]
    NotFailed(i64),
    #[error("This is a command of {0}'s, so only they can retry it.")]
    NotYours(String),
    #[error(transparent)]
    Fault(#[from] JournalError),
}

impl Listed {
    pub(crate) fn can_be_cancelled(&self) -> bool {
        self.finished_at.is_none() && self.stop.is_none()
    }

    pub(crate) fn can_be_retried(&self) -> bool {
        matches!(self.state.as_str(), "failed" | "stopped")
    }

    /// Returns why the run was asked to stop, if it was.
    pub(crate) fn stop_reason(&self) -> Option<String> {
        Some(match serde_json::from_str(self.stop.as_ref()?).ok()? {
            StopReason::Cancelled { by } => format!("Cancelled by {by}"),
            StopReason::Paused { by } => format!("Paused by {by}"),
            StopReason::Superseded { .. } => "A newer commit was pushed".into(),
            StopReason::Overtaken => "A later run took its place".into(),
            StopReason::Expired => "Nobody answered".into(),
        })
    }
}

/// Asks the run to stop. Its own worker ends it, so that it can say so on the pull request.
pub(crate) async fn cancel(store: &Store, run: &Listed, by: &str) -> Result<(), ControlError> {
    if run.finished_at.is_some() {
        return Err(ControlError::Ended(run.id));
    }
    Ok(stop(store, RunId(run.id), &StopReason::Cancelled { by: by.to_owned() }).await?)
}

/// Ends a run that waits for an answer which never came.
pub(super) async fn expire(store: &Store, id: RunId) -> Result<(), JournalError> {
    stop(store, id, &StopReason::Expired).await
}

pub(super) async fn stop(store: &Store, id: RunId, why: &StopReason) -> Result<(), JournalError> {
    Ok(store.request_stop(id, &serde_json::to_string(why)?).await?)
}

/// Queues the run's job again, as if `person` had asked for it, and returns the new run. A run has only one
/// retry, so a second call returns the same run.
pub(crate) async fn retry(
    store: &Store,
    run: &Listed,
    person: Option<&Person>,
) -> Result<RunId, ControlError> {
    if !run.can_be_retried() {
        return Err(ControlError::NotFailed(run.id));
    }
    let mut job = super::decode_job(&run.job).map_err(JournalError::from)?;
    job.job.prepare_retry(person).map_err(ControlError::NotYours)?;
    let key = retry_key(run);
    job.submit(store, &key).await?;
    let queued =
        store.run_with_key(&format!("{}/{key}", job.job.kind())).await.map_err(JournalError::from)?;
    queued.ok_or(ControlError::Ended(run.id))
}
