//! Cancelling and retrying a run from outside its pull request.

use crate::commands::gate::github::GateCause;
use crate::commands::review::github::Cause;
use crate::conversation::Person;
use crate::github::events::Event;
use crate::journal::JournalError;
use crate::runs::job::retry_key;
use crate::runs::{Job, Stop, Work};
use crate::store::{Listed, RunId, Store};

/// As a pull request names whoever runs the service.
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

    /// Why it was asked to stop, if it was.
    pub(crate) fn stop_reason(&self) -> Option<String> {
        Some(match serde_json::from_str(self.stop.as_ref()?).ok()? {
            Stop::Cancelled { by } => format!("Cancelled by {by}"),
            Stop::Paused { by } => format!("Paused by {by}"),
            Stop::Superseded { .. } => "A newer commit was pushed".into(),
            Stop::Overtaken => "A later run took its place".into(),
            Stop::Expired => "Nobody answered".into(),
        })
    }
}

/// The run's own worker ends it, so that it can say so on the pull request.
pub(crate) async fn cancel(store: &Store, run: &Listed, by: &str) -> Result<(), ControlError> {
    if run.finished_at.is_some() {
        return Err(ControlError::Ended(run.id));
    }
    Ok(stop(store, RunId(run.id), &Stop::Cancelled { by: by.to_owned() }).await?)
}

/// Ends a run that waits for an answer which never came.
pub(crate) async fn expire(store: &Store, id: RunId) -> Result<(), JournalError> {
    stop(store, id, &Stop::Expired).await
}

pub(super) async fn stop(store: &Store, id: RunId, why: &Stop) -> Result<(), JournalError> {
    Ok(store.request_stop(id, &serde_json::to_string(why)?).await?)
}

/// Queues the same work afresh, as if `person` had asked for it, and returns the new run. A run has one
/// retry, so asking twice gives the same.
pub(crate) async fn retry(
    store: &Store,
    run: &Listed,
    person: Option<&Person>,
) -> Result<RunId, ControlError> {
    if !run.can_be_retried() {
        return Err(ControlError::NotFailed(run.id));
    }
    let mut job: Job = serde_json::from_str(&run.job).map_err(JournalError::from)?;
    match &mut job.work {
        // Nothing may be done in the name of someone who has not asked again.
        Work::Review(Cause::Command(request)) => request.person = person.unwrap_or(&request.person).clone(),
        Work::Contribute(order) => order.person = person.unwrap_or(&order.person).clone(),
        // Nor may a stranger's words get another's authority.
        Work::Delivery(Event::Commented { author, .. })
            if person.is_some_and(|person| person.id != author.id) =>
        {
            return Err(ControlError::NotYours(author.login.clone()));
        }
        // The settings say what a push leads to, which may be no review at all.
        Work::Review(Cause::Pushed) => {}
        Work::Review(cause) => *cause = Cause::Retried,
        Work::Gate(order) if order.cause.is_automatic() && person.is_some() => {
            order.cause = GateCause::Asked { comment: None, full: false }
        }
        _ => {}
    }
    let key = retry_key(run);
    job.submit(store, &key).await?;
    let queued =
        store.run_with_key(&format!("{}/{key}", job.work.kind())).await.map_err(JournalError::from)?;
    queued.ok_or(ControlError::Ended(run.id))
}
