//! The receiving end of webhooks.

use axum::body::Bytes;
use axum::http::{HeaderMap, StatusCode};
use conclave_sim::github::{Delivery, GitHub};
use hmac::{Hmac, KeyInit, Mac};
use tokio::sync::mpsc;

/// Points the App's webhook at a new server that answers with `status`.
pub async fn listen(github: &GitHub, status: u16) -> mpsc::UnboundedReceiver<(HeaderMap, Bytes)> {
    let (sender, receiver) = mpsc::unbounded_channel();
    let router = axum::Router::new().fallback(move |headers: HeaderMap, body: Bytes| {
        sender.send((headers, body)).ok();
        std::future::ready(StatusCode::from_u16(status).unwrap())
    });
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    github.set_webhook_url(&format!("http://{}/webhook", listener.local_addr().unwrap()));
    tokio::spawn(axum::serve(listener, router).into_future());
    receiver
}

fn signature(secret: &str, body: &[u8]) -> String {
    let mut mac = Hmac::<sha2::Sha256>::new_from_slice(secret.as_bytes()).unwrap();
    mac.update(body);
    format!("sha256={}", hex::encode(mac.finalize().into_bytes()))
}

#[track_caller]
pub fn assert_signed(github: &GitHub, headers: &HeaderMap, body: &[u8]) {
    assert_eq!(headers["x-hub-signature-256"], signature(&github.webhook_secret(), body));
}

#[test]
fn signatures_are_judged_as_in_githubs_example() {
    let expected = "sha256=757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17";
    assert_eq!(signature("It's a Secret to Everybody", b"Hello, World!"), expected);
}

/// The names of the events that an action fires.
pub async fn fired<T>(github: &GitHub, action: impl Future<Output = T>) -> Vec<String> {
    github.webhooks_settled().await;
    let earlier = github.deliveries().len();
    action.await;
    github.webhooks_settled().await;
    let name = |it: Delivery| it.action.map_or(it.event.clone(), |action| format!("{}.{action}", it.event));
    github.deliveries().into_iter().skip(earlier).map(name).collect()
}
