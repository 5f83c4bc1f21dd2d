//! The service waits out a model's outage, and the terminal gives up.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use conclave_sim::github::{Conclusion, Level, Pull};
use conclave_sim::model::{ModelServer, Reply, Request};
use serde_json::json;

use crate::fallback::with_fallback;
use crate::support::script::Script;
use crate::support::{Checkout, MAINTAINER, Mind, PullExt, Scene, assert_has, assert_lacks, script, until};

const WAITING: &str = "waiting for the model's server, which is unreachable or overloaded";

/// Whether a model is down. It starts so.
#[derive(Clone)]
struct Outage(Arc<AtomicBool>);

impl Outage {
    fn new() -> Self {
        Self(Arc::new(AtomicBool::new(true)))
    }

    /// While it lasts, the requests that it `hits` are answered with an overload.
    fn over(&self, hits: fn(&Request) -> bool, script: impl Script) -> impl Script {
        let is_down = self.0.clone();
        move |request: &Request| {
            if hits(request) && is_down.load(Ordering::Relaxed) {
                Reply::overloaded()
            } else {
                script(request)
            }
        }
    }

    fn end(&self) {
        self.0.store(false, Ordering::Relaxed);
    }
}

async fn until_it_says_so(pull: &Pull) {
    until("the notice", async || pull.public_text().contains(WAITING)).await;
}

#[tokio::test]
#[ignore = "slow"]
async fn the_review_and_the_check_say_that_they_wait_and_end_once_the_model_is_back() {
    let outage = Outage::new();
    let settings = [("MODEL_RETRIES", "0")];
    let scene =
        Scene::with(&settings, outage.over(|it| it.role == "challenger", Mind::usual().script())).await;
    scene.github.grant_permission("checks", Level::Write);
    let pull = scene.own_pull().await;
    until_it_says_so(&pull).await;
    let summary = || pull.check_runs().pop().and_then(|check| check.summary).unwrap_or_default();
    until("the check's notice", async || summary().contains(WAITING)).await;
    assert_has(&scene.run(&["runs", "list"]).await.stdout, "Waiting for the model's server");

    outage.end();
    scene.settle().await;
    assert_eq!((pull.only_review().comments.len(), pull.conclusion()), (2, Some(Conclusion::Success)));
    assert_lacks(&pull.summary(), "waiting");
    assert_eq!(scene.requests_of("reviewer").len(), 1);
    let tries = scene.model.requests().into_iter().filter(|it| it.request.role == "challenger");
    let times = Vec::from_iter(tries.map(|it| it.arrived_at));
    assert!(times.len() >= 4 && times[3].duration_since(times[2]) > times[1].duration_since(times[0]));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_run_that_waits_can_be_cancelled_and_does_not_hold_up_a_stop() {
    let settings = [("DRAIN_SECONDS", "600")];
    let mut scene = Scene::with(&settings, |_: &Request| Reply::overloaded()).await;
    let pull = scene.own_pull().await;
    until_it_says_so(&pull).await;
    scene.service.signal("TERM");
    assert_eq!(scene.service.exit_status().await, Some(0));
    scene.service = scene.another_service().await;
    scene.say(&pull, "/cancel").await;
    assert_has(&pull.summary(), "**Cancelled**");
}

#[tokio::test]
#[ignore = "slow"]
async fn an_overload_inside_a_stream_is_an_outage_too() {
    let (outage, overload) =
        (Outage::new(), json!({ "type": "error", "error": { "type": "overloaded_error" } }));
    let is_down = outage.0.clone();
    let script = move |request: &Request| match is_down.load(Ordering::Relaxed) {
        true => Reply::events([json!({ "type": "message_start", "message": {} }), overload.clone()]),
        false => script::usual(request),
    };
    let scene = Scene::with(&[("MODEL_RETRIES", "0")], script).await;
    let pull = scene.own_pull().await;
    until("a third try", async || scene.model.requests().len() >= 3).await;
    outage.end();
    scene.settle().await;
    assert_eq!(pull.only_review().comments.len(), 2);
}

#[tokio::test]
#[ignore = "slow"]
async fn a_fallback_that_cannot_help_is_asked_once() {
    let (outage, fallback) = (Outage::new(), ModelServer::start(|_| Reply::bad_key()).await.unwrap());
    let scene = with_fallback(outage.over(|_| true, script::usual), &fallback, "0").await;
    let pull = scene.own_pull().await;
    until("a third try", async || scene.model.requests().len() >= 3).await;
    outage.end();
    scene.settle().await;
    assert_eq!((pull.only_review().comments.len(), fallback.requests().len()), (2, 1));
}

#[tokio::test]
#[ignore = "slow"]
async fn the_wait_has_an_end() {
    let scene = Scene::with(&[("MAX_MODEL_WAIT_SECONDS", "2")], |_: &Request| Reply::overloaded()).await;
    let summary = scene.reviewed_pull().await.summary();
    assert_has(&summary, "The review failed");
    assert_has(&summary, "was unreachable or overloaded");
}

#[tokio::test]
#[ignore = "slow"]
async fn an_answer_that_keeps_breaking_off_is_paid_for_only_as_often_as_the_retries_allow() {
    let scene =
        Scene::with(&[("MODEL_RETRIES", "1")], |request: &Request| script::usual(request).broken_off()).await;
    assert_has(&scene.reviewed_pull().await.summary(), "kept breaking off");
    assert_eq!(scene.model.requests().len(), 2);
}

#[tokio::test]
#[ignore = "slow"]
async fn with_the_fallback_down_too_the_main_model_goes_on_where_it_stopped() {
    let (outage, fallback) = (Outage::new(), ModelServer::start(|_| Reply::overloaded()).await.unwrap());
    let scene = with_fallback(outage.over(|it| it.turn > 0, script::diligent), &fallback, "0").await;
    let pull = scene.own_pull().await;
    until_it_says_so(&pull).await;
    outage.end();
    scene.settle().await;
    assert_has(&pull.summary(), " anthropic/claude-sonnet-5-5: 4 calls");
    assert!(fallback.requests().len() > 1);
}

#[tokio::test]
#[ignore = "slow"]
async fn a_command_with_no_summary_gets_one_reply_about_a_long_wait() {
    let outage = Outage::new();
    let scene = Scene::new(outage.over(|_| true, Mind::usual().script())).await;
    let pull = scene.waiting_pull().await;
    pull.comment(MAINTAINER, "/ask What does this change?").await.unwrap();
    until_it_says_so(&pull).await;
    outage.end();
    scene.settle().await;
    let replies = pull.replies();
    assert_eq!(replies.len(), 2, "{replies:#?}");
    assert_lacks(&replies[1], "could not");
}

#[tokio::test]
#[ignore = "slow"]
async fn the_terminal_gives_up_after_its_retries_and_says_why() {
    let checkout = Checkout::new(|_: &Request| Reply::overloaded()).await;
    let output = checkout.run(&["review", "--model-retries", "2"]).await;
    assert_eq!((output.status, checkout.model.requests().len()), (3, 3));
    assert_has(&output.stdout, "the model's server was unreachable or overloaded");
    assert_has(&output.stderr, "HTTP 529");
}
