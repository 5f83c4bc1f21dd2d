//! Decides what a delivery leads to: a review, an answer, a gate, a fix, a diagnosis, a team that writes, or nothing.
//! One pull request's deliveries share a lane, so `/cancel` never overtakes the `/review` before it.

mod commands;
mod diagnosing;
mod gating;
mod teaching;
mod writing;

use commands::Order;

use super::gate::GateCause;
use super::job::{Cause, Inquiry};
use super::{Attempt, Lane, Outcome, RunError, Stop, Work};
use crate::command::{self, Command, Invocation, UsageError};
use crate::github::events::Event;
use crate::github::{Client, CommentRef, Person, Reaction, Scope, Subject};
use crate::report::posts::replies;
use crate::store::{Ending, Run};

pub(super) async fn handle(attempt: &Attempt<'_>, event: &Event) -> Result<Outcome, RunError> {
    let intake = Intake { attempt, github: attempt.client(Scope::Conversation).await? };
    if attempt.target.is_issue && !intake.github.is_granted().await? {
        tracing::warn!("a command on an issue goes unanswered, as that takes the `issues: write` permission");
        return Ok(Ending::Skipped.into());
    }
    intake.github.expect(&attempt.target.pull, event).await?;
    let acted = match event {
        // The review is queued first, so that the gate waits for it.
        Event::Ready { author, sender, .. } => {
            intake.review_if_trusted(Cause::Opened, author.as_deref().zip(sender.as_deref())).await?;
            attempt
                .submit_gate(GateCause::Event { sender: sender.clone() }, attempt.key)
                .await
                .and(Ok(true))?
        }
        Event::Pushed { author, sender, .. } => {
            intake.review_push(author.as_deref().zip(sender.as_deref())).await?;
            intake.gate_push(sender.as_ref()).await.and(Ok(true))?
        }
        Event::Retargeted { sender, .. } => intake.gate_new_base(sender.as_ref()).await.and(Ok(true))?,
        Event::BranchPushed { branch, before, head } => {
            intake.branch_pushed(branch, before.as_ref(), head).await?
        }
        Event::Queued { base, head } => {
            let subject = Subject::Queue { number: attempt.target.pull.number, base: base.clone() };
            intake.gate(subject, head, GateCause::Event { sender: None }).await?
        }
        Event::CheckRequested { head, subject, button, sender } => {
            intake.check_requested(head, subject.as_ref(), button.as_deref(), sender).await?
        }
        Event::ChecksFailed { head, app } => intake.checks_failed(head, app.as_deref()).await?,
        Event::Commented { comment, author, invocations } => {
            intake.commented(*comment, author, invocations).await?
        }
        Event::Replied { comment, author } => intake.replied(*comment, author).await?,
    };
    Ok(if acted { Ending::Done } else { Ending::Skipped }.into())
}

/// A command that could not be carried out must not look unheard.
pub(super) async fn admit_failure(attempt: &Attempt<'_>, event: &Event) -> Result<(), RunError> {
    if let Event::Commented { comment, invocations, .. } = event
        && !commands_in(attempt, invocations).await?.is_empty()
    {
        attempt.react(*comment, Reaction::Confused).await?;
    }
    Ok(())
}

async fn commands_in(
    attempt: &Attempt<'_>,
    invocations: &[Invocation],
) -> Result<Vec<Result<Command, UsageError>>, RunError> {
    let mentions = invocations.iter().filter_map(Invocation::mention).collect();
    Ok(command::meant_for(&attempt.slug(mentions).await?, invocations))
}

/// Where a method returns a `bool`, it says whether anything was done.
struct Intake<'a> {
    attempt: &'a Attempt<'a>,
    github: Client,
}

impl Intake<'_> {
    /// An outsider's pull request waits, in silence, for someone with write access to ask.
    async fn review_if_trusted(&self, cause: Cause, people: Option<(&str, &str)>) -> Result<(), RunError> {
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
    async fn review_push(&self, people: Option<(&str, &str)>) -> Result<(), RunError> {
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

    async fn replied(&self, comment: CommentRef, author: &str) -> Result<bool, RunError> {
        let Attempt { service, target, key, .. } = self.attempt;
        let CommentRef::Thread { first, .. } = comment else { return Ok(false) };
        let is_due = service.settings.models.main().is_some()
            && self.may_write(author).await?
            && self.github.wrote(&target.pull, first).await?
            && self.attempt.admit(author, Some(comment), key).await?;
        if is_due {
            self.attempt.submit(Work::Answer(Inquiry { comment, question: None }), key).await?;
        }
        Ok(is_due)
    }

    async fn commented(
        &self,
        comment: CommentRef,
        person: &Person,
        invocations: &[Invocation],
    ) -> Result<bool, RunError> {
        let (attempt, login) = (self.attempt, &person.login);
        let commands = commands_in(attempt, invocations).await?;
        let Some(first) = commands.first() else { return Ok(false) };
        if !self.may_write(login).await? {
            // Each answer at most once for each person, so that nobody can make the App flood a page.
            match first {
                Ok(Command::Help) => attempt.reply(comment, &format!("help/{login}"), replies::HELP).await?,
                Ok(Command::Run(options)) if options.may_be_anothers() => {}
                _ => attempt.reply(comment, &format!("access/{login}"), replies::NO_ACCESS).await?,
            }
            return Ok(false);
        }
        for (index, command) in commands.into_iter().enumerate() {
            let key = if index == 0 { attempt.key.to_owned() } else { format!("{}:{index}", attempt.key) };
            let order = Order { intake: self, attempt, comment, person, key };
            // Done again after a crash, one command could undo the next.
            attempt.journal.once(&format!("command/{index}"), order.carry_out(command)).await?;
        }
        Ok(true)
    }

    /// Queues the work, and ends any run of its lane that waits for an answer.
    async fn take_place_of_waiting(&self, lane: Lane, work: Work, key: &str) -> Result<(), RunError> {
        let runs = self.attempt.runs_in(&[lane]).await?.into_iter();
        let is_other = |run: &Run| run.key.split_once('/').is_none_or(|(_, own)| own != key);
        let waiting = runs.filter(|run| run.question.is_some() && run.answer.is_none() && is_other(run));
        self.attempt.stop_runs(waiting.map(|run| run.id).collect(), &Stop::Overtaken).await?;
        self.attempt.submit(work, key).await
    }

    async fn may_write(&self, login: &str) -> Result<bool, RunError> {
        Ok(self.github.may_write(&self.attempt.target.pull, login).await?)
    }

    async fn automatic_reviews(&self) -> Result<Vec<Run>, RunError> {
        let reviews = self.attempt.other_reviews().await?;
        Ok(reviews.filter(|(_, cause)| cause.request().is_none()).map(|(run, _)| run).collect())
    }
}
