//! The gate on a push to a listed branch. Each push is a change of its own, and nothing is remembered.

use super::{GateRun, OPENED, REPORT};
use crate::repo::{Description, Sha, Snapshot};
use crate::report::gate::check::Venue;
use crate::runs::{Attempt, RunError};
use crate::store::Ending;
use crate::teams::gate::{self, Assignment};

pub(super) async fn gate(
    run: &GateRun<'_>,
    branch: &str,
    before: Option<&Sha>,
    head: &Sha,
) -> Result<Ending, RunError> {
    let (attempt, github) = (run.attempt, &run.github);
    let Attempt { service, target, journal, .. } = attempt;
    run.wait_for_more_pushes().await?;
    // The latest check on a commit is the one that counts, and this one would know less than theirs.
    if !journal.has(OPENED) && github.has_open_pull(&target.pull, branch).await? {
        return Ok(Ending::Skipped);
    }
    run.open(head).await?;
    let mirror = github.mirror(&service.settings.data_dir, target.repository_id);
    let fetched = github.fetch_push(&mirror, &target.pull, before, head).await?;
    let commits = journal.once("commits", async { Ok::<_, RunError>(fetched) }).await?;
    let description = Description { title: format!("A push to {branch}"), body: String::new() };
    let snapshot = Snapshot::read(&mirror.git, commits, description).await?;

    let examine = async {
        let _seat = attempt.take_seat().await?;
        let (settings, lessons) =
            (&attempt.settings(github).await?, &journal.once("lessons", attempt.lessons()).await?);
        let assignment = Assignment {
            snapshot: &snapshot,
            settings,
            lessons,
            last: None,
            reviewed: None,
            posted: &[],
            hold: None,
        };
        let mut report = gate::gate(&attempt.context(), &assignment).await?;
        report.number_items(1);
        Ok(report)
    };
    let report = journal.once(REPORT, attempt.unless_stopped(examine)).await?;
    run.show(&snapshot, &report, Venue::Branch).await
}
