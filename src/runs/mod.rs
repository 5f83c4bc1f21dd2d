//! Runs: durable pieces of work that survive a crash. Each delivery that asks for work is one, and it
//! may start others, such as a review.

mod attempt;
mod background;
pub(crate) mod commanded;
mod error;
pub(crate) mod intake;
pub(crate) mod job;
mod library;
mod lines;
pub(crate) mod memory;
pub(crate) mod notes;
pub(crate) mod permits;
pub(crate) mod pin;
pub(crate) mod question;
pub(crate) mod replies;
mod result;
mod settings;
pub(crate) mod waiting;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use attempt::Attempt;
pub(crate) use error::RunError;
pub(crate) use intake::{CommandContext, Intake, Parsed, SlashCommand, parsed};
pub(crate) use job::{Job, JobType, Lane, QueuedJob, delivery_key, job_of};
use lines::LaneQueues;
use permits::WorkerPermits;
pub(crate) use pin::pinned_title;
pub(crate) use result::{RunResult, stored_step};
use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use settings::SettingsCache;

use crate::config::{AppSettings, Owners, ServerSettings, Settings};
use crate::github::accounts::Accounts;
use crate::report::Report;
use crate::store::{Ending, Store};
use crate::util::shutdown::Shutdown;
use crate::{github, model};

/// What the workers share.
pub(crate) struct Service {
    pub settings: Settings,
    pub server: Arc<ServerSettings>,
    pub store: Store,
    pub app: github::App,
    pub webhook_secret: SecretString,
    pub owners: Owners,
    /// `None` where people can neither sign in nor link their accounts.
    pub accounts: Option<Arc<Accounts>>,
    pub models: model::Client,
    pub shutdown: Shutdown,
    pub lines: LaneQueues,
    settings_cache: SettingsCache,
    permits: Arc<WorkerPermits>,
    /// They have their own, so a command is answered even while every reviewer is busy.
    pub delivery_permits: Arc<WorkerPermits>,
    /// For reading what anyone can send, which so takes neither all memory nor a reviewer's seat.
    pub untrusted_permits: Arc<WorkerPermits>,
}

impl Service {
    pub(crate) fn new(
        mut settings: Settings,
        AppSettings { key, webhook_secret, linking, owners }: AppSettings,
        server: Arc<ServerSettings>,
        store: Store,
        shutdown: Shutdown,
    ) -> anyhow::Result<Self> {
        settings.sandbox.private.extend(server.database.files());
        let accounts = linking.map(|linking| Accounts::new(store.clone(), settings.github.clone(), linking));
        Ok(Self {
            accounts: accounts.transpose()?.map(Arc::new),
            app: github::App::new(settings.github.clone(), key, settings.write_interval)?
                .with_store(store.clone()),
            models: model::Client::new()?,
            lines: LaneQueues::default(),
            settings_cache: SettingsCache::default(),
            permits: WorkerPermits::new(server.workers),
            delivery_permits: WorkerPermits::new(DELIVERIES_AT_ONCE),
            untrusted_permits: WorkerPermits::new(server.workers.div_ceil(4)),
            webhook_secret,
            owners,
            settings,
            server,
            store,
            shutdown,
        })
    }
}

/// Why a run was asked to stop.
#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "why", rename_all = "snake_case")]
pub(crate) enum StopReason {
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
    /// It has waited for a person for as long as runs are kept.
    Expired,
}

pub(crate) struct RunOutcome {
    pub ending: Ending,
    pub report: Option<Report>,
    /// Why it was given up, as anyone may be told.
    pub failure: Option<&'static str>,
}

impl From<Ending> for RunOutcome {
    fn from(ending: Ending) -> Self {
        Self { ending, report: None, failure: None }
    }
}

/// How often a waiting run looks for what another process has done.
pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(500);

/// So that a burst of them leaves the database free to store the next.
const DELIVERIES_AT_ONCE: usize = 8;
