//! Runs: durable units of work that survive a crash. Each webhook delivery that asks for work becomes a run,
//! which may start others, such as a review.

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

/// The state that all workers share.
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
    /// Deliveries have their own permits, so that commands are answered even while every worker is busy.
    pub delivery_permits: Arc<WorkerPermits>,
    /// Permits for reading untrusted changes, which must not take all memory or the reviews' permits.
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
    /// A newer commit was pushed. `delivery` is the id of the delivery that announced it.
    Superseded {
        delivery: String,
    },
    /// A later run has taken its place.
    Overtaken,
    /// The run has waited for a person for the whole retention period.
    Expired,
}

pub(crate) struct RunOutcome {
    pub ending: Ending,
    pub report: Option<Report>,
    /// Why the run failed, in words that are safe to show in public.
    pub failure: Option<&'static str>,
}

impl From<Ending> for RunOutcome {
    fn from(ending: Ending) -> Self {
        Self { ending, report: None, failure: None }
    }
}

/// How often a waiting run polls for changes made by another process.
pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(500);

/// The most deliveries handled at once, so that a burst leaves the database free to store new ones.
const DELIVERIES_AT_ONCE: usize = 8;
