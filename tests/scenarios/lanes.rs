//! Runs that meet on one pull request: waiting, cancelling and superseding.

use conclave_sim::github::{Change, Match, Moment};
use conclave_sim::model::Outcome;

use crate::support::{
    MAINTAINER, PullExt, Scene, assert_has, assert_lacks, patiently, sample, script, until,
};

#[tokio::test]
async fn cancel_stops_the_running_review_and_the_waiting_one() {
    let (scene, gate) = Scene::held(&[]).await;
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
    let (scene, gate) = Scene::held(&[]).await;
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
    let (scene, gate) = Scene::held(&[]).await;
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
    let (scene, gate) = Scene::held(&[("WORKERS", "1")]).await;
    let pull = scene.own_pull().await;
    patiently("the reviewer", gate.reached_by(1)).await;
    pull.comment(MAINTAINER, "/help").await.unwrap();
    until("the help", async || pull.replies().len() == 1).await;
    assert!(pull.reviews().is_empty());
}

#[tokio::test]
async fn a_command_that_waited_behind_the_same_review_costs_nothing() {
    for (command, calls) in [("/review", 2), ("/review --solo", 2), ("/review --team", 10)] {
        let (scene, gate) = Scene::held(&[]).await;
        let pull = scene.own_pull().await;
        patiently("the reviewer", gate.reached_by(1)).await;
        pull.comment(MAINTAINER, command).await.unwrap();
        until("the second run", async || scene.database.unfinished_reviews().await == 2).await;

        gate.open();
        scene.settle().await;
        assert_eq!((pull.reviews().len(), scene.model.requests().len()), (1, calls), "{command}");
        assert_has(&pull.summary(), "## Conclave review\n\n**Nothing new.**");
    }
}

#[tokio::test]
async fn a_cancelled_review_keeps_the_last_result() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.pull_after("/review").await;
    for _ in 0..2 {
        let fetch = scene.github.hold(Match::Git, 1, Moment::BeforeEffect);
        pull.comment(MAINTAINER, "/review").await.unwrap();
        patiently("the fetch", fetch.reached()).await;
        scene.say(&pull, "/cancel").await;
    }
    let summary = pull.summary();
    assert!(summary.starts_with("## Conclave review\n\n**Cancelled**"), "{summary}");
    assert_eq!(
        ["Cancelled", "The last result", "1 critical"].map(|part| summary.matches(part).count()),
        [1; 3]
    );

    scene.say(&pull, "/review").await;
    assert_lacks(&pull.summary(), "The last result");
}

#[tokio::test]
async fn a_review_that_is_being_posted_is_neither_cancelled_nor_superseded() {
    let scene = Scene::new(script::usual).await;
    let posting = scene.github.hold(Match::rest("GET", "/files"), 1, Moment::BeforeEffect);
    let pull = scene.own_pull().await;
    patiently("the posting", posting.reached()).await;
    pull.push("More", &[Change::write("notes.txt", "More.\n")]).await.unwrap();
    pull.comment(MAINTAINER, "/review").await.unwrap();
    let cancel = pull.comment(MAINTAINER, "/cancel").await.unwrap().id;
    until("the cancel", async || !pull.reactions(cancel).is_empty()).await;

    posting.release();
    scene.settle().await;
    pull.only_review();
    assert_has(&pull.summary(), "## Conclave review\n\n**1 critical");
}

#[tokio::test]
async fn a_push_during_the_announcement_leaves_one_summary() {
    let scene = Scene::new(script::usual).await;
    let announcing = scene.github.hold(Match::rest("POST", "/issues/1/comments"), 1, Moment::BeforeEffect);
    let pull = scene.own_pull().await;
    patiently("the announcement", announcing.reached()).await;
    let head = pull.push("More", &[Change::write("notes.txt", "More.\n")]).await.unwrap().sha;
    until("the push to be handled", async || scene.database.unfinished_reviews().await == 2).await;

    announcing.release();
    scene.settle().await;
    assert_eq!((pull.only_review().commit, pull.comments().len()), (head, 1));
}

#[tokio::test]
async fn a_change_before_the_fetch_is_followed() {
    for merged in [false, true] {
        let scene = Scene::new(script::usual).await;
        let pull = scene.waiting_pull().await;
        let fetch = scene.github.hold(Match::Git, 1, Moment::BeforeEffect);
        pull.comment(MAINTAINER, "/review").await.unwrap();
        patiently("the fetch", fetch.reached()).await;
        if merged {
            pull.merge().await.unwrap();
        } else {
            pull.force_push("Again", &[Change::write(sample::PATH, sample::AFTER)]).await.unwrap();
        }
        fetch.release();
        scene.settle().await;

        if merged {
            assert_eq!(pull.replies(), ["This pull request is closed, so there is nothing to review."]);
            assert_has(&pull.summary(), "**Stopped**");
        } else {
            assert_eq!(pull.only_review().commit, pull.head_sha());
        }
    }
}
