//! The process is killed at each step of a run, and started again.

use std::collections::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use conclave_sim::github::{Match, Moment, Pull};
use conclave_sim::model::{Exchange, Gate, Reply, Request};
use futures::StreamExt;
use serde_json::json;

use crate::support::{Database, MAINTAINER, PullExt, Scene, assert_has, patiently, sample, script, until};

const COMMAND: &str = "/review --team";
const SHORT_LEASE: (&str, &str) = ("LEASE_SECONDS", "3");
/// Each case mostly waits for its lease to run out.
const CASES_AT_ONCE: usize = 8;

#[derive(Debug, Clone)]
enum Step {
    /// Just after the delivery was answered.
    Acknowledged,
    Request(Match, usize, Moment),
    /// In the middle of the answer to this call, counted from 1.
    ModelCall(usize),
}

/// A review with every kind of turn: tools, a dispute, a ruling and a challenge.
fn eventful(request: &Request) -> Reply {
    match (request.role.as_str(), request.turn) {
        ("challenger", 0) => Reply::call("git_log", json!({ "path": "shop" })),
        ("senior-lead", _) => script::verdicts(request, |_| json!({ "ask": ["security"] })),
        ("security", _) if request.task.contains("submit_verdicts") => {
            script::verdicts(request, |_| json!({}))
        }
        _ => script::usual(request),
    }
}

/// Every step of an undisturbed run.
async fn steps() -> Vec<Step> {
    let scene = Scene::new(eventful).await;
    let pull = scene.waiting_pull().await;
    let earlier = scene.github.requests().len();
    scene.say(&pull, COMMAND).await;

    let requests = [
        (Match::AnyApi, scene.github.requests().len() - earlier),
        (Match::Git, scene.github.git_requests().len()),
    ];
    let mut steps = vec![Step::Acknowledged];
    for (target, count) in requests {
        let moments = |nth| {
            [Moment::BeforeEffect, Moment::AfterEffect].map(|at| Step::Request(target.clone(), nth, at))
        };
        steps.extend((1..=count).flat_map(moments));
    }
    steps.extend((1..=scene.model.requests().len()).map(Step::ModelCall));
    steps
}

async fn kill_at(step: &Step, settings: &[(&str, &str)]) -> (Scene, Pull) {
    let (gate, calls) = (Gate::new(), AtomicUsize::new(0));
    let (held, fatal_call) = (gate.clone(), if let Step::ModelCall(nth) = step { *nth } else { 0 });
    let script = move |request: &Request| match eventful(request) {
        reply if calls.fetch_add(1, Ordering::Relaxed) + 1 == fatal_call => reply.end_after(&held),
        reply => reply,
    };
    let mut scene = Scene::with(&[settings, &[SHORT_LEASE]].concat(), script).await;
    let pull = scene.waiting_pull().await;
    let hold = match step {
        Step::Request(target, nth, moment) => Some(scene.github.hold(target.clone(), *nth, *moment)),
        // On a busy machine the run could otherwise get to any step before the kill.
        Step::Acknowledged => Some(scene.github.hold(Match::Git, 1, Moment::BeforeEffect)),
        Step::ModelCall(_) => None,
    };
    assert_eq!(pull.comment(MAINTAINER, COMMAND).await.unwrap().delivery.status, Some(202));

    if let (Some(hold), Step::Request(..)) = (&hold, step) {
        patiently(&format!("{step:?}"), hold.reached()).await;
    }
    if fatal_call > 0 {
        patiently(&format!("{step:?}"), gate.reached_by(1)).await;
        // A call is finished once its answer is stored. The agents beside the held one get that far.
        until("the other calls", async || {
            let stored = scene.database.stored_model_calls().await;
            stored >= script::SPECIALISTS.len() - 1 && stored + 1 == scene.model.requests().len()
        })
        .await;
    }
    scene.service.kill().await;
    drop(hold);
    scene.service = scene.another_service().await;
    scene.settle().await;
    (scene, pull)
}

fn assert_whole_and_paid_for_once(scene: &Scene, pull: &Pull, step: &Step) {
    assert_eq!(pull.only_review().comments.len(), 2, "{step:?}");
    assert_has(&pull.summary(), "1 critical, 1 warning");
    assert_has(&pull.summary(), "12 calls");
    assert!(pull.replies().is_empty(), "{step:?}");

    let finished: Vec<Exchange> = scene.model.requests().into_iter().filter(Exchange::completed).collect();
    let distinct: HashSet<_> = finished.iter().map(|call| (&call.request.task, call.request.turn)).collect();
    assert_eq!((finished.len(), distinct.len()), (12, 12), "{step:?}");
}

async fn kill_at_each_step(on_postgres: bool) {
    let steps = steps().await;
    assert!(steps.len() > 45, "{steps:?}");
    println!("Killing at {} points", steps.len());
    let case = async |step: Step| {
        let database = if on_postgres { Some(Database::new_postgres().await) } else { None };
        let settings: Vec<_> =
            database.iter().map(|database| ("DATABASE_URL", database.url.as_str())).collect();
        let (scene, pull) = kill_at(&step, &settings).await;
        assert_whole_and_paid_for_once(&scene, &pull, &step);
    };
    futures::stream::iter(steps).for_each_concurrent(CASES_AT_ONCE, case).await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_kill_at_any_step_gives_one_review_and_repeats_no_model_call() {
    kill_at_each_step(false).await;
}

#[tokio::test]
#[ignore = "slow, and needs PostgreSQL"]
async fn the_same_holds_on_postgres() {
    kill_at_each_step(true).await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_second_process_takes_over_without_the_firsts_files() {
    let gate = Gate::new();
    let held = gate.clone();
    let script = move |request: &Request| match request.role.as_str() {
        "challenger" => script::usual(request).start_after(&held),
        _ => script::usual(request),
    };
    let mut scene = Scene::with(&[SHORT_LEASE], script).await;
    let pull = scene.own_pull().await;
    patiently("the challenger", gate.reached_by(1)).await;
    let (database, folder) = (scene.database.url.clone(), scene.home.path().join("second"));
    scene.set("DATABASE_URL", &database);
    scene.set("DATA_DIR", folder.to_str().unwrap());
    let _second = scene.another_service().await;
    scene.service.kill().await;

    gate.open();
    scene.settle().await;
    assert_eq!(pull.only_review().comments.len(), 2);
    let roles: Vec<_> = scene.model.requests().into_iter().map(|exchange| exchange.request.role).collect();
    assert_eq!(roles, ["reviewer", "challenger", "challenger"]);
}

#[tokio::test]
#[ignore = "slow"]
async fn a_write_that_lands_after_it_was_looked_for_is_not_doubled() {
    let summary = Match::rest("POST", "/issues/1/comments");
    let writes = [summary, Match::graphql("addPullRequestReview"), Match::graphql("submitPullRequestReview")];
    futures::future::join_all(writes.map(async |write| {
        let mut scene = Scene::with(&[SHORT_LEASE], script::usual).await;
        let [first, second] = [1, 2].map(|nth| scene.github.hold(write.clone(), nth, Moment::BeforeEffect));
        let pull = scene.own_pull().await;
        patiently("the write", first.reached()).await;
        scene.service.kill().await;
        scene.service = scene.another_service().await;
        patiently("the write to be sent again", second.reached()).await;

        let answered = scene.github.requests().len();
        first.release();
        until("the first to land", async || scene.github.requests().len() > answered).await;
        second.release();
        scene.settle_despite_refusals().await;
        assert_eq!(pull.only_review().comments.len(), 2, "{write:?}");
        assert_has(&pull.summary(), "## Conclave review\n\n**1 critical");
    }))
    .await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_worker_whose_run_was_taken_over_writes_nothing() {
    // With so long a lease, no renewal tells the worker first.
    let scene = Scene::with(&[("LEASE_SECONDS", "600")], script::usual).await;
    let reading = scene.github.hold(Match::rest("GET", "/pulls/1/files"), 1, Moment::AfterEffect);
    let pull = scene.own_pull().await;
    patiently("the posting", reading.reached()).await;
    scene.database.take_over_running_runs().await;

    reading.release();
    until("the worker to notice", async || scene.service.log().contains("another worker has taken")).await;
    assert!(pull.reviews().is_empty());
}

#[tokio::test]
#[ignore = "slow"]
async fn locks_that_a_killed_git_left_block_nothing() {
    let scene = Scene::new(script::usual).await;
    let mirror = scene.home.path().join(format!("data/repos/127.0.0.1/{}.git", scene.repo.id()));
    std::fs::create_dir_all(mirror.join("refs/conclave/1")).unwrap();
    for name in ["config", "HEAD", "refs/conclave/1/head"] {
        std::fs::write(mirror.join(format!("{name}.lock")), "").unwrap();
    }
    scene.pull_after("/review").await.only_review();
}

#[tokio::test]
#[ignore = "slow"]
async fn a_run_that_nobody_can_read_frees_its_lane_in_the_end() {
    let (mut scene, gate) = Scene::held(&[SHORT_LEASE]).await;
    let pull = scene.own_pull().await;
    patiently("the reviewer", gate.reached_by(1)).await;
    scene.service.kill().await;
    scene.database.spoil_unfinished_runs().await;

    gate.open();
    scene.service = scene.another_service().await;
    scene.say(&pull, "/review").await;
    pull.only_review();
}

#[tokio::test]
#[ignore = "slow"]
async fn cancel_reaches_a_run_that_a_newer_release_has_queued() {
    let (scene, gate) = Scene::held(&[]).await;
    let pull = scene.own_pull().await;
    patiently("the reviewer", gate.reached_by(1)).await;
    let newer = r#"UPDATE runs SET job = replace(job, '"review":', '"audit":') WHERE key LIKE 'review/%' RETURNING key"#;
    assert_eq!(scene.database.column(newer).await.len(), 1);

    scene.say(&pull, "/cancel").await;
    assert_eq!(pull.replies(), [""; 0]);
    assert_has(&pull.summary(), "ancelled");
}

#[tokio::test]
#[ignore = "slow"]
async fn a_turn_that_had_to_be_stored_masked_is_asked_for_again_and_not_sent_back_altered() {
    let gate = Gate::new();
    let held = gate.clone();
    let script = move |request: &Request| match (request.role.as_str(), request.turn) {
        ("reviewer", 0) => Reply::call("git_log", json!({ "path": "" })).saying(sample::leaked_token()),
        _ => script::usual(request).start_after(&held),
    };
    let mut scene = Scene::with(&[SHORT_LEASE], script).await;
    let pull = scene.own_pull().await;
    patiently("the second turn", gate.reached_by(1)).await;
    scene.restart().await;
    gate.open();
    scene.settle().await;
    assert_eq!(pull.only_review().comments.len(), 2);
    assert!(!scene.database.all_text().await.contains("ghp_"));
}
