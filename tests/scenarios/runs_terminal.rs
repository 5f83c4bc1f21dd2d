//! `conclave runs`.

use conclave_sim::github::Conclusion;
use serde_json::json;

use crate::support::{PullExt, Scene, assert_has, each, evened, patiently, sample};

#[tokio::test]
async fn runs_are_listed_and_shown_in_each_format() {
    let (scene, mind) = Scene::minded(&[]).await;
    mind.judges("negative", json!({ "verdict": "drop", "reason": "The caller | caps it." }));
    let pull = scene.reviewed_pull().await;
    scene.say(&pull, "/ask Why?").await;
    let id = scene.database.last_run("review").await;

    let mut shown = Vec::new();
    for arguments in [&["list"][..], &["show", &id], &["show", &id, "--format", "markdown"], &["overview"]] {
        let output = scene.run(&[&["runs"], arguments].concat()).await;
        assert_eq!(output.status, 0, "{output:?}");
        shown.push(output.stdout);
    }
    let times_and_amounts = regex::Regex::new(r"(?m)(^\d+ |Run \d+|(&lt;|<)?\u{200b}?\d+(\.\d)?s\b|(&lt;|<)?\\?\$[\d.]*\d|[\d-]{10}|\b[\d,]{3,}\b|\d+ out) *").unwrap();
    let shown = evened(&shown.join("\n=====\n"));
    insta::assert_snapshot!(
        regex::Regex::new(r"([A-Z]) {2,}")
            .unwrap()
            .replace_all(&times_and_amounts.replace_all(&shown, "N "), "$1 ")
    );

    let list = scene.run(&["runs", "list", "--repository", "acme/shop", "--format", "json"]).await.json();
    assert_eq!(each(&list["runs"], "kind"), json!(["answer", "review"]));
    let run = scene.run(&["runs", "--format", "json", "show", &id]).await.json();
    assert_eq!(each(&run["timeline"], "task"), json!(["reviewer", "challenger"]));
    assert_eq!(run["usage"]["cost_usd"], run["result"]["usage"]["cost_usd"]);
    assert_eq!(each(&run["result"]["dropped"], "reason"), json!(["The caller | caps it."]));
    assert_eq!(
        run["delivery"],
        scene.github.deliveries().iter().find(|it| it.event == "pull_request").unwrap().guid
    );
    assert_has(&scene.run(&["runs", "show", &id, "--transcript", "reviewer"]).await.stdout, sample::PATH);

    for (arguments, mistake) in [
        (&["show", "999"][..], "there is no run 999"),
        (&["show", &id, "--transcript", "lead"], "only of `reviewer` and `challenger`"),
        (&["list", "--repository", "acme/shops"], "did you mean `acme/shop`?"),
        (&["cancel", &id], "has ended already"),
        (&["retry", &id], "nothing to retry"),
        (&["list", "--data-dir", "elsewhere"], "there is no database at"),
    ] {
        let output = scene.run(&[&["runs"], arguments].concat()).await;
        assert_eq!(output.status, 2, "{output:?}");
        assert_has(&output.stderr, mistake);
    }
}

#[tokio::test]
async fn the_service_carries_out_a_cancel_and_a_retry() {
    let (scene, gate) = Scene::held(&[]).await;
    let pull = scene.own_pull().await;
    patiently("the reviewer", gate.reached_by(1)).await;
    let id = scene.database.last_run("review").await;
    assert_eq!(scene.run(&["runs", "cancel", &id]).await.status, 0);
    scene.settle().await;
    assert_has(&pull.summary(), "**Cancelled** by `the operator`");

    gate.open();
    assert_has(&scene.run(&["runs", "retry", &id]).await.stdout, &format!("is the retry of run {id}"));
    scene.settle().await;
    pull.only_review();
}

#[tokio::test]
async fn a_gate_that_failed_by_itself_is_run_again() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.refuses_as(&["solid-reviewer"]);
    let pull = scene.reviewed_pull().await;
    assert_eq!(pull.conclusion(), Some(Conclusion::Failure));
    mind.refuses_as(&[]);
    scene.run(&["runs", "retry", &scene.database.last_run("gate").await]).await;
    scene.settle().await;
    assert_eq!(pull.conclusion(), Some(Conclusion::Success));
}
