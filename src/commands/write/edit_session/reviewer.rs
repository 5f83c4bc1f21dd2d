//! A wave's single reviewer. It reviews work items in order of arrival, and remembers the last few.

use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;

use super::edit_tools::EditTools;
use super::implementer::round;
use super::{EditSession, Instructions, WorkItem};
use crate::agent::{Briefing, Dialogue};
use crate::repo::Tree;
use crate::teams::asking::InteractiveError;
use crate::teams::briefing::quoted_within;
use crate::teams::editing::outcome::Validation;
use crate::teams::editing::validator::Reader;
use crate::teams::quoted;

pub(crate) struct Reviewer {
    role: &'static str,
    /// The number of reviews after which the reviewer starts a new conversation.
    span: usize,
    /// Tokio's mutex is fair, so reviews run in order of arrival.
    memory: Mutex<Memory>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Memory {
    dialogue: Dialogue,
    /// The number of reviews in `dialogue`.
    reviews: usize,
    /// The name and summary of each work item that the reviewer has approved in this wave.
    approved: Vec<(String, String)>,
}

impl Reviewer {
    pub(crate) fn new(role: &'static str, span: usize) -> Self {
        Self { role, span, memory: Mutex::default() }
    }

    pub(super) async fn begin_wave(&self) {
        self.memory.lock().await.approved.clear();
    }

    /// Reviews one work item. `results` is the output of its exit conditions, which have already run.
    pub(super) async fn review(
        &self,
        session: &EditSession<'_>,
        briefing: &Briefing,
        (order, work_item): (&Instructions, &WorkItem),
        base: &Tree,
        results: &str,
    ) -> Result<Validation, InteractiveError> {
        let label = format!("{} ({})", self.role, round(order, work_item));
        let mut shared = self.memory.lock().await;
        // Journal the memory: after a restart, work items can arrive in another order, and that must not
        // cause a review to be paid for twice.
        let mut memory = session.context.fact(&format!("memory/{label}"), shared.clone()).await?;
        if memory.reviews >= self.span {
            (memory.dialogue, memory.reviews) = Default::default();
        }
        memory.approved.retain(|(name, _)| *name != order.name);

        let mut duty = format!(
            "{}\n{}{}",
            include_str!("prompts/reviewer.md"),
            order.brief,
            session.own_checks(&order.scope).await?
        );
        let others =
            Vec::from_iter(memory.approved.iter().map(|(name, summary)| format!("{name}: {summary}")));
        for (heading, text) in [
            ("Approved beside it, and not in this copy", others.join("\n")),
            ("What its implementer says", work_item.summary.clone()),
            ("What it was told to mend", work_item.feedback.clone()),
            ("Exit conditions that the program has just run for you, on a fresh copy", results.to_owned()),
        ] {
            duty.extend(
                (!text.is_empty())
                    .then(|| format!("\n# {heading}\n\n{}", quoted_within(&text, session.room() / 8))),
            );
        }
        if !order.scope.shared.is_empty() {
            duty += &format!(
                "\n# Shared files\n\nThe edits to these are requests, which the lead will make:\n{}",
                quoted(&order.scope.shared.join("\n"))
            );
        }
        let (revision, edit_tools) = (
            base.revise(&work_item.edits).await?,
            EditTools::new(session, &label, base, None, &work_item.edits),
        );
        let reader = Reader {
            role: self.role,
            label: label.clone(),
            kit: Some(&edit_tools),
            earlier: &memory.dialogue,
        };
        let (validation, dialogue) =
            reader.read(session.context, briefing, &duty, &revision, session.room()).await?;

        memory.approved.extend(
            (validation == Validation::Approved).then(|| (order.name.clone(), work_item.summary.clone())),
        );
        *shared = Memory {
            dialogue: dialogue.cleared_if_secret(),
            reviews: memory.reviews + 1,
            approved: memory.approved,
        };
        Ok(validation)
    }
}

impl EditSession<'_> {
    /// A fresh validator's verdict on all that has been committed since `start`.
    pub(crate) async fn validate(
        &self,
        briefing: &Briefing,
        (role, label): (&'static str, &str),
        duty: &str,
        start: &Tree,
    ) -> Result<Validation, InteractiveError> {
        let (revision, no_edits) = (start.change_to(self.tree.commit().clone()).await?, Default::default());
        let edit_tools = EditTools::new(self, label, &self.tree, None, &no_edits);
        let reader =
            Reader { role, label: label.to_owned(), kit: Some(&edit_tools), earlier: &Dialogue::default() };
        Ok(reader.read(self.context, briefing, duty, &revision, self.room()).await?.0)
    }
}
