//! The gate on a push to a branch that the gate's settings list. Each push is judged as a separate change.

use super::{GateRun, OPENED, REPORT};
use crate::commands::gate::report::GateReport;
use crate::commands::gate::report::check::CheckPlace;
use crate::commands::gate::{self, GateInput};
use crate::github::Target;
use crate::repo::{Description, Sha, Snapshot};
use crate::runs::{Attempt, RunError};
use crate::store::Ending;

pub(super) async fn gate(
    run: &GateRun<'_>,
    branch: &str,
    before: Option<&Sha>,
    head: &Sha,
) -> Result<Ending, RunError> {
    let (attempt, github) = (run.attempt, &run.github);
    let Attempt { service, target, journal, .. } = attempt;
    run.wait_for_more_pushes().await?;
    if !journal.has(OPENED) && is_judged_elsewhere(run, branch, head).await? {
        return Ok(Ending::Skipped);
    }
    run.open(head).await?;
    let mirror = github.mirror(&service.settings.data_dir, target.repository_id);
    let fetched = github.fetch_push(&mirror, &target.pull, before, head).await?;
    let commits = journal.once("commits", async { Ok::<_, RunError>(fetched) }).await?;
    let description = Description { title: format!("A push to {branch}"), body: String::new() };
    let snapshot = Snapshot::read(&mirror.git, commits, description).await?;

    let examine = async {
        let _permit = attempt.acquire_worker().await?;
        let (settings, lessons) = (
            &attempt.settings_for(github, |policy| &policy.gate.agents).await?,
            &journal.once("lessons", attempt.lessons()).await?,
        );
        let last = journal.once("last", last_report(run, head)).await?;
        let input = GateInput { last: last.as_ref(), ..GateInput::afresh(&snapshot, settings, lessons) };
        let mut report = gate::gate(&attempt.context(), &input).await?;
        report.number_items(report.items.iter().map(|item| item.finding.number).max().unwrap_or(0) + 1);
        Ok(report)
    };
    let report = run.report(Box::pin(examine)).await?;
    run.show(&snapshot, &report, CheckPlace::Branch).await
}

/// Whether the commit has another subject's verdict, or its branch has an open pull request. Only a commit's
/// latest check counts, so a push's check could hide a better-informed one.
async fn is_judged_elsewhere(run: &GateRun<'_>, branch: &str, head: &Sha) -> Result<bool, RunError> {
    let pull = &run.attempt.target.pull;
    let past = run.github.past_checks(pull, head).await?;
    let verdict = past.iter().find(|check| check.is_verdict());
    Ok(verdict.is_some_and(|check| check.subject != run.job.subject)
        || run.github.has_open_pull(pull, branch).await?)
}

/// Returns the report of an earlier run on the same commit, so that a re-run clears no blocker.
async fn last_report(run: &GateRun<'_>, head: &Sha) -> Result<Option<GateReport>, RunError> {
    let Attempt { service, target, .. } = run.attempt;
    for check in run.github.past_checks(&target.pull, head).await? {
        if let Some(report) = service.store.step_of(&format!("gate/{}", check.run), REPORT).await? {
            return Ok(Some(serde_json::from_str(&report)?));
        }
    }
    Ok(None)
}

pub(super) fn push_lane(target: &Target, branch: &str) -> String {
    format!("push/{}/{branch}", target.repository_id)
}
