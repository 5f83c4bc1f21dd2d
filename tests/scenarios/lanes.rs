//! Runs that meet on one pull request: waiting, cancelling and superseding.

use conclave_sim::github::Change;
use conclave_sim::model::{Gate, Outcome, Request};

use crate::support::{MAINTAINER, PullExt, Scene, assert_has, patiently, script, until};

/// A scene whose model says nothing until the gate is opened.
async fn held_scene(settings: &[(&str, &str)]) -> (Scene, Gate) {
    let gate = Gate::new();
    let held = gate.clone();
    (Scene::with(settings, move |request: &Request| script::usual(request).start_after(&held)).await, gate)
}

#[tokio::test]
async fn cancel_stops_the_running_review_and_the_waiting_one() {
    let (scene, gate) = held_scene(&[]).await;
    let pull = scene.own_pull().await;
    patiently("the reviewer", gate.reached_by(1)).await;
    pull.comment(MAINTAINER, "/review").await.unwrap();
    let cancel = scene.say(&pull, "/cancel").await;

    assert_eq!(pull.reactions_to(cancel), ["+1"]);
    assert_has(&pull.summary(), "**Cancelled** by `maintainer`");
    assert!(pull.reviews().is_empty());
    until("the hang-up", async || scene.model.requests()[0].outcome == Outcome::Abandoned).await;
    assert_eq!(scene.model.requests().len(), 1);
}

#[tokio::test]
async fn a_push_moves_an_automatic_review_to_the_new_head() {
    let (scene, gate) = held_scene(&[]).await;
    let pull = scene.own_pull().await;
    patiently("the first reviewer", gate.reached_by(1)).await;
    let head = pull.push("More", &[Change::write("notes.txt", "More.\n")]).await.unwrap().sha;
    patiently("the second reviewer", gate.reached_by(2)).await;

    gate.open();
    scene.settle().await;
    assert_eq!(pull.only_review().commit, head);
}

#[tokio::test]
async fn a_review_that_was_asked_for_stays_on_its_commit() {
    let (scene, gate) = held_scene(&[]).await;
    let pull = scene.waiting_pull().await;
    let reviewed = pull.head_sha();
    pull.comment(MAINTAINER, "/review").await.unwrap();
    patiently("the reviewer", gate.reached_by(1)).await;
    pull.push("Start again", &[Change::write("shop/cart.py", "")]).await.unwrap();

    gate.open();
    scene.settle().await;
    let review = pull.only_review();
    assert_eq!((review.commit, review.comments.len()), (reviewed, 2));
}

#[tokio::test]
async fn commands_are_answered_while_every_worker_is_busy() {
    let (scene, gate) = held_scene(&[("WORKERS", "1")]).await;
    let pull = scene.own_pull().await;
    patiently("the reviewer", gate.reached_by(1)).await;
    pull.comment(MAINTAINER, "/help").await.unwrap();
    until("the help", async || pull.replies().len() == 1).await;
    assert!(pull.reviews().is_empty());
}
