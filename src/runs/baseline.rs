//! When a review may build on the last one, and what it leaves for the next.

use std::collections::{BTreeMap, HashSet};

use crate::command::ReviewOptions;
use crate::conversation::{Baseline, Covered, Known, Look, Notes, Stance, State, Thread};
use crate::finding::{Dropped, Stage};
use crate::github::Person;
use crate::repo::{GitError, Snapshot};
use crate::report::posts::Posted;
use crate::report::{Assessment, Extent, FileReport, Report, Skip, Status, TicketReport};
use crate::teams::{Background, Reviewed};
use crate::tracker::Ticket;

impl Covered {
    pub(super) fn by(report: &Report) -> Self {
        let paths = |wanted: fn(&FileReport) -> bool| {
            report.files.iter().filter(move |file| wanted(file)).map(|file| file.path.clone())
        };
        let unread =
            paths(|file| file.is_partly_reviewed || file.skipped.is_some_and(|skip| skip != Skip::Unchanged));
        let withheld = report.dropped.iter().filter(|dropped| dropped.stage == Stage::Unchallenged);
        Self {
            commits: report.commits.clone(),
            missed: unread.chain(withheld.map(|dropped| dropped.place.path.clone())).collect(),
            partly_reviewed: paths(|file| file.is_partly_reviewed).collect(),
        }
    }

    /// `None` if this machine's mirror never had those commits, or they cannot be built on.
    pub(super) async fn read(&self, now: &Snapshot) -> Result<Option<Reviewed>, GitError> {
        let [missed, partly_reviewed] =
            [&self.missed, &self.partly_reviewed].map(|paths| HashSet::from_iter(paths.clone()));
        let reviewed =
            now.at(&self.commits).await?.map(|snapshot| Reviewed { snapshot, missed, partly_reviewed });
        Ok(reviewed.filter(|reviewed| reviewed.is_all_in(now) && reviewed.can_make_up()))
    }
}

impl Baseline {
    /// Whether reviewing only what has changed since gives all that is asked for.
    pub(super) fn suffices(
        &self,
        snapshot: &Snapshot,
        background: &Background,
        options: &ReviewOptions,
    ) -> bool {
        // Asking for the other kind of review of the same commit is asking for a second opinion.
        let is_other_kind = options.mode.is_some()
            && options.mode != self.mode
            && self.covered.commits.head == snapshot.commits.head;
        let is_judged = |ticket: &Ticket| self.judgement_of(&ticket.key, &ticket.digest()).is_some();
        let has_new_ticket =
            background.tickets.iter().any(|ticket| ticket.content.is_ok() && !is_judged(ticket));
        self.mode.is_some() && !options.full && !is_other_kind && !has_new_ticket
    }

    /// What was found in a draft and has not been said must be found again. `all` holds those too.
    pub(super) fn miss_unsaid(&mut self, all: &[Known], said: &[Known]) {
        let is_unsaid = |number| {
            self.drafted.contains(&number) && said.iter().all(|known| known.finding.number != number)
        };
        let unsaid = all.iter().map(|known| &known.finding).filter(|finding| is_unsaid(finding.number));
        self.covered.missed.extend(unsaid.map(|finding| finding.place.path.clone()));
    }

    /// Fills in what a report says of the whole change, where it had no cause to look at that anew.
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

    /// `None` if the report reviewed nothing that the next could build on.
    pub(super) fn after(
        report: &Report,
        last: Option<&Self>,
        said: &[Known],
        is_draft: bool,
    ) -> Option<Self> {
        if report.extent == Extent::FixCheck || report.status == Status::Failed {
            return None;
        }
        let still_drafted =
            said.iter().filter(|known| known.state == State::Drafted).map(|known| known.finding.number);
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
    let is_dismissed = |known: &Known| {
        point.repeats == Some(known.finding.number) && !matches!(known.state, State::Open | State::Fixed)
    };
    let is_resolved =
        |thread: &Thread| thread.resolved_by.is_some() && point.reason.contains(&thread.opening.url);
    background.known.iter().any(is_dismissed) || background.conversation.threads.iter().any(is_resolved)
}

impl Notes {
    pub(super) fn baseline_for(mut self, drafter: Option<&Person>) -> Option<Baseline> {
        drafter.and_then(|person| self.drafts.remove(&person.id)).or(self.baseline)
    }

    pub(super) fn advance(&mut self, report: &Report, next: Option<Baseline>, drafter: Option<&Person>) {
        match (next, drafter) {
            (Some(next), Some(person)) => drop(self.drafts.insert(person.id, next)),
            (Some(next), None) => (self.baseline, self.drafts) = (Some(next), BTreeMap::new()),
            // A push that undoes such a fix leaves the file as it was reviewed, and yet at fault again.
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

    /// A thread whose news has not reached it is still due its reply.
    pub(super) fn note_looks(&mut self, report: &Report, posted: &Posted) {
        for Assessment { thread, stamp, stance, is_news, .. } in &report.assessments {
            if let Some(thread) =
                thread.as_ref().filter(|thread| !is_news || posted.replied.contains(&thread.id))
            {
                self.looks.insert(
                    thread.id.clone(),
                    Look { stamp: stamp.clone(), heard: thread.heard, stance: *stance },
                );
            }
        }
    }
}
