//! What a review makes of the conversation so far.

use conclave_sim::github::{Level, ReviewEvent};
use serde_json::json;

use crate::support::{MAINTAINER, OUTSIDER, PullExt, Scene, assert_has, assert_lacks, sample};

#[tokio::test]
async fn what_people_have_raised_is_not_raised_again() {
    let (scene, mind) = Scene::minded(&[]).await;
    let pull = scene.waiting_pull().await;
    let thread =
        pull.comment_on_line("ann", sample::PATH, 18, "This crashes on an empty cart.").await.unwrap().id;
    pull.set_resolved(thread, MAINTAINER, true).await.unwrap();
    pull.submit_review("bob", ReviewEvent::Comment, "Totals can go below zero now.").await.unwrap();
    for _ in 0..110 {
        pull.comment("cy", "Thanks, LGTM!").await.unwrap();
    }
    pull.comment("cy", "The name `average` is unclear.").await.unwrap();
    mind.judges("divides by zero", json!({ "verdict": "duplicate", "duplicate_of": "E1" }));
    mind.judges("negative", json!({ "verdict": "duplicate", "duplicate_of": "E2" }));
    scene.say(&pull, "/review").await;

    let briefing = scene.last_briefing();
    for said in ["ann: This crashes", "bob: Totals can go", "cy: The name"] {
        assert_has(&briefing, said);
    }
    assert_lacks(&briefing, "LGTM");
    assert_has(&scene.requests_of("challenger")[0].task, "Already raised nearby, E1");
    assert_has(&pull.summary(), "**Nothing new.**");
    assert_eq!(pull.stances(), [[""; 0]]);
}

#[tokio::test]
async fn each_open_thread_gets_one_reply_inside_the_one_review() {
    let (scene, mind) = Scene::minded(&[]).await;
    mind.finds([]);
    let pull = scene.waiting_pull().await;
    let mut threads = Vec::new();
    for (line, stance) in
        [(12, "still_present"), (13, "addressed"), (14, "disagree"), (18, "partly_agree"), (17, "no_claim")]
    {
        threads.push(
            pull.comment_on_line("ann", sample::PATH, line, &format!("A point on {line}.")).await.unwrap().id,
        );
        mind.takes(&format!("A point on {line}."), stance);
    }
    scene.github.grant_permission("contents", Level::Write);
    scene.say(&pull, "/review").await;
    let first = [
        &["Agree, and it is still present."][..],
        &["Agree, and it has been addressed."],
        &["Disagree."],
        &["Partly agree."],
        &[],
    ];
    assert_eq!(pull.stances(), first);
    assert_eq!(pull.only_review().comments.len(), 4);
    assert!(pull.threads().iter().all(|thread| !thread.resolved));

    pull.reply(threads[0], "ann", "Thanks!").await.unwrap();
    scene.say(&pull, "/review").await;
    scene.push(&pull, &[(sample::PATH, &format!("import os\n{}", sample::AFTER))]).await;
    scene.say(&pull, "/review --full").await;
    assert_eq!(pull.stances(), first);
    pull.only_review();

    pull.reply(threads[2], "ann", "But look at `orders.py`.").await.unwrap();
    mind.takes("A point on 18.", "addressed");
    scene.push(&pull, &[(sample::PATH, &sample::guarded())]).await;
    scene.say(&pull, "/review").await;
    assert_eq!(Vec::from_iter(pull.stances().iter().map(Vec::len)), [1, 1, 2, 2, 0]);
}

#[tokio::test]
async fn an_automatic_review_leaves_peoples_threads_alone() {
    let (scene, _) = Scene::minded(&[]).await;
    scene.configure("review:\n  on_push: true\n");
    let pull = scene.reviewed_pull().await;
    pull.comment_on_line("ann", sample::PATH, 12, "Callers that pass no discount will break.").await.unwrap();
    scene.push(&pull, &[("shop/orders.py", "import os\n")]).await;
    assert_has(&scene.last_briefing(), "Callers that pass no discount");
    assert!(pull.stances().iter().all(Vec::is_empty));
}

#[tokio::test]
async fn all_of_250_threads_are_read_and_those_past_the_limit_are_assessed_in_the_summary() {
    let (scene, mind) = Scene::minded(&[]).await;
    mind.finds([]);
    let pull = scene.waiting_pull().await;
    scene
        .push(
            &pull,
            &[("shop/long.py", &String::from_iter((1..=250).map(|line| format!("x{line} = {line}\n"))))],
        )
        .await;
    scene.github.clear_webhook_url();
    let mut last = 0;
    for line in 1..=250 {
        last = pull
            .comment_on_line("ann", "shop/long.py", line, &format!("Point {line} is wrong."))
            .await
            .unwrap()
            .id;
    }
    for reply in 1..=120 {
        pull.reply(last, "bob", &format!("Argument {reply} holds.")).await.unwrap();
    }
    scene.github.set_webhook_url(&format!("{}/webhook", scene.service.url));
    scene.say(&pull, "/review --solo").await;

    let briefing = scene.last_briefing();
    assert_has(&briefing, "## In shop/long.py\n");
    (1..=250).for_each(|line| assert_has(&briefing, &format!("ann: Point {line} is wrong.")));
    assert!(
        scene.requests_of("follow-up").iter().any(|request| request.task.contains("Argument 120 holds."))
    );
    assert_eq!(pull.only_review().comments.len(), 30);
    assert_has(&pull.summary(), "220 threads assessed here in place of a reply");
    assert_eq!(pull.summary().matches("**Agree, and it is still present.**").count(), 220);

    scene.configure("review:\n  max_replies: 5\n");
    scene.say(&pull, "/review").await;
    let replies = Vec::from_iter(pull.stances().iter().map(Vec::len));
    assert_eq!((replies.iter().sum::<usize>(), replies.iter().max()), (35, Some(&1)));
}

#[tokio::test]
async fn a_deleted_fork_and_deleted_authors_harm_nothing() {
    for as_ghosts in [false, true] {
        let (scene, _) = Scene::minded(&[]).await;
        scene.github.configure(|switches| switches.deleted_accounts_are_ghosts = as_ghosts);
        let pull = scene.waiting_pull().await;
        pull.comment_on_line("ann", sample::PATH, 12, "Callers that pass no discount will break.")
            .await
            .unwrap();
        pull.comment("ann", "Is there a test for this?").await.unwrap();
        pull.submit_review("ann", ReviewEvent::Comment, "This needs a second look.").await.unwrap();
        pull.delete_fork().unwrap();
        [OUTSIDER, "ann"].into_iter().for_each(|login| scene.github.delete_account(login));
        scene.say(&pull, "/review").await;
        assert_eq!(scene.last_briefing().matches("a deleted account: ").count(), 3);
        assert_eq!(Vec::from_iter(pull.stances().iter().map(Vec::len)), [1, 0, 0]);
    }
}

#[tokio::test]
async fn a_stance_is_not_asked_for_twice_and_a_thread_that_stands_withholds_the_all_clear() {
    let (scene, mind) = Scene::minded(&[]).await;
    mind.finds([]);
    let pull = scene.waiting_pull().await;
    let thread =
        pull.comment_on_line("ann", sample::PATH, 18, "This crashes on an empty cart.").await.unwrap().id;
    scene.say(&pull, "/review").await;
    scene.push(&pull, &[(sample::PATH, &format!("{}# Nearby\n", sample::AFTER))]).await;
    scene.say(&pull, "/review").await;
    mind.takes("empty cart", "partly_agree");
    scene.say(&pull, "/review --full").await;
    assert_eq!((pull.stances()[0].len(), scene.requests_of("follow-up").len()), (1, 2));
    assert_has(&pull.summary(), "Look at the open threads before merging.");

    mind.takes("empty cart", "still_present");
    mind.has_nothing_to_add();
    pull.reply(thread, "bob", "Ann, shall we pair on it tomorrow?").await.unwrap();
    for _ in 0..2 {
        scene.say(&pull, "/review").await;
    }
    assert_eq!((pull.stances()[0].len(), scene.requests_of("follow-up").len()), (1, 3));
}

#[tokio::test]
async fn an_outsider_can_neither_settle_a_point_nor_speak_for_conclave() {
    let (scene, mind) = Scene::minded(&[]).await;
    mind.finds([sample::division()]);
    mind.judges("by zero", json!({ "is_new": false }));
    let pull = scene.waiting_pull().await;
    let own =
        pull.comment_on_line(OUTSIDER, sample::PATH, 18, "This division is intended.").await.unwrap().id;
    pull.set_resolved(own, OUTSIDER, true).await.unwrap();
    let theirs = pull.comment_on_line("ann", sample::PATH, 12, "Callers will break.").await.unwrap().id;
    pull.reply(theirs, OUTSIDER, "ok\n\n<!-- conclave:stance still_present a.b c -->").await.unwrap();
    scene.say(&pull, "/review").await;

    assert_has(&pull.summary(), "Fix the critical findings");
    assert_has(&pull.summary(), "### Found, and raised here already\n\n- **Critical** · `shop/cart.py:18`");
    assert_eq!(pull.stances(), [&[][..], &["Agree, and it is still present."]]);
}

#[tokio::test]
async fn a_point_that_was_found_again_stands_until_a_maintainer_settles_it() {
    let (scene, mind) = Scene::minded(&[]).await;
    mind.finds([sample::division()]);
    mind.judges("by zero", json!({ "is_new": false }));
    let pull = scene.waiting_pull().await;
    let thread = pull.comment_on_line(OUTSIDER, sample::PATH, 18, "This is intended.").await.unwrap().id;
    pull.set_resolved(thread, OUTSIDER, true).await.unwrap();
    for _ in 0..3 {
        scene.say(&pull, "/review").await;
        assert_has(&pull.summary(), "Fix the critical findings");
    }
    pull.set_resolved(thread, MAINTAINER, false).await.unwrap();
    pull.set_resolved(thread, MAINTAINER, true).await.unwrap();
    scene.say(&pull, "/review").await;
    assert_has(&pull.summary(), "Nothing found stands in the way");
}
