//! A model's outage.

use conclave_sim::model::{ModelServer, Reply, Request};
use serde_json::json;

use crate::support::script::Script;
use crate::support::{Checkout, Mind, PullExt, Scene, assert_has, patiently, script};

pub async fn with_fallback(main: impl Script, fallback: &ModelServer, retries: &str) -> Scene {
    let settings = [
        ("FALLBACK_MODEL", "openai/gpt-6.2-sol"),
        ("FALLBACK_MODEL_URL", &fallback.url()),
        ("FALLBACK_MODEL_KEY", fallback.key()),
        ("MODEL_RETRIES", retries),
        ("LEASE_SECONDS", "2"),
    ];
    Scene::with(&settings, main).await
}

#[tokio::test]
async fn an_outage_is_waited_out_once_and_the_review_names_who_answered() {
    let fallback = ModelServer::start(script::usual).await.unwrap();
    let fails_midway = |request: &Request| match request.turn {
        0 => Reply::call("git_log", json!({ "path": "" })),
        _ => Reply::overloaded(),
    };
    let scene = with_fallback(fails_midway, &fallback, "2").await;
    let pull = scene.reviewed_pull().await;
    assert_eq!(pull.only_review().comments.len(), 2);
    assert_has(&pull.summary(), "anthropic/claude-sonnet-5-5, then openai/gpt-6.2-sol: 3 calls");
    assert_eq!(scene.model.requests().len(), 1 + 3, "the challenger does not try the main model again");
    assert_eq!(Vec::from_iter(fallback.requests().iter().map(|it| it.request.turn)), [0, 0]);
    assert!(fallback.rejections().is_empty());
}

#[tokio::test]
async fn a_refusal_or_a_bad_key_is_no_outage() {
    let fallback = ModelServer::start(script::usual).await.unwrap();
    for reply in [Reply::refusal(), Reply::bad_key()] {
        let scene = with_fallback(move |_: &Request| reply.clone(), &fallback, "2").await;
        assert_has(&scene.reviewed_pull().await.summary(), "The review failed");
    }
    assert!(fallback.requests().is_empty());
}

#[tokio::test]
async fn a_resumed_run_does_not_pay_again_for_what_the_fallback_answered() {
    let mind = Mind::usual();
    let (gate, fallback) = (mind.hold("challenger"), ModelServer::start(mind.script()).await.unwrap());
    let mut scene = with_fallback(|_: &Request| Reply::spend_cap(), &fallback, "2").await;
    let pull = scene.own_pull().await;
    patiently("the challenger", gate.reached_by(1)).await;
    scene.restart().await;
    gate.open();
    scene.settle().await;
    assert_has(&pull.summary(), " openai/gpt-6.2-sol: 2 calls");
    assert_eq!([scene.requests_of("reviewer").len(), fallback.requests().len()], [1, 3]);
}

#[tokio::test]
async fn the_main_models_key_stays_away_from_a_fallback_with_its_own_address() {
    let checkout = Checkout::new(script::usual).await;
    let url = checkout.model.url();
    let checkout = checkout.set("CONCLAVE_FALLBACK_MODEL_URL", &url);
    assert_has(&checkout.run(&["review"]).await.stderr, "set CONCLAVE_FALLBACK_MODEL: its URL or key is set");
    let output = checkout.set("CONCLAVE_FALLBACK_MODEL", "anthropic/claude-haiku-5-5").run(&["review"]).await;
    assert_has(&output.stderr, "set ANTHROPIC_API_KEY or CONCLAVE_FALLBACK_MODEL_KEY");
}

#[tokio::test]
async fn the_tries_end_while_the_fallback_still_has_time() {
    let fallback = ModelServer::start(script::usual).await.unwrap();
    let mut scene = with_fallback(|_: &Request| Reply::overloaded(), &fallback, "2").await;
    scene.set("MODEL_RETRIES", "20");
    scene.set("MAX_RUN_SECONDS", "20");
    scene.restart().await;
    assert_eq!(scene.reviewed_pull().await.only_review().comments.len(), 2);
}
