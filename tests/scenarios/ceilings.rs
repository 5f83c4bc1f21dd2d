//! Ceilings on spending and on commands, and fairness between installations.

use conclave_sim::github::{Change, Conclusion, NewPull, Role, Visibility};
use serde_json::json;

use crate::support::agents::agent;
use crate::support::browser::Visit;
use crate::support::inquest::{self, LEAD, tell};
use crate::support::{
    MAINTAINER, OUTSIDER, PullExt, Scene, assert_has, evened, own_pull_in, patiently, script, until,
};

/// A dollar for each output token.
const DEAR: (&str, &str) = ("MODEL_PRICES", "anthropic/claude-sonnet-5-5=0/1000000");

#[tokio::test]
async fn a_repository_at_its_daily_ceiling_says_so_once_and_leaves_others_and_tomorrow_alone() {
    let (mut scene, _) =
        Scene::minded(&[DEAR, ("MAX_RUN_COST", "100000"), ("MAX_DAILY_COST", "100000")]).await;
    scene.reviewed_pull().await;
    scene.set("MAX_DAILY_COST", "10");
    scene.restart().await;
    scene.repo.commit("other", "Take notes", &[Change::write("notes.py", "notes = 1\n")]).unwrap();
    let pull =
        scene.open(NewPull { author: MAINTAINER.into(), head: "other".into(), ..NewPull::default() }).await;
    let again = scene.say(&pull, "/review").await;

    assert_eq!((scene.model.requests().len(), pull.comments().len(), pull.reviews().len()), (2, 2, 0));
    assert_eq!(pull.reactions_to(again), ["eyes", "confused"]);
    insta::assert_snapshot!(evened(&pull.summary()));
    assert_has(&scene.service.metrics().await, "conclave_ceilings_reached_total{ceiling=\"day\"} 2");

    own_pull_in(&scene.add_repo("acme/other", Visibility::Public)).await;
    scene.settle().await;
    assert_eq!(scene.requests_of("reviewer").len(), 2);
    scene.database.column("UPDATE calls SET made_at = made_at - 86400000 RETURNING label").await;
    scene.say(&pull, "/review").await;
    assert_eq!(scene.requests_of("reviewer").len(), 3);
}

#[tokio::test]
async fn a_model_without_a_price_is_held_by_tokens_and_the_gate_does_not_pass() {
    let (scene, _) =
        Scene::gated(&[("MODEL", "anthropic/claude-sonnet-4-5"), ("MAX_DAILY_TOKENS", "1")], "").await;
    let pull = scene.reviewed_pull().await;
    scene.say(&pull, "/gate --full").await;
    assert_eq!(pull.conclusion(), Some(Conclusion::Failure));
    assert_has(&pull.check().summary.unwrap(), "daily ceiling");
    scene.say(&pull, "/ask Why?").await;
    assert_has(
        &pull.replies().concat(),
        "could not answer, because this repository has reached its daily ceiling",
    );
}

#[tokio::test]
async fn a_run_at_its_own_ceiling_says_so_in_its_one_comment() {
    let scene = Scene::with(&[DEAR, ("MAX_DAILY_COST", "100000")], script::usual).await;
    let pull = scene.reviewed_pull().await;
    assert_has(&pull.summary(), "Did not finish: challenger, because the run reached its cost limit.");
    assert_eq!((scene.model.requests().len(), pull.comments().len()), (1, 1));
}

#[tokio::test]
async fn a_person_past_their_ceiling_is_told_once_and_can_still_steer() {
    let (scene, mind) = Scene::minded(&[("MAX_HOURLY_COMMANDS", "2")]).await;
    scene.repo.add_user("colleague", Role::Write);
    let pull = scene.pull_after("/review").await;
    mind.refuses_as(&["reviewer"]);
    scene.say(&pull, "/review --full").await;
    let (failed, calls) = (scene.database.last_run("review").await, scene.model.requests().len());

    for command in ["/ask Why?", "/review --full\n/fix"] {
        let id = scene.say(&pull, command).await;
        assert_eq!(pull.reactions_to(id), ["confused"]);
    }
    pull.reply(pull.threads()[0].first.id, MAINTAINER, "Why would that matter here?").await.unwrap();
    let pause = scene.say(&pull, "/pause").await;
    assert_eq!(Visit::of(&scene, MAINTAINER).await.press(&format!("/runs/{failed}/retry")).await.status, 429);
    assert_eq!((scene.model.requests().len(), pull.reactions_to(pause)), (calls, vec!["+1".to_owned()]));
    insta::assert_snapshot!(pull.replies().join("\n=====\n"));

    pull.comment("colleague", "/ask Why?").await.unwrap();
    scene.settle().await;
    assert_eq!(scene.requests_of("answerer").len(), 1);
}

#[tokio::test]
async fn an_installation_that_holds_every_seat_does_not_hold_up_another() {
    let (scene, mind) = Scene::minded(&[("WORKERS", "2")]).await;
    let gate = mind.hold("challenger");
    for name in ["one", "two", "three", "four"] {
        own_pull_in(&scene.add_repo(&format!("busy/{name}"), Visibility::Public)).await;
    }
    patiently("the busy one's reviews", gate.reached_by(2)).await;
    mind.finds([]);
    let pull = scene.own_pull().await;
    until("the other's review", async || pull.public_text().contains("No findings")).await;
    assert_eq!(scene.requests_of("reviewer").len(), 3, "two of the busy one's still wait");
}

#[tokio::test]
async fn a_diagnosis_has_a_new_budget_after_each_answer() {
    let (scene, mind) = inquest::scene(&[DEAR, ("MAX_DAILY_COST", "100000")], "").await;
    mind.says(LEAD, [json!({ "paths": [], "question": "Which total is wrong?" }), inquest::ruling("same")]);
    let issue = inquest::issue(&scene).await;
    assert_has(&tell(&scene, &issue, "/diagnose it is broken").await, "Which total is wrong?");

    // The question alone has cost more than a run may.
    let result = tell(&scene, &issue, "/answer The one with a coupon.").await;
    assert!(!scene.requests_of(inquest::A).is_empty(), "{result}");
    assert_has(&result, "the run reached its cost limit");
    assert_eq!(scene.requests_of(LEAD).len(), 1);
}

#[tokio::test]
async fn another_bots_run_is_neither_refused_nor_counted() {
    let (scene, _) = Scene::minded(&[("MAX_HOURLY_COMMANDS", "1")]).await;
    let pull = scene.waiting_pull().await;
    for author in [OUTSIDER, MAINTAINER, MAINTAINER] {
        pull.comment(author, "/run tests").await.unwrap();
        scene.settle().await;
    }
    assert_eq!(pull.replies(), [""; 0]);
    scene.say(&pull, "/ask Why?").await;
    assert_eq!(scene.requests_of("answerer").len(), 1);

    // Where there are agents the same words are for Conclave, and count.
    let (path, text) = agent("tests", "");
    scene.repo.commit("main", "Add an agent", &[Change::write(&path, &text)]).unwrap();
    let command = scene.say(&pull, "/run tests").await;
    assert_eq!(pull.reactions_to(command), ["confused"]);
    assert_has(pull.replies().last().unwrap(), "has asked for 1 run within an hour");
    assert!(scene.requests_of("tests").is_empty());
}
