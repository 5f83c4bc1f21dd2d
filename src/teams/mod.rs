//! Teams of agents. A team is an async function from a snapshot and a run context to a report; it
//! knows nothing of HTTP, GitHub or SQL, so the terminal and the App share it whole.

pub(crate) mod answer;
mod backlog;
mod briefing;
pub(crate) mod contribute;
pub(crate) mod custom;
pub(crate) mod diagnose;
pub(crate) mod e2e;
mod excerpts;
pub(crate) mod fix;
pub(crate) mod gate;
mod implement;
mod panel;
mod proof;
pub(crate) mod review;
mod solve;
mod stories;
pub(crate) mod workshop;

use std::collections::BTreeMap;

pub(crate) use briefing::{Reviewed, quoted};
use serde::{Deserialize, Serialize};

use crate::conversation::{Conversation, Known, Look};
use crate::policy;
use crate::repo::GitError;
use crate::report::writing::{Team, WritingReport};
use crate::runs::JournalError;
use crate::tracker::Ticket;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(transparent)]
    Journal(#[from] JournalError),
    #[error(transparent)]
    Git(#[from] GitError),
}

/// What a team knows besides the change. A run stores it, so that it asks the same after a restart.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Background {
    pub settings: policy::Reading,
    pub lessons: Vec<String>,
    pub conversation: Conversation,
    /// The earlier findings that count as said.
    pub known: Vec<Known>,
    /// The highest number that a finding has had, said or not.
    pub last_number: usize,
    pub looks: BTreeMap<String, Look>,
    pub tickets: Vec<Ticket>,
}

/// Every role that a setting can name.
pub(crate) fn roles() -> impl Iterator<Item = &'static str> {
    let writing =
        [&workshop::ROLES[..], &stories::ROLES, &implement::ROLES, &solve::ROLES, &backlog::ROLES].concat();
    review::roles()
        .chain(gate::roles())
        .chain(fix::ROLES)
        .chain(diagnose::ROLES)
        .chain([answer::ROLE])
        .chain(writing)
        .chain(custom::ROLES)
        .chain(contribute::ROLES)
        .chain(e2e::ROLES)
}

/// Runs one of the teams that write.
pub(crate) async fn write(commission: workshop::Commission<'_>) -> Result<WritingReport, workshop::Error> {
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
