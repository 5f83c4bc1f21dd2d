//! `stories`, `implement`, `solve`, `backlog` and `defer`. They write to a branch, and share one job, one set of
//! options and one report.

pub(crate) mod backlog;
pub(crate) mod cli;
pub(crate) mod github;
pub(crate) mod implement;
pub(crate) mod options;
pub(crate) mod report;
pub(crate) mod solve;
pub(crate) mod stories;
pub(crate) mod workshop;

use report::{Team, WritingReport};

use crate::teams::asking;

/// Runs one of the teams that write.
pub(crate) async fn write(commission: workshop::Commission<'_>) -> Result<WritingReport, asking::Error> {
    let mut shop = workshop::Workshop::open(commission).await?;
    match shop.options.team {
        Team::Stories => Box::pin(stories::run(&mut shop)).await?,
        Team::Implement => Box::pin(implement::run(&mut shop)).await?,
        Team::Solve => Box::pin(solve::run(&mut shop)).await?,
        Team::Backlog => Box::pin(backlog::run(&mut shop)).await?,
        Team::Defer => Box::pin(backlog::defer(&mut shop)).await?,
    }
    Ok(shop.close())
}
