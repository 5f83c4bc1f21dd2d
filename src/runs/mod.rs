//! Runs: durable pieces of work that survive a crash. Each delivery that asks for work is one, and it
//! may start others, such as a review.

mod answer;
mod attempt;
mod background;
mod baseline;
mod commanded;
mod contribute;
pub(crate) mod control;
mod custom;
mod diagnose;
mod e2e;
mod error;
mod fix;
mod gate;
mod intake;
mod job;
mod journal;
mod library;
mod lines;
mod memory;
mod pin;
mod product;
mod question;
mod review;
mod seats;
mod settings;
mod summary;
mod waiting;
mod worker;
mod writing;

use std::sync::Arc;

use attempt::Attempt;
pub(crate) use e2e::evidence;
use error::RunError;
use job::Lane;
pub(crate) use job::{Job, Work, delivery_key};
pub(crate) use journal::{Journal, JournalError};
use lines::Lines;
pub(crate) use pin::pinned_title;
pub(crate) use product::Product;
use seats::Seats;
use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use settings::SettingsCache;

use crate::accounts::Accounts;
use crate::config::{AppSettings, Owners, ServerSettings, Settings};
use crate::report::Report;
use crate::shutdown::Shutdown;
use crate::store::{Ending, Store};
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
    shutdown: Shutdown,
    lines: Lines,
    settings_cache: SettingsCache,
    seats: Arc<Seats>,
    /// They have their own, so a command is answered even while every reviewer is busy.
    deliveries_seats: Arc<Seats>,
    /// For reading what anyone can send, which so takes neither all memory nor a reviewer's seat.
    strangers_seats: Arc<Seats>,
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
            lines: Lines::default(),
            settings_cache: SettingsCache::default(),
            seats: Seats::new(server.workers),
            deliveries_seats: Seats::new(worker::DELIVERIES_AT_ONCE),
            strangers_seats: Seats::new(server.workers.div_ceil(4)),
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
    /// It has waited for a person for as long as runs are kept.
    Expired,
}

struct Outcome {
    ending: Ending,
    report: Option<Report>,
    /// Why it was given up, as anyone may be told.
    failure: Option<&'static str>,
}

impl From<Ending> for Outcome {
    fn from(ending: Ending) -> Self {
        Self { ending, report: None, failure: None }
    }
}
