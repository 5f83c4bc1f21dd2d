//! The gate on a pull request's head.

use futures::future::OptionFuture;
use serde::{Deserialize, Serialize};

use super::notes::{self, GateBaseline, GateNotes};
use super::{GateCause, GateRun, REPORT, SHOWN};
use crate::commands::fix::github::{FixJob, Origin};
use crate::commands::fix::options::Wanted;
use crate::commands::gate::report::check::CheckPlace;
use crate::commands::gate::report::{GateItem, GateReport, GateVerdict, Hold};
use crate::commands::gate::{self, GateInput};
use crate::commands::{fix, review};
use crate::conversation::{FindingState, TrackedFinding};
use crate::github::PullRequest;
use crate::policy::LoadedPolicy;
use crate::repo::Snapshot;
use crate::report::Status;
use crate::runs::notes::Covered;
use crate::runs::{Attempt, RunError, job, replies};
use crate::store::Ending;

/// The run's input, journaled so that every attempt starts from the same state.
#[derive(Serialize, Deserialize)]
struct PinnedInput {
    pull: PullRequest,
    settings: LoadedPolicy,
    hold: Option<Hold>,
    last: Option<GateNotes>,
    /// Whether the last result is still valid, and only has to be posted again.
    is_repost: bool,
}

pub(super) async fn gate(run: &GateRun<'_>) -> Result<Ending, RunError> {
    let Attempt { journal, service, target, .. } = run.attempt;
    let Some(pinned_input) = journal.once("grounds", run.pinned_input()).await? else {
        return Ok(Ending::Skipped);
    };
    run.open(&pinned_input.pull.head.sha).await?;
    let fetch = async {
        let is_untrusted = matches!(pinned_input.hold, Some(Hold::Outsider | Hold::Bot(_)));
        let permit =
            OptionFuture::from(is_untrusted.then(|| service.untrusted_permits.take(target.installation)))
                .await;
        Ok::<_, RunError>((permit, run.attempt.snapshot(&run.github, &pinned_input.pull).await?))
    };
    // An existing result is paid for and may be partly posted, so ignore stop requests.
    let (_permit, snapshot) = if pinned_input.is_repost || journal.has(REPORT) {
        fetch.await?
    } else {
        run.attempt.unless_stopped(fetch).await?
    };

    let mut report = match pinned_input.last.as_ref().filter(|_| pinned_input.is_repost) {
        Some(last) => {
            let report =
                journal.once(REPORT, run.check_again(&pinned_input, &snapshot, &last.report)).await?;
            notes::set_gate_notes(
                &run.attempt.memory(),
                &GateNotes { report: report.clone(), ..last.clone() },
            )
            .await?;
            report
        }
        None => {
            let report = run.report(Box::pin(run.examine(&pinned_input, &snapshot))).await?;
            notes::set_gate_notes(&run.attempt.memory(), &pinned_input.notes_after(&report)).await?;
            report
        }
    };
    notes::apply_dismissals(&run.attempt.memory(), &mut report).await?;
    // Journal the report: if attempts showed different ones, annotations would be doubled or missed.
    let report = journal.once(SHOWN, async { Ok::<_, RunError>(report) }).await?;
    let can_fix = service.settings.models.main().is_some();
    let ending = run.show(&snapshot, &report, CheckPlace::Pull { can_fix }).await?;

    let is_fixable = matches!(report.verdict(), GateVerdict::Blocked | GateVerdict::Passed)
        && report.open().any(GateItem::is_open_fix);
    if pinned_input.settings.policy.gate.autofix
        && can_fix
        && is_fixable
        && !pinned_input.is_repost
        && !fix::github::is_own_commit(&snapshot)
    {
        let commit = Some(pinned_input.pull.head.sha.to_string());
        let job = FixJob { origin: Origin::Automatic, wanted: Wanted::Fixes, commit };
        run.attempt.submit(job, run.attempt.key).await?;
    }
    Ok(ending)
}

impl GateRun<'_> {
    /// Gathers the run's input, or returns `None` if no check is needed.
    async fn pinned_input(&self) -> Result<Option<PinnedInput>, RunError> {
        let (attempt, cause) = (self.attempt, &self.job.cause);
        self.wait_for_more_pushes().await?;
        let pull = match cause {
            GateCause::Dismissal => self.github.pull_request(&attempt.target.pull).await?,
            _ => attempt.pull_request(&self.github).await?,
        };
        if let Some(comment) = self.comment().filter(|_| !pull.is_open()) {
            attempt.reply(comment, attempt.key, replies::CLOSED).await?;
        }
        // A button pressed on an older commit's check does not apply to the current head.
        if !pull.is_open() || self.job.head.as_ref().is_some_and(|head| *head != pull.head.sha) {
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
            // Repost if a later run on this commit was stopped, as its cancelled check hides the verdict.
            _ => match self.github.past_checks(&attempt.target.pull, &pull.head.sha).await?.first() {
                Some(latest) if latest.is_cancelled() => true,
                _ => return Ok(None),
            },
        };
        let settings = attempt.settings_for(&self.github, |policy| &policy.gate.agents).await?;
        Ok(Some(PinnedInput { pull, settings, hold, last, is_repost }))
    }

    async fn check_again(
        &self,
        pinned_input: &PinnedInput,
        snapshot: &Snapshot,
        last: &GateReport,
    ) -> Result<GateReport, RunError> {
        let (memory, mut report) = (self.attempt.memory(), last.clone());
        notes::apply_dismissals(&memory, &mut report).await?;
        gate::check_again(snapshot, &pinned_input.settings.policy.gate, &mut report).await?;
        report.number_items(memory.reserve_numbers(0, report.unnumbered()).await?);
        Ok(report)
    }

    async fn examine(&self, pinned_input: &PinnedInput, snapshot: &Snapshot) -> Result<GateReport, RunError> {
        let (attempt, memory) = (self.attempt, self.attempt.memory());
        // Wait for an earlier review, so that the gate links its findings instead of repeating them.
        attempt.wait_for_earlier(review::github::LANE).await?;
        let _permit = if pinned_input.hold.is_none() { Some(attempt.acquire_worker().await?) } else { None };
        let remembered = async {
            let is_posted = |known: &TrackedFinding| {
                known.url.is_some()
                    && matches!(known.state, FindingState::Open | FindingState::Dismissed { .. })
            };
            let posted = Vec::from_iter(memory.findings().await?.into_iter().filter(is_posted));
            let mut last = pinned_input.last.as_ref().map(|last| last.report.clone());
            if let Some(last) = &mut last {
                notes::apply_dismissals(&memory, last).await?;
            }
            Ok::<_, RunError>((posted, last, attempt.lessons().await?))
        };
        let (posted, last, lessons) = attempt.journal.once("remembered", remembered).await?;

        let switched_off = pinned_input.settings.policy.gate.switched_off();
        let is_enough = |baseline: &&GateBaseline| {
            !matches!(self.job.cause, GateCause::Asked { full: true, .. })
                && baseline.switched_off.iter().all(|name| switched_off.contains(name))
        };
        let reviewed =
            match pinned_input.last.as_ref().and_then(|last| last.baseline.as_ref()).filter(is_enough) {
                Some(baseline) => baseline.covered.read(snapshot).await?,
                None => None,
            };
        let input = GateInput {
            snapshot,
            settings: &pinned_input.settings,
            lessons: &lessons,
            last: last.as_ref(),
            reviewed: reviewed.as_ref(),
            posted: &posted,
            hold: pinned_input.hold.as_ref(),
            skips_recheck_on_rebase: !matches!(self.job.cause, GateCause::Asked { .. }),
        };
        let mut report = gate::gate(&attempt.context(), &input).await?;
        report.number_items(memory.reserve_numbers(0, report.unnumbered()).await?);
        Ok(report)
    }
}

impl PinnedInput {
    fn notes_after(&self, report: &GateReport) -> GateNotes {
        let mut baseline = self.last.as_ref().and_then(|last| last.baseline.clone());
        if matches!(report.run.status, Status::Complete | Status::Partial) {
            let switched_off = self.settings.policy.gate.switched_off();
            baseline = Some(GateBaseline { covered: Covered::by(&report.run), switched_off });
        } else if let Some(baseline) = &mut baseline {
            // Mark fixed items' files for rereading: a push that reverts the fix would match the baseline.
            baseline.covered.missed.extend(report.fixed.iter().map(|finding| finding.place.path.clone()));
        }
        GateNotes { report: report.clone(), base_branch: self.pull.base.branch.clone(), baseline }
    }
}
