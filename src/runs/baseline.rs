//! When a review may build on the last one, and what it leaves for the next.

use std::collections::HashSet;

use crate::command::ReviewOptions;
use crate::conversation::{Baseline, Known, State};
use crate::finding::Stage;
use crate::repo::{GitError, Snapshot};
use crate::report::{Extent, Report, Skip, Status};
use crate::teams::{Background, Reviewed};

impl Baseline {
    /// Whether reviewing only what has changed since gives all that is asked for.
    pub(super) fn suffices(
        &self,
        snapshot: &Snapshot,
        background: &Background,
        options: ReviewOptions,
    ) -> bool {
        // Asking for the other kind of review of the same commit is asking for a second opinion.
        let is_other_kind =
            options.mode.is_some() && options.mode != self.mode && self.commits.head == snapshot.commits.head;
        let is_judged = |key: &str| {
            self.tickets.iter().any(|ticket| ticket.key == key && !ticket.requirements.is_empty())
        };
        let has_new_ticket =
            background.tickets.iter().any(|ticket| ticket.content.is_ok() && !is_judged(&ticket.key));
        self.mode.is_some() && !options.full && !is_other_kind && !has_new_ticket
    }

    /// What was found in a draft and has not been said must be found again. `all` holds those too.
    pub(super) fn miss_unsaid(&mut self, all: &[Known], said: &[Known]) {
        let is_unsaid = |number| {
            self.drafted.contains(&number) && said.iter().all(|known| known.finding.number != number)
        };
        let unsaid = all.iter().map(|known| &known.finding).filter(|finding| is_unsaid(finding.number));
        self.missed.extend(unsaid.map(|finding| finding.place.path.clone()));
    }

    /// `None` if this machine's mirror never had those commits.
    pub(super) async fn read(&self, now: &Snapshot) -> Result<Option<Reviewed>, GitError> {
        let missed = HashSet::from_iter(self.missed.iter().cloned());
        Ok(now.at(&self.commits).await?.map(|snapshot| Reviewed { snapshot, missed }))
    }

    /// Fills in what a report says of the whole change, where it had no cause to look at that anew.
    pub(super) fn complete(&self, report: &mut Report) {
        if report.plan.is_some() {
            return;
        }
        report.summary.clone_from(&self.summary);
        if report.extent == Extent::FixCheck {
            report.tickets.clone_from(&self.tickets);
        }
        for ticket in report.tickets.iter_mut().filter(|ticket| ticket.unreadable.is_none()) {
            if let Some(judged) = self.tickets.iter().find(|judged| judged.key == ticket.key) {
                ticket.clone_from(judged);
            }
        }
    }

    /// `None` if the next review must go over the same ground: a role failed, or findings were withheld.
    pub(super) fn after(
        report: &Report,
        last: Option<&Self>,
        said: &[Known],
        is_draft: bool,
    ) -> Option<Self> {
        let withheld = report.dropped.iter().any(|dropped| dropped.stage == Stage::Unchallenged);
        if report.extent == Extent::FixCheck
            || report.status == Status::Failed
            || withheld
            || !report.failures.is_empty()
        {
            return None;
        }
        let missed =
            report.files.iter().filter(|file| file.skipped.is_some_and(|skip| skip != Skip::Unchanged));
        let still_drafted =
            said.iter().filter(|known| known.state == State::Drafted).map(|known| known.finding.number);
        Some(Self {
            commits: report.commits.clone(),
            mode: report.plan.as_ref().map(|plan| plan.mode).or(last.and_then(|last| last.mode)),
            missed: missed.map(|file| file.path.clone()).collect(),
            drafted: still_drafted.chain(report.numbers().into_iter().filter(|_| is_draft)).collect(),
            summary: report.summary.clone(),
            tickets: report.tickets.clone(),
        })
    }
}
