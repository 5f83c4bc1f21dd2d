//! `conclave doctor`: checks what the service needs. It changes nothing, and costs two small calls per model.

mod app;
pub(crate) mod cli;
pub(crate) mod git;
mod machine;
mod webhook;

use std::collections::BTreeMap;

use serde::Serialize;

use super::review;
use crate::config::{AppSettings, ServerSettings, Settings, SettingsError, Sources};
use crate::telemetry::TelemetrySettings;
use crate::util::text;
use crate::{model, secrets};

const SETTINGS: &str = "settings";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum HealthStatus {
    Ok,
    /// An earlier failure prevents this check.
    Skipped,
    Warning,
    Failed,
}

#[derive(Debug, Serialize)]
pub(crate) struct HealthCheck {
    pub name: &'static str,
    pub status: HealthStatus,
    pub detail: String,
    pub remedy: Option<String>,
}

impl HealthCheck {
    fn new(name: &'static str, status: HealthStatus, detail: &str, remedy: Option<&str>) -> Self {
        Self { name, status, detail: secrets::mask(detail), remedy: remedy.map(str::to_owned) }
    }

    fn ok(name: &'static str, detail: impl AsRef<str>) -> Self {
        Self::new(name, HealthStatus::Ok, detail.as_ref(), None)
    }

    fn skipped(name: &'static str, needs: &str) -> Self {
        Self::new(name, HealthStatus::Skipped, &format!("Needs {needs}."), None)
    }

    fn warning(name: &'static str, detail: impl AsRef<str>, remedy: impl AsRef<str>) -> Self {
        Self::new(name, HealthStatus::Warning, detail.as_ref(), Some(remedy.as_ref()))
    }

    fn failed(name: &'static str, detail: impl AsRef<str>, remedy: impl AsRef<str>) -> Self {
        Self::new(name, HealthStatus::Failed, detail.as_ref(), Some(remedy.as_ref()))
    }
}

async fn examine(sources: Result<Sources, SettingsError>) -> Vec<HealthCheck> {
    let read = sources.and_then(|sources| {
        TelemetrySettings::read(&sources)?;
        AppSettings::check_all_but_credentials(&sources)?;
        Ok((Settings::read(&sources)?, ServerSettings::read(&sources)?, AppSettings::read(&sources)))
    });
    let (settings, server, app) = match read {
        Ok(read) => read,
        Err(SettingsError(mistake)) => {
            let remedy =
                "Mend that setting; most checks wait for it. `conclave serve --help` lists them all.";
            return vec![HealthCheck::failed(SETTINGS, mistake, remedy), machine::git().await];
        }
    };
    let mut checks = vec![HealthCheck::ok(SETTINGS, "All can be read.")];
    let (of_app, database, git, sandbox, of_models) = tokio::join!(
        Box::pin(app::examine(app, &settings)),
        machine::database(&server.database),
        machine::git(),
        machine::sandbox(&settings.sandbox),
        models(&settings),
    );
    checks.extend(of_app);
    checks.extend([machine::data_dir(&settings.data_dir), database, git, sandbox]);
    checks.extend(Box::pin(machine::browser(&settings, &server.e2e_hosts)).await);
    checks.extend(of_models);
    checks
}

async fn models(Settings { models, .. }: &Settings) -> Vec<HealthCheck> {
    const NAME: &str = "model";
    let client = match model::Client::new() {
        _ if models.is_missing() => {
            let remedy = "Set ANTHROPIC_API_KEY, OPENAI_API_KEY or GEMINI_API_KEY; or CONCLAVE_MODEL, which can be `none`.";
            return vec![HealthCheck::failed(
                NAME,
                "None is set, so only the checks that need none would run.",
                remedy,
            )];
        }
        _ if models.main().is_none() => return vec![HealthCheck::ok(NAME, "None, by choice.")],
        Ok(client) => client,
        Err(error) => {
            return vec![HealthCheck::failed(NAME, text::root_cause(&error), "Install CA certificates.")];
        }
    };
    let distinct = BTreeMap::from_iter(models.all().map(|model| ((model.id(), &model.url), model)));
    let check = async |((id, _), model): ((String, _), &model::Model)| match client
        .try_out(model, review::tools())
        .await
    {
        Ok(trial) if trial.ignores_tools => HealthCheck::warning(
            NAME,
            format!("{id} answered, but did not call the tool that it was asked to."),
            model::Trial::TOOLS_REMEDY,
        ),
        Ok(model::Trial { time, is_priced: true, .. }) => {
            HealthCheck::ok(NAME, format!("{id} answered in {:.1} seconds.", time.as_secs_f64().max(0.1)))
        }
        Ok(_) => HealthCheck::warning(
            NAME,
            format!("{id} answered, but has no known price, so only the limits on tokens hold."),
            format!("Set CONCLAVE_MODEL_PRICES={id}=INPUT/OUTPUT, in USD per million tokens."),
        ),
        Err(error) => HealthCheck::failed(NAME, format!("{id}: {error} ({}).", error.detail), error.remedy()),
    };
    futures::future::join_all(distinct.into_iter().map(check)).await
}
