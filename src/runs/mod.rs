//! Runs: durable pieces of work that survive a crash. Each delivery that asks for work is one, and it
//! may start another, such as a review.

mod intake;
mod journal;
mod review;
mod summary;
mod worker;

use std::time::Duration;

pub(crate) use journal::{Journal, JournalError};
use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;

use crate::config::Settings;
use crate::github::events::Event;
use crate::github::{self, CommentRef, Target};
use crate::repo::GitError;
use crate::report::{Mode, Report};
use crate::store::{Ending, Lease, NewRun, Store, StoreError};
use crate::{model, teams};

/// What the workers share.
pub(crate) struct Service {
    pub settings: Settings,
    pub store: Store,
    pub app: github::App,
    pub models: model::Client,
    pub lease: Duration,
    /// Deliveries need no seat, so a command is answered even while every reviewer is busy.
    pub review_seats: Semaphore,
}

/// What a run is to do. It is stored, so its form must stay readable.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Job {
    pub target: Target,
    pub work: Work,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Work {
    Delivery(Event),
    Review(ReviewRequest),
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct ReviewRequest {
    mode: Option<Mode>,
    /// The comment that asked for it. An automatic review has none.
    command: Option<CommentRef>,
}

impl Job {
    /// Stores and queues the job, unless the delivery has led to such a job before.
    pub(crate) async fn submit(&self, store: &Store, delivery: &str) -> Result<bool, JournalError> {
        let kind = match self.work {
            Work::Delivery(_) => "delivery",
            Work::Review(_) => "review",
        };
        let run = NewRun {
            key: format!("{kind}/{delivery}"),
            lane: lane(kind, &self.target),
            installation_id: self.target.installation,
            repository_id: self.target.repository_id,
            job: serde_json::to_string(self)?,
        };
        Ok(store.add_run(&run).await?)
    }
}

fn lane(kind: &str, target: &Target) -> String {
    format!("{kind}/{}/{}", target.repository_id, target.pull.number)
}

/// Why a run was asked to stop.
#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "why", rename_all = "snake_case")]
enum Stop {
    Cancelled {
        by: String,
    },
    /// By the push that this delivery announced.
    Superseded {
        delivery: String,
    },
}

/// A run that a worker holds.
struct Attempt<'a> {
    service: &'a Service,
    target: &'a Target,
    /// The id of the delivery that led to it.
    delivery: &'a str,
    created_at: i64,
    lease: Lease,
    journal: Journal,
}

struct Outcome {
    ending: Ending,
    report: Option<Report>,
}

impl From<Ending> for Outcome {
    fn from(ending: Ending) -> Self {
        Self { ending, report: None }
    }
}

#[derive(Debug, thiserror::Error)]
enum RunError {
    #[error(transparent)]
    GitHub(github::Error),
    #[error(transparent)]
    Git(#[from] GitError),
    #[error(transparent)]
    Journal(#[from] JournalError),
    #[error("the run was asked to stop")]
    Stopped(Stop),
    #[error("the run panicked")]
    Panic,
}

impl From<github::Error> for RunError {
    fn from(error: github::Error) -> Self {
        match error {
            github::Error::Git(error) => Self::Git(error),
            github::Error::Fenced(error) => Self::Journal(error),
            error => Self::GitHub(error),
        }
    }
}

impl From<teams::review::Error> for RunError {
    fn from(error: teams::review::Error) -> Self {
        match error {
            teams::review::Error::Git(error) => Self::Git(error),
            teams::review::Error::Journal(error) => Self::Journal(error),
        }
    }
}

impl From<StoreError> for RunError {
    fn from(error: StoreError) -> Self {
        Self::Journal(error.into())
    }
}

impl RunError {
    /// Whether the same run may well succeed later.
    fn is_passing(&self) -> bool {
        // The App's own key being refused is mended by the operator, and the work should wait for that.
        matches!(
            self,
            Self::GitHub(
                github::Error::Unavailable(_)
                    | github::Error::Overtaken
                    | github::Error::Refused { status: 401, .. }
            ) | Self::Journal(JournalError::Store(_))
        )
    }

    /// The reason as a pull request may show it, without paths or addresses.
    fn in_public(&self) -> &'static str {
        match self {
            Self::GitHub(github::Error::Unavailable(_)) => "GitHub could not be reached",
            Self::GitHub(github::Error::Refused { .. }) => {
                "GitHub refused a request (Conclave's log has the details)"
            }
            Self::Git(GitError::NoMergeBase) => "this branch shares no history with its base",
            Self::Git(_) => "the code could not be read (Conclave's log has the details)",
            _ => "Conclave met an internal error (its log has the details)",
        }
    }
}
