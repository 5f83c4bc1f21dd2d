//! The webhook events and commands that start a review, and `/post`.

use futures::future::BoxFuture;

use super::pick::{self, Picked};
use super::{ReviewJob, ReviewRequest};
use crate::commands::review::options::{Post, ReviewOptions};
use crate::commands::review::posts;
use crate::github::{Reaction, TokenScope, accounts};
use crate::runs::{Attempt, CommandContext, Intake, RunError, SlashCommand, StopReason, job_of};
use crate::store::Run;
use crate::util::selection::Selection;

/// Queues an automatic review if `people` (author, sender) are trusted. An outsider's pull request gets no
/// review or comment until someone with write access asks.
pub(crate) async fn review_if_trusted(
    intake: &Intake<'_>,
    cause: ReviewJob,
    people: Option<(&str, &str)>,
) -> Result<(), RunError> {
    let Some((author, sender)) = people else { return Ok(()) };
    if intake.may_write(author).await?
        && (sender == author || intake.attempt.is_app(sender).await? || intake.may_write(sender).await?)
    {
        intake.attempt.submit(cause, intake.attempt.key).await?;
    }
    Ok(())
}

/// Handles a push: restarts running automatic reviews on the new head, and queues a run that decides from the
/// settings what else to do.
pub(crate) async fn review_push(intake: &Intake<'_>, people: Option<(&str, &str)>) -> Result<(), RunError> {
    let mut outdated = automatic_reviews(intake).await?;
    if !outdated.is_empty() {
        // Webhooks can be late or out of order, so read the head from GitHub, not from the payload.
        let head = intake.github.pull_request(&intake.attempt.target.pull).await?.head.sha;
        outdated.retain(|run| run.head.as_deref().is_some_and(|pinned| pinned != head.as_str()));
        let why = StopReason::Superseded { delivery: intake.attempt.key.to_owned() };
        intake.attempt.stop_runs(outdated.iter().map(|run| run.id).collect(), &why).await?;
    }
    review_if_trusted(intake, ReviewJob::Pushed, people).await
}

async fn automatic_reviews(intake: &Intake<'_>) -> Result<Vec<Run>, RunError> {
    let reviews = other_reviews(intake.attempt).await?;
    Ok(reviews.filter(|(_, cause)| cause.request().is_none()).map(|(run, _)| run).collect())
}

async fn review(context: &CommandContext<'_>, options: ReviewOptions) -> Result<(), RunError> {
    // Stop this user's reviews that wait for account linking, so that asking again yields one review.
    let (question, own_key) = (accounts::question(context.person), format!("review/{}", context.key));
    let runs = context.attempt.runs_in(&[super::LANE]).await?.into_iter();
    let unlinked = runs.filter(|run| {
        run.question.as_ref() == Some(&question)
            && run.answer.is_none()
            && run.key != own_key
            && !options.dry_run
    });
    context.attempt.stop_runs(unlinked.map(|run| run.id).collect(), &StopReason::Overtaken).await?;
    context
        .start(ReviewJob::Command(ReviewRequest {
            comment: context.comment,
            person: context.person.clone(),
            options,
        }))
        .await
}

async fn post(context: &CommandContext<'_>, selection: &Selection) -> Result<(), RunError> {
    let Some(offer) = context.attempt.journal.once(&context.step(), pick::waiting(context.attempt)).await?
    else {
        return context.refuse(posts::replies::NOTHING_TO_POST).await;
    };
    if let Some(drafter) = offer.drafter.as_ref().filter(|drafter| drafter.id != context.person.id) {
        return context.refuse(&posts::replies::not_your_draft(&drafter.login)).await;
    }
    match selection.pick(&offer.numbers) {
        Ok(numbers) => {
            context.react(Reaction::Eyes).await?;
            offer.answer(context.attempt, &Picked { comment: context.comment, numbers }).await
        }
        Err(number) => context.refuse(&posts::replies::not_on_offer(number, &offer.numbers)).await,
    }
}

/// Queues an automatic run that was held back, if the author's own push would have started one.
pub(crate) async fn catch_up(attempt: &Attempt<'_>, cause: ReviewJob, key: &str) -> Result<(), RunError> {
    let github = attempt.client(TokenScope::Conversation).await?;
    match github.pull_request(&attempt.target.pull).await?.author() {
        Some(author) if github.may_write(&attempt.target.pull, author).await? => {
            attempt.submit(cause, key).await
        }
        _ => Ok(()),
    }
}

pub(super) async fn other_reviews(
    attempt: &Attempt<'_>,
) -> Result<impl Iterator<Item = (Run, ReviewJob)>, RunError> {
    Ok(attempt
        .runs_in(&[super::LANE])
        .await?
        .into_iter()
        .filter_map(|run| job_of(&run).map(|cause| (run, cause))))
}

impl SlashCommand for ReviewOptions {
    fn handle<'a>(&'a self, context: &'a CommandContext<'a>) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(review(context, self.clone()))
    }
}

impl SlashCommand for Post {
    fn handle<'a>(&'a self, context: &'a CommandContext<'a>) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(post(context, &self.0))
    }

    fn starts_run(&self) -> bool {
        false
    }
}
