//! SIGTERM, and a run that keeps killing its workers.

use conclave_sim::github::{Change, Match, Moment};

use crate::support::browser::Visit;
use crate::support::{MAINTAINER, PullExt, Scene, assert_has, patiently, until};

/// No run could be taken over within a test's patience.
const LONG_LEASE: (&str, &str) = ("LEASE_SECONDS", "600");

fn roles(scene: &Scene) -> Vec<String> {
    scene.model.requests().into_iter().map(|exchange| exchange.request.role).collect()
}

#[tokio::test]
#[ignore = "slow"]
async fn a_stop_waits_for_the_call_under_way_starts_no_other_and_hands_all_runs_over() {
    let (mut scene, mind) = Scene::minded(&[LONG_LEASE]).await;
    let gate = mind.hold("reviewer");
    let pull = scene.own_pull().await;
    patiently("the reviewer", gate.reached_by(1)).await;
    pull.comment(MAINTAINER, "/ask Why?").await.unwrap();
    until("it to be queued", async || {
        !scene.database.column("SELECT key FROM runs WHERE key LIKE 'answer/%'").await.is_empty()
    })
    .await;

    scene.service.signal("TERM");
    until("it to stop being ready", async || scene.service.status_of("/readyz").await == 503).await;
    assert_eq!(pull.comment(MAINTAINER, "/help").await.unwrap().delivery.status, Some(202));
    gate.open();
    assert_eq!(scene.service.exit_status().await, Some(0));
    assert_eq!(roles(&scene), ["reviewer"]);

    scene.service = scene.another_service().await;
    scene.settle().await;
    assert_eq!(roles(&scene), ["reviewer", "challenger", "answerer"]);
    assert_eq!((pull.only_review().comments.len(), pull.replies().len()), (2, 2));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_call_that_outlasts_the_drain_is_made_again_by_a_replica_that_is_running() {
    let (mut scene, gate) = Scene::held(&[LONG_LEASE, ("DRAIN_SECONDS", "1")]).await;
    let pull = scene.own_pull().await;
    patiently("the reviewer", gate.reached_by(1)).await;
    let _replica = scene.another_service().await;
    scene.service.signal("TERM");
    assert_eq!(scene.service.exit_status().await, Some(0));
    gate.open();
    scene.settle().await;
    pull.only_review();
    assert_eq!(roles(&scene), ["reviewer", "reviewer", "challenger"]);
}

#[tokio::test]
#[ignore = "slow"]
async fn a_run_on_which_worker_after_worker_dies_is_given_up_in_plain_sight() {
    let (mut scene, gate) = Scene::held(&[("LEASE_SECONDS", "2")]).await;
    let pull = scene.own_pull().await;
    patiently("the reviewer", gate.reached_by(1)).await;
    scene.restart().await;
    patiently("the second try", gate.reached_by(2)).await;
    scene.database.column("UPDATE runs SET stalls = 9 WHERE key LIKE 'review/%' RETURNING key").await;
    scene.restart().await;
    scene.settle().await;

    assert_has(&pull.summary(), "**The review failed:** Conclave stopped each time that it took this up");
    assert_has(
        &Visit::of(&scene, MAINTAINER).await.get("/runs?state=failed").await.text(),
        "Gave up: Conclave stopped",
    );
    assert_eq!(scene.model.requests().len(), 2);
}

#[tokio::test]
#[ignore = "slow"]
async fn a_run_goes_on_where_the_mirror_has_its_head_and_an_older_base() {
    let (mut scene, mind) = Scene::minded(&[LONG_LEASE, ("DRAIN_SECONDS", "1")]).await;
    let pull = scene.reviewed_pull().await;
    let (mirror, older) = (scene.mirror_of(&scene.repo), scene.home.path().join("older"));
    assert!(std::process::Command::new("cp").arg("-R").args([&mirror, &older]).status().unwrap().success());

    scene.repo.commit("main", "Go on", &[Change::write("NEWS", "More.\n")]).unwrap();
    let gate = mind.hold("reviewer");
    pull.comment(MAINTAINER, "/review --full").await.unwrap();
    patiently("the reviewer", gate.reached_by(1)).await;
    scene.service.signal("TERM");
    scene.service.exit_status().await;
    std::fs::remove_dir_all(&mirror).unwrap();
    std::fs::rename(older, mirror).unwrap();

    gate.open();
    scene.service = scene.another_service().await;
    scene.settle().await;
    assert_eq!(
        scene.database.column("SELECT state FROM runs WHERE key LIKE 'review/%'").await,
        ["done", "done"]
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn a_write_that_outlasts_the_drain_keeps_the_lease_as_it_may_yet_land() {
    let (mut scene, _) = Scene::minded(&[LONG_LEASE, ("DRAIN_SECONDS", "1")]).await;
    let write = scene.github.hold(Match::rest("POST", "/comments"), 1, Moment::BeforeEffect);
    scene.own_pull().await;
    patiently("the summary comment", write.reached()).await;
    scene.service.signal("TERM");
    assert_eq!(scene.service.exit_status().await, Some(0));
    let leased = "SELECT state FROM runs WHERE key LIKE 'review/%' AND lease_until > 0";
    assert_eq!(scene.database.column(leased).await, ["running"]);
}
