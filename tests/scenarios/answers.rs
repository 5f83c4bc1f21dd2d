//! `/ask`, and replies in Conclave's threads.

use conclave_sim::github::{Level, Role};
use conclave_sim::model::{Reply, Request};
use serde_json::json;

use crate::support::{MAINTAINER, OUTSIDER, PullExt, Scene, assert_has, evened, patiently, sample};

#[tokio::test]
async fn a_question_is_answered_where_it_was_put_with_its_sources_checked() {
    let (scene, mind) = Scene::minded(&[]).await;
    let pull = scene.reviewed_pull().await;
    let source = |quote| json!({ "path": sample::PATH, "line": 1, "quote": quote });
    mind.answers(json!({ "answer": "Yes, @everyone: tax comes last.", "sources": [source("return price * (1 + TAX_RATE)"), source("invented()")] }));
    scene.say(&pull, "/ask Is tax taken after the discount?\nSee finding 2.").await;
    insta::assert_snapshot!(evened(&pull.replies().concat()));
    let task = &scene.requests_of("answerer")[0].task;
    assert_has(task, "> Is tax taken after the discount?\n> See finding 2.");
    assert_has(task, "2. A large discount makes the total negative");

    pull.comment_on_line(MAINTAINER, sample::PATH, 12, "@conclave ask Who calls this?").await.unwrap();
    scene.settle().await;
    assert_has(&pull.threads()[2].replies[0].body, "tax comes last");
    assert_has(&scene.requests_of("answerer")[1].task, "12  def total(items, discount):");
}

#[tokio::test]
async fn it_stands_by_a_finding_or_concedes_and_then_never_raises_it_again() {
    let (scene, mind) = Scene::minded(&[]).await;
    scene.github.grant_permission("contents", Level::Write);
    let pull = scene.reviewed_pull().await;
    let thread = pull.threads()[0].first.id;
    pull.reply(thread, MAINTAINER, "How can that happen?").await.unwrap();
    scene.settle().await;
    assert!(!pull.threads()[0].resolved);

    mind.answers(json!({ "answer": "You are right: no caller passes an empty cart.", "concedes": true }));
    pull.reply(thread, MAINTAINER, "A cart is never empty here.").await.unwrap();
    scene.say(&pull, "/review --full").await;
    assert_eq!(pull.stances(), [&["", "Withdrawn."][..], &[]]);
    assert!(pull.threads()[0].resolved);
    assert_has(&pull.summary(), "**Nothing new.** One earlier finding is still open.");
}

#[tokio::test]
async fn thanks_bots_outsiders_and_people_among_themselves_get_no_answer() {
    let (scene, mind) = Scene::minded(&[]).await;
    scene.repo.add_user("other[bot]", Role::Write);
    let pull = scene.reviewed_pull().await;
    let ours = pull.threads()[0].first.id;
    let theirs = pull.comment_on_line("ann", sample::PATH, 12, "Why a second parameter?").await.unwrap().id;
    for (thread, author, text) in [
        (ours, MAINTAINER, "Good catch, thanks! :tada:"),
        (ours, MAINTAINER, "@ann can you take this one?"),
        (ours, "other[bot]", "Why is that?"),
        (ours, "other[bot]", "/ask Why is that?"),
        (ours, OUTSIDER, "Why is that?"),
        (theirs, MAINTAINER, "Because carts have no discount field."),
    ] {
        pull.reply(thread, author, text).await.unwrap();
        scene.settle().await;
        assert!(scene.requests_of("answerer").is_empty(), "{text}");
    }
    mind.answers(json!({ "answer": null }));
    pull.reply(ours, MAINTAINER, "Ann and I will look at it after lunch.").await.unwrap();
    scene.settle().await;
    assert_eq!(scene.requests_of("answerer").len(), 1);
    assert!(pull.stances().iter().all(Vec::is_empty) && pull.replies().is_empty());
}

#[tokio::test]
async fn a_script_that_signs_in_as_a_person_cannot_keep_it_talking() {
    let (scene, _) = Scene::minded(&[]).await;
    let pull = scene.reviewed_pull().await;
    for round in 0..7 {
        pull.reply(pull.threads()[0].first.id, MAINTAINER, &format!("But why, {round}?")).await.unwrap();
        scene.settle().await;
    }
    assert_eq!((pull.stances()[0].len(), scene.requests_of("answerer").len()), (5, 5));
}

#[tokio::test]
async fn a_question_can_be_cancelled() {
    let (scene, mind) = Scene::minded(&[]).await;
    let (pull, gate) = (scene.waiting_pull().await, mind.hold("answerer"));
    pull.comment(MAINTAINER, "/ask Why?").await.unwrap();
    patiently("the answerer", gate.reached_by(1)).await;
    scene.say(&pull, "/cancel").await;
    assert!(pull.replies().is_empty());
}

#[tokio::test]
async fn a_question_that_gets_no_answer_is_told_why() {
    for (settings, why) in [(&[][..], "refused"), (&[("MODEL", "none")], "no model")] {
        let scene = Scene::with(settings, |_: &Request| Reply::refusal()).await;
        let reply = scene.pull_after("/ask Why?").await.replies().concat();
        assert_has(&reply, "Conclave could not answer, because ");
        assert_has(&reply, why);
    }
}
