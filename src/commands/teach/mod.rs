//! `/dismiss`, `/remember` and `/forget`: maintainers tell Conclave what not to raise and what to remember.

pub(super) mod options;
mod replies;

use futures::future::BoxFuture;
use options::Teach;

use super::gate::github::GateCause;
use super::{Command, Syntax};
use crate::commands::gate;
use crate::conversation::{AuthorKind, TrackedFinding};
use crate::github::Reaction;
use crate::runs::{Attempt, CommandContext, RunError, SlashCommand};
use crate::store::Lesson;
use crate::util::selection::Selection;

pub(super) const COMMAND: Command = Command {
    slash: &[
        Syntax { name: "dismiss", usage: "/dismiss N [reason]", parse: options::dismiss },
        Syntax { name: "remember", usage: "/remember TEXT", parse: options::remember },
        Syntax { name: "forget", usage: "/forget [N | all]", parse: options::forget },
    ],
    help: &[
        ("`/dismiss N [reason]`", "Keeps a finding from coming back, and from blocking the gate"),
        ("`/remember TEXT`, `/forget [N]`", "Teaches a lesson for this repository; lists or removes lessons"),
    ],
    job: None,
    cli: None,
};

/// The most lessons that a repository can have, as every lesson is part of every prompt.
const MAX_LESSONS: usize = 50;

async fn dismiss(
    context: &CommandContext<'_>,
    selection: Option<Selection>,
    reason: &str,
) -> Result<(), RunError> {
    let (attempt, memory) = (context.attempt, context.attempt.memory());
    let mut findings = memory.findings().await?;
    let conversation = context.intake.github.conversation(&attempt.target.pull).await?;
    let items =
        gate::github::notes::gate_notes(&memory).await?.into_iter().flat_map(|notes| notes.report.items);
    let items = Vec::from_iter(items.map(|item| item.finding.number));
    let number = |known: &TrackedFinding| known.finding.number;
    let all = Vec::from_iter(findings.iter().map(number).chain(items.iter().copied()));
    let named = match selection.map(|selection| selection.among(&all)) {
        Some(Ok(named)) => named,
        Some(Err(unknown)) => return context.refuse(&replies::no_such_finding(unknown)).await,
        None => {
            let thread = conversation.thread_with(context.comment.id());
            findings
                .iter()
                .filter(|known| thread.is_some_and(|thread| known.opens(thread)))
                .map(number)
                .collect()
        }
    };
    if named.is_empty() {
        return context.refuse(replies::WHICH_FINDING).await;
    }
    for number in &named {
        memory.dismiss(*number, &context.person.login, reason).await?;
    }
    // A gate that is still running may be about to link to a dismissed finding, so it is queued again too.
    if named.iter().any(|number| items.contains(number))
        || !attempt.runs_in(&[gate::github::LANE]).await?.is_empty()
    {
        gate::github::triggers::submit_gate(attempt, GateCause::Dismissal, &context.key).await?;
    }
    findings.retain(|known| named.contains(&number(known)));
    context.react(Reaction::ThumbsUp).await?;
    let threads = findings.iter().filter_map(|known| conversation.thread_of(known));
    let own = threads.filter(|thread| thread.opening.voice == AuthorKind::App && !thread.resolved);
    attempt.resolve_threads(own.map(|thread| thread.id.as_str()).collect()).await
}

async fn remember(context: &CommandContext<'_>, text: String) -> Result<(), RunError> {
    let Attempt { service, target, .. } = context.attempt;
    let lessons = service.store.lessons(target.repository_id).await?;
    let number = match lessons.iter().find(|lesson| lesson.text == text) {
        Some(lesson) => lesson.number,
        None if lessons.len() >= MAX_LESSONS => {
            return context.refuse(&replies::too_many_lessons(MAX_LESSONS)).await;
        }
        None => {
            let number = lessons.last().map_or(1, |last| last.number + 1);
            service
                .store
                .add_lesson(
                    target.repository_id,
                    &Lesson { number, text, author: context.person.login.clone() },
                )
                .await?;
            number
        }
    };
    context.respond(Reaction::ThumbsUp, &replies::remembered(number)).await
}

async fn forget(context: &CommandContext<'_>, selection: Option<Selection>) -> Result<(), RunError> {
    let Attempt { service, target, journal, .. } = context.attempt;
    let read = async { Ok::<_, RunError>(service.store.lessons(target.repository_id).await?) };
    let mut lessons = journal.once(&context.step(), read).await?;
    let Some(selection) = selection.filter(|_| !lessons.is_empty()) else {
        return context.respond(Reaction::Eyes, &replies::lessons(&lessons)).await;
    };
    match selection.among(&Vec::from_iter(lessons.iter().map(|lesson| lesson.number as usize))) {
        Ok(named) => lessons.retain(|lesson| named.contains(&(lesson.number as usize))),
        Err(unknown) => return context.refuse(&replies::no_such_lesson(unknown)).await,
    }
    for lesson in &lessons {
        service.store.remove_lesson(target.repository_id, lesson).await?;
    }
    context.respond(Reaction::ThumbsUp, &replies::forgotten(&lessons)).await
}

impl SlashCommand for Teach {
    fn handle<'a>(&'a self, context: &'a CommandContext<'a>) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(async move {
            match self {
                Self::Dismiss { findings, reason } => dismiss(context, findings.clone(), reason).await,
                Self::Remember(text) => remember(context, text.clone()).await,
                Self::Forget(selection) => forget(context, selection.clone()).await,
            }
        })
    }

    fn starts_run(&self) -> bool {
        false
    }
}
