//! Ends a run that a command started, by replying to the comment with a result, a refusal or an error.

use super::{Attempt, RunError, RunOutcome, replies};
use crate::github::{CommentRef, Reaction};
use crate::report::Render;
use crate::store::Ending;
use crate::teams::asking;

/// Why a team has no report.
pub(crate) enum CommandError {
    /// A problem that the person can fix. The message has no full stop.
    Refused(String),
    Fault(RunError),
}

impl<E: Into<RunError>> From<E> for CommandError {
    fn from(error: E) -> Self {
        Self::Fault(error.into())
    }
}

impl CommandError {
    pub(crate) fn of_team(error: asking::InteractiveError) -> Self {
        match error {
            asking::InteractiveError::Refused(why) => Self::Refused(why),
            asking::InteractiveError::Team(error) => error.into(),
            asking::InteractiveError::Door(error) => {
                Self::Fault(error.downcast().map_or(RunError::Panic, |error| *error))
            }
        }
    }
}

impl From<RunError> for asking::InteractiveError {
    fn from(error: RunError) -> Self {
        Self::Door(Box::new(error))
    }
}

impl Attempt<'_> {
    pub(crate) fn handle_command(
        &self,
        comment: CommentRef,
        run: impl Future<Output = Result<Ending, CommandError>>,
    ) -> impl Future<Output = Result<RunOutcome, RunError>> {
        let run = Box::pin(run);
        async move {
            match run.await {
                Ok(ending) => Ok(ending.into()),
                Err(CommandError::Refused(why)) => {
                    self.decline(comment, &replies::refusal(&why)).await.and(Ok(Ending::Skipped.into()))
                }
                Err(CommandError::Fault(RunError::Stopped(_))) => Ok(Ending::Stopped.into()),
                Err(CommandError::Fault(error)) => Err(error),
            }
        }
    }

    pub(crate) async fn decline(&self, comment: CommentRef, text: &str) -> Result<(), RunError> {
        self.reply(comment, &format!("refusal/{}", self.key), text).await?;
        self.react(comment, Reaction::Confused).await
    }

    pub(crate) async fn announce(
        &self,
        comment: CommentRef,
        result: &impl Render,
        is_complete: bool,
    ) -> Result<(), RunError> {
        self.reply(comment, &format!("result/{}", self.key), &result.comment()).await?;
        self.react(comment, if is_complete { Reaction::ThumbsUp } else { Reaction::Confused }).await
    }
}
