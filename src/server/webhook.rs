//! `POST /webhook`. It verifies, stores and answers; all work happens afterwards, in a run.

use std::time::Instant;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use hmac::{Hmac, KeyInit, Mac};
use secrecy::{ExposeSecret, SecretString};
use sha2::Sha256;
use tracing::Instrument;

use super::{Answer, Shared};
use crate::github::events::{self, Notice};
use crate::journal::JournalError;
use crate::runs::{QueuedJob, Service};
use crate::store::{MAX_WAIT, StoreError};
use crate::telemetry::metrics;

const BAD_SIGNATURE: Answer =
    (StatusCode::UNAUTHORIZED, "The signature does not match the webhook secret.\n");

/// A delivery whose signature is valid, with the work that it asks for.
struct Delivery {
    id: String,
    event: String,
    notice: Option<Notice>,
}

pub(super) async fn receive(State(shared): State<Shared>, request: Request) -> Answer {
    let started = Instant::now();
    let answer = accept(&shared, request).await.unwrap_or_else(|refusal| refusal);
    metrics::delivery(answer.0.as_u16(), started.elapsed());
    answer
}

async fn accept(shared: &Shared, request: Request) -> Result<Answer, Answer> {
    let service =
        shared.service().ok_or((StatusCode::SERVICE_UNAVAILABLE, "Conclave is not set up yet.\n"))?;
    let Delivery { id, event, notice } = verify(shared, &service.webhook_secret, request).await?;
    let Some(notice) = notice else { return Ok((StatusCode::OK, "Nothing to do.\n")) };
    let span = tracing::info_span!("webhook", delivery = id, event);
    let why =
        match tokio::time::timeout(MAX_WAIT, store(&service, &id, notice).instrument(span.clone())).await {
            Ok(Ok(answer)) => return Ok(answer),
            Ok(Err(error)) => error.to_string(),
            Err(_) => StoreError::Silent.to_string(),
        };
    span.in_scope(|| tracing::error!("cannot store a delivery: {why}"));
    Err((StatusCode::SERVICE_UNAVAILABLE, "The delivery could not be stored.\n"))
}

async fn verify(shared: &Shared, secret: &SecretString, request: Request) -> Result<Delivery, Answer> {
    let header = |name: &str| Some(request.headers().get(name)?.to_str().ok()?.to_owned());
    let [signature, event, id, content_type] =
        ["x-hub-signature-256", "x-github-event", "x-github-delivery", CONTENT_TYPE.as_str()].map(header);
    let signature = signature.ok_or(BAD_SIGNATURE)?;
    let body = shared.bodies.read(request.into_body()).await?;
    if !is_signed(secret, &body.bytes, &signature) {
        return Err(BAD_SIGNATURE);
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
    let field = is_form
        .then(|| url::form_urlencoded::parse(&body.bytes).find(|(name, _)| name == "payload"))
        .flatten();
    let json = field.as_ref().map_or(&*body.bytes, |(_, payload)| payload.as_bytes());
    let notice = events::parse(&event, json).map_err(|error| {
        tracing::warn!(delivery = id, event, "cannot read the payload at line {}", error.line());
        (StatusCode::BAD_REQUEST, "The body is not this event's JSON.\n")
    })?;
    Ok(Delivery { id, event, notice })
}

async fn store(
    Service { store, owners, .. }: &Service,
    id: &str,
    notice: Notice,
) -> Result<Answer, JournalError> {
    let answer = match notice {
        Notice::Revoked(user) => store.unlink_account(user).await.and(Ok((StatusCode::OK, "Unlinked.\n")))?,
        Notice::Removed { installation, repositories } => {
            for repository in repositories.map_or(vec![None], |ids| ids.into_iter().map(Some).collect()) {
                store.schedule_check(installation, repository).await?;
            }
            (StatusCode::ACCEPTED, "Noted.\n")
        }
        // Respond with success, or the event would be redelivered.
        Notice::Work(target, _) if !owners.allow(&target.pull.owner) => {
            tracing::info!(owner = target.pull.owner, "ignored, as CONCLAVE_ALLOWED_OWNERS lacks this owner");
            return Ok((StatusCode::OK, "This owner may not use this Conclave.\n"));
        }
        Notice::Work(target, event) => {
            let job = QueuedJob::new(target, event, Some(id.to_owned()));
            (
                StatusCode::ACCEPTED,
                if job.submit(store, id).await? { "Queued.\n" } else { "Already received.\n" },
            )
        }
    };
    store.check_file()?;
    Ok(answer)
}

/// Verifies the body's HMAC signature in constant time.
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
