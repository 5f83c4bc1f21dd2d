//! The two pages of linking an account. They answer in plain text, so nothing in them can run.

use axum::extract::{Query, State};
use axum::http::header::{
    CACHE_CONTROL, COOKIE, LOCATION, REFERRER_POLICY, SET_COOKIE, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;

use super::Shared;
use crate::accounts::{Accounts, LinkError, SIGN_IN_LIFETIME};

const COOKIE_NAME: &str = "conclave_sign_in";

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Parameters {
    invitation: String,
    state: String,
    code: String,
    error: Option<String>,
}

pub(super) async fn begin(State(shared): State<Shared>, Query(parameters): Query<Parameters>) -> Response {
    let Some(accounts) = &shared.accounts else { return not_set_up() };
    match accounts.begin(&parameters.invitation) {
        Ok((consent, sealed)) => {
            let headers = [
                (LOCATION, consent.into()),
                (SET_COOKIE, cookie(accounts, &sealed, SIGN_IN_LIFETIME.as_secs())),
            ];
            (headers, page(StatusCode::SEE_OTHER, "On to GitHub.")).into_response()
        }
        Err(error) => refusal(&error),
    }
}

pub(super) async fn finish(
    State(shared): State<Shared>,
    Query(parameters): Query<Parameters>,
    headers: HeaderMap,
) -> Response {
    let Some(accounts) = &shared.accounts else { return not_set_up() };
    if parameters.error.is_some() {
        return page(StatusCode::FORBIDDEN, "GitHub gave no consent, so nothing was linked.");
    }
    let mut cookies = headers
        .get_all(COOKIE)
        .iter()
        .filter_map(|header| header.to_str().ok())
        .flat_map(|header| header.split(';'));
    let sealed = cookies
        .find_map(|cookie| cookie.trim().strip_prefix(COOKIE_NAME)?.strip_prefix('='))
        .unwrap_or_default();
    match accounts.finish(sealed, &parameters.state, &parameters.code).await {
        Ok(person) => {
            let text = format!(
                "{} is linked. Your review goes on by itself; you can close this page.\n\n\
                 To unlink, revoke the App under Settings > Applications on GitHub.",
                person.login
            );
            ([(SET_COOKIE, cookie(accounts, "", 0))], page(StatusCode::OK, &text)).into_response()
        }
        Err(error) => refusal(&error),
    }
}

fn cookie(accounts: &Accounts, value: &str, seconds: u64) -> String {
    let secure = if accounts.is_served_securely() { "; Secure" } else { "" };
    format!("{COOKIE_NAME}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}")
}

fn refusal(error: &LinkError) -> Response {
    let status = match error {
        LinkError::Invitation | LinkError::SignIn => StatusCode::BAD_REQUEST,
        LinkError::OtherAccount { .. } => StatusCode::FORBIDDEN,
        LinkError::Fault(cause) => {
            tracing::error!("cannot link an account: {cause}");
            StatusCode::BAD_GATEWAY
        }
    };
    page(status, &error.to_string())
}

fn not_set_up() -> Response {
    page(StatusCode::NOT_FOUND, "This Conclave is not set up to link accounts.")
}

fn page(status: StatusCode, text: &str) -> Response {
    let headers =
        [(CACHE_CONTROL, "no-store"), (REFERRER_POLICY, "no-referrer"), (X_CONTENT_TYPE_OPTIONS, "nosniff")];
    (status, headers, format!("{text}\n")).into_response()
}
