//! Who may use the service, and what becomes of a repository that leaves or moves.

use conclave_sim::github::{Fault, Match, Pull, Repo, Visibility};

use crate::support::browser::Visit;
use crate::support::{
    MAINTAINER, PullExt, Scene, assert_has, assert_lacks, own_pull_in, patiently, script, until,
};

const LESSON: &str = "Prices are in cents";

async fn with_history(scene: &Scene, repo: &Repo) -> Pull {
    let pull = own_pull_in(repo).await;
    scene.say(&pull, &format!("/remember {LESSON}")).await;
    assert!(scene.mirror_of(repo).is_dir());
    pull
}

/// Waits until GitHub has been asked about each repository that a delivery has put in doubt.
async fn asked(scene: &Scene) {
    let doubted = async || scene.database.column("SELECT name FROM repositories WHERE checks_left = 2").await;
    until("GitHub to be asked", async || doubted().await.is_empty()).await;
}

#[tokio::test]
#[ignore = "slow"]
async fn an_owner_who_is_not_listed_gets_nothing_and_leaves_nothing() {
    let scene = Scene::with(&[("ALLOWED_OWNERS", "other, @ACME")], script::usual).await;
    let pull = own_pull_in(&scene.add_repo("acme-two/shop", Visibility::Public)).await;
    assert_eq!(pull.comment(MAINTAINER, "/review").await.unwrap().delivery.status, Some(200));
    scene.settle().await;
    assert!(scene.github.requests().is_empty());
    assert_lacks(&scene.database.all_text().await, "acme-two");
    scene.reviewed_pull().await.only_review();
}

#[tokio::test]
#[ignore = "slow"]
async fn the_runs_of_an_owner_who_is_struck_off_are_cancelled() {
    let (mut scene, gate) = Scene::held(&[("LEASE_SECONDS", "2")]).await;
    let pull = scene.own_pull().await;
    patiently("the reviewer", gate.reached_by(1)).await;
    scene.set("ALLOWED_OWNERS", "other");
    scene.restart().await;
    scene.settle().await;
    assert_has(&pull.summary(), "**Cancelled** by `the operator`");
    assert_eq!(scene.model.requests().len(), 1);
}

#[tokio::test]
#[ignore = "slow"]
async fn removing_a_repository_stops_its_run_and_deletes_its_code_and_records_alone() {
    let (scene, mind) = Scene::minded(&[]).await;
    let vault = scene.add_repo("acme/vault", Visibility::Private);
    let (gone, kept) = (with_history(&scene, &vault).await, scene.reviewed_pull().await);
    let gate = mind.hold("reviewer");
    let late = gone.comment(MAINTAINER, "/review --full").await.unwrap().delivery;
    patiently("the reviewer", gate.reached_by(1)).await;

    assert_eq!(vault.uninstall().await.unwrap().status, Some(202));
    until("the code to go", async || !scene.mirror_of(&vault).exists()).await;
    until("the run to stop", async || scene.service.log().contains("another worker has taken")).await;
    gate.open();
    assert_eq!(scene.requests_of("challenger").len(), 2, "one for each first review, and none since");
    let is_forgotten = async || {
        let stored = scene.database.all_text().await;
        !stored.contains(LESSON) && !stored.contains("vault")
    };
    assert!(is_forgotten().await);

    scene.github.redeliver(&late.guid).await.unwrap();
    until("a late delivery to go too", is_forgotten).await;
    assert!(scene.mirror_of(&scene.repo).is_dir());
    kept.comment(MAINTAINER, "/review --full").await.unwrap();
    scene.settle_despite_refusals().await;
    assert_has(&kept.summary(), "2 earlier findings are still open");
}

#[tokio::test]
#[ignore = "slow"]
async fn uninstalling_reaches_a_replica_that_was_down_and_waits_out_an_outage() {
    let mut scene = Scene::new(script::usual).await;
    with_history(&scene, &scene.repo).await;
    scene.service.kill().await;
    let first = scene.environment.clone();
    scene.set("DATABASE_URL", &scene.database.url.clone());
    scene.set("DATA_DIR", "second");
    scene.service = scene.another_service().await;

    scene.github.fail(Match::AnyApi, Fault::Status(503), usize::MAX);
    scene.repo.uninstall().await.unwrap();
    until("the question to fail", async || scene.service.log().contains("will ask again")).await;
    assert_has(&scene.database.all_text().await, LESSON);
    scene.github.clear_faults();
    scene.database.column("UPDATE repositories SET check_at = 0 RETURNING name").await;
    until("the records to go", async || scene.database.all_text().await.is_empty()).await;

    assert!(scene.mirror_of(&scene.repo).is_dir());
    scene.environment = first;
    let _first = scene.another_service().await;
    until("its code to go", async || !scene.mirror_of(&scene.repo).exists()).await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_rename_a_transfer_a_suspension_and_a_late_removal_keep_everything() {
    let scene = Scene::new(script::usual).await;
    let pull = with_history(&scene, &scene.repo).await;
    scene.say(&pull, "/review --full --draft").await;
    scene.repo.rename("store").unwrap();
    for suspended in [true, false] {
        scene.repo.set_suspended(suspended).await.unwrap();
    }
    scene.github.clear_webhook_url();
    let removal = scene.repo.uninstall().await.unwrap();
    scene.repo.install().await.unwrap();
    scene.github.set_webhook_url(&format!("{}/webhook", scene.service.url));
    scene.github.redeliver(&removal.guid).await.unwrap();
    asked(&scene).await;
    scene.repo.transfer("heir", true).await.unwrap();
    asked(&scene).await;

    assert_has(&Visit::of(&scene, MAINTAINER).await.get("/runs").await.text(), "Review of heir/store#1");
    // It was parked under the first name and installation.
    crate::support::browser::link(&scene, &pull, MAINTAINER).await;
    assert_has(&scene.last_briefing(), LESSON);
    assert_eq!((scene.requests_of("reviewer").len(), pull.threads().len()), (2, 2));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_transfer_out_of_reach_is_a_removal_even_if_the_name_is_taken_again() {
    let scene = Scene::new(script::usual).await;
    with_history(&scene, &scene.repo).await;
    scene.github.clear_webhook_url();
    let removal = scene.repo.transfer("stranger", false).await.unwrap();
    scene.add_repo("acme/shop", Visibility::Public);
    scene.github.webhooks_settled().await;
    scene.github.set_webhook_url(&format!("{}/webhook", scene.service.url));
    scene.github.redeliver(&removal.guid).await.unwrap();
    until("the code to go", async || !scene.mirror_of(&scene.repo).exists()).await;
    assert_eq!(scene.database.all_text().await, "");
}
