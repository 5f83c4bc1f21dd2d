//! What can go wrong with GitHub, sorted by what the caller should do about it.

use crate::journal::JournalError;
use crate::repo::GitError;
use crate::store::StoreError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    /// A retryable error. If the request was a write, it may still have taken effect.
    #[error("GitHub is unavailable: {0}")]
    Unavailable(String),
    /// Nothing was done, and the same request would be refused again.
    #[error("GitHub refused ({status}): {message}")]
    Refused { status: u16, message: String },
    /// The data that was just read is out of date. The caller should read it again and retry.
    #[error("the pull request changed meanwhile")]
    Overtaken,
    #[error("the person's account is not linked, or no longer")]
    Unlinked,
    #[error("GitHub's answer made no sense: {0}")]
    Malformed(String),
    #[error("the App's key cannot sign: {0}")]
    Key(#[from] jsonwebtoken::errors::Error),
    #[error(transparent)]
    Git(#[from] GitError),
    /// The run no longer holds its lane, so it may not write; or the database failed.
    #[error(transparent)]
    Fenced(#[from] JournalError),
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        Self::Fenced(error.into())
    }
}

impl Error {
    pub(crate) fn is_not_found(&self) -> bool {
        matches!(self, Self::Refused { status: 404, .. })
    }

    /// Whether the content of the request was at fault, rather than who sent it.
    pub(super) fn is_invalid(&self) -> bool {
        matches!(self, Self::Refused { status: 422, .. })
    }
}

pub(crate) fn unless_invalid<T>(outcome: Result<T, Error>) -> Result<Option<T>, Error> {
    match outcome {
        Err(error) if error.is_invalid() => {
            tracing::warn!("part of a review is posted another way: {error}");
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}
