//! What the handlers of a delivery and of its slash commands work with.

use super::{Attempt, Lane, RunError, Stop, Work};
use crate::conversation::Person;
use crate::github::{Client, CommentRef, Reaction};
use crate::store::Run;

/// Where a method returns a `bool`, it says whether anything was done.
pub(crate) struct Intake<'a> {
    pub attempt: &'a Attempt<'a>,
    pub github: Client,
}

impl Intake<'_> {
    /// Queues the work, and ends any run of its lane that waits for an answer.
    pub(crate) async fn take_place_of_waiting(
        &self,
        lane: Lane,
        work: Work,
        key: &str,
    ) -> Result<(), RunError> {
        let runs = self.attempt.runs_in(&[lane]).await?.into_iter();
        let is_other = |run: &Run| run.key.split_once('/').is_none_or(|(_, own)| own != key);
        let waiting = runs.filter(|run| run.question.is_some() && run.answer.is_none() && is_other(run));
        self.attempt.stop_runs(waiting.map(|run| run.id).collect(), &Stop::Overtaken).await?;
        self.attempt.submit(work, key).await
    }

    pub(crate) async fn may_write(&self, login: &str) -> Result<bool, RunError> {
        Ok(self.github.may_write(&self.attempt.target.pull, login).await?)
    }
}

pub(crate) struct Order<'a> {
    pub intake: &'a Intake<'a>,
    pub attempt: &'a Attempt<'a>,
    pub comment: CommentRef,
    pub person: &'a Person,
    /// Tells it from the comment's other commands.
    pub key: String,
}

impl Order<'_> {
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

    /// The journal's key for what the command found before it changed that.
    pub(crate) fn step(&self) -> String {
        format!("before/{}", self.key)
    }

    pub(crate) async fn start(&self, work: Work) -> Result<(), RunError> {
        self.react(Reaction::Eyes).await?;
        self.attempt.submit(work, &self.key).await
    }
}
