//! The commands by which maintainers tell Conclave what not to say, and what to keep in mind.

pub(crate) mod options;
mod replies;

use futures::future::BoxFuture;
use options::Teach;

use super::gate::github::GateCause;
use super::{Command, Syntax};
use crate::commands::gate;
use crate::conversation::{Known, Voice};
use crate::github::Reaction;
use crate::runs::{Attempt, Order, RunError, SlashCommand};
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

/// For one repository. Every lesson is part of every prompt.
const MOST_LESSONS: usize = 50;

pub(super) async fn dismiss(
    order: &Order<'_>,
    selection: Option<Selection>,
    reason: &str,
) -> Result<(), RunError> {
    let (attempt, memory) = (order.attempt, order.attempt.memory());
    let mut findings = memory.findings().await?;
    let conversation = order.intake.github.conversation(&attempt.target.pull).await?;
    let items =
        gate::github::notes::gate_notes(&memory).await?.into_iter().flat_map(|notes| notes.report.items);
    let items = Vec::from_iter(items.map(|item| item.finding.number));
    let number = |known: &Known| known.finding.number;
    let all = Vec::from_iter(findings.iter().map(number).chain(items.iter().copied()));
    let named = match selection.map(|selection| selection.among(&all)) {
        Some(Ok(named)) => named,
        Some(Err(unknown)) => return order.refuse(&replies::no_such_finding(unknown)).await,
        None => {
            let thread = conversation.thread_with(order.comment.id());
            findings
                .iter()
                .filter(|known| thread.is_some_and(|thread| known.opens(thread)))
                .map(number)
                .collect()
        }
    };
    if named.is_empty() {
        return order.refuse(replies::WHICH_FINDING).await;
    }
    for number in &named {
        memory.dismiss(*number, &order.person.login, reason).await?;
    }
    // A gate that is under way may be about to link one of them.
    if named.iter().any(|number| items.contains(number))
        || !attempt.runs_in(&[gate::github::LANE]).await?.is_empty()
    {
        gate::github::triggers::submit_gate(attempt, GateCause::Dismissal, &order.key).await?;
    }
    findings.retain(|known| named.contains(&number(known)));
    order.react(Reaction::ThumbsUp).await?;
    let threads = findings.iter().filter_map(|known| conversation.thread_of(known));
    let own = threads.filter(|thread| thread.opening.voice == Voice::App && !thread.resolved);
    attempt.resolve_threads(own.map(|thread| thread.id.as_str()).collect()).await
}

pub(super) async fn remember(order: &Order<'_>, text: String) -> Result<(), RunError> {
    let Attempt { service, target, .. } = order.attempt;
    let lessons = service.store.lessons(target.repository_id).await?;
    let number = match lessons.iter().find(|lesson| lesson.text == text) {
        Some(lesson) => lesson.number,
        None if lessons.len() >= MOST_LESSONS => {
            return order.refuse(&replies::too_many_lessons(MOST_LESSONS)).await;
        }
        None => {
            let number = lessons.last().map_or(1, |last| last.number + 1);
            service
                .store
                .add_lesson(
                    target.repository_id,
                    &Lesson { number, text, author: order.person.login.clone() },
                )
                .await?;
            number
        }
    };
    order.respond(Reaction::ThumbsUp, &replies::remembered(number)).await
}

pub(super) async fn forget(order: &Order<'_>, selection: Option<Selection>) -> Result<(), RunError> {
    let Attempt { service, target, journal, .. } = order.attempt;
    let read = async { Ok::<_, RunError>(service.store.lessons(target.repository_id).await?) };
    let mut lessons = journal.once(&order.step(), read).await?;
    let Some(selection) = selection.filter(|_| !lessons.is_empty()) else {
        return order.respond(Reaction::Eyes, &replies::lessons(&lessons)).await;
    };
    match selection.among(&Vec::from_iter(lessons.iter().map(|lesson| lesson.number as usize))) {
        Ok(named) => lessons.retain(|lesson| named.contains(&(lesson.number as usize))),
        Err(unknown) => return order.refuse(&replies::no_such_lesson(unknown)).await,
    }
    for lesson in &lessons {
        service.store.remove_lesson(target.repository_id, lesson).await?;
    }
    order.respond(Reaction::ThumbsUp, &replies::forgotten(&lessons)).await
}

impl SlashCommand for Teach {
    fn handle<'a>(&'a self, order: &'a Order<'a>) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(async move {
            match self {
                Self::Dismiss { findings, reason } => dismiss(order, findings.clone(), reason).await,
                Self::Remember(text) => remember(order, text.clone()).await,
                Self::Forget(selection) => forget(order, selection.clone()).await,
            }
        })
    }

    fn starts_run(&self) -> bool {
        false
    }
}
