//! The commands by which maintainers tell Conclave what not to say, and what to keep in mind.

pub(crate) mod options;
mod replies;

use super::gate::github::GateCause;
use crate::conversation::{Known, Voice};
use crate::github::Reaction;
use crate::runs::{Attempt, Lane, Order, RunError};
use crate::store::Lesson;
use crate::util::selection::Selection;

/// For one repository. Every lesson is part of every prompt.
const MOST_LESSONS: usize = 50;

impl Order<'_> {
    pub(super) async fn dismiss(&self, selection: Option<Selection>, reason: &str) -> Result<(), RunError> {
        let (attempt, memory) = (self.attempt, self.attempt.memory());
        let mut findings = memory.findings().await?;
        let conversation = self.intake.github.conversation(&attempt.target.pull).await?;
        let items = memory.gate_notes().await?.into_iter().flat_map(|notes| notes.report.items);
        let items = Vec::from_iter(items.map(|item| item.finding.number));
        let number = |known: &Known| known.finding.number;
        let all = Vec::from_iter(findings.iter().map(number).chain(items.iter().copied()));
        let named = match selection.map(|selection| selection.among(&all)) {
            Some(Ok(named)) => named,
            Some(Err(unknown)) => return self.refuse(&replies::no_such_finding(unknown)).await,
            None => {
                let thread = conversation.thread_with(self.comment.id());
                findings
                    .iter()
                    .filter(|known| thread.is_some_and(|thread| known.opens(thread)))
                    .map(number)
                    .collect()
            }
        };
        if named.is_empty() {
            return self.refuse(replies::WHICH_FINDING).await;
        }
        for number in &named {
            memory.dismiss(*number, &self.person.login, reason).await?;
        }
        // A gate that is under way may be about to link one of them.
        if named.iter().any(|number| items.contains(number))
            || !attempt.runs_in(&[Lane::Gate]).await?.is_empty()
        {
            attempt.submit_gate(GateCause::Dismissal, &self.key).await?;
        }
        findings.retain(|known| named.contains(&number(known)));
        self.react(Reaction::ThumbsUp).await?;
        let threads = findings.iter().filter_map(|known| conversation.thread_of(known));
        let own = threads.filter(|thread| thread.opening.voice == Voice::App && !thread.resolved);
        attempt.resolve_threads(own.map(|thread| thread.id.as_str()).collect()).await
    }

    pub(super) async fn remember(&self, text: String) -> Result<(), RunError> {
        let Attempt { service, target, .. } = self.attempt;
        let lessons = service.store.lessons(target.repository_id).await?;
        let number = match lessons.iter().find(|lesson| lesson.text == text) {
            Some(lesson) => lesson.number,
            None if lessons.len() >= MOST_LESSONS => {
                return self.refuse(&replies::too_many_lessons(MOST_LESSONS)).await;
            }
            None => {
                let number = lessons.last().map_or(1, |last| last.number + 1);
                service
                    .store
                    .add_lesson(
                        target.repository_id,
                        &Lesson { number, text, author: self.person.login.clone() },
                    )
                    .await?;
                number
            }
        };
        self.respond(Reaction::ThumbsUp, &replies::remembered(number)).await
    }

    pub(super) async fn forget(&self, selection: Option<Selection>) -> Result<(), RunError> {
        let Attempt { service, target, journal, .. } = self.attempt;
        let read = async { Ok::<_, RunError>(service.store.lessons(target.repository_id).await?) };
        let mut lessons = journal.once(&self.step(), read).await?;
        let Some(selection) = selection.filter(|_| !lessons.is_empty()) else {
            return self.respond(Reaction::Eyes, &replies::lessons(&lessons)).await;
        };
        match selection.among(&Vec::from_iter(lessons.iter().map(|lesson| lesson.number as usize))) {
            Ok(named) => lessons.retain(|lesson| named.contains(&(lesson.number as usize))),
            Err(unknown) => return self.refuse(&replies::no_such_lesson(unknown)).await,
        }
        for lesson in &lessons {
            service.store.remove_lesson(target.repository_id, lesson).await?;
        }
        self.respond(Reaction::ThumbsUp, &replies::forgotten(&lessons)).await
    }
}
