//! Slash commands, and who may use them.

use conclave_sim::github::{Change, Fault, Match};

use crate::support::{MAINTAINER, OUTSIDER, PullExt, Scene, assert_has, patiently, sample, script};

#[tokio::test]
async fn a_command_is_acknowledged_before_the_model_answers() {
    let (scene, gate) = Scene::held(&[]).await;
    let pull = scene.waiting_pull().await;
    let command = pull.comment(MAINTAINER, "Looks close.\r\n\r\n@Conclave REVIEW\r\n").await.unwrap().id;

    patiently("the reviewer", gate.reached_by(1)).await;
    assert_eq!(pull.reactions_to(command), ["eyes"]);
    assert_has(&pull.summary(), &format!("Reviewing commit {}", &pull.head_sha()[..7]));

    gate.open();
    scene.settle().await;
    assert_has(&pull.summary(), "1 critical, 1 warning");
    pull.only_review();
}

#[tokio::test]
async fn a_command_in_a_thread_is_answered_there() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.waiting_pull().await;
    let thread = pull.comment_on_line(MAINTAINER, sample::PATH, 13, "/review --fast").await.unwrap().id;
    scene.settle().await;
    assert_has(&pull.threads()[0].replies[0].body, "Usage: `/review [--team | --solo]");

    let command = pull.reply(thread, MAINTAINER, "/review-changes").await.unwrap().id;
    scene.settle().await;
    assert_eq!(pull.reactions_to(command), ["eyes"]);
    pull.only_review();
}

#[tokio::test]
async fn what_is_not_our_command_is_left_alone() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.waiting_pull().await;
    scene.repo.add_user("other[bot]", conclave_sim::github::Role::Write);
    pull.comment("other[bot]", "/review").await.unwrap();
    for text in ["/lgtm", "> /review", "```\n/review\n```", "@other review"] {
        let comment = scene.say(&pull, text).await;
        assert!(pull.reactions(comment).is_empty(), "{text}");
    }
    let edited = scene.say(&pull, "Thanks").await;
    pull.edit_comment(edited, OUTSIDER, "/review").await.unwrap();
    scene.settle().await;
    assert_eq!((pull.comments().len(), scene.model.requests().len()), (6, 0));
}

#[tokio::test]
async fn short_answers() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.waiting_pull().await;
    for text in ["/review --tema", "/cancel", "/help"] {
        scene.say(&pull, text).await;
    }
    pull.close().await.unwrap();
    scene.say(&pull, "/review").await;
    insta::assert_snapshot!(pull.replies().join("\n\n-----\n\n"));
    assert!(scene.model.requests().is_empty() && pull.reviews().is_empty());
}

#[tokio::test]
async fn an_outsider_starts_nothing_and_is_told_so_once() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.waiting_pull().await;
    for text in ["/review", "/review --team", "/cancel"] {
        pull.comment(OUTSIDER, text).await.unwrap();
    }
    scene.settle().await;
    assert_eq!(
        pull.replies(),
        ["Only people with write access to this repository can give Conclave commands."]
    );
    assert!(scene.model.requests().is_empty());
}

#[tokio::test]
async fn an_empty_diff_gets_one_sentence() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.waiting_pull().await;
    pull.push("Undo it", &[Change::write(sample::PATH, sample::BASE[0].1)]).await.unwrap();
    scene.say(&pull, "/review").await;
    assert!(pull.summary().starts_with(
        "## Conclave review\n\nThis pull request changes no files, so there is nothing to review.\n"
    ));
    assert!(scene.model.requests().is_empty() && pull.reviews().is_empty());
}

#[tokio::test]
async fn a_command_that_cannot_be_carried_out_does_not_look_unheard() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.waiting_pull().await;
    scene.github.fail(Match::rest("GET", "/permission"), Fault::Status(400), 1);
    let command = scene.say(&pull, "/review").await;
    assert_eq!(pull.reactions_to(command), ["confused"]);
}
