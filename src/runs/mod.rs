//! Runs: durable pieces of work that survive a crash. Each delivery that asks for work is one, and it
//! may start others, such as a review.

mod answer;
mod attempt;
mod background;
mod baseline;
mod diagnose;
mod error;
mod fix;
mod gate;
mod intake;
mod job;
mod journal;
mod memory;
mod pin;
mod question;
mod review;
mod summary;
mod worker;

use std::sync::Arc;
use std::time::Duration;

use attempt::Attempt;
use error::RunError;
use job::Lane;
pub(crate) use job::{Job, Work};
pub(crate) use journal::{Journal, JournalError};
use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;

use crate::accounts::Accounts;
use crate::config::Settings;
use crate::report::Report;
use crate::store::{Ending, Store};
use crate::{github, model};

/// What the workers share.
pub(crate) struct Service {
    pub settings: Settings,
    pub store: Store,
    pub app: github::App,
    /// `None` where people cannot link their accounts.
    pub accounts: Option<Arc<Accounts>>,
    pub models: model::Client,
    pub lease: Duration,
    pub gate_delay: Duration,
    /// Deliveries need no seat, so a command is answered even while every reviewer is busy.
    pub review_seats: Semaphore,
}

/// Why a run was asked to stop.
#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "why", rename_all = "snake_case")]
enum Stop {
    Cancelled {
        by: String,
    },
    Paused {
        by: String,
    },
    /// By the push that this delivery announced.
    Superseded {
        delivery: String,
    },
    /// A later run has taken its place.
    Overtaken,
}

struct Outcome {
    ending: Ending,
    report: Option<Report>,
}

impl From<Ending> for Outcome {
    fn from(ending: Ending) -> Self {
        Self { ending, report: None }
    }
}
