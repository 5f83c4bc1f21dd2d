//! A gate that cannot do its work never passes and never stays in progress, and a check comes out whole.

use std::collections::HashSet;

use conclave_sim::github::Conclusion::{Failure, Success};
use conclave_sim::github::{Change, Fault, Match, Moment, Pull};
use serde_json::json;

use crate::support::sample::{blocker, breach};
use crate::support::{MAINTAINER, Mind, PullExt, Scene, assert_has, patiently, sample, shown};

#[tokio::test]
#[ignore = "slow"]
async fn a_role_that_fails_fails_the_check_and_a_rerun_makes_up_for_it() {
    for role in ["slop-cleaner", "challenger"] {
        let (scene, mind) = Scene::gated(&[], "").await;
        mind.reports("slop-cleaner", [sample::nitpick()]);
        mind.refuses_as(&[role]);
        let pull = scene.reviewed_pull().await;
        assert_has(&shown(&pull.check()), "Some(Failure), [\"Run\"]\n\nCould not finish");
        assert_has(&shown(&pull.check()), &format!("Did not finish: {role}, because the model refused"));

        mind.refuses_as(&[]);
        scene.repo.press_button(pull.check().id, "run", MAINTAINER).await.unwrap();
        scene.settle().await;
        assert_eq!((pull.conclusion(), pull.check().annotations.len()), (Some(Success), 1));
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn a_blocker_that_cannot_be_rechecked_stands() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.reports("solid-reviewer", [blocker()]);
    let pull = scene.reviewed_pull().await;
    mind.reports("solid-reviewer", []);
    mind.refuses_as(&["follow-up"]);
    scene.push(&pull, &[("a.py", "A = 1\n")]).await;
    assert_eq!(pull.check().title.unwrap(), "Could not finish, with 1 blocker so far");
}

#[tokio::test]
#[ignore = "slow"]
async fn no_model_a_spent_budget_and_unreadable_code_all_fail() {
    let unset = [("MODEL", ""), ("MODEL_URL", ""), ("MODEL_KEY", "")];
    for (settings, words) in
        [(&unset[..], "`CONCLAVE_MODEL=none`"), (&[("MAX_RUN_TOKENS", "1")], "token limit")]
    {
        let (scene, mind) = Scene::gated(settings, "").await;
        mind.reports("slop-cleaner", [sample::nitpick()]);
        let check = scene.reviewed_pull().await.check();
        assert_eq!(check.conclusion, Some(Failure));
        assert_has(&shown(&check), words);
    }
    let (scene, _) = Scene::gated(&[], "").await;
    std::fs::write(scene.home.path().join("data/repos"), "in the way").unwrap();
    assert_has(&shown(&scene.reviewed_pull().await.check()), "Some(Failure), [\"Run\"]\n\nCould not finish");
}

/// 120 items, whose rows alone are longer than a summary may be.
async fn crowded(settings: &[(&str, &str)]) -> (Scene, Mind) {
    let (scene, mind) = Scene::gated(settings, "").await;
    let path = format!("{}/many.py", vec!["folder".repeat(20); 3].join("/"));
    let text = String::from_iter((1..=120).map(|line| format!("value_{line} = compute()\n")));
    scene.repo.commit("feature", "Add many", &[Change::write(&path, text)]).unwrap();
    let item = |line: usize| {
        let title = format!("Item {line} {}", "é".repeat(140));
        breach(
            "solid/wrong-result",
            sample::with(
                sample::finding(&title, line, &format!("value_{line} = compute()")),
                json!({ "path": path }),
            ),
        )
    };
    mind.reports("solid-reviewer", Vec::from_iter((1..=120).map(item)));
    (scene, mind)
}

fn assert_whole(pull: &Pull) {
    let [check] = &pull.check_runs()[..] else { panic!("{} checks", pull.check_runs().len()) };
    let lines = HashSet::<u32>::from_iter(check.annotations.iter().map(|annotation| annotation.start_line));
    assert_eq!((check.conclusion, check.annotations.len(), lines.len()), (Some(Failure), 120, 120));
    let (summary, text) = (check.summary.as_ref().unwrap(), check.text.as_ref().unwrap());
    assert!(summary.len() + text.len() > 65_535 && summary.ends_with("</sub>"));
    assert_eq!(summary.matches("FIX, blocks").count() + text.matches("FIX, blocks").count(), 120);
}

#[tokio::test]
#[ignore = "slow"]
async fn a_crowded_check_is_whole_whichever_write_fails_and_however() {
    let faults = [Fault::StatusAfterEffect(502), Fault::DisconnectAfterEffect, Fault::Status(502)];
    futures::future::join_all(faults.map(async |fault| {
        let (scene, _) = crowded(&[]).await;
        scene.github.fail(Match::rest("POST", "/check-runs"), fault, 1);
        let second = scene.github.hold(Match::rest("PATCH", "/check-runs"), 1, Moment::AfterEffect);
        let pull = scene.own_pull().await;
        patiently("the first annotations", second.reached()).await;
        scene.github.fail(Match::rest("PATCH", "/check-runs"), fault, 2);
        second.release();
        scene.settle_despite_refusals().await;
        assert_whole(&pull);
    }))
    .await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_kill_amid_the_checks_writes_doubles_nothing_and_asks_no_model_again() {
    let writes = [("POST", 1), ("PATCH", 1), ("PATCH", 2), ("PATCH", 3)];
    futures::future::join_all(writes.map(async |(method, nth)| {
        let (mut scene, _) = crowded(&[("LEASE_SECONDS", "3")]).await;
        let write = scene.github.hold(Match::rest(method, "/check-runs"), nth, Moment::AfterEffect);
        let pull = scene.own_pull().await;
        patiently("the write", write.reached()).await;
        scene.service.kill().await;
        scene.service = scene.another_service().await;
        scene.settle().await;
        assert_whole(&pull);
        assert_eq!(scene.model.requests().len(), 4 + 120 / 8);
    }))
    .await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_result_that_github_refuses_still_ends_the_check() {
    let (scene, _) = Scene::gated(&[], "").await;
    scene.github.fail(Match::rest("PATCH", "/check-runs"), Fault::Status(422), 1);
    let pull = scene.own_pull().await;
    scene.settle_despite_refusals().await;
    assert_eq!((pull.check_runs().len(), pull.conclusion()), (1, Some(Failure)));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_failure_is_admitted_once_github_is_back() {
    let (scene, _) = Scene::gated(&[], "").await;
    std::fs::write(scene.home.path().join("data/repos"), "in the way").unwrap();
    scene.github.fail(Match::rest("PATCH", "/check-runs"), Fault::Status(502), 4);
    let pull = scene.own_pull().await;
    scene.settle_despite_refusals().await;
    assert_eq!(pull.conclusion(), Some(Failure));
}

#[tokio::test]
#[ignore = "slow"]
async fn no_blocker_is_lost_as_a_duplicate() {
    let insecure = sample::with(blocker(), json!({ "rule": "security/path", "title": "It is insecure" }));
    for (title, verdict, reported) in [
        ("total negative", json!({ "verdict": "duplicate" }), sample::nitpick()),
        ("insecure", json!({ "verdict": "drop" }), insecure.clone()),
        ("insecure", json!({}), insecure),
    ] {
        let (scene, mind) = Scene::gated(&[], "gate:\n  fail_on: [correctness]\n").await;
        mind.reports("solid-reviewer", [blocker()]);
        mind.reports("security-reviewer", [reported]);
        mind.judges(title, verdict.clone());
        assert_eq!(scene.reviewed_pull().await.conclusion(), Some(Failure), "{verdict}");
    }
}
