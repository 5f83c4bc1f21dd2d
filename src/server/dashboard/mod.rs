//! `/runs`: what Conclave has done, for those who can read the repository.

mod actions;
mod pages;
mod visitor;

use axum::Router;
use axum::routing::{get, post};
pub(super) use visitor::{RightsCache, SESSION};

use super::Shared;

pub(super) fn routes() -> Router<Shared> {
    Router::new()
        .route("/runs", get(pages::list))
        .route("/runs/overview", get(pages::overview))
        .route("/runs/sign-in", get(actions::sign_in))
        .route("/runs/sign-out", post(actions::sign_out))
        .route("/runs/{id}", get(pages::run))
        .route("/runs/{id}/transcript", get(pages::transcript))
        .route("/runs/{id}/evidence/{step}/{file}", get(pages::evidence))
        .route("/runs/{id}/cancel", post(actions::cancel))
        .route("/runs/{id}/retry", post(actions::retry))
}
