//! Small accounts, and servers that take one request at a time.

use std::num::NonZeroU64;
use std::time::Duration;

use conclave_sim::github::{Change, Conclusion, NewPull, Pull};
use conclave_sim::model::{Limits, ModelServer, Outcome, Reply, Request};
use serde_json::json;

use crate::support::{
    Checkout, MAINTAINER, PROTOCOLS, PullExt, Scene, assert_has, assert_lacks, sample, script, until,
};

/// 30,000 input tokens for a "minute" of this many seconds.
fn small_account(seconds: u64) -> Limits {
    let period_millis = NonZeroU64::new(seconds * 1000).unwrap();
    Limits { input_tokens: Some(30_000), period_millis, ..Limits::default() }
}

async fn ten_pulls(scene: &Scene) -> Vec<Pull> {
    let branches = Vec::from_iter((0..10).map(|number| format!("change-{number}")));
    for branch in &branches {
        let notes = String::from_iter((0..150).map(|line| format!("{branch} has the rate {line}\n")));
        let changes = [Change::write(sample::PATH, sample::AFTER), Change::write("rates.txt", &notes)];
        scene.repo.commit(branch, "Let a cart have a discount", &changes).unwrap();
    }
    let mut pulls = Vec::new();
    for head in branches {
        pulls.push(scene.open(NewPull { author: MAINTAINER.into(), head, ..NewPull::default() }).await);
    }
    pulls
}

fn refused(model: &ModelServer) -> usize {
    model.requests().iter().filter(|exchange| exchange.outcome == Outcome::Limited).count()
}

/// With no retries and less time than the waiting takes.
async fn all_ten_are_reviewed(model: &str, limits: Limits) -> Scene {
    let settings = [("MODEL", model), ("MODEL_RETRIES", "0"), ("MAX_RUN_SECONDS", "30")];
    let slow = |request: &Request| script::diligent(request).end_after(Duration::from_millis(150));
    let scene = Scene::with(&settings, slow).await;
    scene.model.set_limits(limits);
    let pulls = ten_pulls(&scene).await;
    scene.settle().await;
    for pull in pulls {
        assert_eq!(pull.only_review().comments.len(), 2, "{model}");
        assert_lacks(&pull.summary(), "Incomplete");
        assert_lacks(&pull.public_text(), "unreachable");
    }
    let (refused, all) = (refused(&scene.model), scene.model.requests().len());
    assert!(refused * 5 < all, "{model}: {refused} of {all}");
    scene
}

#[tokio::test]
#[ignore = "slow"]
async fn ten_pull_requests_get_their_reviews_on_a_small_account() {
    for model in PROTOCOLS {
        all_ten_are_reviewed(model, small_account(3)).await;
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn the_pace_is_learned_where_only_refusals_tell_it() {
    let scene = all_ten_are_reviewed(PROTOCOLS[2], Limits { quota_headers: false, ..small_account(5) }).await;
    assert!(refused(&scene.model) > 0);
}

#[tokio::test]
#[ignore = "slow"]
async fn a_server_that_takes_one_request_at_a_time_gets_them_in_turn() {
    let one = Limits { calls_at_once: Some(1), ..Limits::default() };
    assert!(refused(&all_ten_are_reviewed(PROTOCOLS[2], one).await.model) > 0);
    assert_eq!(refused(&all_ten_are_reviewed("ollama/qwen3", one).await.model), 0);
}

#[tokio::test]
#[ignore = "slow"]
async fn waiting_for_a_turn_takes_none_of_the_runs_time() {
    let slow = |request: &Request| script::usual(request).end_after(Duration::from_millis(700));
    let checkout = Checkout::new(slow).await;
    checkout.model.set_limits(Limits { calls_at_once: Some(1), ..Limits::default() });
    let report = checkout.report(&["--team", "--model-concurrency", "1", "--max-run-seconds", "5"]).await;
    assert_eq!((&report["status"], checkout.model.requests().len()), (&json!("complete"), 9));
}

#[tokio::test]
#[ignore = "slow"]
async fn the_terminal_waits_for_a_rate_limit_and_says_so() {
    let checkout = Checkout::new(script::once(Reply::rate_limited(4))).await;
    let output =
        checkout.run(&["review", "--format", "json", "--model-retries", "0", "--max-run-seconds", "3"]).await;
    assert_eq!(output.json()["status"], "complete");
    assert_has(&output.stderr, "reviewer: waiting for the rate limit");
    assert_lacks(&output.stderr, "unreachable");
}

#[tokio::test]
#[ignore = "slow"]
async fn the_terminal_does_not_wait_an_hour() {
    let checkout = Checkout::new(|_: &Request| Reply::rate_limited(3600)).await;
    let report = checkout.report(&["--team"]).await;
    assert_eq!(report["failures"][6]["reason"], "the model's rate limit did not lift in time");
    assert_eq!(checkout.model.requests().len(), 1);
}

#[tokio::test]
#[ignore = "slow"]
async fn a_change_that_is_larger_than_the_rate_limit_is_reviewed_in_parts() {
    let checkout = Checkout::new(script::usual).await;
    checkout.model.set_limits(small_account(1));
    checkout.commit_long_files(8);
    let report = checkout.report(&["--solo", "--model", PROTOCOLS[1]]).await;
    assert_eq!((&report["status"], report["findings"].as_array().unwrap().len()), (&json!("complete"), 2));
    assert!((1..=2).contains(&refused(&checkout.model)));
}

#[tokio::test]
#[ignore = "slow"]
async fn the_check_says_that_it_waits_for_the_rate_limit() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.plays("security-reviewer", |_: &Request| Reply::rate_limited(1));
    let pull = scene.own_pull().await;
    let title = || pull.check_runs().pop().and_then(|check| check.title);
    until("the notice", async || title().as_deref() == Some("Waiting for the rate limit")).await;
    mind.plays("security-reviewer", |request: &Request| script::findings(request, &[]));
    scene.settle().await;
    assert_eq!(pull.conclusion(), Some(Conclusion::Success));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_rate_limit_after_output_that_is_paid_for_gets_only_the_retries() {
    let events =
        [json!({ "choices": [{ "delta": { "content": "So" } }] }), json!({ "error": { "code": 429 } })];
    let checkout = Checkout::new(move |_: &Request| Reply::events(events.clone())).await;
    let report = checkout.report(&["--model", PROTOCOLS[2], "--model-retries", "1"]).await;
    assert_eq!((&report["status"], checkout.model.requests().len()), (&json!("failed"), 2));
}
