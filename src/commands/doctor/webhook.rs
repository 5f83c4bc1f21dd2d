//! Checks that GitHub's webhook events reach the service.

use std::time::Duration;

use hmac::{Hmac, KeyInit, Mac};
use jiff::Timestamp;
use secrecy::{ExposeSecret, SecretString};
use sha2::Sha256;
use url::Url;

use super::HealthCheck;
use super::app::{unanswered, with_timeout};
use crate::github::App;
use crate::util::text::root_cause;

/// The ping's timeout, which equals GitHub's timeout for a delivery.
const TIMEOUT: Duration = Duration::from_secs(10);

/// Sends a signed ping to the App's webhook URL.
pub(super) async fn ping(app: &App, secret: &SecretString, public_url: Option<&Url>) -> HealthCheck {
    const NAME: &str = "webhook";
    let ours = public_url.map_or("https://YOUR-HOST", |url| url.as_str().trim_end_matches('/')).to_owned()
        + "/webhook";
    let url = match with_timeout(app.webhook_url()).await {
        Ok(Some(url)) => url,
        Ok(None) => {
            return HealthCheck::failed(
                NAME,
                "The App has none.",
                format!("Make it active in the App's settings, with the URL {ours}"),
            );
        }
        Err(error) => return unanswered(NAME, &error),
    };
    let (detail, status) = match send(&url, secret).await {
        Ok(200) => return HealthCheck::ok(NAME, format!("{url} accepts a signed ping from here.")),
        Ok(status) => (format!("{url} answers a signed ping with {status}."), status),
        Err(error) => (format!("{url} cannot be reached from here: {}.", root_cause(&error)), 0),
    };
    match public_url {
        Some(_) if url != ours && status != 401 => {
            HealthCheck::failed(NAME, detail, format!("{} Should its URL be {ours}?", remedy(status)))
        }
        _ => HealthCheck::failed(NAME, detail, remedy(status)),
    }
}

async fn send(url: &str, secret: &SecretString) -> reqwest::Result<u16> {
    const BODY: &str = "{}";
    let mac =
        Hmac::<Sha256>::new_from_slice(secret.expose_secret().as_bytes()).expect("HMAC takes any length");
    let signature = format!("sha256={}", hex::encode(mac.chain_update(BODY).finalize().into_bytes()));
    let client =
        reqwest::Client::builder().user_agent(crate::USER_AGENT).redirect(reqwest::redirect::Policy::none());
    let post = client.timeout(TIMEOUT).build()?.post(url).header("x-hub-signature-256", signature);
    Ok(post
        .header("x-github-event", "ping")
        .header("x-github-delivery", "doctor")
        .body(BODY)
        .send()
        .await?
        .status()
        .as_u16())
}

/// Checks the latest delivery in GitHub's own log, which shows whether the service is reachable from outside.
pub(super) async fn deliveries(app: &App) -> HealthCheck {
    const NAME: &str = "deliveries";
    let recent = match with_timeout(app.deliveries(Timestamp::MAX)).await {
        Ok(recent) => recent,
        Err(error) => return unanswered(NAME, &error),
    };
    // Ignore failed pings: GitHub pings a new App before setup has the webhook secret.
    let Some(last) = recent.iter().find(|delivery| delivery.has_succeeded() || delivery.event != "ping")
    else {
        return HealthCheck::warning(
            NAME,
            "GitHub has sent nothing of late.",
            "Open a pull request, and run this again.",
        );
    };
    let what = format!("GitHub's latest, {} at {:.0},", last.event, last.delivered_at);
    match last.status_code {
        _ if last.has_succeeded() => HealthCheck::ok(NAME, format!("{what} arrived.")),
        0 => HealthCheck::failed(NAME, format!("{what} got no answer."), remedy(0)),
        status => HealthCheck::failed(NAME, format!("{what} got {status}."), remedy(status)),
    }
}

fn remedy(status: u16) -> &'static str {
    match status {
        401 => "Give the App and the running service the same webhook secret (CONCLAVE_WEBHOOK_SECRET).",
        503 => {
            "The service cannot store it, or a proxy cannot reach the service. Look at the database and the disk."
        }
        0 | 500.. => "Start the service, and the proxy or tunnel in front of it.",
        _ => {
            "The App's webhook URL must lead to the service's /webhook, with no redirect or login on the way."
        }
    }
}
