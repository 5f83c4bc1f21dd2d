//! How a run that a command started ends: with a result, a refusal or a fault, each as a reply to the comment.

use super::{Attempt, Outcome, RunError, replies};
use crate::github::{CommentRef, Reaction};
use crate::report::Bulletin;
use crate::store::Ending;
use crate::teams::asking;

/// Why a team has no report.
pub(crate) enum Setback {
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
    pub(crate) fn of_team(error: asking::Error) -> Self {
        match error {
            asking::Error::Refused(why) => Self::Refused(why),
            asking::Error::Team(error) => error.into(),
            asking::Error::Door(error) => {
                Self::Fault(error.downcast().map_or(RunError::Panic, |error| *error))
            }
        }
    }
}

impl From<RunError> for asking::Error {
    fn from(error: RunError) -> Self {
        Self::Door(Box::new(error))
    }
}

impl Attempt<'_> {
    pub(crate) fn to_its_end(
        &self,
        comment: CommentRef,
        run: impl Future<Output = Result<Ending, Setback>>,
    ) -> impl Future<Output = Result<Outcome, RunError>> {
        let run = Box::pin(run);
        async move {
            match run.await {
                Ok(ending) => Ok(ending.into()),
                Err(Setback::Refused(why)) => {
                    self.decline(comment, &replies::refusal(&why)).await.and(Ok(Ending::Skipped.into()))
                }
                Err(Setback::Fault(RunError::Stopped(_))) => Ok(Ending::Stopped.into()),
                Err(Setback::Fault(error)) => Err(error),
            }
        }
    }

    pub(crate) async fn admit_failure(
        &self,
        comment: CommentRef,
        command: &str,
        error: &RunError,
    ) -> Result<(), RunError> {
        self.decline(comment, &format!("**`/{command}` could not be finished:** {}.", error.in_public()))
            .await
    }

    pub(crate) async fn decline(&self, comment: CommentRef, text: &str) -> Result<(), RunError> {
        self.reply(comment, &format!("refusal/{}", self.key), text).await?;
        self.react(comment, Reaction::Confused).await
    }

    pub(crate) async fn announce(
        &self,
        comment: CommentRef,
        result: &impl Bulletin,
        is_whole: bool,
    ) -> Result<(), RunError> {
        self.reply(comment, &format!("result/{}", self.key), &result.comment()).await?;
        self.react(comment, if is_whole { Reaction::ThumbsUp } else { Reaction::Confused }).await
    }
}
