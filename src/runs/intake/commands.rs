//! Carries out the commands of a person with write access.

use super::Intake;
use crate::accounts;
use crate::command::{Command, ReviewOptions, Selection, UsageError};
use crate::github::{CommentRef, Person, Reaction};
use crate::report::posts::replies;
use crate::runs::contribute::ContributeOrder;
use crate::runs::custom::RunOrder;
use crate::runs::e2e::E2eOrder;
use crate::runs::gate::GateCause;
use crate::runs::job::{Cause, Inquiry, Request};
use crate::runs::review::pick::{self, Choice};
use crate::runs::{Attempt, Lane, RunError, Stop, Work};

pub(super) struct Order<'a> {
    pub intake: &'a Intake<'a>,
    pub attempt: &'a Attempt<'a>,
    pub comment: CommentRef,
    pub person: &'a Person,
    /// Tells it from the comment's other commands.
    pub key: String,
}

impl Order<'_> {
    pub(super) async fn carry_out(&self, command: Result<Command, UsageError>) -> Result<(), RunError> {
        match command {
            Ok(command) if self.attempt.target.is_issue && !command.works_on_issues() => {
                self.refuse(replies::ONLY_ON_PULLS).await
            }
            Ok(command) if command.starts_a_run() && !self.is_admitted().await? => Ok(()),
            Ok(Command::Diagnose(options)) => self.diagnose(options).await,
            Ok(Command::Write(options)) => self.write(options).await,
            // The run reacts, once it knows that it is meant.
            Ok(Command::Run(options)) => {
                let uncharged = options.may_be_anothers().then(|| self.person.login.clone());
                let order = RunOrder { options, comment: self.comment, uncharged };
                self.attempt.submit(Work::Run(order), &self.key).await
            }
            Ok(Command::E2e(task)) => self.start(Work::E2e(E2eOrder { task, comment: self.comment })).await,
            Ok(Command::Contribute(options)) => {
                let order = ContributeOrder { options, comment: self.comment, person: self.person.clone() };
                self.react(Reaction::Eyes).await?;
                self.intake.take_place_of_waiting(Lane::Contribute, Work::Contribute(order), &self.key).await
            }
            Ok(Command::Defer(findings)) => self.defer(findings).await,
            Ok(Command::Review(options)) => self.review(options).await,
            Ok(Command::Post(selection)) => self.post(&selection).await,
            Ok(Command::Ask(question)) => {
                self.start(Work::Answer(Inquiry { comment: self.comment, question: Some(question) })).await
            }
            Ok(Command::Gate { full }) => self.gate(full).await,
            Ok(Command::Fix { wanted, commit }) => self.fix(wanted, commit).await,
            Ok(Command::Answer(words)) => self.answer(&words).await,
            Ok(Command::Dismiss { findings, reason }) => self.dismiss(findings, &reason).await,
            Ok(Command::Remember(text)) => self.remember(text).await,
            Ok(Command::Forget(selection)) => self.forget(selection).await,
            Ok(Command::Pause) => self.pause().await,
            Ok(Command::Resume) => self.resume().await,
            Ok(Command::Cancel) => self.cancel().await,
            Ok(Command::Help) => self.respond(Reaction::Eyes, replies::HELP).await,
            Err(error) => self.refuse(&replies::wrong_usage(&error.mistake, error.usage)).await,
        }
    }

    async fn is_admitted(&self) -> Result<bool, RunError> {
        self.attempt.admit(&self.person.login, Some(self.comment), &self.key).await
    }

    pub(super) async fn react(&self, reaction: Reaction) -> Result<(), RunError> {
        self.attempt.react(self.comment, reaction).await
    }

    pub(super) async fn respond(&self, reaction: Reaction, text: &str) -> Result<(), RunError> {
        self.react(reaction).await?;
        self.attempt.reply(self.comment, &self.key, text).await
    }

    pub(super) async fn refuse(&self, why: &str) -> Result<(), RunError> {
        self.respond(Reaction::Confused, why).await
    }

    /// The journal's key for what the command found before it changed that.
    pub(super) fn step(&self) -> String {
        format!("before/{}", self.key)
    }

    pub(super) async fn start(&self, work: Work) -> Result<(), RunError> {
        self.react(Reaction::Eyes).await?;
        self.attempt.submit(work, &self.key).await
    }

    async fn review(&self, options: ReviewOptions) -> Result<(), RunError> {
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

    async fn post(&self, selection: &Selection) -> Result<(), RunError> {
        let Some(offer) = self.attempt.journal.once(&self.step(), pick::waiting(self.attempt)).await? else {
            return self.refuse(replies::NOTHING_TO_POST).await;
        };
        if let Some(drafter) = offer.drafter.as_ref().filter(|drafter| drafter.id != self.person.id) {
            return self.refuse(&replies::not_your_draft(&drafter.login)).await;
        }
        match selection.pick(&offer.numbers) {
            Ok(numbers) => {
                self.react(Reaction::Eyes).await?;
                offer.answer(self.attempt, &Choice { comment: self.comment, numbers }).await
            }
            Err(number) => self.refuse(&replies::not_on_offer(number, &offer.numbers)).await,
        }
    }

    async fn pause(&self) -> Result<(), RunError> {
        self.attempt.memory().set_paused_by(Some(&self.person.login)).await?;
        let automatic = [self.intake.automatic_reviews().await?, self.intake.other_automatic_runs().await?];
        let automatic = automatic.iter().flatten().map(|run| run.id).collect();
        self.attempt.stop_runs(automatic, &Stop::Paused { by: self.person.login.clone() }).await?;
        self.react(Reaction::ThumbsUp).await
    }

    async fn resume(&self) -> Result<(), RunError> {
        let (attempt, memory) = (self.attempt, self.attempt.memory());
        if attempt.journal.once(&self.step(), memory.is_paused()).await? {
            memory.set_paused_by(None).await?;
            attempt.catch_up(Cause::Resumed, &self.key).await?;
            attempt.submit_gate(GateCause::Event { sender: None }, &self.key).await?;
        }
        self.react(Reaction::ThumbsUp).await
    }

    async fn cancel(&self) -> Result<(), RunError> {
        let find = async {
            Ok::<_, RunError>(self.attempt.runs_in(&Lane::ALL).await?.iter().map(|run| run.id).collect())
        };
        let runs: Vec<i64> = self.attempt.journal.once(&self.step(), find).await?;
        if runs.is_empty() {
            return self.respond(Reaction::ThumbsUp, replies::NOTHING_TO_CANCEL).await;
        }
        self.attempt.stop_runs(runs, &Stop::Cancelled { by: self.person.login.clone() }).await?;
        self.react(Reaction::ThumbsUp).await
    }
}
