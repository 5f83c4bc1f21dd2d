//! `/setup`: registers the App through GitHub's manifest flow, and starts the service with it.
//!
//! The printed link works once, and only the browser that opens it can continue. Setup's state is kept in
//! memory until GitHub has returned the credentials, so a restart begins setup again.

mod finish;
mod form;

use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::http::{HeaderMap, StatusCode};
use axum::routing::get;
use tokio::sync::{Mutex, MutexGuard};

use super::cookie::Cookie;
use super::page::{Frame, Notice};
use super::{Server, Shared};
use crate::config::{self, SettingsError, Sources};
use crate::github::accounts::{is_same, random_text};
use crate::github::manifest::Registration;
use crate::store::{Fact, Store};

const VISIT: Cookie = Cookie { name: "conclave_setup", life: Duration::from_hours(24) };

pub(super) struct Setup {
    sources: Sources,
    /// The secret that the authorized browser sends in its cookie and its forms.
    pass: String,
    /// The `state` parameter, which GitHub sends back with the code.
    state: String,
    progress: Mutex<Progress>,
}

struct Progress {
    /// The setup link's one-time token, or `None` once the link has been opened.
    token: Option<String>,
    /// The settings from the form, as they will be stored.
    draft: Option<toml::Table>,
    is_public: bool,
    /// The App's credentials from GitHub, kept so that storing them can be retried.
    registration: Option<Registration>,
}

pub(super) fn routes() -> Router<Shared> {
    Router::new()
        .route("/setup", get(form::show).post(form::submit))
        .route("/setup/callback", get(finish::callback).post(finish::try_again))
}

impl Setup {
    /// Starts setup, and returns it with the one-time link that opens it.
    pub(super) async fn open(
        sources: Sources,
        store: &Store,
        listen: SocketAddr,
    ) -> anyhow::Result<(Self, String)> {
        if let Some(id) = store.fact(Fact::RegisteredApp).await? {
            return Err(SettingsError(format!(
                "this database belongs to App {id}, whose credentials are not here. Name a copy of the app.toml that setup \
                 wrote in CONCLAVE_CONFIG, or set CONCLAVE_APP_ID, CONCLAVE_PRIVATE_KEY and CONCLAVE_WEBHOOK_SECRET"
            ))
            .into());
        }
        // Whoever does setup chooses the GitHub host, which would then decide who may read the existing runs.
        if !store.repositories().await?.is_empty() {
            let why = "the database holds an App's runs, so setup stays closed. Set CONCLAVE_APP_ID, CONCLAVE_PRIVATE_KEY \
                and CONCLAVE_WEBHOOK_SECRET, or start with an empty database";
            return Err(SettingsError(why.into()).into());
        }
        let origin = match config::public_url(&sources)? {
            Some(url) => url.as_str().trim_end_matches('/').to_owned(),
            None if listen.ip().is_unspecified() => format!("http://localhost:{}", listen.port()),
            None => format!("http://{listen}"),
        };
        let token = random_text();
        let link = format!("{origin}/setup?token={token}");
        let progress =
            Mutex::new(Progress { token: Some(token), draft: None, is_public: false, registration: None });
        Ok((Self { sources, pass: random_text(), state: random_text(), progress }, link))
    }

    fn knows_browser(&self, headers: &HeaderMap) -> bool {
        VISIT.get(headers, is_over_tls(headers)).is_some_and(|pass| is_same(pass, &self.pass))
    }
}

impl Server {
    /// Locks setup, so that it handles one request at a time. Fails once there is an App.
    async fn enter_setup(&self, frame: &Frame) -> Result<(&Setup, MutexGuard<'_, Progress>), Notice> {
        if let Some(setup) = &self.setup {
            let progress = setup.progress.lock().await;
            if self.service().is_none() {
                return Ok((setup, progress));
            }
        }
        let closed =
            frame.notice(StatusCode::NOT_FOUND, "Setup is closed", "This Conclave has its GitHub App.");
        Err(closed.with_button("See its runs", format!("{}/runs", frame.base)))
    }
}

/// Whether this request came over HTTPS. The public URL cannot tell, as the browser may have used another.
fn is_over_tls(headers: &HeaderMap) -> bool {
    headers.get("x-forwarded-proto").is_some_and(|scheme| scheme == "https")
}

fn no_entry(frame: &Frame) -> Notice {
    let text = "Setup opens with the link that Conclave printed when it started, and only in the browser that first \
        followed it. For a new link, restart Conclave.";
    frame.notice(StatusCode::FORBIDDEN, "This takes the setup link", text)
}
