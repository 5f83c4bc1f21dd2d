//! How a run that a command started ends: with a result, a refusal or a fault, each as a reply to the comment.

use super::{Attempt, Outcome, RunError};
use crate::github::{CommentRef, Reaction};
use crate::report::Bulletin;
use crate::report::writing::posts;
use crate::store::Ending;
use crate::teams::workshop;

/// Why a team has no report.
pub(super) enum Setback {
    /// The person can mend it. It has no full stop.
    Refused(String),
    Fault(RunError),
}

impl<E: Into<RunError>> From<E> for Setback {
    fn from(error: E) -> Self {
        Self::Fault(error.into())
    }
}

impl Setback {
    pub(super) fn of_team(error: workshop::Error) -> Self {
        match error {
            workshop::Error::Refused(why) => Self::Refused(why),
            workshop::Error::Team(error) => error.into(),
            workshop::Error::Door(error) => {
                Self::Fault(error.downcast().map_or(RunError::Panic, |error| *error))
            }
        }
    }
}

impl From<RunError> for workshop::Error {
    fn from(error: RunError) -> Self {
        Self::Door(Box::new(error))
    }
}

impl Attempt<'_> {
    pub(super) fn to_its_end(
        &self,
        comment: CommentRef,
        run: impl Future<Output = Result<Ending, Setback>>,
    ) -> impl Future<Output = Result<Outcome, RunError>> {
        let run = Box::pin(run);
        async move {
            match run.await {
                Ok(ending) => Ok(ending.into()),
                Err(Setback::Refused(why)) => {
                    self.decline(comment, &posts::refusal(&why)).await.and(Ok(Ending::Skipped.into()))
                }
                Err(Setback::Fault(RunError::Stopped(_))) => Ok(Ending::Stopped.into()),
                Err(Setback::Fault(error)) => Err(error),
            }
        }
    }

    pub(super) async fn admit_failure(
        &self,
        comment: CommentRef,
        command: &str,
        error: &RunError,
    ) -> Result<(), RunError> {
        self.decline(comment, &format!("**`/{command}` could not be finished:** {}.", error.in_public()))
            .await
    }

    pub(super) async fn decline(&self, comment: CommentRef, text: &str) -> Result<(), RunError> {
        self.reply(comment, &format!("refusal/{}", self.key), text).await?;
        self.react(comment, Reaction::Confused).await
    }

    pub(super) async fn announce(
        &self,
        comment: CommentRef,
        result: &impl Bulletin,
        is_whole: bool,
    ) -> Result<(), RunError> {
        self.reply(comment, &format!("result/{}", self.key), &result.comment()).await?;
        self.react(comment, if is_whole { Reaction::ThumbsUp } else { Reaction::Confused }).await
    }
}
