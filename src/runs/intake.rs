//! Decides what a delivery leads to: a review, an answer, or nothing. One pull request's deliveries
//! share a lane, so `/cancel` never overtakes the `/review` before it.

use super::{Attempt, Job, JournalError, Outcome, ReviewRequest, RunError, Stop, Work, lane};
use crate::command::{self, Command, Invocation};
use crate::github::events::Event;
use crate::github::{Client, CommentRef, Reaction, Scope};
use crate::report::posts;
use crate::store::{Ending, Run, RunId};

pub(super) async fn handle(attempt: &Attempt<'_>, event: &Event) -> Result<Outcome, RunError> {
    let github = attempt.service.app.client(attempt.target, Scope::Conversation, &attempt.journal).await?;
    let intake = Intake { attempt, github };
    let ending = match event {
        Event::Ready { author, sender } => intake.ready(author, sender).await?,
        Event::Pushed => intake.pushed().await?,
        Event::Commented { comment, author, invocations } => {
            intake.commented(*comment, author, invocations).await?
        }
    };
    Ok(ending.into())
}

/// A command that could not be carried out must not look unheard.
pub(super) async fn admit_failure(attempt: &Attempt<'_>, event: &Event) -> Result<(), RunError> {
    let Attempt { service, target, journal, .. } = attempt;
    if let Event::Commented { comment, invocations, .. } = event
        && command::first_for(service.app.slug().await?, invocations).is_some()
    {
        let github = service.app.client(target, Scope::Conversation, journal).await?;
        github.react(&target.pull, *comment, Reaction::Confused).await?;
    }
    Ok(())
}

struct Intake<'a> {
    attempt: &'a Attempt<'a>,
    github: Client,
}

impl Intake<'_> {
    /// An outsider's pull request waits, in silence, for someone with write access to ask.
    async fn ready(&self, author: &str, sender: &str) -> Result<Ending, RunError> {
        if !self.may_write(author).await? || (sender != author && !self.may_write(sender).await?) {
            return Ok(Ending::Skipped);
        }
        self.start_review(ReviewRequest::default()).await
    }

    /// A push starts nothing by itself, but moves an automatic review that is under way to the new head.
    async fn pushed(&self) -> Result<Ending, RunError> {
        let mut automatic = self.active_reviews().await?;
        automatic.retain(|run| {
            let job = serde_json::from_str::<Job>(&run.job);
            matches!(job, Ok(Job { work: Work::Review(ReviewRequest { command: None, .. }), .. }))
        });
        if automatic.is_empty() {
            return Ok(Ending::Skipped);
        }
        // Deliveries can be late or out of order, so the head is GitHub's, not the payload's.
        let head = self.github.pull_request(&self.attempt.target.pull).await?.head.sha;
        automatic.retain(|run| run.head.as_deref().is_some_and(|pinned| pinned != head.as_str()));
        if automatic.is_empty() {
            return Ok(Ending::Skipped);
        }
        let why = Stop::Superseded { delivery: self.attempt.delivery.to_owned() };
        self.stop(automatic.iter().map(|run| RunId(run.id)), &why).await?;
        Ok(Ending::Done)
    }

    async fn commented(
        &self,
        comment: CommentRef,
        author: &str,
        invocations: &[Invocation],
    ) -> Result<Ending, RunError> {
        let Attempt { service, target, delivery, journal, .. } = self.attempt;
        let Some(command) = command::first_for(service.app.slug().await?, invocations) else {
            return Ok(Ending::Skipped);
        };
        let react = async |reaction| self.github.react(&target.pull, comment, reaction).await;
        let reply = async |key: &str, text: &str| self.github.reply(&target.pull, comment, key, text).await;

        if !self.may_write(author).await? {
            // Each answer at most once for each person, so that nobody can make the App flood a page.
            match command {
                Ok(Command::Help) => reply(&format!("help/{author}"), posts::HELP).await?,
                _ => reply(&format!("access/{author}"), posts::NO_ACCESS).await?,
            }
            return Ok(Ending::Skipped);
        }
        match command {
            Ok(Command::Review { mode }) => {
                react(Reaction::Eyes).await?;
                self.start_review(ReviewRequest { mode, command: Some(comment) }).await?;
            }
            Ok(Command::Cancel) => {
                let find = async {
                    Ok::<_, RunError>(self.active_reviews().await?.iter().map(|run| RunId(run.id)).collect())
                };
                let runs: Vec<RunId> = journal.once("runs to cancel", find).await?;
                self.stop(runs.iter().copied(), &Stop::Cancelled { by: author.to_owned() }).await?;
                react(Reaction::ThumbsUp).await?;
                if runs.is_empty() {
                    reply(delivery, posts::NOTHING_TO_CANCEL).await?;
                }
            }
            Ok(Command::Help) => {
                react(Reaction::Eyes).await?;
                reply(delivery, posts::HELP).await?;
            }
            Err(error) => {
                react(Reaction::Confused).await?;
                reply(delivery, &posts::wrong_usage(&error.mistake, error.usage)).await?;
            }
        }
        Ok(Ending::Done)
    }

    async fn may_write(&self, login: &str) -> Result<bool, RunError> {
        Ok(self.github.may_write(&self.attempt.target.pull, login).await?)
    }

    async fn start_review(&self, request: ReviewRequest) -> Result<Ending, RunError> {
        let job = Job { target: self.attempt.target.clone(), work: Work::Review(request) };
        job.submit(&self.attempt.service.store, self.attempt.delivery).await?;
        Ok(Ending::Done)
    }

    async fn active_reviews(&self) -> Result<Vec<Run>, RunError> {
        Ok(self.attempt.service.store.active_runs(&lane("review", self.attempt.target)).await?)
    }

    /// Newest first, or a waiting run would start as soon as the one before it stopped.
    async fn stop(
        &self,
        runs: impl DoubleEndedIterator<Item = RunId>,
        why: &Stop,
    ) -> Result<(), JournalError> {
        let why = serde_json::to_string(why)?;
        for run in runs.rev() {
            self.attempt.service.store.request_stop(run, &why).await?;
        }
        Ok(())
    }
}
