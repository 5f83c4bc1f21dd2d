//! `/link` and `/link/callback`: the OAuth round trip for linking an account and for signing in.

use axum::extract::{Query, State};
use axum::http::header::{LOCATION, SET_COOKIE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{AppendHeaders, IntoResponse, Response};
use serde::Deserialize;
use url::Url;

use super::Shared;
use super::cookie::Cookie;
use super::page::{Frame, Notice};
use crate::github::accounts::{Accounts, CallbackOutcome, LinkError, SIGN_IN_LIFETIME};

const SIGN_IN: Cookie = Cookie { name: "conclave_sign_in", life: SIGN_IN_LIFETIME };

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Parameters {
    invitation: String,
    state: String,
    code: String,
    error: Option<String>,
}

pub(super) async fn begin(
    State(shared): State<Shared>,
    Query(parameters): Query<Parameters>,
) -> Result<Response, Notice> {
    let accounts = shared.accounts()?;
    let way = accounts.begin(&parameters.invitation).map_err(|error| refusal(&accounts, &error))?;
    Ok(to_github(&accounts, way))
}

pub(super) fn to_github(accounts: &Accounts, (consent, sealed): (Url, String)) -> Response {
    let headers =
        [(LOCATION, consent.into()), (SET_COOKIE, SIGN_IN.set(&sealed, accounts.is_served_securely()))];
    (StatusCode::SEE_OTHER, headers).into_response()
}

pub(super) async fn finish(
    State(shared): State<Shared>,
    Query(parameters): Query<Parameters>,
    headers: HeaderMap,
) -> Result<Response, Notice> {
    let accounts = shared.accounts()?;
    let (frame, is_secure) = (Frame::public(&accounts), accounts.is_served_securely());
    if parameters.error.is_some() {
        return Err(frame.notice(
            StatusCode::FORBIDDEN,
            "No consent",
            "GitHub gave no consent, so nothing was linked.",
        ));
    }
    let sealed = SIGN_IN.get(&headers, is_secure).unwrap_or_default();
    let spent = (SET_COOKIE, SIGN_IN.clear(is_secure));
    match accounts
        .finish(sealed, &parameters.state, &parameters.code)
        .await
        .map_err(|error| refusal(&accounts, &error))?
    {
        CallbackOutcome::Linked(person) => {
            let text = "Your review goes on by itself; you can close this page. To unlink, revoke the App under \
                Settings, Applications on GitHub.";
            Ok(([spent], frame.notice(StatusCode::OK, &format!("{} is linked", person.login), text))
                .into_response())
        }
        CallbackOutcome::SignedIn { cookie, path } => {
            let session = (SET_COOKIE, super::dashboard::SESSION.set(&cookie, is_secure));
            let headers = AppendHeaders([session, spent, (LOCATION, accounts.address(&path))]);
            Ok((StatusCode::SEE_OTHER, headers).into_response())
        }
    }
}

fn refusal(accounts: &Accounts, error: &LinkError) -> Notice {
    let status = match error {
        LinkError::Invitation | LinkError::SignIn => StatusCode::BAD_REQUEST,
        LinkError::OtherAccount { .. } => StatusCode::FORBIDDEN,
        LinkError::Fault(cause) => {
            tracing::error!("cannot finish a sign-in: {cause}");
            StatusCode::BAD_GATEWAY
        }
    };
    Frame::public(accounts).notice(status, "That did not work", &error.to_string())
}
