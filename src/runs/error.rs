//! Why a run did not finish, and whether it can be retried.

use super::StopReason;
use crate::journal::JournalError;
use crate::repo::GitError;
use crate::store::StoreError;
use crate::{github, teams};

#[derive(Debug, thiserror::Error)]
pub(crate) enum RunError {
    #[error(transparent)]
    GitHub(github::Error),
    #[error(transparent)]
    Git(#[from] GitError),
    #[error(transparent)]
    Journal(#[from] JournalError),
    #[error("the run was asked to stop")]
    Stopped(StopReason),
    #[error("the run waits for a person")]
    Waiting,
    #[error("the run panicked")]
    Panic,
    #[error("one worker after another went silent on the run")]
    Stalls,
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

impl From<teams::Error> for RunError {
    fn from(error: teams::Error) -> Self {
        match error {
            teams::Error::Git(error) => Self::Git(error),
            teams::Error::Journal(error) => Self::Journal(error),
        }
    }
}

impl From<StoreError> for RunError {
    fn from(error: StoreError) -> Self {
        Self::Journal(error.into())
    }
}

impl From<serde_json::Error> for RunError {
    fn from(error: serde_json::Error) -> Self {
        Self::Journal(error.into())
    }
}

impl RunError {
    /// Whether the same run is likely to succeed later.
    pub(crate) fn is_retryable(&self) -> bool {
        // A 401 means that the App's key is refused. The operator can fix that, so the run should wait.
        matches!(
            self,
            Self::GitHub(
                github::Error::Unavailable(_)
                    | github::Error::Overtaken
                    | github::Error::Refused { status: 401, .. }
            ) | Self::Git(GitError::Discarded | GitError::DiskFull)
                | Self::Journal(JournalError::Store(StoreError::LeaseLost))
        ) || self.is_database_outage()
    }

    pub(super) fn is_database_outage(&self) -> bool {
        matches!(self, Self::Journal(JournalError::Store(error)) if error.is_outage())
    }

    /// Returns a reason that is safe to show on a pull request: it has no paths or addresses.
    pub(crate) fn public_message(&self) -> &'static str {
        match self {
            Self::GitHub(github::Error::Unavailable(_)) => "GitHub could not be reached",
            Self::GitHub(github::Error::Refused { .. }) => {
                "GitHub refused a request (Conclave's log has the details)"
            }
            Self::Git(GitError::NoMergeBase) => "this branch shares no history with its base",
            Self::Git(GitError::TooLarge(_)) => "this pull request is past Conclave's limit on size",
            Self::Git(GitError::Certificate(_)) => {
                "git does not trust GitHub's certificate (Conclave's log has the details)"
            }
            Self::Git(GitError::Discarded | GitError::Damaged(_)) => {
                "Conclave's copy of the code was damaged"
            }
            Self::Git(GitError::DiskFull) => "Conclave's disk is full",
            Self::Git(GitError::NoSpace) => "Conclave's disk has no room for this repository",
            Self::Git(_) => "the code could not be read (Conclave's log has the details)",
            Self::Stalls => "Conclave stopped each time that it took this up, perhaps for lack of memory",
            Self::Journal(JournalError::Store(_)) => "Conclave's database failed",
            Self::Journal(JournalError::UnreadableStep { .. }) => {
                "Conclave cannot read what it stored of this run, which has to be started afresh"
            }
            _ => "Conclave met an internal error (its log has the details)",
        }
    }
}
