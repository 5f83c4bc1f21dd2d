//! The gate on a pull request's head.

use futures::future::OptionFuture;
use serde::{Deserialize, Serialize};

use super::notes::{self, GateBaseline, GateNotes};
use super::{GateCause, GateRun, REPORT, SHOWN};
use crate::commands::fix::github::{FixOrder, Origin};
use crate::commands::fix::options::Wanted;
use crate::commands::gate::report::check::Venue;
use crate::commands::gate::report::{GateReport, Hold, Item, Verdict};
use crate::commands::gate::{self, Assignment};
use crate::commands::{fix, review};
use crate::conversation::{Known, State};
use crate::github::PullRequest;
use crate::policy::Reading;
use crate::repo::Snapshot;
use crate::report::Status;
use crate::runs::notes::Covered;
use crate::runs::{Attempt, RunError, job, replies};
use crate::store::Ending;

/// What the run starts from.
#[derive(Serialize, Deserialize)]
struct Grounds {
    pull: PullRequest,
    settings: Reading,
    hold: Option<Hold>,
    last: Option<GateNotes>,
    /// The last result holds, and is only to be shown again.
    is_repost: bool,
}

pub(super) async fn gate(run: &GateRun<'_>) -> Result<Ending, RunError> {
    let Attempt { journal, service, target, .. } = run.attempt;
    let Some(grounds) = journal.once("grounds", run.grounds()).await? else { return Ok(Ending::Skipped) };
    run.open(&grounds.pull.head.sha).await?;
    let fetch = async {
        let is_a_strangers = matches!(grounds.hold, Some(Hold::Outsider | Hold::Bot(_)));
        let seat =
            OptionFuture::from(is_a_strangers.then(|| service.strangers_seats.take(target.installation)))
                .await;
        Ok::<_, RunError>((seat, run.attempt.snapshot(&run.github, &grounds.pull).await?))
    };
    // Once there is a result it is paid for, and part of it may be posted: see it out.
    let (_seat, snapshot) = if grounds.is_repost || journal.has(REPORT) {
        fetch.await?
    } else {
        run.attempt.unless_stopped(fetch).await?
    };

    let mut report = match grounds.last.as_ref().filter(|_| grounds.is_repost) {
        Some(last) => {
            let report = journal.once(REPORT, run.check_again(&grounds, &snapshot, &last.report)).await?;
            notes::set_gate_notes(
                &run.attempt.memory(),
                &GateNotes { report: report.clone(), ..last.clone() },
            )
            .await?;
            report
        }
        None => {
            let report = run.report(Box::pin(run.examine(&grounds, &snapshot))).await?;
            notes::set_gate_notes(&run.attempt.memory(), &grounds.notes_after(&report)).await?;
            report
        }
    };
    notes::apply_dismissals(&run.attempt.memory(), &mut report).await?;
    // It must be the same on each attempt, or annotations would be doubled or missed.
    let report = journal.once(SHOWN, async { Ok::<_, RunError>(report) }).await?;
    let can_fix = service.settings.models.main().is_some();
    let ending = run.show(&snapshot, &report, Venue::Pull { can_fix }).await?;

    let is_fixable = matches!(report.verdict(), Verdict::Blocked | Verdict::Passed)
        && report.open().any(Item::is_open_fix);
    if grounds.settings.policy.gate.autofix
        && can_fix
        && is_fixable
        && !grounds.is_repost
        && !fix::github::is_own_commit(&snapshot)
    {
        let commit = Some(grounds.pull.head.sha.to_string());
        let order = FixOrder { origin: Origin::Automatic, wanted: Wanted::Fixes, commit };
        run.attempt.submit(order, run.attempt.key).await?;
    }
    Ok(ending)
}

impl GateRun<'_> {
    /// `None` if no check is due.
    async fn grounds(&self) -> Result<Option<Grounds>, RunError> {
        let (attempt, cause) = (self.attempt, &self.order.cause);
        self.wait_for_more_pushes().await?;
        let pull = match cause {
            GateCause::Dismissal => self.github.pull_request(&attempt.target.pull).await?,
            _ => attempt.pull_request(&self.github).await?,
        };
        if let Some(comment) = self.comment().filter(|_| !pull.is_open()) {
            attempt.reply(comment, attempt.key, replies::CLOSED).await?;
        }
        // A button on an older commit's check says nothing of this one.
        if !pull.is_open() || self.order.head.as_ref().is_some_and(|head| *head != pull.head.sha) {
            return Ok(None);
        }
        let settings = attempt.settings(&self.github).await?;
        if cause.is_automatic() && !settings.policy.gate.enabled {
            return Ok(None);
        }
        let (hold, last) =
            (self.hold(&pull, &settings.policy.gate).await?, notes::gate_notes(&attempt.memory()).await?);
        let current = last.as_ref().filter(|last| last.is_for(&pull.head.sha, &pull.base.branch));
        let is_repost = match (cause, current) {
            (GateCause::Dismissal, None) => return Ok(None),
            (GateCause::Dismissal, Some(_)) => true,
            (GateCause::Asked { .. }, _) | (_, None) => false,
            _ if job::is_retry(attempt.key) => false,
            (_, Some(last)) if last.report.hold.is_some() && last.report.hold != hold => false,
            // A later run on this commit was stopped, and its check hides the verdict.
            _ => match self.github.past_checks(&attempt.target.pull, &pull.head.sha).await?.first() {
                Some(latest) if latest.is_cancelled() => true,
                _ => return Ok(None),
            },
        };
        let settings = attempt.settings_for(&self.github, |policy| &policy.gate.agents).await?;
        Ok(Some(Grounds { pull, settings, hold, last, is_repost }))
    }

    async fn check_again(
        &self,
        grounds: &Grounds,
        snapshot: &Snapshot,
        last: &GateReport,
    ) -> Result<GateReport, RunError> {
        let (memory, mut report) = (self.attempt.memory(), last.clone());
        notes::apply_dismissals(&memory, &mut report).await?;
        gate::check_again(snapshot, &grounds.settings.policy.gate, &mut report).await?;
        report.number_items(memory.reserve_numbers(0, report.unnumbered()).await?);
        Ok(report)
    }

    async fn examine(&self, grounds: &Grounds, snapshot: &Snapshot) -> Result<GateReport, RunError> {
        let (attempt, memory) = (self.attempt, self.attempt.memory());
        // What a review is about to post is linked, rather than said twice.
        attempt.wait_for_earlier(review::github::LANE).await?;
        let _seat = if grounds.hold.is_none() { Some(attempt.take_seat().await?) } else { None };
        let remembered = async {
            let is_posted = |known: &Known| {
                known.url.is_some() && matches!(known.state, State::Open | State::Dismissed { .. })
            };
            let posted = Vec::from_iter(memory.findings().await?.into_iter().filter(is_posted));
            let mut last = grounds.last.as_ref().map(|last| last.report.clone());
            if let Some(last) = &mut last {
                notes::apply_dismissals(&memory, last).await?;
            }
            Ok::<_, RunError>((posted, last, attempt.lessons().await?))
        };
        let (posted, last, lessons) = attempt.journal.once("remembered", remembered).await?;

        let switched_off = grounds.settings.policy.gate.switched_off();
        let is_enough = |baseline: &&GateBaseline| {
            !matches!(self.order.cause, GateCause::Asked { full: true, .. })
                && baseline.switched_off.iter().all(|name| switched_off.contains(name))
        };
        let reviewed = match grounds.last.as_ref().and_then(|last| last.baseline.as_ref()).filter(is_enough) {
            Some(baseline) => baseline.covered.read(snapshot).await?,
            None => None,
        };
        let assignment = Assignment {
            snapshot,
            settings: &grounds.settings,
            lessons: &lessons,
            last: last.as_ref(),
            reviewed: reviewed.as_ref(),
            posted: &posted,
            hold: grounds.hold.as_ref(),
            spares_rebases: !matches!(self.order.cause, GateCause::Asked { .. }),
        };
        let mut report = gate::gate(&attempt.context(), &assignment).await?;
        report.number_items(memory.reserve_numbers(0, report.unnumbered()).await?);
        Ok(report)
    }
}

impl Grounds {
    fn notes_after(&self, report: &GateReport) -> GateNotes {
        let mut baseline = self.last.as_ref().and_then(|last| last.baseline.clone());
        if matches!(report.run.status, Status::Complete | Status::Partial) {
            let switched_off = self.settings.policy.gate.switched_off();
            baseline = Some(GateBaseline { covered: Covered::by(&report.run), switched_off });
        } else if let Some(baseline) = &mut baseline {
            // A push that brings such code back leaves its file as the baseline has it, and yet at fault.
            baseline.covered.missed.extend(report.fixed.iter().map(|finding| finding.place.path.clone()));
        }
        GateNotes { report: report.clone(), base_branch: self.pull.base.branch.clone(), baseline }
    }
}
