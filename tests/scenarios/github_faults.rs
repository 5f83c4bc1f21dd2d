//! Outages, rate limits, paging and tokens that end.

use std::time::{Duration, Instant};

use conclave_sim::github::{Fault, Match};
use conclave_sim::model::{Gate, Request};
use futures::future::join_all;

use crate::support::{MAINTAINER, OUTSIDER, PullExt, Scene, assert_has, patiently, script};

/// Reviews through one fault, checks that everything was posted once, and says how long that took.
async fn review_through(target: Match, fault: Fault) -> Duration {
    let case = format!("{target:?} {fault:?}");
    let scene = Scene::new(script::usual).await;
    let pull = scene.waiting_pull().await;
    scene.github.fail(target, fault, 1);
    let started = Instant::now();
    scene.say(&pull, "/review").await;

    let mut requests = scene.github.requests().into_iter().chain(scene.github.git_requests());
    assert!(requests.any(|request| request.fault.is_some()), "{case} never struck");
    assert_eq!(pull.only_review().comments.len(), 2, "{case}");
    assert_has(&pull.summary(), "1 critical, 1 warning");
    assert_eq!(scene.model.requests().len(), 2, "{case}");
    started.elapsed()
}

#[tokio::test]
async fn a_write_whose_outcome_is_unknown_lands_once() {
    for fault in [Fault::Status(502), Fault::StatusAfterEffect(502), Fault::DisconnectAfterEffect] {
        let writes = [
            Match::rest("POST", "/issues/1/comments"),
            Match::rest("PATCH", "/issues/comments/"),
            Match::graphql("addPullRequestReview"),
            Match::graphql("submitPullRequestReview"),
        ];
        join_all(writes.map(|write| review_through(write, fault))).await;
    }
}

#[tokio::test]
async fn a_failed_read_is_tried_again() {
    let reads = [Match::rest("GET", "/pulls/1/files"), Match::graphql("ListReviews"), Match::Git];
    join_all(reads.map(|read| review_through(read, Fault::Status(503)))).await;
}

#[tokio::test]
async fn both_kinds_of_rate_limit_are_waited_out() {
    let (rest, graphql) =
        (|| Match::rest("POST", "/issues/1/comments"), || Match::graphql("addPullRequestReview"));
    let limits = [
        (rest(), Fault::PrimaryLimit { status: 403, reset_secs: 3 }),
        (rest(), Fault::SecondaryLimit { status: 429, retry_after_secs: Some(3) }),
        (graphql(), Fault::PrimaryLimit { status: 200, reset_secs: 3 }),
        (graphql(), Fault::SecondaryLimit { status: 200, retry_after_secs: Some(3) }),
        (graphql(), Fault::SecondaryLimit { status: 403, retry_after_secs: Some(3) }),
    ];
    for took in join_all(limits.map(|(target, fault)| review_through(target, fault))).await {
        assert!(took >= Duration::from_secs(3), "{took:?}");
    }
}

#[tokio::test]
async fn a_token_that_ends_during_a_run_is_renewed() {
    join_all([true, false].map(async |announced| {
        let gate = Gate::new();
        let held = gate.clone();
        let scene = Scene::new(move |request: &Request| script::usual(request).start_after(&held)).await;
        if announced {
            scene.github.set_token_lifetime(Duration::from_secs(6));
        }
        let pull = scene.own_pull().await;
        patiently("the reviewer", gate.reached_by(1)).await;
        tokio::time::sleep(Duration::from_secs(6)).await;
        scene.github.expire_tokens();
        gate.open();
        scene.settle_despite_refusals().await;

        pull.only_review();
        assert_eq!(scene.github.refusals().len(), usize::from(!announced));
    }))
    .await;
}

#[tokio::test]
async fn a_new_token_that_is_not_yet_known_is_tried_again() {
    let scene = Scene::new(script::usual).await;
    scene.github.configure(|switches| switches.fresh_token_refusals = 2);
    let pull = scene.own_pull().await;
    scene.settle_despite_refusals().await;
    pull.only_review();
    assert_eq!(scene.github.minted_tokens().len(), 2);
}

#[tokio::test]
async fn the_summary_is_found_on_a_later_page() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.waiting_pull().await;
    for _ in 0..105 {
        pull.comment(OUTSIDER, "Any news?").await.unwrap();
    }
    for _ in 0..2 {
        scene.say(&pull, "/review").await;
    }
    assert_has(&pull.summary(), "1 critical");
}

#[tokio::test]
async fn writes_keep_their_distance() {
    let scene = Scene::with(&[("WRITE_INTERVAL_MS", "700")], script::usual).await;
    let pull = scene.waiting_pull().await;
    let started = Instant::now();
    pull.comment(MAINTAINER, "/review").await.unwrap();
    scene.settle().await;
    // The reaction, the summary, the draft, its submission and the summary's edit.
    assert!(started.elapsed() >= Duration::from_millis(4 * 700));
}
