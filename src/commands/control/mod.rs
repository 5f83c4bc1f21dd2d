//! `/answer`, `/pause`, `/resume`, `/cancel` and `/help`, which steer the runs of other commands.

pub(crate) mod options;
mod replies;

use futures::future::BoxFuture;
use options::Control;

use super::gate::github::GateCause;
use super::review::github::ReviewJob;
use super::{Command, Syntax};
use crate::commands::{gate, review};
use crate::conversation::Marker;
use crate::github::{CommentRef, Reaction};
use crate::report::Addressee;
use crate::runs::question::Asked;
use crate::runs::{
    Attempt, CommandContext, Job, Lane, QueuedJob, RunError, SlashCommand, StopReason, parsed,
};
use crate::store::Run;

pub(super) const COMMAND: Command = Command {
    slash: &[
        Syntax { name: "answer", usage: "/answer OPTION", parse: options::answer },
        Syntax {
            name: "pause",
            usage: "/pause",
            parse: |given| given.no_flags().and(parsed(Control::Pause)),
        },
        Syntax {
            name: "resume",
            usage: "/resume",
            parse: |given| given.no_flags().and(parsed(Control::Resume)),
        },
        Syntax { name: "cancel", usage: "/cancel", parse: options::cancel },
        Syntax { name: "help", usage: "/help", parse: options::help },
    ],
    help: &[
        ("`/answer OPTION`", "Answers a question of Conclave's"),
        ("`/pause`, `/resume`", "Stops and restarts automatic runs here"),
        ("`/cancel`", "Stops the runs that are under way or waiting here"),
        ("`/help`", "Shows this"),
    ],
    job: None,
    cli: None,
};

async fn pause(context: &CommandContext<'_>) -> Result<(), RunError> {
    context.attempt.memory().set_paused_by(Some(&context.person.login)).await?;
    let automatic = active_runs(context.attempt, |job| job.is_some_and(Job::is_automatic))
        .await?
        .iter()
        .map(|run| run.id)
        .collect();
    context.attempt.stop_runs(automatic, &StopReason::Paused { by: context.person.login.clone() }).await?;
    context.react(Reaction::ThumbsUp).await
}

async fn resume(context: &CommandContext<'_>) -> Result<(), RunError> {
    let (attempt, memory) = (context.attempt, context.attempt.memory());
    if attempt.journal.once(&context.step(), memory.is_paused()).await? {
        memory.set_paused_by(None).await?;
        review::github::triggers::catch_up(attempt, ReviewJob::Resumed, &context.key).await?;
        gate::github::triggers::submit_gate(attempt, GateCause::Event { sender: None }, &context.key).await?;
    }
    context.react(Reaction::ThumbsUp).await
}

async fn cancel(context: &CommandContext<'_>) -> Result<(), RunError> {
    let find = async {
        Ok::<_, RunError>(active_runs(context.attempt, |_| true).await?.iter().map(|run| run.id).collect())
    };
    let runs: Vec<i64> = context.attempt.journal.once(&context.step(), find).await?;
    if runs.is_empty() {
        return context.respond(Reaction::ThumbsUp, replies::NOTHING_TO_CANCEL).await;
    }
    context.attempt.stop_runs(runs, &StopReason::Cancelled { by: context.person.login.clone() }).await?;
    context.react(Reaction::ThumbsUp).await
}

async fn answer(context: &CommandContext<'_>, words: &str) -> Result<(), RunError> {
    let open = context
        .attempt
        .journal
        .once(&context.step(), questions_for(context.attempt, context.comment))
        .await?;
    // With several questions open, a bare number is ambiguous, so it does not select one.
    let takes_words = |asked: &&Asked| asked.question.open.is_some() && words.contains(char::is_alphabetic);
    let named = open.iter().find(|asked| asked.question.is_named_by(words));
    let asked = match (&open[..], named.or_else(|| open.iter().find(takes_words))) {
        ([], _) => return context.refuse(replies::NOTHING_TO_ANSWER).await,
        ([asked], _) | (_, Some(asked)) => asked,
        (_, None) => return context.refuse(replies::WHICH_QUESTION).await,
    };
    if let Some(Addressee { person, marker }) = &asked.question.addressee {
        if person.id != context.person.id {
            return context.refuse(&replies::not_your_question(&person.login)).await;
        }
        // An answer that was sent twice must not also answer the next question.
        if !context
            .intake
            .github
            .is_below(&context.attempt.target.pull, context.comment, &Marker::Reply(marker.clone()))
            .await?
        {
            return context.refuse(replies::EARLY_ANSWER).await;
        }
    }
    match asked.question.read(words) {
        Ok(reply) => {
            context.react(Reaction::Eyes).await?;
            asked.answer(context.attempt, &reply).await
        }
        Err(mistake) => context.refuse(&mistake).await,
    }
}

impl SlashCommand for Control {
    fn handle<'a>(&'a self, context: &'a CommandContext<'a>) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(async move {
            match self {
                Self::Answer(words) => answer(context, words).await,
                Self::Pause => pause(context).await,
                Self::Resume => resume(context).await,
                Self::Cancel => cancel(context).await,
                Self::Help => context.respond(Reaction::Eyes, &super::help()).await,
            }
        })
    }

    fn starts_run(&self) -> bool {
        false
    }

    fn works_on_issues(&self) -> bool {
        !matches!(self, Self::Pause | Self::Resume)
    }
}

/// Returns the pull request's active, cancellable runs whose job `is_wanted`, oldest first.
async fn active_runs(
    attempt: &Attempt<'_>,
    is_wanted: fn(Option<&dyn Job>) -> bool,
) -> Result<Vec<Run>, RunError> {
    let mut runs = attempt.service.store.active_runs_in_repository(attempt.target.repository_id).await?;
    let own_lanes = Lane("").of(attempt.target);
    runs.retain(|run| match super::decode_job(run) {
        Some(QueuedJob { target, job, .. }) => {
            target.pull.number == attempt.target.pull.number
                && job.is_cancelled_by_comment()
                && is_wanted(Some(&*job))
        }
        // A newer release has queued it.
        None => run.lane.ends_with(&own_lanes) && is_wanted(None),
    });
    Ok(runs)
}

/// Returns the open questions that a comment may answer, latest first: those asked in the same thread or
/// conversation. A comment outside any thread can also answer the only open question, wherever it is.
async fn questions_for(attempt: &Attempt<'_>, comment: CommentRef) -> Result<Vec<Asked>, RunError> {
    let mut open = Asked::open_in(active_runs(attempt, |_| true).await?);
    if open.len() > 1 || comment.thread().is_some() {
        open.retain(|asked| asked.thread == comment.thread());
    }
    Ok(open)
}
