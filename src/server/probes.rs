//! `/readyz` and `/metrics`.

use std::time::Duration;

use axum::extract::State;
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use secrecy::ExposeSecret;
use tokio::time::{sleep, timeout};

use super::{Answer, Server, Shared};
use crate::github::accounts::is_same;
use crate::telemetry::metrics;

const TIMEOUT: Duration = Duration::from_secs(3);

pub(super) async fn ready(State(shared): State<Shared>) -> Answer {
    if shared.shutdown.has_begun() {
        return (StatusCode::SERVICE_UNAVAILABLE, "Stopping.\n");
    }
    if shared.store.is_disk_full() {
        return (StatusCode::SERVICE_UNAVAILABLE, "The disk is full.\n");
    }
    match timeout(TIMEOUT, shared.store.ping()).await {
        Ok(Ok(())) if shared.store.is_failing() => {
            (StatusCode::SERVICE_UNAVAILABLE, "The database does not store what the runs have done.\n")
        }
        Ok(Ok(())) => (StatusCode::OK, "ok\n"),
        _ => (StatusCode::SERVICE_UNAVAILABLE, "The database cannot be reached.\n"),
    }
}

pub(super) async fn metrics(State(shared): State<Shared>, headers: HeaderMap) -> Response {
    let given = headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.strip_prefix("Bearer "));
    if shared
        .settings
        .metrics_token
        .as_ref()
        .is_some_and(|token| !is_same(token.expose_secret(), given.unwrap_or_default()))
    {
        return (StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, "Bearer")], "This takes the metrics token.\n")
            .into_response();
    }
    let backlog = timeout(TIMEOUT, shared.store.backlog()).await.ok().and_then(Result::ok);
    metrics::database(backlog.is_some() && shared.store.check_file().is_ok() && !shared.store.is_failing());
    if let Some(backlog) = backlog {
        let now = jiff::Timestamp::now().as_millisecond();
        for state in ["queued", "running", "parked"] {
            let (runs, oldest) =
                backlog.iter().find(|row| row.0 == state).map_or((0, now), |row| (row.1, row.2));
            metrics::backlog(state, runs, Duration::from_millis((now - oldest).max(0) as u64));
        }
    }
    ([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], shared.metrics.render()).into_response()
}

/// Runs the metrics recorder's upkeep forever. Without it, samples would pile up if nobody scrapes them.
pub(super) async fn tend_metrics(server: &Server) {
    loop {
        sleep(Duration::from_secs(10)).await;
        server.metrics.run_upkeep();
    }
}
