//! `/setup/callback`: collects the new App's credentials from GitHub, stores them, and starts the service.

use anyhow::{Context, anyhow};
use askama::Template;
use axum::extract::{Form, Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;

use super::{Progress, Setup, form, no_entry};
use crate::commands::doctor;
use crate::config::{AppSettings, Settings, stored};
use crate::github::accounts::{is_same, random_text};
use crate::github::{self, AppKey, manifest};
use crate::server::page::{Frame, Notice, render};
use crate::server::{Server, Shared};
use crate::store::Fact;

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Return {
    state: String,
    code: String,
    /// A user's GitHub token, which is used once and not stored.
    token: SecretString,
}

#[derive(Template)]
#[template(path = "setup_done.html")]
struct DonePage {
    frame: Frame,
    app: Started,
    /// The result of a test call to the model, or `None` if no model is set.
    trial: Option<Result<String, String>>,
    /// Why git cannot reach GitHub, and what to do.
    git_failure: Option<String>,
}

struct Started {
    name: String,
    install_page: String,
    file: String,
}

#[derive(Template)]
#[template(path = "setup_again.html")]
struct AgainPage {
    frame: Frame,
    back: Return,
    why: String,
    wants_token: bool,
}

pub(super) async fn callback(
    State(shared): State<Shared>,
    headers: HeaderMap,
    Query(back): Query<Return>,
) -> Response {
    run_to_end(shared, headers, Return { token: SecretString::default(), ..back }).await
}

pub(super) async fn try_again(
    State(shared): State<Shared>,
    headers: HeaderMap,
    Form(back): Form<Return>,
) -> Response {
    run_to_end(shared, headers, back).await
}

/// Finishes setup in its own task. GitHub returns the key only once, so a disconnect must not cancel this.
async fn run_to_end(shared: Shared, headers: HeaderMap, back: Return) -> Response {
    let finished = tokio::spawn(async move { finish(&shared, &headers, back).await.into_response() }).await;
    finished.unwrap_or_else(|_| StatusCode::INTERNAL_SERVER_ERROR.into_response())
}

async fn finish(server: &Server, headers: &HeaderMap, back: Return) -> Result<Response, Notice> {
    let frame = Frame::at("..");
    let (setup, mut progress) = server.enter_setup(&frame).await?;
    if !setup.knows_browser(headers) || !is_same(&back.state, &setup.state) {
        return Err(no_entry(&frame));
    }
    let app = match start(server, setup, &mut progress, &back).await {
        Ok(app) => app,
        Err(error) => {
            tracing::error!("setup could not finish: {error:#}");
            let wants_token =
                matches!(error.downcast_ref(), Some(github::Error::Refused { status: 401 | 403, .. }));
            let page = AgainPage { frame, back, why: format!("{error:#}"), wants_token };
            return Ok((StatusCode::BAD_GATEWAY, render(&page)).into_response());
        }
    };
    drop(progress);
    tracing::info!("setup is done; install the App at {}", app.install_page);
    let settings = &server.service.wait().await.settings;
    let git = doctor::git::reach(&settings.github).await;
    let git_failure = git.remedy.map(|remedy| format!("{} {remedy}", git.detail));
    let trial = match settings.models.main() {
        Some(model) => Some(form::try_out(model).await),
        None => None,
    };
    Ok(render(&DonePage { frame, app, trial, git_failure }))
}

async fn start(
    server: &Server,
    setup: &Setup,
    progress: &mut Progress,
    back: &Return,
) -> anyhow::Result<Started> {
    let mut table = progress.draft.clone().context("the form has not been sent")?;
    let Settings { github: host, data_dir, write_interval, .. } =
        Settings::read(&setup.sources.with_draft(table.clone())?)?;
    let app = match &mut progress.registration {
        Some(app) => app,
        none => none.insert(
            manifest::convert(host.clone(), &back.code, back.token.expose_secret().trim().into()).await?,
        ),
    };
    let webhook_secret = match &app.webhook_secret {
        Some(secret) => secret.clone(),
        None => {
            let (secret, key) = (
                random_text().into(),
                AppKey::new(app.id.to_string(), &app.pem).map_err(|why| anyhow!(why))?,
            );
            github::App::new(host, key, write_interval)?.set_webhook_secret(&secret).await?;
            secret
        }
    };
    let credentials = [
        ("app_id", app.id.to_string()),
        ("client_id", app.client_id.clone()),
        ("client_secret", app.client_secret.expose_secret().to_owned()),
        ("webhook_secret", webhook_secret.expose_secret().to_owned()),
        ("token_key", random_text()),
        ("private_key", app.pem.expose_secret().to_owned()),
    ];
    // A private App needs no `allowed_owners`, which would break the service if its owner were renamed.
    let owner = app.owner.as_ref().and_then(|owner| owner.login.as_deref()).filter(|_| progress.is_public);
    table.extend(owner.map(|owner| ("allowed_owners".to_owned(), owner.into())));
    table.extend(credentials.map(|(name, value)| (name.to_owned(), value.into())));
    let (sources, file) =
        (setup.sources.with_draft(table.clone())?, stored::path(&data_dir).display().to_string());
    let credentials = AppSettings::read(&sources)?.context("GitHub gave no credentials")?;
    let settings = Settings::read(&sources)?;
    stored::write(&data_dir, &table).with_context(|| format!("cannot write {file}"))?;
    // A failure is not fatal: the record only keeps a replica without that file from setting up a second App.
    if let Err(error) = server.store.set_fact(Fact::RegisteredApp, app.id.cast_signed()).await {
        tracing::warn!("could not note the App in the database: {error}");
    }
    server.start(settings, credentials)?;
    Ok(Started { name: app.name.clone(), install_page: format!("{}/installations/new", app.html_url), file })
}
