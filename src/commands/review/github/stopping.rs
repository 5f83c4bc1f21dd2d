//! What a review posts when it is stopped or fails.

use super::pick::OFFERED;
use super::{ANNOUNCED, POSTED, ReviewJob, ReviewRun, stored_report};
use crate::commands::review::posts::{self, status};
use crate::github::{Reaction, TokenScope};
use crate::repo::GitError;
use crate::runs::{Attempt, RunError, RunOutcome, StopReason};
use crate::store::Ending;

pub(crate) async fn report_failure(
    attempt: &Attempt<'_>,
    cause: &ReviewJob,
    error: &RunError,
) -> Result<(), RunError> {
    // Most runs after a push are silent, so report a failure only if the run has announced itself.
    if matches!(cause, ReviewJob::Pushed | ReviewJob::Resumed) && !attempt.journal.has(ANNOUNCED) {
        return Ok(());
    }
    // Use the narrowest token, in case the failure was in obtaining the wider one.
    let run = ReviewRun { attempt, cause, github: attempt.client(TokenScope::Conversation).await? };
    if let Some(request) = run.dry_run() {
        return attempt
            .reply(request.comment, attempt.key, &posts::replies::dry_run_failed(error.public_message()))
            .await;
    }
    let (drafter, mut report) = (run.known_drafter(), stored_report(attempt));
    if let (Some(report), Some(choice)) = (&mut report, run.given_choice().await?) {
        report.narrow_to(choice.numbers.as_deref());
    }
    match (report, attempt.journal.recall(POSTED), error) {
        (Some(report), Some(posted), _) => return run.show(&report, &posted, drafter.as_ref()).await,
        (Some(report), None, _) if drafter.is_none() => {
            run.summary().show_unposted(&report, error.public_message()).await?;
        }
        (.., RunError::Git(GitError::TooLarge(limit))) => {
            run.summary().set_status(&status::too_large(limit)).await?;
        }
        (Some(_), ..) => run.summary().set_status(&status::draft_failed(error.public_message())).await?,
        _ => run.summary().set_status(&status::failed(error.public_message())).await?,
    }
    // The summary may be far up the page, so also react to the command.
    match cause.request() {
        Some(request) => attempt.react(request.comment, Reaction::Confused).await,
        None => Ok(()),
    }
}

impl ReviewRun<'_> {
    pub(super) fn has_waited(&self) -> bool {
        [&self.invitation(), OFFERED].iter().any(|step| self.attempt.journal.has(step))
    }

    /// Replaces the summary comment's in-progress status, but only if this run has written to that comment.
    pub(super) async fn end_own_progress(&self, text: &str) -> Result<(), RunError> {
        if self.attempt.journal.has(ANNOUNCED) { self.summary().end_progress(text).await } else { Ok(()) }
    }

    pub(super) async fn stop(&self, why: StopReason) -> Result<RunOutcome, RunError> {
        let attempt = self.attempt;
        match why {
            StopReason::Cancelled { by } => self.end_own_progress(&status::cancelled(&by)).await?,
            StopReason::Expired => self.end_own_progress(status::EXPIRED).await?,
            StopReason::Paused { by } => self.end_own_progress(&status::paused(&by)).await?,
            // Requeue here, not in the push handler, since a run that was about to post does not stop.
            StopReason::Superseded { delivery } => {
                attempt.submit(self.cause.clone(), &format!("{delivery}:again")).await?;
                self.end_own_progress(status::SUPERSEDED).await?;
            }
            StopReason::Overtaken => {
                if let Some(choice) = self.given_choice().await? {
                    attempt
                        .reply(choice.comment, &format!("receipt/{}", attempt.key), posts::replies::OVERTAKEN)
                        .await?;
                }
            }
        }
        Ok(Ending::Stopped.into())
    }
}
