//! Incremental reviews: when a review may build on the last one, and what it stores for the next.

use std::collections::BTreeMap;

use crate::commands::review::options::ReviewOptions;
use crate::commands::review::posts::Posted;
use crate::conversation::{FindingState, Person, Stance, Thread, ThreadCheck, TrackedFinding};
use crate::finding::Dropped;
use crate::repo::Snapshot;
use crate::report::{Assessment, Extent, Report, Status, TicketReport};
use crate::runs::notes::{Baseline, Covered, ReviewNotes};
use crate::teams::Background;
use crate::tracker::Ticket;

impl Baseline {
    /// Whether it is enough to review only what has changed since this baseline.
    pub(super) fn suffices(
        &self,
        snapshot: &Snapshot,
        background: &Background,
        options: &ReviewOptions,
    ) -> bool {
        // Asking for the other mode (team or solo) on the same commit is asking for a second opinion.
        let is_other_kind = options.mode.is_some()
            && options.mode != self.mode
            && self.covered.commits.head == snapshot.commits.head;
        let is_judged = |ticket: &Ticket| self.judgement_of(&ticket.key, &ticket.digest()).is_some();
        let has_new_ticket =
            background.tickets.iter().any(|ticket| ticket.content.is_ok() && !is_judged(ticket));
        self.mode.is_some() && !options.full && !is_other_kind && !has_new_ticket
    }

    /// Marks a file for another review if it has a drafted finding that is in `all` but not in `said`.
    pub(super) fn mark_unposted_as_missed(&mut self, all: &[TrackedFinding], said: &[TrackedFinding]) {
        let is_unsaid = |number| {
            self.drafted.contains(&number) && said.iter().all(|known| known.finding.number != number)
        };
        let unsaid = all.iter().map(|known| &known.finding).filter(|finding| is_unsaid(finding.number));
        self.covered.missed.extend(unsaid.map(|finding| finding.place.path.clone()));
    }

    /// Copies into `report` the baseline's results for the parts that this run did not reassess.
    pub(super) fn complete(&self, report: &mut Report, background: &Background) {
        let is_unread =
            |path: &str| report.files.iter().any(|file| file.path == path && file.skipped.is_some());
        let standing =
            self.raised.iter().filter(|point| is_unread(&point.place.path) && !is_settled(point, background));
        report.dropped.extend(standing.cloned());
        if report.plan.is_some() {
            return;
        }
        report.summary.clone_from(&self.summary);
        if report.extent == Extent::FixCheck {
            report.tickets.clone_from(&self.tickets);
        }
        for ticket in &mut report.tickets {
            if let Some(judged) = self.judgement_of(&ticket.key, &ticket.digest) {
                ticket.clone_from(judged);
            }
        }
    }

    fn judgement_of(&self, key: &str, digest: &str) -> Option<&TicketReport> {
        self.tickets
            .iter()
            .find(|ticket| ticket.key == key && ticket.digest == digest && !ticket.requirements.is_empty())
    }

    /// Returns the next baseline, or `None` if `report` reviewed nothing to build on.
    pub(super) fn after(
        report: &Report,
        last: Option<&Self>,
        said: &[TrackedFinding],
        is_draft: bool,
    ) -> Option<Self> {
        if report.extent == Extent::FixCheck || report.status == Status::Failed {
            return None;
        }
        let still_drafted = said
            .iter()
            .filter(|known| known.state == FindingState::Drafted)
            .map(|known| known.finding.number);
        Some(Self {
            covered: Covered::by(report),
            mode: report.plan.as_ref().map(|plan| plan.mode).or(last.and_then(|last| last.mode)),
            raised: report.found_again().cloned().collect(),
            drafted: still_drafted.chain(report.numbers().into_iter().filter(|_| is_draft)).collect(),
            summary: report.summary.clone(),
            tickets: report.tickets.clone(),
        })
    }
}

fn is_settled(point: &Dropped, background: &Background) -> bool {
    let is_dismissed = |known: &TrackedFinding| {
        point.repeats == Some(known.finding.number)
            && !matches!(known.state, FindingState::Open | FindingState::Fixed)
    };
    let is_resolved =
        |thread: &Thread| thread.resolved_by.is_some() && point.reason.contains(&thread.opening.url);
    background.known.iter().any(is_dismissed) || background.conversation.threads.iter().any(is_resolved)
}

impl ReviewNotes {
    pub(super) fn baseline_for(mut self, drafter: Option<&Person>) -> Option<Baseline> {
        drafter.and_then(|person| self.drafts.remove(&person.id)).or(self.baseline)
    }

    pub(super) fn advance(&mut self, report: &Report, next: Option<Baseline>, drafter: Option<&Person>) {
        match (next, drafter) {
            (Some(next), Some(person)) => drop(self.drafts.insert(person.id, next)),
            (Some(next), None) => (self.baseline, self.drafts) = (Some(next), BTreeMap::new()),
            // Mark fixed findings' files for review: a push that reverts the fix would match the baseline.
            (None, _) => {
                let fixed =
                    report.assessments.iter().filter(|assessment| assessment.stance == Stance::Addressed);
                for baseline in self.baseline.iter_mut().chain(self.drafts.values_mut()) {
                    baseline
                        .covered
                        .missed
                        .extend(fixed.clone().map(|assessment| assessment.place.path.clone()));
                }
            }
        }
    }

    /// Records the assessed threads as checked, except those whose reply is still to be posted.
    pub(super) fn record_thread_checks(&mut self, report: &Report, posted: &Posted) {
        for Assessment { thread, stamp, stance, is_news, .. } in &report.assessments {
            if let Some(thread) =
                thread.as_ref().filter(|thread| !is_news || posted.replied.contains(&thread.id))
            {
                self.looks.insert(
                    thread.id.clone(),
                    ThreadCheck { stamp: stamp.clone(), heard: thread.heard, stance: *stance },
                );
            }
        }
    }
}
