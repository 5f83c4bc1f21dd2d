//! `conclave serve`: the HTTP door, and the workers behind it.

mod link;
mod webhook;

use std::sync::Arc;

use anyhow::Context;
use axum::Router;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::StatusCode;
use axum::routing::{get, post};
use secrecy::SecretString;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use crate::accounts::{self, Accounts};
use crate::config::{ServerSettings, Settings};
use crate::runs::Service;
use crate::store::Store;
use crate::{github, model};

#[derive(Clone)]
struct Shared {
    store: Store,
    webhook_secret: SecretString,
    accounts: Option<Arc<Accounts>>,
}

/// Starts without calling GitHub or the model, so deliveries are stored even while those are down.
pub(crate) async fn serve(settings: Settings, server: ServerSettings) -> anyhow::Result<()> {
    settings.create_data_dir()?;
    let store = Store::open(&server.database).await?;
    let listener = TcpListener::bind(server.listen)
        .await
        .with_context(|| format!("cannot listen on {}", server.listen))?;
    match settings.models.main() {
        Some(model) if model.price.is_none() => tracing::warn!(
            "reviewing with {}, to which no cost limit applies until CONCLAVE_MODEL_PRICES has its price",
            model.id()
        ),
        Some(model) => tracing::info!("reviewing with {}", model.id()),
        None => tracing::warn!("no model is set, so only the checks that need none will run"),
    }
    let accounts =
        server.linking.map(|linking| Accounts::new(store.clone(), settings.github.clone(), linking));
    let accounts = accounts.transpose()?.map(Arc::new);
    let service = Service {
        accounts: accounts.clone(),
        app: github::App::new(settings.github.clone(), server.app_key, settings.write_interval)?,
        models: model::Client::new()?,
        review_seats: Semaphore::new(server.workers),
        lease: server.lease,
        gate_delay: server.gate_delay,
        store: store.clone(),
        settings,
    };
    let routes = Router::new()
        .route("/webhook", post(webhook::receive).layer(DefaultBodyLimit::max(webhook::LARGEST_BODY)))
        .route(accounts::LINK_PATH, get(link::begin))
        .route(accounts::CALLBACK_PATH, get(link::finish))
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(ready))
        .with_state(Shared { store, webhook_secret: server.webhook_secret, accounts });

    println!("Listening on http://{}", listener.local_addr()?);
    // Runs need no draining: whatever is unfinished resumes from its journal.
    tokio::select! {
        served = axum::serve(listener, routes).with_graceful_shutdown(asked_to_stop()) => Ok(served?),
        never = Arc::new(service).work() => never,
    }
}

async fn ready(State(shared): State<Shared>) -> (StatusCode, &'static str) {
    match shared.store.ping().await {
        Ok(()) => (StatusCode::OK, "ok\n"),
        Err(_) => (StatusCode::SERVICE_UNAVAILABLE, "The database cannot be reached.\n"),
    }
}

async fn asked_to_stop() {
    #[cfg(unix)]
    if let Ok(mut terminate) = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate()) {
        return tokio::select! { _ = terminate.recv() => {}, _ = tokio::signal::ctrl_c() => {} };
    }
    let _ = tokio::signal::ctrl_c().await;
}
