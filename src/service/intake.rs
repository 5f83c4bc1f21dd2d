//! Decides which jobs a webhook delivery starts, if any, and carries out its slash commands. One pull
//! request's deliveries share a lane, so `/cancel` never overtakes the `/review` before it.

use futures::future::BoxFuture;

use crate::commands::control::options::Control;
use crate::commands::gate::github::{GateCause, triggers as gate};
use crate::commands::review::github::{ReviewJob, triggers as review};
use crate::commands::{self, ask, diagnose};
use crate::conversation::Person;
use crate::github::events::Event;
use crate::github::{CheckSubject, CommentRef, PullRef, Reaction, Target, TokenScope};
use crate::runs::intake::DynEq;
use crate::runs::job::DELIVERY;
use crate::runs::{
    Attempt, CommandContext, Intake, Job, Lane, RunError, RunOutcome, RunResult, SlashCommand, replies,
};
use crate::slash::Invocation;
use crate::store::{Ending, RunId, Store, StoreError};

impl Job for Event {
    fn tag() -> &'static str {
        DELIVERY
    }

    fn kind(&self) -> &'static str {
        DELIVERY
    }

    fn trigger(&self) -> String {
        match self {
            Self::Commented { author, .. } => format!("comment by {}", author.login),
            _ => "webhook".into(),
        }
    }

    fn run<'a>(&'a self, attempt: &'a Attempt<'a>) -> BoxFuture<'a, Result<RunOutcome, RunError>> {
        Box::pin(handle(attempt, self))
    }

    fn on_failure<'a>(
        &'a self,
        attempt: &'a Attempt<'a>,
        _: &'a RunError,
    ) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(report_failure(attempt, self))
    }

    fn result<'a>(&self, _: &'a Store, _: RunId) -> BoxFuture<'a, Result<Option<RunResult>, StoreError>> {
        Box::pin(async move { Ok(None) })
    }

    fn lane(&self, target: &Target) -> String {
        match self {
            // A merge queue's commits build on each other, so they share one lane for the whole repository.
            Self::Queued { .. } => Lane(DELIVERY).of(&target.with_number(PullRef::NO_PULL)),
            _ => Lane(DELIVERY).of(target),
        }
    }

    /// Only its author or the operator may retry a comment, so that it gains no one else's authority.
    fn prepare_retry(&mut self, person: Option<&Person>) -> Result<(), String> {
        match (self, person) {
            (Self::Commented { author, .. }, Some(person)) if person.id != author.id => {
                Err(author.login.clone())
            }
            _ => Ok(()),
        }
    }
}

async fn handle(attempt: &Attempt<'_>, event: &Event) -> Result<RunOutcome, RunError> {
    let intake = &Intake { attempt, github: attempt.client(TokenScope::Conversation).await? };
    if attempt.target.is_issue && !intake.github.is_granted().await? {
        tracing::warn!("a command on an issue goes unanswered, as that takes the `issues: write` permission");
        return Ok(Ending::Skipped.into());
    }
    intake.github.expect(&attempt.target.pull, event).await?;
    let acted = match event {
        // The review is queued first, so that the gate waits for it.
        Event::Ready { author, sender, .. } => {
            review::review_if_trusted(intake, ReviewJob::Opened, author.as_deref().zip(sender.as_deref()))
                .await?;
            gate::submit_gate(attempt, GateCause::Event { sender: sender.clone() }, attempt.key)
                .await
                .and(Ok(true))?
        }
        Event::Pushed { author, sender, .. } => {
            review::review_push(intake, author.as_deref().zip(sender.as_deref())).await?;
            gate::gate_push(intake, sender.as_ref()).await.and(Ok(true))?
        }
        Event::Retargeted { sender, .. } => {
            gate::gate_new_base(intake, sender.as_ref()).await.and(Ok(true))?
        }
        Event::BranchPushed { branch, before, head } => {
            gate::branch_pushed(intake, branch, before.as_ref(), head).await?
        }
        Event::Queued { base, head } => {
            let subject = CheckSubject::Queue { number: attempt.target.pull.number, base: base.clone() };
            gate::gate(intake, subject, head, GateCause::Event { sender: None }).await?
        }
        Event::CheckRequested { head, subject, button, sender } => {
            gate::check_requested(intake, head, subject.as_ref(), button.as_deref(), sender).await?
        }
        Event::ChecksFailed { head, app } => {
            diagnose::github::triggers::checks_failed(intake, head, app.as_deref()).await?
        }
        Event::Commented { comment, author, invocations } => {
            commented(intake, *comment, author, invocations).await?
        }
        Event::Replied { comment, author } => ask::github::replied(intake, *comment, author).await?,
    };
    Ok(if acted { Ending::Done } else { Ending::Skipped }.into())
}

/// Reacts to a comment whose commands failed, so that it does not look ignored.
async fn report_failure(attempt: &Attempt<'_>, event: &Event) -> Result<(), RunError> {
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
) -> Result<Vec<Result<Box<dyn SlashCommand>, commands::WrongUsage>>, RunError> {
    let mentions = invocations.iter().filter_map(Invocation::mention).collect();
    Ok(commands::parse(&attempt.slug(mentions).await?, invocations))
}

async fn commented(
    intake: &Intake<'_>,
    comment: CommentRef,
    person: &Person,
    invocations: &[Invocation],
) -> Result<bool, RunError> {
    let (attempt, login) = (intake.attempt, &person.login);
    let commands = commands_in(attempt, invocations).await?;
    if commands.is_empty() {
        return Ok(false);
    }
    if !intake.may_write(login).await? {
        // Each reply is posted at most once per person, so that nobody can make the App flood a page.
        match commands.iter().find(|command| !command.as_ref().is_ok_and(|it| it.may_be_for_another_bot())) {
            Some(Ok(command)) if Control::Help.equals(&**command) => {
                attempt.reply(comment, &format!("help/{login}"), &commands::help()).await?;
            }
            Some(_) => attempt.reply(comment, &format!("access/{login}"), replies::NO_ACCESS).await?,
            None => {}
        }
        return Ok(false);
    }
    for (index, command) in commands.into_iter().enumerate() {
        let key = if index == 0 { attempt.key.to_owned() } else { format!("{}:{index}", attempt.key) };
        let context = CommandContext { intake, attempt, comment, person, key };
        // Each command is journaled: repeated after a crash, one command could undo the next.
        attempt.journal.once(&format!("command/{index}"), carry_out(&context, command)).await?;
    }
    Ok(true)
}

async fn carry_out(
    context: &CommandContext<'_>,
    command: Result<Box<dyn SlashCommand>, commands::WrongUsage>,
) -> Result<(), RunError> {
    let CommandContext { attempt, person, comment, key, .. } = context;
    match command {
        Ok(command) if attempt.target.is_issue && !command.works_on_issues() => {
            context.refuse(replies::ONLY_ON_PULLS).await
        }
        Ok(command) if command.starts_run() && !attempt.admit(&person.login, Some(*comment), key).await? => {
            Ok(())
        }
        Ok(command) => command.handle(context).await,
        Err(error) => context.refuse(&replies::wrong_usage(&error.mistake, error.usage)).await,
    }
}
