//! The settings that only the service needs, whether or not it has an App yet.

use std::net::SocketAddr;
use std::num::{NonZeroU16, NonZeroU32, NonZeroU64};
use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use url::Url;

use super::{SettingsError, Sources, data_dir, dollars, seconds, web_address};
use crate::journal::Ceilings;
use crate::sandbox::Endpoint;
use crate::secrets;
use crate::store::Database;
use crate::telemetry::TelemetrySettings;

/// Enterprise Server can redeliver a webhook for a week, and only the stored run marks it as handled.
const MIN_DAYS_TO_KEEP: u16 = 7;

pub(crate) struct ServerSettings {
    pub listen: SocketAddr,
    pub database: Database,
    pub workers: usize,
    pub lease: Duration,
    /// How long a gate waits for a further push.
    pub gate_delay: Duration,
    pub max_model_wait: Duration,
    pub ceilings: Ceilings,
    pub retention: Retention,
    pub redelivery: Option<Duration>,
    pub drain: Duration,
    pub request_time: Duration,
    pub metrics_token: Option<SecretString>,
    pub e2e_hosts: Vec<Endpoint>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Retention {
    pub runs: Duration,
    pub unused_cache: Duration,
    pub cache_bytes: u64,
}

impl ServerSettings {
    pub(crate) fn read(sources: &Sources) -> Result<Self, SettingsError> {
        let days =
            |name| Ok(Duration::from_hours(24) * sources.get_or_default::<NonZeroU16>(name)?.get().into());
        if sources.get_or_default::<u16>("keep_runs_days")? < MIN_DAYS_TO_KEEP {
            let why =
                format!("it must be {MIN_DAYS_TO_KEEP} or more, or a redelivery could be handled twice");
            return Err(sources.invalid("keep_runs_days", why));
        }
        let whole_seconds = |name| Ok(Duration::from_secs(sources.get_or_default::<u32>(name)?.into()));
        let site = |text: &String| Endpoint::of_site(text).map_err(|why| format!("{text:?}: {why}"));
        let sites: Result<Vec<_>, _> = sources.list("e2e_hosts")?.iter().map(site).collect();
        Ok(Self {
            listen: sources.get_or_default("listen")?,
            database: Database::read(sources)?,
            workers: sources.get_or_default::<NonZeroU32>("workers")?.get() as usize,
            lease: seconds(sources, "lease_seconds")?,
            max_model_wait: Duration::from_secs(
                sources.get_or_default::<u32>("max_model_wait_seconds")?.into(),
            ),
            gate_delay: Duration::from_millis(sources.get_or_default::<u32>("gate_delay_ms")?.into()),
            ceilings: Ceilings {
                daily_dollars: dollars(sources, "max_daily_cost")?,
                daily_tokens: sources.get_or_default::<NonZeroU64>("max_daily_tokens")?.get(),
                hourly_commands: sources.get_or_default::<NonZeroU32>("max_hourly_commands")?.get(),
            },
            retention: Retention {
                runs: days("keep_runs_days")?,
                unused_cache: days("cache_days")?,
                cache_bytes: u64::from(sources.get_or_default::<NonZeroU32>("cache_mb")?.get()) << 20,
            },
            redelivery: Some(whole_seconds("redelivery_seconds")?).filter(|interval| !interval.is_zero()),
            drain: whole_seconds("drain_seconds")?,
            request_time: seconds(sources, "request_seconds")?,
            metrics_token: sources.secret("metrics_token")?,
            e2e_hosts: sites.map_err(|why| sources.invalid("e2e_hosts", why))?.concat(),
        })
    }
}

impl Database {
    pub(crate) fn read(sources: &Sources) -> Result<Self, SettingsError> {
        let Some(url) = sources.secret("database_url")? else { return Self::in_data_dir(sources) };
        match url.expose_secret().split_once(':') {
            Some(("postgres" | "postgresql", _)) => {
                Url::parse(url.expose_secret())
                    .iter()
                    .filter_map(Url::password)
                    .for_each(secrets::own::remember);
                Ok(Self::Postgres(url))
            }
            Some(("sqlite", path)) => Ok(Self::Sqlite(path.strip_prefix("//").unwrap_or(path).into())),
            _ => Err(sources.invalid("database_url", "it must start with postgres:// or sqlite:")),
        }
    }

    pub(crate) fn in_data_dir(sources: &Sources) -> Result<Self, SettingsError> {
        Ok(Self::Sqlite(data_dir(sources)?.join("conclave.db")))
    }
}

impl TelemetrySettings {
    pub(crate) fn read(sources: &Sources) -> Result<Self, SettingsError> {
        Ok(Self {
            log_format: sources.get_or_default("log_format")?,
            otlp_url: web_address(sources, "otlp_url")?,
        })
    }
}
