//! The commands that lead to a team that writes.

use super::WriteOrder;
use crate::commands::write::options::WriteOptions;
use crate::commands::write::report::{Team, posts};
use crate::conversation::State;
use crate::finding::Finding;
use crate::github::Reaction;
use crate::papers::backlog::Entry;
use crate::runs::{Lane, Order, RunError, Work};
use crate::util::selection::Selection;

impl Order<'_> {
    pub(crate) async fn write(&self, options: WriteOptions) -> Result<(), RunError> {
        let is_dry_run = options.dry_run;
        let work = Work::Write(WriteOrder { options, comment: self.comment, deferred: Vec::new() });
        if is_dry_run {
            return self.start(work).await;
        }
        self.react(Reaction::Eyes).await?;
        self.intake.take_place_of_waiting(Lane::Write, work, &self.key).await
    }

    pub(crate) async fn defer(&self, selection: Option<Selection>) -> Result<(), RunError> {
        let (attempt, memory) = (self.attempt, self.attempt.memory());
        let conversation = self.intake.github.conversation(&attempt.target.pull).await?;
        // A dismissed one may be for later. One that is only in somebody's draft must not be made public.
        let mut known = memory.findings().await?;
        known.retain(|known| match known.state {
            State::Open => true,
            State::Drafted | State::Dismissed { .. } => {
                known.url.is_some() || conversation.thread_of(known).is_some_and(|it| !it.opening.pending)
            }
            _ => false,
        });
        let thread = conversation.thread_with(self.comment.id());
        let here = Vec::from_iter(
            known
                .iter()
                .filter(|it| thread.is_some_and(|thread| it.opens(thread)))
                .map(|it| it.finding.number),
        );
        let of_gate = memory
            .gate_notes()
            .await?
            .into_iter()
            .flat_map(|notes| notes.report.items)
            .map(|item| item.finding);
        let mut findings = Vec::from_iter(known.into_iter().map(|known| known.finding).chain(of_gate));
        let numbers = Vec::from_iter(findings.iter().map(|finding| finding.number));
        let named = match selection.map_or(Ok(here), |selection| selection.among(&numbers)) {
            Ok(named) if named.is_empty() => return self.refuse(posts::WHICH_TO_DEFER).await,
            Ok(named) => named,
            Err(unknown) => return self.refuse(&posts::no_such_finding(unknown)).await,
        };
        findings.retain(|finding| named.contains(&finding.number));
        let deferred = findings.iter().map(|finding| entry(finding, attempt.target.pull.number)).collect();
        self.start(Work::Write(WriteOrder {
            options: WriteOptions::new(Team::Defer),
            comment: self.comment,
            deferred,
        }))
        .await
    }
}

fn entry(finding: &Finding, pull: u64) -> Entry {
    let place = finding.place.to_string();
    let category = finding
        .rule
        .as_ref()
        .map_or_else(|| Entry::category_of(&finding.raised_by), |rule| rule.concern.label());
    Entry::deferred(
        &finding.title,
        category,
        place.trim_end_matches(" (deleted)"),
        [&finding.explanation, &format!("{} Found in pull request {pull}.", finding.fix)],
    )
}
