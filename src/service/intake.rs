//! Decides what a delivery leads to: a review, an answer, a gate, a fix, a diagnosis, a team that writes, or nothing.
//! One pull request's deliveries share a lane, so `/cancel` never overtakes the `/review` before it.

use crate::commands::gate::github::GateCause;
use crate::commands::review::github::Cause;
use crate::conversation::Person;
use crate::github::events::Event;
use crate::github::{CommentRef, Reaction, Scope, Subject};
use crate::runs::{Attempt, Intake, Order, Outcome, RunError, replies};
use crate::slash::{self, Command, Invocation, UsageError};
use crate::store::Ending;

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
    Ok(slash::meant_for(&attempt.slug(mentions).await?, invocations))
}

impl Intake<'_> {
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
}
