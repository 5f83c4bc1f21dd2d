//! Handles `/stories`, `/implement`, `/solve`, `/backlog` and `/defer` by starting a write job.

use futures::future::BoxFuture;

use super::WriteJob;
use crate::commands::gate;
use crate::commands::write::options::{Defer, WriteOptions};
use crate::commands::write::report::{WriteTeam, posts};
use crate::conversation::FindingState;
use crate::documents::backlog::BacklogEntry;
use crate::finding::Finding;
use crate::runs::{CommandContext, RunError, SlashCommand};
use crate::util::selection::Selection;

async fn defer(context: &CommandContext<'_>, selection: Option<&Selection>) -> Result<(), RunError> {
    let (attempt, memory) = (context.attempt, context.attempt.memory());
    let conversation = context.intake.github.conversation(&attempt.target.pull).await?;
    // Dismissed findings can be deferred too. One that is only in a pending review must not become public.
    let mut known = memory.findings().await?;
    known.retain(|known| match known.state {
        FindingState::Open => true,
        FindingState::Drafted | FindingState::Dismissed { .. } => {
            known.url.is_some() || conversation.thread_of(known).is_some_and(|it| !it.opening.pending)
        }
        _ => false,
    });
    let thread = conversation.thread_with(context.comment.id());
    let here = Vec::from_iter(
        known.iter().filter(|it| thread.is_some_and(|thread| it.opens(thread))).map(|it| it.finding.number),
    );
    let of_gate = gate::github::notes::gate_notes(&memory)
        .await?
        .into_iter()
        .flat_map(|notes| notes.report.items)
        .map(|item| item.finding);
    let mut findings = Vec::from_iter(known.into_iter().map(|known| known.finding).chain(of_gate));
    let numbers = Vec::from_iter(findings.iter().map(|finding| finding.number));
    let named = match selection.map_or(Ok(here), |selection| selection.among(&numbers)) {
        Ok(named) if named.is_empty() => return context.refuse(posts::WHICH_TO_DEFER).await,
        Ok(named) => named,
        Err(unknown) => return context.refuse(&posts::no_such_finding(unknown)).await,
    };
    findings.retain(|finding| named.contains(&finding.number));
    let deferred = findings.iter().map(|finding| entry(finding, attempt.target.pull.number)).collect();
    context
        .start(WriteJob { options: WriteOptions::new(WriteTeam::Defer), comment: context.comment, deferred })
        .await
}

fn entry(finding: &Finding, pull: u64) -> BacklogEntry {
    let place = finding.place.to_string();
    let category = finding
        .rule
        .as_ref()
        .map_or_else(|| BacklogEntry::category_of(&finding.raised_by), |rule| rule.concern.label());
    BacklogEntry::deferred(
        &finding.title,
        category,
        place.trim_end_matches(" (deleted)"),
        [&finding.explanation, &format!("{} Found in pull request {pull}.", finding.fix)],
    )
}

impl SlashCommand for WriteOptions {
    fn handle<'a>(&'a self, context: &'a CommandContext<'a>) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(async {
            let job = WriteJob { options: self.clone(), comment: context.comment, deferred: Vec::new() };
            if self.dry_run {
                context.start(job).await
            } else {
                context.replace_waiting(super::LANE, job).await
            }
        })
    }

    fn works_on_issues(&self) -> bool {
        true
    }
}

impl SlashCommand for Defer {
    fn handle<'a>(&'a self, context: &'a CommandContext<'a>) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(defer(context, self.0.as_ref()))
    }
}
