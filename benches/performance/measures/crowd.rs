//! 100 pull requests that are opened at once, in repositories that are not cached. Each gets a team review
//! and a gate.

use std::time::Duration;

use anyhow::{Result, ensure};
use conclave_sim::github::Conclusion;
use jiff::Timestamp;

use crate::memory::Watch;
use crate::stage::{NO_PAUSES, Stage, between};
use crate::support::PullExt;
use crate::table::{Row, megabytes, time};
use crate::{Options, code};

/// With fewer, GitHub's limit on creating content would set the pace.
const OWNERS: usize = 10;
const PULLS_EACH: usize = 10;
/// Of 20 changed lines each.
const FILES: usize = 10;
/// Long enough for the runs to overlap.
const CALL_TIME: Duration = Duration::from_millis(200);
const MOST_BYTES: u64 = 300_000_000;

pub async fn measure(options: &Options) -> Result<Vec<Row>> {
    let stage = Stage::start(options, &[NO_PAUSES]).await?;
    stage.model.habits().call_time = CALL_TIME;
    let (project, mut proposals) = (code::project(OWNERS * PULLS_EACH * FILES), Vec::new());
    for owner in 0..OWNERS {
        let repo = stage.repo(&format!("owner{owner}/shop"), &project, "")?;
        for _ in 0..PULLS_EACH {
            let first = proposals.len() * FILES;
            proposals.push(stage.propose(&repo, code::edits(first..first + FILES, 20, 5)).await?);
        }
    }

    let watch = Watch::start(stage.service.id())?;
    let began = stage.deliver(&Vec::from_iter(proposals.iter().map(|proposal| &proposal.delivery))).await?;
    stage.settle().await?;
    let (took, peak) = (between(began, Timestamp::now()), watch.end()?);
    for proposal in &proposals {
        proposal.check_posted()?;
        ensure!(proposal.pull.conclusion() == Some(Conclusion::Failure), "a gate missed its blockers");
    }

    let [all, alone] = [peak.with_git, peak.alone].map(megabytes);
    let figure = format!("all finish, in {}; {all} ({alone} without git)", time(took));
    let what = format!("{} pull requests at once", proposals.len());
    Ok(vec![Row::new(what, figure).target("all finish; under 300 MB", peak.with_git < MOST_BYTES)])
}
