//! The gate over several pushes: what it reads again, and what becomes of its items.

use conclave_sim::github::Change;
use conclave_sim::github::Conclusion::{ActionRequired, Cancelled, Failure, Success};
use serde_json::json;

use crate::support::sample::{blocker, nitpick};
use crate::support::{MAINTAINER, PullExt, Scene, assert_has, assert_lacks, patiently, sample, shown};

#[tokio::test]
async fn unchanged_files_keep_their_items_and_a_blocker_is_rechecked_on_each_push() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.reports("solid-reviewer", [blocker()]);
    mind.reports("slop-cleaner", [nitpick()]);
    let pull = scene.reviewed_pull().await;
    mind.reports("solid-reviewer", []);
    mind.reports("slop-cleaner", []);

    scene.push(&pull, &[("notes.py", "NOTES = 1\n")]).await;
    assert_lacks(&scene.requests_of("solid-reviewer")[1].prefix, "## File: shop/cart.py");
    assert_has(&shown(&pull.check()), "**Failed: 1 blocker.** 1 fix, 0 conflicts arbitrated, 1 nitpick.");
    let recheck = &scene.requests_of("follow-up")[0].task;
    assert!(recheck.contains("total negative") && !recheck.contains("does not say of what"));

    mind.takes("total negative", "addressed");
    scene.push(&pull, &[("shop/orders.py", "def order(items, discount):\n    assert discount < 4\n")]).await;
    assert_eq!(pull.conclusion(), Some(Success));
    assert_has(&shown(&pull.check()), "Gone since COMMIT: 1.");
    assert_has(&shown(&pull.check()), "2. NITPICK");
}

#[tokio::test]
async fn a_rebase_costs_nothing_and_a_blocker_that_the_base_has_fixed_goes_when_someone_asks() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.reports("solid-reviewer", [blocker()]);
    let pull = scene.reviewed_pull().await;
    mind.takes("total negative", "addressed");
    let calls = scene.model.requests().len();

    let settings = Change::write(".github/conclave.yml", "review:\n  on_open: false\n");
    let guard = [Change::write("shop/guard.py", "MOST_DISCOUNT = 4\n"), settings];
    scene.repo.commit("main", "Cap discounts", &guard).unwrap();
    pull.merge_base_in(&guard).await.unwrap();
    scene.settle().await;
    assert_eq!((pull.conclusion(), scene.model.requests().len()), (Some(Failure), calls));

    scene.say(&pull, "/gate").await;
    assert_eq!((pull.conclusion(), scene.model.requests().len()), (Some(Success), calls + 1));

    mind.takes("total negative", "still_present");
    let unguarded = [Change::write("shop/guard.py", "MOST_DISCOUNT = None\n")];
    scene.repo.commit("main", "Lift the cap", &unguarded).unwrap();
    pull.merge_base_in(&unguarded).await.unwrap();
    scene.settle().await;
    assert_eq!(pull.conclusion(), Some(Failure), "the base has taken its fix away");
}

#[tokio::test]
async fn asking_again_and_a_models_change_of_mind_clear_no_blocker() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.reports("solid-reviewer", [blocker()]);
    let pull = scene.reviewed_pull().await;
    mind.reports("solid-reviewer", []);
    mind.takes("", "addressed");
    let calls = scene.model.requests().len();

    scene.repo.rerun_check(pull.check().id, MAINTAINER).await.unwrap();
    scene.say(&pull, "/gate").await;
    scene.push(&pull, &[]).await;
    assert_eq!(scene.model.requests().len(), calls);
    scene.say(&pull, "/gate --full").await;
    mind.takes("", "disagree");
    scene.push(&pull, &[("notes.py", "NOTES = 1\n")]).await;
    pull.push("Hide it", &[Change::delete(sample::PATH), Change::write("vendor/cart.py", sample::AFTER)])
        .await
        .unwrap();
    scene.settle().await;
    assert_eq!(
        Vec::from_iter(scene.repo.check_runs().iter().map(|check| check.conclusion)),
        [Some(Failure); 7]
    );
}

#[tokio::test]
async fn an_item_keeps_its_number_and_its_dismissal_however_it_moves_or_is_worded() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.reports("solid-reviewer", [blocker()]);
    let pull = scene.reviewed_pull().await;
    for round in 1..=3 {
        mind.reports(
            "solid-reviewer",
            [sample::with(blocker(), json!({ "title": format!("Wording {round}") }))],
        );
        scene
            .push(&pull, &[(sample::PATH, &format!("{}{}", "import os\n".repeat(round), sample::AFTER))])
            .await;
        if round == 1 {
            let items = Vec::from_iter(
                pull.check().annotations.into_iter().map(|it| (it.start_line, it.title.unwrap())),
            );
            assert_eq!(items, [(14, "1. FIX: A large discount makes the total negative".to_owned())]);
            scene.say(&pull, "/dismiss 1").await;
        }
        assert_eq!((pull.conclusion(), pull.check().annotations.len()), (Some(Success), 0));
        assert_has(&shown(&pull.check()), "by `maintainer`: no reason was given");
    }
}

#[tokio::test]
async fn a_blocker_cannot_be_slipped_out_and_back_while_no_model_looks() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.reports("solid-reviewer", [blocker()]);
    let pull = scene.pull_after("/gate").await;
    scene.push(&pull, &[sample::BASE[0], ("notes.py", "NOTES = 1\n")]).await;
    scene.push(&pull, &[(sample::PATH, sample::AFTER)]).await;
    assert_eq!(pull.conclusion(), Some(ActionRequired));
    scene.say(&pull, "/gate").await;
    assert_eq!(pull.conclusion(), Some(Failure));
}

#[tokio::test]
async fn a_burst_of_pushes_costs_one_run() {
    let (scene, _) = Scene::gated(&[("GATE_DELAY_MS", "4000")], "").await;
    let pull = scene.reviewed_pull().await;
    for number in 0..4 {
        pull.push("Go on", &[Change::write(&format!("file{number}.py"), "A = 1\n")]).await.unwrap();
    }
    scene.settle().await;
    assert_eq!((scene.repo.check_runs().len(), scene.requests_of("slop-cleaner").len()), (2, 2));
    assert_has(&shown(&pull.check()), "4 of 5 files reviewed");
}

#[tokio::test]
async fn a_superseded_check_is_closed_and_a_late_delivery_adds_none() {
    let (scene, mind) = Scene::gated(&[], "").await;
    let gate = mind.hold("slop-cleaner");
    let pull = scene.own_pull().await;
    patiently("the reviewer", gate.reached_by(1)).await;
    scene.github.clear_webhook_url();
    let late = pull.push("One", &[Change::write("one.py", "A = 1\n")]).await.unwrap().delivery;
    scene.github.set_webhook_url(&format!("{}/webhook", scene.service.url));
    pull.push("Two", &[Change::write("two.py", "A = 2\n")]).await.unwrap();
    patiently("the next reviewer", gate.reached_by(2)).await;
    gate.open();
    scene.settle().await;
    scene.github.redeliver(&late.guid).await.unwrap();
    scene.settle().await;
    assert_eq!(
        Vec::from_iter(scene.repo.check_runs().iter().map(|check| check.conclusion)),
        [Some(Cancelled), Some(Success)]
    );
}

#[tokio::test]
async fn a_review_and_a_gate_that_run_at_once_share_no_number() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.finds([sample::division()]);
    mind.reports("solid-reviewer", [blocker()]);
    let gate = mind.hold("slop-cleaner");
    let pull = scene.own_pull().await;
    patiently("the gate", gate.reached_by(1)).await;
    let review = mind.hold("reviewer");
    pull.comment(MAINTAINER, "/review").await.unwrap();
    patiently("the review", review.reached_by(1)).await;
    gate.open();
    crate::support::until("the check", async || pull.conclusion().is_some()).await;
    review.open();
    scene.settle().await;
    assert_has(&shown(&pull.check()), "1. FIX");
    assert_has(&pull.threads()[0].first.body, "**2. ");
}

#[tokio::test]
async fn a_blocker_comes_back_when_the_guard_in_another_file_goes() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.reports("solid-reviewer", [blocker()]);
    let pull = scene.reviewed_pull().await;
    mind.reports("solid-reviewer", []);
    for (orders, stance, conclusion) in [
        ("assert discount < 4\n", "addressed", Success),
        ("assert discount < 3\n", "addressed", Success),
        ("pass\n", "still_present", Failure),
    ] {
        mind.takes("", stance);
        scene.push(&pull, &[("shop/orders.py", orders)]).await;
        assert_eq!(pull.conclusion(), Some(conclusion), "{orders}");
    }
    assert_has(&shown(&pull.check()), "1. FIX");
}

#[tokio::test]
async fn a_blocker_follows_its_lines_into_a_file_that_is_not_read() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.reports("solid-reviewer", [blocker()]);
    let pull = scene.reviewed_pull().await;
    mind.reports("solid-reviewer", []);
    scene.push(&pull, &[sample::BASE[0], ("vendor/total.py", sample::AFTER)]).await;
    assert_has(&shown(&pull.check()), "failure at vendor/total.py:13-13");
}

#[tokio::test]
async fn a_dismissed_nitpick_hides_no_blocker_on_its_line() {
    let (scene, mind) = Scene::gated(&[], "").await;
    let slight = json!({ "severity": "suggestion", "title": "`price` is an odd name" });
    mind.reports(
        "slop-cleaner",
        [sample::breach("slop/foreign-style", sample::with(sample::negative(), slight))],
    );
    let pull = scene.reviewed_pull().await;
    scene.say(&pull, "/dismiss 1").await;
    mind.reports("slop-cleaner", []);
    mind.reports("solid-reviewer", [blocker()]);
    scene.say(&pull, "/gate --full").await;
    assert_has(&shown(&pull.check()), "2. FIX: A large discount");
    assert_eq!(pull.conclusion(), Some(Failure));
}

#[tokio::test]
async fn dismissing_the_credentials_that_are_shown_brings_up_the_rest() {
    let (scene, _) = Scene::gated(&[], "").await;
    let pull = scene.reviewed_pull().await;
    let keys = String::from_iter(
        (1..=4).map(|number| format!("KEY_{number} = 'ghp_{}'\n", format!("q{number}Zr2K").repeat(6))),
    );
    scene.push(&pull, &[("keys.py", &keys)]).await;
    scene.say(&pull, "/dismiss 1-3").await;
    assert_has(&shown(&pull.check()), "failure at keys.py:4-4");
    scene.say(&pull, "/dismiss 4").await;
    assert_eq!(pull.conclusion(), Some(Success));
}

#[tokio::test]
async fn a_verdict_that_a_cancelled_check_hides_is_shown_again_at_no_cost() {
    let (scene, mind) = Scene::gated(&[], "").await;
    let pull = scene.reviewed_pull().await;
    let gate = mind.hold("slop-cleaner");
    pull.comment(MAINTAINER, "/gate --full").await.unwrap();
    patiently("the reviewer", gate.reached_by(1)).await;
    scene.say(&pull, "/cancel").await;
    pull.close().await.unwrap();
    pull.reopen().await.unwrap();
    scene.settle().await;
    assert_eq!((pull.conclusion(), scene.requests_of("slop-cleaner").len()), (Some(Success), 2));
}

#[tokio::test]
async fn a_dormant_blocker_outlasts_a_nitpick_and_wakes_as_one_item() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.reports("solid-reviewer", [blocker()]);
    let pull = scene.reviewed_pull().await;
    mind.reports("solid-reviewer", []);
    mind.takes("", "addressed");
    scene.push(&pull, &[("shop/orders.py", "assert discount < 4\n")]).await;
    mind.reports("solid-reviewer", [sample::with(blocker(), json!({ "severity": "suggestion" }))]);
    scene.say(&pull, "/gate --full").await;
    assert_eq!(pull.conclusion(), Some(Success));

    mind.takes("", "still_present");
    mind.reports("solid-reviewer", []);
    scene.push(&pull, &[("shop/orders.py", "pass\n")]).await;
    assert_has(&shown(&pull.check()), "**Failed: 1 blocker.**");
}

#[tokio::test]
async fn a_nitpick_on_a_fixed_blockers_line_does_not_keep_it_open() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.reports("solid-reviewer", [blocker()]);
    let pull = scene.reviewed_pull().await;
    let line = format!("    price = {}", crate::fixes::FLOOR);
    let slight = sample::with(sample::finding("It is long", 13, &line), json!({ "severity": "suggestion" }));
    mind.reports("solid-reviewer", [slight]);
    mind.takes("", "addressed");
    scene
        .push(
            &pull,
            &[(sample::PATH, &sample::AFTER.replace("subtotal(items) - discount", crate::fixes::FLOOR))],
        )
        .await;
    assert_eq!(pull.conclusion(), Some(Success));
}
