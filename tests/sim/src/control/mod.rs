//! The control API: the library's handles, over HTTP.

mod conditions;
pub mod model;
mod people;
mod pulls;
mod repos;

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post, put};
use axum::{Json, Router};
use conclave_sim::github::GitHub;
use serde::Serialize;
use serde_json::{Value, json};

use model::Model;

type Sim = State<Arc<GitHub>>;
type Answer = Result<Json<Value>, Mistake>;

/// Why a control request could not be carried out.
pub struct Mistake(anyhow::Error);

impl<E: Into<anyhow::Error>> From<E> for Mistake {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for Mistake {
    fn into_response(self) -> Response {
        (StatusCode::BAD_REQUEST, Json(json!({ "error": format!("{:#}", self.0) }))).into_response()
    }
}

fn answer(value: impl Serialize) -> Answer {
    Ok(Json(json!(value)))
}

fn done() -> Answer {
    answer(json!({}))
}

pub fn credentials(github: &GitHub) -> Value {
    json!({
        "id": github.app_id(),
        "slug": github.app_slug(),
        "client_id": github.client_id(),
        "client_secret": github.client_secret(),
        "private_key": github.private_key_pem(),
        "webhook_secret": github.webhook_secret(),
    })
}

pub fn router(github: GitHub, model: Arc<Model>) -> Router {
    let model_routes = Router::new()
        .route("/script", put(model::set_script))
        .route("/limits", put(model::set_limits))
        .route("/requests", get(model::requests))
        .with_state(model);
    let routes = Router::new()
        .route("/app", get(async |github: Sim| answer(credentials(&github))).patch(conditions::rename_app))
        .route("/app/settings", get(conditions::app_settings).patch(conditions::set_app_settings))
        .route("/users", post(people::add))
        .route("/devices", post(people::approve_device))
        .route("/repos", post(repos::create))
        .route("/repos/{owner}/{name}/commits", post(repos::commit))
        .route("/repos/{owner}/{name}/installation", put(repos::install))
        .route("/repos/{owner}/{name}/jobs", post(repos::add_job))
        .route("/repos/{owner}/{name}/rules", post(repos::add_rule))
        .route("/repos/{owner}/{name}/pulls", post(pulls::open))
        .route("/repos/{owner}/{name}/pulls/{number}", get(pulls::read))
        .route("/repos/{owner}/{name}/pulls/{number}/comments", post(pulls::comment))
        .route("/repos/{owner}/{name}/pulls/{number}/push", post(pulls::push))
        .route("/webhook", put(conditions::set_webhook))
        .route("/switches", get(conditions::switches).patch(conditions::set_switches))
        .route("/faults", post(conditions::add_fault).delete(conditions::clear_faults))
        .route("/clock", post(conditions::skip_time))
        .route("/requests", get(async |github: Sim| answer(github.requests())))
        .route("/refusals", get(async |github: Sim| answer(github.refusals())))
        .route("/deliveries", get(conditions::deliveries))
        .route("/deliveries/{guid}/attempts", post(conditions::redeliver))
        .nest("/model", model_routes)
        .with_state(Arc::new(github));
    Router::new().nest("/_sim", routes)
}
