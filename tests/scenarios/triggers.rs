//! Which pull requests are reviewed unasked.

use conclave_sim::github::{NewPull, Role};

use crate::support::{MAINTAINER, OUTSIDER, PullExt, Scene, assert_has, script};

#[tokio::test]
async fn a_draft_waits_until_it_is_ready() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.open(NewPull { author: MAINTAINER.into(), draft: true, ..NewPull::default() }).await;
    scene.settle().await;
    assert!(pull.comments().is_empty() && scene.model.requests().is_empty());

    pull.mark_ready().await.unwrap();
    scene.settle().await;
    assert_eq!(pull.only_review().comments.len(), 2);
}

#[tokio::test]
async fn reopening_reviews_only_a_head_that_is_new() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.own_pull().await;
    let close_and_reopen = async || {
        scene.settle().await;
        pull.close().await.unwrap();
        pull.reopen().await.unwrap();
        scene.settle().await;
    };
    close_and_reopen().await;
    assert_eq!(scene.requests_of("reviewer").len(), 1);

    scene.push(&pull, &[("notes.txt", "More.\n")]).await;
    close_and_reopen().await;
    assert_has(&scene.last_briefing(), "## File: notes.txt");
}

#[tokio::test]
async fn a_pull_request_by_anyone_without_write_access_waits_in_silence() {
    for (author, role) in
        [(OUTSIDER, None), ("triager", Some(Role::Triage)), ("updater[bot]", Some(Role::Write))]
    {
        let scene = Scene::new(script::usual).await;
        if let Some(role) = role {
            scene.repo.add_user(author, role);
        }
        let pull = scene.open(NewPull { author: author.into(), from_fork: true, ..NewPull::default() }).await;
        scene.settle().await;
        assert!(pull.comments().is_empty() && scene.model.requests().is_empty(), "{author}");
        assert!(scene.github.git_requests().is_empty());

        scene.say(&pull, "/review").await;
        pull.only_review();
    }
}

#[tokio::test]
async fn an_unasked_review_that_finds_nothing_notifies_nobody_twice() {
    let scene = Scene::new(script::reporting([])).await;
    let pull = scene.own_pull().await;
    scene.settle().await;
    assert_has(&pull.summary(), "**No findings.**");
    assert!(pull.reviews().is_empty());

    scene.say(&pull, "/review").await;
    scene.say(&pull, "/review").await;
    assert_has(&pull.only_review().body, "**Nothing new.**");
}
