//! `POST /webhook`. It verifies, stores and answers; all work happens afterwards, in a run.

use axum::body::Bytes;
use axum::extract::{FromRequest, Request, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use hmac::{Hmac, KeyInit, Mac};
use secrecy::{ExposeSecret, SecretString};
use sha2::Sha256;

use super::Shared;
use crate::github::events::{self, Notice};
use crate::runs::{Job, Work};

/// GitHub sends nothing larger.
pub(super) const LARGEST_BODY: usize = 25 << 20;

type Answer = (StatusCode, &'static str);

/// A delivery whose signature is good, with the work that it asks for.
pub(super) struct Delivery {
    id: String,
    notice: Option<Notice>,
}

impl FromRequest<Shared> for Delivery {
    type Rejection = Answer;

    async fn from_request(request: Request, shared: &Shared) -> Result<Self, Answer> {
        let header = |name: &str| Some(request.headers().get(name)?.to_str().ok()?.to_owned());
        let [signature, event, id, content_type] =
            ["x-hub-signature-256", "x-github-event", "x-github-delivery", CONTENT_TYPE.as_str()].map(header);
        let body =
            Bytes::from_request(request, shared).await.map_err(|rejection| match rejection.status() {
                StatusCode::PAYLOAD_TOO_LARGE => (StatusCode::PAYLOAD_TOO_LARGE, "The body is over 25 MB.\n"),
                status => (status, "The body could not be read.\n"),
            })?;
        if !signature.is_some_and(|signature| is_signed(&shared.webhook_secret, &body, &signature)) {
            return Err((StatusCode::UNAUTHORIZED, "The signature does not match the webhook secret.\n"));
        }

        // The id goes into keys and markers.
        let is_id = |id: &String| {
            (1..=100).contains(&id.len())
                && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:".contains(&byte))
        };
        let (Some(event), Some(id)) = (event, id.filter(is_id)) else {
            return Err((
                StatusCode::BAD_REQUEST,
                "X-GitHub-Event or X-GitHub-Delivery is missing or malformed.\n",
            ));
        };
        let is_form = content_type.is_some_and(|kind| kind.starts_with("application/x-www-form-urlencoded"));
        let field =
            is_form.then(|| url::form_urlencoded::parse(&body).find(|(name, _)| name == "payload")).flatten();
        let json = field.as_ref().map_or(&*body, |(_, payload)| payload.as_bytes());
        let notice = events::parse(&event, json).map_err(|error| {
            tracing::warn!(delivery = id, event, "cannot read the payload at line {}", error.line());
            (StatusCode::BAD_REQUEST, "The body is not this event's JSON.\n")
        })?;
        Ok(Self { id, notice })
    }
}

pub(super) async fn receive(State(shared): State<Shared>, Delivery { id, notice }: Delivery) -> Answer {
    let stored = match notice {
        None => return (StatusCode::OK, "Nothing to do.\n"),
        Some(Notice::Revoked(user)) => shared
            .store
            .unlink_account(user)
            .await
            .map(|()| (StatusCode::OK, "Unlinked.\n"))
            .map_err(Into::into),
        Some(Notice::Work(target, event)) => {
            let is_new = Job { target, work: Work::Delivery(event) }.submit(&shared.store, &id).await;
            is_new.map(|is_new| {
                (StatusCode::ACCEPTED, if is_new { "Queued.\n" } else { "Already received.\n" })
            })
        }
    };
    match stored {
        Ok(answer) => answer,
        Err(error) => {
            tracing::error!(delivery = id, "cannot store a delivery: {error}");
            (StatusCode::SERVICE_UNAVAILABLE, "The delivery could not be stored.\n")
        }
    }
}

/// Compares in constant time.
fn is_signed(secret: &SecretString, body: &[u8], signature: &str) -> bool {
    let Some(digest) = signature.strip_prefix("sha256=").and_then(|digest| hex::decode(digest).ok()) else {
        return false;
    };
    Hmac::<Sha256>::new_from_slice(secret.expose_secret().as_bytes())
        .is_ok_and(|mac| mac.chain_update(body).verify_slice(&digest).is_ok())
}

#[cfg(test)]
mod tests {
    use super::is_signed;

    #[test]
    fn agrees_with_githubs_documented_digest() {
        let secret = "It's a Secret to Everybody".into();
        let signature = "sha256=757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17";
        assert!(is_signed(&secret, b"Hello, World!", signature));
        assert!(!is_signed(&secret, b"Hello, World?", signature));
        assert!(!is_signed(&secret, b"Hello, World!", &signature[..signature.len() - 2]));
    }
}
