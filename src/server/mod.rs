//! `conclave serve`: the HTTP server, and the workers behind it.

mod body;
mod connections;
mod cookie;
mod dashboard;
mod link;
mod page;
mod probes;
mod setup;
mod webhook;

use std::sync::Arc;

use anyhow::Context;
use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use axum::response::Redirect;
use axum::routing::{get, post};
use metrics_exporter_prometheus::PrometheusHandle;
use page::{Frame, Notice};
use setup::Setup;
use tokio::net::TcpListener;
use tokio::sync::{SetOnce, watch};

use crate::config::{AppSettings, ServerSettings, Settings, Sources};
use crate::github::accounts::{self, Accounts};
use crate::runs::Service;
use crate::service::upkeep;
use crate::store::Store;
use crate::telemetry::{self, TelemetrySettings};
use crate::terminal;
use crate::util::shutdown::Shutdown;

const MAX_FORM_SIZE: usize = 16 << 10;

/// A plain-text response, for a program rather than a browser.
type Answer = (StatusCode, &'static str);

type Shared = Arc<Server>;

struct Server {
    settings: Arc<ServerSettings>,
    store: Store,
    shutdown: Shutdown,
    /// The service, which is unset until the App's credentials are known.
    service: SetOnce<Arc<Service>>,
    /// The setup flow, or `None` if the App's credentials were known at startup.
    setup: Option<Setup>,
    bodies: body::Reader,
    rights: dashboard::RightsCache,
    metrics: PrometheusHandle,
}

impl Server {
    fn service(&self) -> Option<Arc<Service>> {
        self.service.get().cloned()
    }

    fn accounts(&self) -> Result<Arc<Accounts>, Notice> {
        let why = match self.service.get().map(|service| &service.accounts) {
            Some(Some(accounts)) => return Ok(accounts.clone()),
            Some(None) => {
                "This Conclave is not set up to link accounts or to sign people in. Whoever runs it can set \
                 CONCLAVE_PUBLIC_URL, CONCLAVE_CLIENT_ID and CONCLAVE_CLIENT_SECRET."
            }
            None => "This Conclave has no GitHub App yet. Follow the link that it printed when it started.",
        };
        Err(Frame::at("").notice(StatusCode::NOT_FOUND, "Not set up", why))
    }

    fn start(&self, settings: Settings, app: AppSettings) -> anyhow::Result<()> {
        match settings.models.main() {
            Some(model) => tracing::info!("reviewing with {}", model.id()),
            None => tracing::warn!("no model is set, so only the checks that need none will run"),
        }
        if let Some(model) =
            settings.models.all().find(|model| model.price.is_none() && !model.provider.reports_cost)
        {
            tracing::warn!(
                "no cost limit applies to {} until CONCLAVE_MODEL_PRICES has its price",
                model.id()
            );
        }
        let service =
            Service::new(settings, app, self.settings.clone(), self.store.clone(), self.shutdown.clone())?;
        self.service.set(Arc::new(service)).ok().context("the service has started already")
    }

    /// Runs the workers and upkeep. Returns after a shutdown, once the runs have been handed over.
    async fn work(&self) {
        let Some(service) = self.shutdown.unless_begun(self.service.wait()).await else { return };
        tokio::join!(service.clone().work(), self.shutdown.unless_begun(Box::pin(upkeep::run(service))));
    }
}

/// Listens before it calls GitHub or the model, so deliveries are stored even while those are down.
pub(crate) async fn serve(sources: Sources) -> anyhow::Result<()> {
    let (settings, server, app) =
        (Settings::read(&sources)?, ServerSettings::read(&sources)?, AppSettings::read(&sources)?);
    let _traces = telemetry::start_for_service(&TelemetrySettings::read(&sources)?)?;
    settings.create_data_dir()?;
    let lock = server.database.lock_file().with_context(|| format!("cannot open {}", server.database))?;
    if let Some(lock) = &lock {
        lock.try_lock_shared().context("the database is being copied by `conclave migrate-db`")?;
    }
    let store = Store::open(&server.database).await?;
    let listener = TcpListener::bind(server.listen)
        .await
        .with_context(|| format!("cannot listen on {}", server.listen))?;
    let address = listener.local_addr()?;
    let (setup, link) =
        if app.is_none() { Some(Setup::open(sources, &store, address).await?) } else { None }.unzip();
    let shared = Arc::new(Server {
        bodies: body::Reader::new(server.request_time),
        settings: Arc::new(server),
        shutdown: Shutdown::on_signal()?,
        service: SetOnce::new(),
        rights: dashboard::RightsCache::default(),
        metrics: telemetry::metrics::install()?,
        store,
        setup,
    });
    if let Some(app) = app {
        shared.start(settings, app)?;
    }

    let invitation = link.map(|link| {
        format!("Conclave has no GitHub App yet. To set one up, open this link, which works once:\n{link}\n")
    });
    terminal::print(&format!("Listening on http://{address}\n{}", invitation.unwrap_or_default()))?;
    // Deliveries are still stored while the runs drain.
    let (stop_listening, stopped) = watch::channel(());
    let work = async {
        tokio::select! { () = shared.work() => {}, () = probes::tend_metrics(&shared) => {} }
        drop(stop_listening);
    };
    tokio::join!(
        work,
        connections::serve(listener, routes(shared.clone()), shared.settings.request_time, stopped)
    );
    Ok(())
}

fn routes(shared: Shared) -> Router {
    let pages = Router::new()
        .route("/", get(async || Redirect::to("runs")))
        .route(accounts::LINK_PATH, get(link::begin))
        .route(accounts::CALLBACK_PATH, get(link::finish))
        .merge(setup::routes())
        .merge(dashboard::routes())
        .route("/assets/{name}", get(page::asset))
        .fallback(async || Frame::at("").notice(StatusCode::NOT_FOUND, "Not found", "There is no such page."))
        .layer(DefaultBodyLimit::max(MAX_FORM_SIZE))
        .layer(axum::middleware::map_response(page::protect));
    Router::new()
        .route("/webhook", post(webhook::receive))
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(probes::ready))
        .route("/metrics", get(probes::metrics))
        .merge(pages)
        .with_state(shared)
}
