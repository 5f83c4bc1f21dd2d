//! The operator's settings, checked and typed. Nothing here is ever read from a repository.

mod app;
mod jira;
mod models;
mod sandbox;
mod server;
mod sources;
pub(crate) mod stored;
mod table;

use std::num::{NonZeroU32, NonZeroU64};
use std::path::PathBuf;
use std::time::Duration;

pub(crate) use app::{AppSettings, Owners, public_url};
pub(crate) use models::judge;
pub(crate) use server::ServerSettings;
pub(crate) use sources::Sources;
pub(crate) use table::{SettingScope, database_flags, flags, upstream_flags};
use url::Url;

use crate::github::Host;
use crate::journal::Limits;
use crate::model::Models;
use crate::sandbox::Sandbox;
use crate::tracker::jira::Site;

/// A mistake in the settings, worded for the person who made it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct SettingsError(pub String);

/// The settings that both the terminal and the service need.
pub(crate) struct Settings {
    pub data_dir: PathBuf,
    pub github: Host,
    pub models: Models,
    pub limits: Limits,
    pub agent_step_time: Duration,
    pub write_interval: Duration,
    pub jira: Vec<Site>,
    pub sandbox: Sandbox,
    pub chromium: Option<PathBuf>,
}

impl Settings {
    pub(crate) fn read(sources: &Sources) -> Result<Self, SettingsError> {
        let data_dir = data_dir(sources)?;
        Ok(Self {
            sandbox: sandbox::read(sources, &data_dir)?,
            data_dir,
            github: sources.get_or_default("github_url")?,
            models: models::read(sources)?,
            limits: Limits {
                turns: sources.get_or_default::<NonZeroU32>("max_turns")?.get(),
                time: seconds(sources, "max_run_seconds")?,
                tokens: sources.get_or_default::<NonZeroU64>("max_run_tokens")?.get(),
                dollars: dollars(sources, "max_run_cost")?,
                related_tokens: sources.get_or_default("related_tokens")?,
            },
            agent_step_time: seconds(sources, "agent_step_seconds")?,
            write_interval: Duration::from_millis(sources.get_or_default("write_interval_ms")?),
            jira: jira::read(sources)?,
            chromium: sources.get("chromium")?,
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

pub(crate) fn data_dir(sources: &Sources) -> Result<PathBuf, SettingsError> {
    let path = sources.get("data_dir")?.or_else(|| Some(dirs::data_dir()?.join("conclave")));
    let path: PathBuf = path.ok_or_else(|| sources.missing("data_dir", "there is no home folder"))?;
    std::path::absolute(path).map_err(|error| sources.invalid("data_dir", error))
}

fn dollars(sources: &Sources, name: &str) -> Result<f64, SettingsError> {
    let dollars: f64 = sources.get_or_default(name)?;
    if dollars.is_finite() && dollars > 0.0 {
        Ok(dollars)
    } else {
        Err(sources.invalid(name, "it must be an amount above zero"))
    }
}

/// Reads an HTTP(S) URL with no credentials, query or fragment, so that it is safe to show on a pull request.
fn web_address(sources: &Sources, name: &str) -> Result<Option<Url>, SettingsError> {
    const EXPECTED: &str = "it must start with http:// or https://, and hold no user, password or query";
    let is_fit = |url: &Url| {
        let is_bare = url.username().is_empty()
            && url.password().is_none()
            && url.query().is_none()
            && url.fragment().is_none();
        matches!(url.scheme(), "http" | "https") && is_bare
    };
    let read = |text: String| text.parse().ok().filter(is_fit).ok_or_else(|| sources.invalid(name, EXPECTED));
    sources.get(name)?.map(read).transpose()
}

fn seconds(sources: &Sources, name: &str) -> Result<Duration, SettingsError> {
    Ok(Duration::from_secs(sources.get_or_default::<NonZeroU32>(name)?.get().into()))
}
