//! What `POST /webhook` answers.

use conclave_sim::github::{Fault, Match};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::support::browser::client;
use crate::support::{MAINTAINER, PullExt, Scene, script, until};

fn signature(secret: &str, body: &[u8]) -> String {
    let digest = Hmac::<Sha256>::new_from_slice(secret.as_bytes()).unwrap().chain_update(body).finalize();
    format!("sha256={}", hex::encode(digest.into_bytes()))
}

pub fn delivery(scene: &Scene, event: &str, secret: Option<&str>, body: &[u8]) -> reqwest::RequestBuilder {
    let post = client().post(format!("{}/webhook", scene.service.url)).body(body.to_vec());
    let post = post.header("x-github-event", event).header("x-github-delivery", fastrand::u64(..));
    match secret {
        Some(secret) => post.header("x-hub-signature-256", signature(secret, body)),
        None => post,
    }
}

#[tokio::test]
async fn each_kind_of_delivery_gets_its_status() {
    let scene = Scene::new(script::usual).await;
    let secret = scene.github.webhook_secret();
    let (good, bad) = (Some(secret.as_str()), Some("another secret"));
    let [largest, too_large] = [0, 1].map(|more| format!("{{}}{}", " ".repeat((25 << 20) - 2 + more)));
    for (event, secret, body, status) in [
        ("ping", good, "{}", 200),
        ("an_event_of_the_future", good, r#"{"action":"new"}"#, 200),
        ("pull_request", good, r#"{"action":"an_action_of_the_future"}"#, 200),
        ("ping", good, &largest, 200),
        ("ping", None, "{}", 401),
        ("ping", bad, "{}", 401),
        ("ping", bad, "{", 401),
        ("ping", good, "{", 400),
        ("pull_request", good, r#"{"action":"opened"}"#, 400),
        ("ping", good, &too_large, 413),
    ] {
        let response = delivery(&scene, event, secret, body.as_bytes()).send().await.unwrap();
        assert_eq!(response.status(), status, "{event} {secret:?} {body:.40}");
    }
    assert_eq!(scene.database.all_text().await, "");
}

#[tokio::test]
async fn a_redelivery_runs_nothing_again() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.waiting_pull().await;
    let delivery = pull.comment(MAINTAINER, "/review").await.unwrap().delivery;
    assert_eq!(delivery.status, Some(202));
    for _ in 0..2 {
        assert_eq!(scene.github.redeliver(&delivery.guid).await.unwrap().status, Some(202));
        scene.settle().await;
    }
    pull.only_review();
    assert_eq!(scene.model.requests().len(), 2);
}

#[tokio::test]
async fn a_form_encoded_delivery_works_too() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.waiting_pull().await;
    scene.github.clear_webhook_url();
    let payload = pull.comment(MAINTAINER, "/review").await.unwrap().delivery.payload.to_string();

    let form = url::form_urlencoded::Serializer::new(String::new()).append_pair("payload", &payload).finish();
    let post = delivery(&scene, "issue_comment", Some(&scene.github.webhook_secret()), form.as_bytes());
    let response = post.header("content-type", "application/x-www-form-urlencoded").send().await.unwrap();
    assert_eq!(response.status(), 202);
    scene.settle().await;
    pull.only_review();
}

#[tokio::test]
async fn a_delivery_outlasts_an_outage_of_github() {
    let scene = Scene::new(script::usual).await;
    scene.github.fail(Match::AnyApi, Fault::Status(503), usize::MAX);
    let pull = scene.own_pull().await;
    assert_eq!(
        [scene.service.status_of("/healthz").await, scene.service.status_of("/readyz").await],
        [200; 2]
    );
    until("the first attempt to fail", async || scene.service.log().contains("will try again")).await;

    scene.github.clear_faults();
    scene.settle().await;
    pull.only_review();
}
