//! The running App without its HTTP server: taking runs from the queue, deciding what each delivery
//! leads to, upkeep, and the history of runs.

pub(crate) mod control;
pub(crate) mod history;
mod intake;

pub(crate) mod upkeep;
mod worker;

use crate::commands;
use crate::github::events::Event;
use crate::runs::{JobType, QueuedJob};

/// Decodes a stored job of any type that this release knows.
pub(crate) fn decode_job(json: &str) -> serde_json::Result<QueuedJob> {
    QueuedJob::decode(json, commands::job_types().chain([&const { JobType::of::<Event>() }]))
}
