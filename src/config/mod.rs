//! The operator's settings, checked and typed. Nothing here is ever read from a repository.

mod jira;
mod models;
mod sandbox;
mod sources;
mod table;

use std::net::SocketAddr;
use std::num::{NonZeroU32, NonZeroU64};
use std::path::PathBuf;
use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
pub(crate) use sources::Sources;
pub(crate) use table::{Door, flags};
use url::Url;

use crate::agent::Limits;
use crate::github::{AppKey, Host};
use crate::model::Models;
use crate::sandbox::Sandbox;
use crate::tracker::jira::Site;

/// A mistake in the settings, worded for the person who made it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct SettingsError(String);

/// What both the terminal and the service need.
pub(crate) struct Settings {
    pub data_dir: PathBuf,
    pub github: Host,
    pub models: Models,
    pub limits: Limits,
    pub write_interval: Duration,
    pub jira: Vec<Site>,
    pub sandbox: Sandbox,
}

impl Settings {
    pub(crate) fn read(sources: &Sources) -> Result<Self, SettingsError> {
        let data_dir = sources.get("data_dir")?.or_else(|| Some(dirs::data_dir()?.join("conclave")));
        let data_dir: PathBuf =
            data_dir.ok_or_else(|| sources.missing("data_dir", "there is no home folder"))?;
        let dollars: f64 = sources.get_or_default("max_run_cost")?;
        if !(dollars.is_finite() && dollars > 0.0) {
            return Err(sources.invalid("max_run_cost", "it must be an amount above zero"));
        }
        let data_dir = std::path::absolute(data_dir).map_err(|error| sources.invalid("data_dir", error))?;
        Ok(Self {
            sandbox: sandbox::read(sources, &data_dir)?,
            data_dir,
            github: sources.get_or_default("github_url")?,
            models: models::read(sources)?,
            limits: Limits {
                turns: sources.get_or_default::<NonZeroU32>("max_turns")?.get(),
                time: seconds(sources, "max_run_seconds")?,
                tokens: sources.get_or_default::<NonZeroU64>("max_run_tokens")?.get(),
                dollars,
            },
            write_interval: Duration::from_millis(sources.get_or_default("write_interval_ms")?),
            jira: jira::read(sources)?,
        })
    }

    /// The folder holds private code, so only its owner may enter it.
    pub(crate) fn create_data_dir(&self) -> Result<(), SettingsError> {
        let mut folder = std::fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut folder, 0o700);
        folder.recursive(true).create(&self.data_dir).map_err(|error| {
            SettingsError(format!("cannot create the data folder {}: {error}", self.data_dir.display()))
        })
    }
}

pub(crate) enum Database {
    Sqlite(PathBuf),
    Postgres(SecretString),
}

impl Database {
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        let Self::Sqlite(path) = self else { return Vec::new() };
        ["", "-wal", "-shm"].map(|ending| format!("{}{ending}", path.display()).into()).into()
    }
}

/// What only `conclave serve` needs.
pub(crate) struct ServerSettings {
    pub listen: SocketAddr,
    pub database: Database,
    pub app_key: AppKey,
    pub webhook_secret: SecretString,
    pub workers: usize,
    pub lease: Duration,
    /// How long a gate waits for a further push.
    pub gate_delay: Duration,
    pub linking: Option<Linking>,
}

/// What it takes for people to link their accounts.
pub(crate) struct Linking {
    pub public_url: Url,
    pub client_id: String,
    pub client_secret: SecretString,
    pub token_key: SecretString,
}

impl ServerSettings {
    pub(crate) fn read(sources: &Sources, settings: &Settings) -> Result<Self, SettingsError> {
        const WHY: &str = "the service needs the credentials of its GitHub App (see docs/running.md)";
        let app_id: String = sources.get("app_id")?.ok_or_else(|| sources.missing("app_id", WHY))?;
        let secret = |name| sources.secret(name)?.ok_or_else(|| sources.missing(name, WHY));
        Ok(Self {
            listen: sources.get_or_default("listen")?,
            database: database(sources, settings)?,
            app_key: AppKey::new(app_id, &secret("private_key")?)
                .map_err(|error| sources.invalid("private_key", error))?,
            webhook_secret: secret("webhook_secret")?,
            workers: sources.get_or_default::<NonZeroU32>("workers")?.get() as usize,
            lease: seconds(sources, "lease_seconds")?,
            gate_delay: Duration::from_millis(sources.get_or_default::<u32>("gate_delay_ms")?.into()),
            linking: linking(sources)?,
        })
    }
}

fn linking(sources: &Sources) -> Result<Option<Linking>, SettingsError> {
    const WHY: &str = "linking accounts takes a public URL, the client id and the client secret";
    let public_url =
        sources.get("public_url")?.map(|url| web_address(sources, "public_url", url)).transpose()?;
    let Some(client_secret) = sources.secret("client_secret")? else { return Ok(None) };
    let token_key = sources.secret("token_key")?;
    if token_key.as_ref().is_some_and(|key| key.expose_secret().len() < 32) {
        return Err(
            sources.invalid("token_key", "it must have at least 32 characters; try `openssl rand -hex 32`")
        );
    }
    Ok(Some(Linking {
        public_url: public_url.ok_or_else(|| sources.missing("public_url", WHY))?,
        client_id: sources.get("client_id")?.ok_or_else(|| sources.missing("client_id", WHY))?,
        token_key: token_key.unwrap_or_else(|| client_secret.clone()),
        client_secret,
    }))
}

/// An address that may be shown on a pull request.
fn web_address(sources: &Sources, name: &str, url: Url) -> Result<Url, SettingsError> {
    let is_bare = url.username().is_empty()
        && url.password().is_none()
        && url.query().is_none()
        && url.fragment().is_none();
    if matches!(url.scheme(), "http" | "https") && is_bare {
        Ok(url)
    } else {
        Err(sources
            .invalid(name, "it must start with http:// or https://, and hold no user, password or query"))
    }
}

fn seconds(sources: &Sources, name: &str) -> Result<Duration, SettingsError> {
    Ok(Duration::from_secs(sources.get_or_default::<NonZeroU32>(name)?.get().into()))
}

fn database(sources: &Sources, settings: &Settings) -> Result<Database, SettingsError> {
    let Some(url) = sources.secret("database_url")? else {
        return Ok(Database::Sqlite(settings.data_dir.join("conclave.db")));
    };
    match url.expose_secret().split_once(':') {
        Some(("postgres" | "postgresql", _)) => Ok(Database::Postgres(url)),
        Some(("sqlite", path)) => Ok(Database::Sqlite(path.strip_prefix("//").unwrap_or(path).into())),
        _ => Err(sources.invalid("database_url", "it must start with postgres:// or sqlite:")),
    }
}
