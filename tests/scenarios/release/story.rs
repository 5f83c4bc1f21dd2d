//! What the recorder has a release do: it works for a while, falls behind, and is killed.
//!
//! Each pull request and issue is named for what it shows. `stored.rs` takes the story up from there.

use std::collections::BTreeSet;

use conclave_sim::github::{Change, Conclusion, Fault, Level, Match, Moment, NewPull, Pull};
use conclave_sim::model::{Reply, Request};
use serde_json::{Value, json};

use super::Release;
use super::database::Engine;
use super::stored::{self, Killed, UnfinishedRun};
use crate::support::inquest::{self, PROBLEM, tell};
use crate::support::sample::{self, PATH};
use crate::support::{MAINTAINER, Mind, OUTSIDER, Scene, agents, patiently, script, until, workshop};

pub const REMEMBERED: &str = "Remembered";
pub const DRAFTED: &str = "Drafted";
pub const HALF_FINISHED: &str = "Half-finished";
pub const LESSON: &str = "Prices are in cents.";
/// The gate's first blocker on [`REMEMBERED`] is dismissed, and this one stands.
pub const STANDING_BLOCKER: &str = "The price is not rounded";
const SETTINGS: &str = "gate:\n  branches: [release]\ndiagnose:\n  on_ci_failure: true\n";
const WORKS: &str = "delivery review answer gate fix diagnose write run contribute e2e";
const EVENTS: &str =
    "ready pushed retargeted branch_pushed queued check_requested checks_failed commented replied";
const MARKERS: &str = "summary reply answer review overview finding stance";

/// The opinions that the model has before and after the release is killed.
pub fn play(mind: &Mind) {
    inquest::agree(mind);
    workshop::do_well(mind);
    mind.plays("helper", |_: &Request| agents::result("The helper has helped."));
    mind.answers(json!({ "answer": "It is in `total`." }));
    mind.takes("divides by zero", "addressed");
}

/// Does something of which the service hears nothing.
async fn unheard<T>(scene: &Scene, action: impl Future<Output = T>) -> T {
    scene.github.clear_webhook_url();
    let done = action.await;
    scene.github.webhooks_settled().await;
    scene.github.set_webhook_url(&format!("{}/webhook", scene.service.url));
    done
}

fn new_pull(scene: &Scene, title: &str) -> NewPull {
    let head = title.to_lowercase();
    scene
        .repo
        .commit(&head, &format!("Add discounts on {head}"), &[Change::write(PATH, sample::AFTER)])
        .unwrap();
    NewPull { title: title.into(), author: MAINTAINER.into(), head, ..NewPull::default() }
}

async fn open(scene: &Scene, title: &str) -> Pull {
    unheard(scene, async { scene.repo.open_pull(new_pull(scene, title)).await.unwrap().0 }).await
}

async fn begin(engine: Engine) -> (Scene, Mind) {
    let mind = Mind::usual();
    play(&mind);
    let mut scene = Scene::with(&[("MAX_HOURLY_COMMANDS", "1000")], mind.script()).await;
    scene.service.kill().await;
    engine.empty(&mut scene).await;
    scene.github.clear_webhook_url();
    for name in ["checks", "contents", "issues"] {
        scene.github.grant_permission(name, Level::Write);
    }
    for name in ["actions", "merge_queues", "deployments"] {
        scene.github.grant_permission(name, Level::Read);
    }
    scene.configure(SETTINGS);
    let (path, agent) = agents::agent("helper", "");
    let files = [
        Change::write(&path, agent),
        Change::write(".conclave/plans/parts.md", workshop::plan(&["none", "1"])),
    ];
    scene.repo.commit("main", "Add an agent and a plan", &files).unwrap();
    scene.repo.force_push("release", "main").unwrap();
    scene.github.webhooks_settled().await;
    scene.service = scene.another_service().await;
    (scene, mind)
}

/// Findings, a gate's notes, a dismissal, a lesson, and each kind of marker and external id.
async fn remember(scene: &mut Scene, mind: &Mind) -> Pull {
    let blockers = [
        sample::finding("Callers pass no discount", 12, "def total(items, discount):"),
        sample::finding(STANDING_BLOCKER, 14, "    return price * (1 + TAX_RATE)"),
    ];
    mind.reports("solid-reviewer", blockers.map(|it| sample::breach("solid/wrong-result", it)));
    let pull = scene.repo.open_pull(new_pull(scene, REMEMBERED)).await.unwrap().0;
    scene.settle().await;
    mind.reports("solid-reviewer", []);
    scene.say(&pull, "/dismiss 3 Every caller is updated.").await;
    scene.say(&pull, &format!("/remember {LESSON}")).await;
    pull.comment(OUTSIDER, "/help").await.unwrap();
    scene.push(&pull, &[(PATH, &sample::guarded())]).await;

    scene.repo.commit("release", "Take notes", &[Change::write("notes.txt", "Notes.\n")]).unwrap();
    open(scene, "Merging").await.enqueue().await.unwrap();
    scene.settle().await;

    let drafted = open(scene, DRAFTED).await;
    scene.environment.push(("GH_TOKEN".into(), scene.github.personal_token(MAINTAINER)));
    scene.run(&["review", &drafted.url(), "--post"]).await;
    pull
}

/// A review, a diagnosis and a plan that each wait for a person.
async fn park(scene: &Scene, mind: &Mind) {
    scene.say(&open(scene, "Picking").await, "/review --pick").await;
    // The default branch does not have the sample change, so both quote the orders.
    let other_cause = json!({ "root_cause": "Orders import the wrong total." });
    mind.says(inquest::A, [sample::with(inquest::in_orders(), other_cause)]);
    mind.says(inquest::B, [inquest::in_orders()]);
    mind.says(inquest::LEAD, [inquest::ruling("undecided")]);
    for (title, command) in [("Undecided", "/diagnose"), ("Planned", "/implement")] {
        let issue = scene.repo.open_issue(MAINTAINER, title, Some(PROBLEM)).await.unwrap().0;
        tell(scene, &issue, command).await;
    }
    assert_eq!(scene.database.parked_runs().await, 3);
}

/// Lets the App's post land, and keeps the App from ever learning that it has.
async fn lose_response(scene: &Scene, pull: &Pull, command: &str, post: Match, lookup: Match) {
    let hold = scene.github.hold(post, 1, Moment::AfterEffect);
    pull.comment(MAINTAINER, command).await.unwrap();
    patiently("the post", hold.reached()).await;
    scene.github.fail(lookup, Fault::Status(503), usize::MAX);
}

/// Leaves a run of each kind unfinished, and then a delivery of each kind.
async fn fall_behind(scene: &Scene, mind: &Mind, remembered: &Pull) {
    let fixable = open(scene, "Fixable").await;
    scene.say(&fixable, "/review").await;
    let [answered, posted, commanded] =
        [open(scene, "Answered").await, open(scene, "Posted").await, open(scene, "Commanded").await];
    let [pushed, retargeted, queued, failing] = [
        open(scene, "Pushed").await,
        open(scene, "Retargeted").await,
        open(scene, "Queued").await,
        open(scene, "Failing").await,
    ];

    mind.plays("challenger", |request: &Request| match request.prefix.contains(HALF_FINISHED) {
        true => Reply::silence(),
        false => script::verdicts(request, |_| json!({})),
    });
    let asked = scene.requests_of("challenger").len();
    open(scene, HALF_FINISHED).await.comment(MAINTAINER, "/review --team").await.unwrap();
    until("the challenger", async || scene.requests_of("challenger").len() > asked).await;

    let comments = format!("/issues/{}/comments", answered.number());
    lose_response(
        scene,
        &answered,
        "/ask Where?",
        Match::rest("POST", &comments),
        Match::rest("GET", &comments),
    )
    .await;
    lose_response(
        scene,
        &posted,
        "/review",
        Match::graphql("submitPullRequestReview"),
        Match::graphql("repository"),
    )
    .await;

    // Commands are still taken, but no run gets further than its first read.
    for path in ["/pulls/", "/contents/", "/branches/"] {
        scene.github.fail(Match::rest("GET", path), Fault::Status(503), usize::MAX);
    }
    let diagnose = format!("/diagnose {PROBLEM}");
    let commands = [
        "/review --solo",
        "/ask Why?",
        "/gate --full",
        &diagnose,
        "/implement --dry-run",
        "/run helper",
        "/contribute",
        "/e2e report",
    ];
    for command in commands {
        commanded.comment(MAINTAINER, command).await.unwrap();
    }
    fixable.comment(MAINTAINER, "/fix 2").await.unwrap();
    let unfinished = "SELECT key FROM runs WHERE finished_at IS NULL AND key LIKE 'delivery/%'";
    until("the commands to be taken", async || scene.database.column(unfinished).await.is_empty()).await;

    scene.github.fail(Match::AnyApi, Fault::Status(503), usize::MAX);
    scene.repo.open_pull(new_pull(scene, "Opened")).await.unwrap();
    pushed.push("Guard the average", &[Change::write(PATH, sample::guarded())]).await.unwrap();
    // A new base takes no request to GitHub, so it is left unfinished only behind another delivery.
    retargeted.comment(MAINTAINER, "/help").await.unwrap();
    retargeted.retarget("release").await.unwrap();
    queued.enqueue().await.unwrap();
    scene.repo.commit("release", "Take more notes", &[Change::write("notes.txt", "More.\n")]).unwrap();
    scene.repo.add_job(&failing.head_sha(), "tests", Conclusion::Failure, PROBLEM).await.unwrap();
    scene.repo.rerun_check(remembered.check_runs().pop().unwrap().id, MAINTAINER).await.unwrap();
    remembered.reply(remembered.threads()[1].first.id, MAINTAINER, "Where is the price used?").await.unwrap();
    scene.github.webhooks_settled().await;
}

fn assert_has_all(what: &str, wanted: &str, found: &BTreeSet<&str>) {
    let missing = Vec::from_iter(wanted.split(' ').filter(|name| !found.contains(name)));
    assert!(missing.is_empty(), "the story leaves no {what} of these kinds: {missing:?}");
}

pub async fn record(release: &Release, engine: Engine) {
    let (mut scene, mind) = begin(engine).await;
    let remembered = Box::pin(remember(&mut scene, &mind)).await;
    Box::pin(park(&scene, &mind)).await;
    Box::pin(fall_behind(&scene, &mind, &remembered)).await;
    scene.service.kill().await;
    scene.github.webhooks_settled().await;

    let select = "SELECT id || ' ' || job FROM runs WHERE state IN ('queued', 'running') ORDER BY id";
    let jobs = Vec::from_iter(scene.database.column(select).await.iter().map(|row| {
        let (id, job) = row.split_once(' ').unwrap();
        (id.parse().unwrap(), serde_json::from_str::<Value>(job).unwrap())
    }));
    let works = jobs.iter().flat_map(|(_, job)| job["work"].as_object().unwrap().keys().map(String::as_str));
    assert_has_all("job", WORKS, &works.collect());
    let events = jobs.iter().filter_map(|(_, job)| job["work"]["delivery"]["event"].as_str());
    assert_has_all("delivery", EVENTS, &events.collect());
    let markers = BTreeSet::from_iter(stored::markers(&scene).into_iter().map(|(_, marker)| marker));
    assert_has_all("marker", MARKERS, &markers.iter().filter_map(|it| it.split([':', ' ']).nth(2)).collect());

    let mut killed = Killed {
        at: jiff::Timestamp::now(),
        markers,
        external_ids: scene.repo.check_runs().into_iter().filter_map(|check| check.external_id).collect(),
        ended_runs: stored::listed_runs(&scene).await.into_values().filter(stored::has_ended).collect(),
        unfinished_runs: Vec::new(),
        calls_to_finish_review: 0,
    };
    release.write_text(&engine.file("database.sql"), &engine.dump(&scene.database));
    release.write(&engine.file("github.json"), &scene.github.archive().unwrap());

    // What the release itself makes of its own database is what later ones are held to.
    let (scene, _) = stored::resume(release, engine, killed.at).await;
    for (id, job) in jobs {
        killed.unfinished_runs.push(UnfinishedRun { id, ends: stored::state_of_run(&scene, id).await, job });
    }
    killed.calls_to_finish_review = stored::calls_about(&scene, HALF_FINISHED).len();
    release.write(&engine.file("state.json"), &killed);
}
