//! The deliveries and commands that lead to a review.

use super::pick::{self, Choice};
use super::{Cause, Request};
use crate::commands::review::options::ReviewOptions;
use crate::commands::review::posts;
use crate::github::{Reaction, Scope, accounts};
use crate::runs::{Attempt, Intake, Job, Lane, Order, RunError, Stop, Work};
use crate::store::Run;
use crate::util::selection::Selection;

impl Intake<'_> {
    /// An outsider's pull request waits, in silence, for someone with write access to ask.
    pub(crate) async fn review_if_trusted(
        &self,
        cause: Cause,
        people: Option<(&str, &str)>,
    ) -> Result<(), RunError> {
        let Some((author, sender)) = people else { return Ok(()) };
        if self.may_write(author).await?
            && (sender == author || self.attempt.is_app(sender).await? || self.may_write(sender).await?)
        {
            self.attempt.submit(Work::Review(cause), self.attempt.key).await?;
        }
        Ok(())
    }

    /// Moves an automatic review that is under way to the new head. The run that it queues reads in the
    /// settings what else a push leads to.
    pub(crate) async fn review_push(&self, people: Option<(&str, &str)>) -> Result<(), RunError> {
        let mut outdated = self.automatic_reviews().await?;
        if !outdated.is_empty() {
            // Deliveries can be late or out of order, so the head is GitHub's, not the payload's.
            let head = self.github.pull_request(&self.attempt.target.pull).await?.head.sha;
            outdated.retain(|run| run.head.as_deref().is_some_and(|pinned| pinned != head.as_str()));
            let why = Stop::Superseded { delivery: self.attempt.key.to_owned() };
            self.attempt.stop_runs(outdated.iter().map(|run| run.id).collect(), &why).await?;
        }
        self.review_if_trusted(Cause::Pushed, people).await
    }

    pub(crate) async fn automatic_reviews(&self) -> Result<Vec<Run>, RunError> {
        let reviews = self.attempt.other_reviews().await?;
        Ok(reviews.filter(|(_, cause)| cause.request().is_none()).map(|(run, _)| run).collect())
    }
}

impl Order<'_> {
    pub(crate) async fn review(&self, options: ReviewOptions) -> Result<(), RunError> {
        // Whoever asks again in place of linking their account, or before it, wants one review.
        let (question, own_key) = (accounts::question(self.person), format!("review/{}", self.key));
        let runs = self.attempt.runs_in(&[Lane::Review]).await?.into_iter();
        let unlinked = runs.filter(|run| {
            run.question.as_ref() == Some(&question)
                && run.answer.is_none()
                && run.key != own_key
                && !options.dry_run
        });
        self.attempt.stop_runs(unlinked.map(|run| run.id).collect(), &Stop::Overtaken).await?;
        self.start(Work::Review(Cause::Command(Request {
            comment: self.comment,
            person: self.person.clone(),
            options,
        })))
        .await
    }

    pub(crate) async fn post(&self, selection: &Selection) -> Result<(), RunError> {
        let Some(offer) = self.attempt.journal.once(&self.step(), pick::waiting(self.attempt)).await? else {
            return self.refuse(posts::replies::NOTHING_TO_POST).await;
        };
        if let Some(drafter) = offer.drafter.as_ref().filter(|drafter| drafter.id != self.person.id) {
            return self.refuse(&posts::replies::not_your_draft(&drafter.login)).await;
        }
        match selection.pick(&offer.numbers) {
            Ok(numbers) => {
                self.react(Reaction::Eyes).await?;
                offer.answer(self.attempt, &Choice { comment: self.comment, numbers }).await
            }
            Err(number) => self.refuse(&posts::replies::not_on_offer(number, &offer.numbers)).await,
        }
    }
}

impl Attempt<'_> {
    /// Queues an automatic run that was held back, if the author's own push would have started one.
    pub(crate) async fn catch_up(&self, cause: Cause, key: &str) -> Result<(), RunError> {
        let github = self.client(Scope::Conversation).await?;
        match github.pull_request(&self.target.pull).await?.author() {
            Some(author) if github.may_write(&self.target.pull, author).await? => {
                self.submit(Work::Review(cause), key).await
            }
            _ => Ok(()),
        }
    }

    pub(super) async fn other_reviews(&self) -> Result<impl Iterator<Item = (Run, Cause)>, RunError> {
        Ok(self.runs_in(&[Lane::Review]).await?.into_iter().filter_map(|run| match Job::work_of(&run)? {
            Work::Review(cause) => Some((run, cause)),
            _ => None,
        }))
    }
}
