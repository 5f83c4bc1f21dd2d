//! Outages, rate limits, paging and tokens that end.

use std::time::Duration;

use conclave_sim::github::{Fault, Match, ReviewEvent};
use futures::future::join_all;

use crate::support::{OUTSIDER, PullExt, Scene, assert_has, patiently, script};

/// Reviews through one fault, checks that everything was posted once, and says how long after the fault
/// the next API request came.
async fn review_through(target: Match, fault: Fault) -> Duration {
    let case = format!("{target:?} {fault:?}");
    let scene = Scene::new(script::usual).await;
    let pull = scene.waiting_pull().await;
    scene.github.fail(target, fault, 1);
    scene.say(&pull, "/review").await;

    let requests = scene.github.requests();
    let struck =
        requests.iter().cloned().chain(scene.github.git_requests()).find(|request| request.fault.is_some());
    let struck = struck.unwrap_or_else(|| panic!("{case} never struck")).at;
    assert_eq!(pull.only_review().comments.len(), 2, "{case}");
    assert_has(&pull.summary(), "1 critical, 1 warning");
    assert_eq!(scene.model.requests().len(), 2, "{case}");
    requests.iter().find(|request| request.at > struck).unwrap().at.duration_since(struck).unsigned_abs()
}

#[tokio::test]
#[ignore = "slow"]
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
#[ignore = "slow"]
async fn a_failed_read_is_tried_again() {
    let reads = [Match::rest("GET", "/pulls/1/files"), Match::graphql("ListReviews"), Match::Git];
    join_all(reads.map(|read| review_through(read, Fault::Status(503)))).await;
}

#[tokio::test]
#[ignore = "slow"]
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
    for pause in join_all(limits.map(|(target, fault)| review_through(target, fault))).await {
        assert!(pause >= Duration::from_secs(3), "{pause:?}");
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn a_token_that_ends_during_a_run_is_renewed() {
    join_all([true, false].map(async |announced| {
        let (scene, gate) = Scene::held(&[]).await;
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
        let was_unaccepted = scene.github.refusals().iter().any(|request| request.status == Some(401));
        assert_eq!(was_unaccepted, !announced);
    }))
    .await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_new_token_that_is_not_yet_known_is_tried_again() {
    join_all([401, 403, 404].map(async |status| {
        let scene = Scene::new(script::usual).await;
        scene.github.configure(|it| (it.fresh_token_refusals, it.fresh_token_status) = (2, status));
        let pull = scene.own_pull().await;
        scene.settle_despite_refusals().await;
        pull.only_review();
        assert_eq!(scene.github.minted_tokens().len(), 2);
    }))
    .await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_repository_can_be_renamed_during_a_run() {
    let (scene, gate) = Scene::held(&[]).await;
    let pull = scene.own_pull().await;
    patiently("the reviewer", gate.reached_by(1)).await;
    scene.repo.rename("store").unwrap();
    gate.open();
    scene.settle().await;
    assert_eq!(pull.only_review().comments.len(), 2);
    assert_has(&pull.summary(), "1 critical");
}

#[tokio::test]
#[ignore = "slow"]
async fn a_partial_graphql_answer_is_not_used() {
    review_through(Match::graphql("ListReviewComments"), Fault::PartialData).await;
}

#[tokio::test]
#[ignore = "slow"]
async fn the_summary_is_found_on_a_later_page() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.waiting_pull().await;
    for _ in 0..105 {
        pull.comment(OUTSIDER, "Any news?").await.unwrap();
    }
    for result in ["1 critical", "Nothing new"] {
        scene.say(&pull, "/review").await;
        assert_has(&pull.summary(), result);
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn writes_keep_their_distance() {
    let scene = Scene::with(&[("WRITE_INTERVAL_MS", "700")], script::usual).await;
    scene.pull_after("/review").await;
    let mut writes = scene.github.requests();
    writes.retain(|request| match &request.operation {
        Some(operation) => !operation.starts_with("List"),
        None => request.method != "GET" && request.path.starts_with("/repos/"),
    });
    assert_eq!(
        writes.len(),
        5,
        "the reaction, the summary, the draft, its submission and the summary's edit"
    );
    for pair in writes.windows(2) {
        assert!(pair[1].at.duration_since(pair[0].at).as_millis() >= 700, "{pair:#?}");
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn our_review_is_found_on_a_later_page() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.waiting_pull().await;
    for _ in 0..101 {
        pull.submit_review("reader", ReviewEvent::Comment, "Seen.").await.unwrap();
    }
    scene.github.fail(Match::graphql("submitPullRequestReview"), Fault::StatusAfterEffect(502), 1);
    scene.say(&pull, "/review").await;
    assert_eq!(pull.reviews().len(), 102);
}
