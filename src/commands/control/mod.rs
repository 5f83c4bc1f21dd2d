//! Carries out the commands of a person with write access.

pub(crate) mod options;
mod replies;

use super::ask::github::Inquiry;
use super::contribute::github::ContributeOrder;
use super::custom::github::RunOrder;
use super::e2e::github::E2eOrder;
use super::fix::github::Origin;
use super::gate::github::GateCause;
use super::review::github::Cause;
use crate::conversation::Marker;
use crate::github::Reaction;
use crate::report::Addressee;
use crate::runs::question::Asked;
use crate::runs::{self, Intake, Job, Lane, Order, RunError, Stop, Work};
use crate::slash::{Command, UsageError};
use crate::store::Run;

impl Order<'_> {
    pub(crate) async fn carry_out(&self, command: Result<Command, UsageError>) -> Result<(), RunError> {
        match command {
            Ok(command) if self.attempt.target.is_issue && !command.works_on_issues() => {
                self.refuse(runs::replies::ONLY_ON_PULLS).await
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
            Ok(Command::Help) => self.respond(Reaction::Eyes, runs::replies::HELP).await,
            Err(error) => self.refuse(&runs::replies::wrong_usage(&error.mistake, error.usage)).await,
        }
    }

    async fn is_admitted(&self) -> Result<bool, RunError> {
        self.attempt.admit(&self.person.login, Some(self.comment), &self.key).await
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

impl Intake<'_> {
    /// The gates, fixes and diagnoses that nobody asked for.
    pub(super) async fn other_automatic_runs(&self) -> Result<Vec<Run>, RunError> {
        let mut runs = self.attempt.runs_in(&[Lane::Gate, Lane::Fix, Lane::Diagnose]).await?;
        runs.retain(|run| match Job::work_of(run) {
            Some(Work::Gate(order)) => order.cause.is_automatic(),
            Some(Work::Fix(order)) => order.origin == Origin::Automatic,
            Some(Work::Diagnose(order)) => order.comment.is_none(),
            _ => false,
        });
        Ok(runs)
    }
}

impl Order<'_> {
    pub(super) async fn answer(&self, words: &str) -> Result<(), RunError> {
        let open = self.attempt.journal.once(&self.step(), self.attempt.questions_for(self.comment)).await?;
        // Among several questions, a number could be any one's.
        let takes_words =
            |asked: &&Asked| asked.question.open.is_some() && words.contains(char::is_alphabetic);
        let named = open.iter().find(|asked| asked.question.is_named_by(words));
        let asked = match (&open[..], named.or_else(|| open.iter().find(takes_words))) {
            ([], _) => return self.refuse(replies::NOTHING_TO_ANSWER).await,
            ([asked], _) | (_, Some(asked)) => asked,
            (_, None) => return self.refuse(replies::WHICH_QUESTION).await,
        };
        if let Some(Addressee { person, marker }) = &asked.question.addressee {
            if person.id != self.person.id {
                return self.refuse(&replies::not_your_question(&person.login)).await;
            }
            // An answer that was sent twice must not approve the next text.
            if !self
                .intake
                .github
                .is_below(&self.attempt.target.pull, self.comment, &Marker::Reply(marker.clone()))
                .await?
            {
                return self.refuse(replies::EARLY_ANSWER).await;
            }
        }
        match asked.question.read(words) {
            Ok(reply) => {
                self.react(Reaction::Eyes).await?;
                asked.answer(self.attempt, &reply).await
            }
            Err(mistake) => self.refuse(&mistake).await,
        }
    }
}
