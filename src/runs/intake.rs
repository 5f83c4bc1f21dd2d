//! The [`SlashCommand`] trait, and the contexts in which deliveries and slash commands are handled.

use std::any::Any;
use std::fmt::Debug;

use futures::future::BoxFuture;

use super::{Attempt, Lane, RunError, StopReason};
use crate::conversation::Person;
use crate::github::{Client, CommentRef, Reaction};
use crate::runs::Job;
use crate::store::Run;

/// A slash command whose arguments have been parsed.
pub(crate) trait SlashCommand: Debug + DynEq + Send + Sync {
    /// Carries the command out for a person with write access. Most commands only queue a [`Job`].
    fn handle<'a>(&'a self, context: &'a CommandContext<'a>) -> BoxFuture<'a, Result<(), RunError>>;

    /// Whether the command counts towards the person's hourly limit.
    fn starts_run(&self) -> bool {
        true
    }

    fn works_on_issues(&self) -> bool {
        false
    }

    /// Whether other bots commonly use the same words. If so, a person without access gets no refusal.
    fn may_be_for_another_bot(&self) -> bool {
        false
    }
}

/// Lets two `dyn SlashCommand` be compared.
pub(crate) trait DynEq: Any {
    fn equals(&self, other: &dyn Any) -> bool;
}

impl<T: Any + PartialEq> DynEq for T {
    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }
}

impl PartialEq for dyn SlashCommand {
    fn eq(&self, other: &Self) -> bool {
        self.equals(other)
    }
}

/// A parser's result: the command, `None` if the words are for another bot, or a sentence on what is wrong.
pub(crate) type Parsed = Result<Option<Box<dyn SlashCommand>>, String>;

pub(crate) fn parsed(command: impl SlashCommand) -> Parsed {
    Ok(Some(Box::new(command)))
}

/// The context for handling one delivery. Handlers that return a `bool` say whether they did anything.
pub(crate) struct Intake<'a> {
    pub attempt: &'a Attempt<'a>,
    pub github: Client,
}

impl Intake<'_> {
    /// Queues the job, and stops any other run in `lane` that waits for an answer.
    pub(crate) async fn replace_waiting(&self, lane: Lane, job: impl Job, key: &str) -> Result<(), RunError> {
        let runs = self.attempt.runs_in(&[lane]).await?.into_iter();
        let is_other = |run: &Run| run.key.split_once('/').is_none_or(|(_, own)| own != key);
        let waiting = runs.filter(|run| run.question.is_some() && run.answer.is_none() && is_other(run));
        self.attempt.stop_runs(waiting.map(|run| run.id).collect(), &StopReason::Overtaken).await?;
        self.attempt.submit(job, key).await
    }

    pub(crate) async fn may_write(&self, login: &str) -> Result<bool, RunError> {
        Ok(self.github.may_write(&self.attempt.target.pull, login).await?)
    }
}

pub(crate) struct CommandContext<'a> {
    pub intake: &'a Intake<'a>,
    pub attempt: &'a Attempt<'a>,
    pub comment: CommentRef,
    pub person: &'a Person,
    /// Distinguishes this command from the comment's other commands.
    pub key: String,
}

impl CommandContext<'_> {
    pub(crate) async fn react(&self, reaction: Reaction) -> Result<(), RunError> {
        self.attempt.react(self.comment, reaction).await
    }

    pub(crate) async fn respond(&self, reaction: Reaction, text: &str) -> Result<(), RunError> {
        self.react(reaction).await?;
        self.attempt.reply(self.comment, &self.key, text).await
    }

    pub(crate) async fn refuse(&self, why: &str) -> Result<(), RunError> {
        self.respond(Reaction::Confused, why).await
    }

    /// Like [`start`](Self::start), but the job replaces any run in `lane` that waits for an answer.
    pub(crate) async fn replace_waiting(&self, lane: Lane, job: impl Job) -> Result<(), RunError> {
        self.react(Reaction::Eyes).await?;
        self.intake.replace_waiting(lane, job, &self.key).await
    }

    /// Returns the journal key under which the command records the state from before its own changes.
    pub(crate) fn step(&self) -> String {
        format!("before/{}", self.key)
    }

    pub(crate) async fn start(&self, job: impl Job) -> Result<(), RunError> {
        self.react(Reaction::Eyes).await?;
        self.attempt.submit(job, &self.key).await
    }
}
