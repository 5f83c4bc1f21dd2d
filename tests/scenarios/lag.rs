//! GitHub shows late what a webhook announced or Conclave wrote.

use std::time::{Duration, Instant};

use conclave_sim::github::Conclusion::{Failure, Success};
use conclave_sim::github::{Change, Conclusion, Fault, Lag, Level, Match, Moment, NewPull, Pull};
use futures::future::join_all;

use crate::fixes::{FLOOR, blocked, cart};
use crate::support::inquest::{self, tell};
use crate::support::workshop::{self, plan};
use crate::support::{
    Checkout, MAINTAINER, Mind, OUTSIDER, PullExt, Scene, assert_has, own_pull_in, patiently, sample, script,
    shown, until,
};

/// Conclave repeats any request that gets a 404 while its token is younger than this.
const NEW_TOKEN_GRACE: Duration = Duration::from_secs(6);
/// In milliseconds. It outlasts any test.
const FOR_GOOD: u64 = 3_600_000;

fn lag(scene: &Scene, kind: Lag, millis: u64) {
    scene.github.configure(|switches| switches.lag_millis_by_kind.insert(kind, millis));
}

fn lag_all(scene: &Scene, millis: u64) {
    scene.github.configure(|switches| switches.lag_millis = millis);
}

fn was_refused_by_lag(scene: &Scene) -> bool {
    scene.github.requests().iter().chain(&scene.github.git_requests()).any(|request| request.lagged)
}

/// A scene with reviews and a gate.
async fn checked(settings: &[(&str, &str)]) -> Scene {
    let (scene, _) = Scene::minded(settings).await;
    scene.github.grant_permission("checks", Level::Write);
    scene
}

/// The same, once a pull request has had it mint its tokens and those are no longer new.
async fn with_old_tokens() -> Scene {
    let scene = checked(&[]).await;
    scene.repo.commit("other", "Take notes", &[Change::write("notes.txt", "Notes.\n")]).unwrap();
    scene.open(NewPull { author: MAINTAINER.into(), head: "other".into(), ..NewPull::default() }).await;
    scene.settle().await;
    tokio::time::sleep(NEW_TOKEN_GRACE).await;
    scene
}

#[track_caller]
fn assert_reviewed_and_checked(pull: &Pull, case: impl std::fmt::Debug) {
    assert_eq!(pull.only_review().comments.len(), 2, "{case:?}");
    assert_has(&pull.summary(), "1 critical, 1 warning");
    assert_eq!(conclusions(pull), [Some(Success)], "{case:?}");
}

fn conclusions(pull: &Pull) -> Vec<Option<Conclusion>> {
    pull.check_runs().into_iter().map(|check| check.conclusion).collect()
}

/// Once a push has been recorded, moves it back in time until the wait for it is over.
async fn end_wait_for_head(scene: &Scene) {
    const AGE: &str =
        "UPDATE github_changes SET wait_until = 0 WHERE part = 'head' AND old_state != '' RETURNING part";
    until("the push to be recorded", async || !scene.database.column(AGE).await.is_empty()).await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_new_pull_request_gets_its_review_and_check_whatever_lags() {
    let cases = [
        (Lag::PullRefs, 4000),
        (Lag::Pulls, 1000),
        (Lag::Commits, 2000),
        (Lag::CheckRuns, 600),
        (Lag::Comments, 3000),
        (Lag::Reviews, 2000),
    ];
    join_all(cases.map(async |(kind, millis)| {
        let scene = with_old_tokens().await;
        lag(&scene, kind, millis);
        assert_reviewed_and_checked(&scene.reviewed_pull().await, kind);
    }))
    .await;
}

/// However slow the machine, each lag lasts until Conclave has met it.
#[tokio::test]
#[ignore = "slow"]
async fn each_lag_is_met_and_waited_out() {
    join_all([Lag::PullRefs, Lag::Pulls, Lag::Commits, Lag::CheckRuns].map(async |kind| {
        let scene = with_old_tokens().await;
        lag(&scene, kind, FOR_GOOD);
        let pull = scene.own_pull().await;
        until("the wait", async || scene.service.log().contains("waiting for GitHub")).await;
        lag(&scene, kind, 0);
        scene.settle().await;
        assert_reviewed_and_checked(&pull, kind);
    }))
    .await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_command_on_a_new_pull_request_from_a_fork_is_carried_out_while_everything_lags() {
    let scene = with_old_tokens().await;
    lag_all(&scene, 2000);
    let pull = scene.open(NewPull { author: OUTSIDER.into(), from_fork: true, ..NewPull::default() }).await;
    let command = scene.say(&pull, "/review\n/gate").await;
    assert_eq!((pull.only_review().comments.len(), pull.conclusion()), (2, Some(Success)));
    assert_eq!(pull.reactions_to(command), ["eyes", "+1"]);
    assert!(was_refused_by_lag(&scene));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_push_gets_its_check_although_the_old_head_shows() {
    let (scene, _) = Scene::gated(&[], "").await;
    let pull = scene.reviewed_pull().await;
    lag(&scene, Lag::Heads, 5000);
    scene.push(&pull, &[("a.py", "A = 1\n")]).await;
    assert_eq!(conclusions(&pull), [Some(Success)]);
}

#[tokio::test]
#[ignore = "slow"]
async fn pushes_that_are_delivered_out_of_order_leave_a_check_on_the_last() {
    let (scene, _) = Scene::gated(&[], "").await;
    let pull = scene.reviewed_pull().await;
    let receiver = scene.github.webhook_url().unwrap();
    scene.github.clear_webhook_url();
    let late = pull.push("One", &[Change::write("one.py", "A = 1\n")]).await.unwrap().delivery;
    scene.github.set_webhook_url(&receiver);
    lag(&scene, Lag::Heads, 3000);
    pull.push("Two", &[Change::write("two.py", "A = 2\n")]).await.unwrap();
    scene.github.redeliver(&late.guid).await.unwrap();
    scene.settle().await;
    assert_eq!((conclusions(&pull), scene.repo.check_runs().len()), (vec![Some(Success)], 2));
}

#[tokio::test]
#[ignore = "slow"]
async fn an_old_head_that_outlasts_the_wait_gives_way_to_gits_refs() {
    join_all([false, true].map(async |from_fork| {
        let (scene, _) = Scene::gated(&[], "").await;
        let pull = scene.open(NewPull { author: MAINTAINER.into(), from_fork, ..NewPull::default() }).await;
        scene.settle().await;
        lag(&scene, Lag::Heads, FOR_GOOD);
        // A fork's commit comes only with the ref.
        lag(&scene, Lag::PullRefs, if from_fork { 0 } else { FOR_GOOD });
        pull.push("Go on", &[Change::write("a.py", "A = 1\n")]).await.unwrap();
        end_wait_for_head(&scene).await;
        scene.settle().await;
        assert_eq!(conclusions(&pull), [Some(Success)]);

        scene.say(&pull, "/review").await;
        assert_eq!(pull.only_review().commit, pull.head_sha());
    }))
    .await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_force_push_back_whose_webhook_is_lost_is_not_overruled() {
    join_all([false, true].map(async |from_fork| {
        let (scene, _) = Scene::gated(&[], "").await;
        let pull = scene.open(NewPull { author: MAINTAINER.into(), from_fork, ..NewPull::default() }).await;
        scene.settle().await;
        let (first, receiver) = (pull.head_sha(), scene.github.webhook_url().unwrap());
        scene.push(&pull, &[("a.py", "A = 1\n")]).await;
        scene.github.clear_webhook_url();
        let source = if from_fork { scene.repo.fork(MAINTAINER) } else { scene.repo.clone() };
        source.force_push("feature", &first).unwrap();
        scene.github.set_webhook_url(&receiver);
        scene.database.column("UPDATE github_changes SET wait_until = 0 RETURNING part").await;
        scene.say(&pull, "/review").await;
        assert_eq!([pull.only_review().commit, pull.head_sha()], [first.clone(), first]);
    }))
    .await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_new_tokens_404_is_not_taken_for_a_missing_settings_file() {
    let (scene, _) = Scene::gated(&[], "gate:\n  branches: [release]\n").await;
    scene
        .github
        .configure(|switches| (switches.fresh_token_refusals, switches.fresh_token_status) = (1, 404));
    scene.repo.commit("release", "Go on", &[Change::write("a.py", "A = 1\n")]).unwrap();
    scene.settle_despite_refusals().await;
    assert_eq!(scene.repo.check_runs().len(), 1);
}

#[tokio::test]
#[ignore = "slow"]
async fn a_pull_request_that_still_shows_as_a_draft_as_closed_or_on_its_old_base_is_gated() {
    join_all(["ready", "reopened", "retargeted"].map(async |change| {
        let (scene, _) = Scene::gated(&[], "").await;
        scene.repo.force_push("other", "main").unwrap();
        let pull = scene
            .open(NewPull { author: MAINTAINER.into(), draft: change == "ready", ..NewPull::default() })
            .await;
        scene.settle().await;
        if change == "reopened" {
            pull.close().await.unwrap();
            scene.repo.commit("feature", "Go on", &[Change::write("a.py", "A = 1\n")]).unwrap();
        }
        lag(&scene, Lag::Heads, 2000);
        match change {
            "ready" => pull.mark_ready().await.unwrap(),
            "reopened" => pull.reopen().await.unwrap(),
            _ => pull.retarget("other").await.unwrap(),
        };
        scene.settle().await;
        assert_eq!((scene.repo.check_runs().len(), pull.conclusion()), (2, Some(Success)), "{change}");
    }))
    .await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_write_whose_answer_is_lost_is_not_doubled_although_its_list_lags() {
    let writes = [
        Match::rest("POST", "/issues/1/comments"),
        Match::rest("POST", "/check-runs"),
        Match::rest("PATCH", "/check-runs"),
        Match::graphql("addPullRequestReview"),
        Match::graphql("submitPullRequestReview"),
    ];
    let (scene, mind) = Scene::minded(&[]).await;
    scene.github.grant_permission("checks", Level::Write);
    mind.reports(
        "slop-cleaner",
        [sample::breach("slop/foreign-style", sample::outside_the_hunks()), sample::nitpick()],
    );
    lag_all(&scene, 3000);
    writes.into_iter().for_each(|write| scene.github.fail(write, Fault::StatusAfterEffect(502), 1));
    let pull = scene.reviewed_pull().await;

    assert_eq!(scene.github.requests().iter().filter(|request| request.fault.is_some()).count(), 5);
    assert_eq!(
        (pull.only_review().comments.len(), pull.comments().len(), pull.check_runs().len()),
        (2, 1, 1)
    );
    let mut lines = Vec::from_iter(pull.check().annotations.iter().map(|it| it.start_line));
    let count = lines.len();
    lines.sort_unstable();
    lines.dedup();
    assert!(count > 0 && lines.len() == count, "{:#?}", pull.check());
    assert!(scene.github.requests().iter().all(|request| request.method != "DELETE"));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_process_that_takes_over_amid_the_lag_doubles_nothing() {
    let writes = [
        (Lag::Comments, Match::rest("POST", "/issues/1/comments")),
        (Lag::CheckRuns, Match::rest("POST", "/check-runs")),
        (Lag::Reviews, Match::graphql("addPullRequestReview")),
    ];
    join_all(writes.map(async |(kind, write)| {
        let mut scene = checked(&[("LEASE_SECONDS", "3")]).await;
        lag(&scene, kind, FOR_GOOD);
        let write = scene.github.hold(write, 1, Moment::AfterEffect);
        let pull = scene.own_pull().await;
        patiently("the write", write.reached()).await;
        let waits = |scene: &Scene| scene.service.log().matches("waiting for GitHub").count();
        let before = waits(&scene);
        scene.restart().await;
        until("the next process to look for it", async || waits(&scene) > before).await;

        lag(&scene, kind, 0);
        scene.settle().await;
        assert_reviewed_and_checked(&pull, kind);
        assert!(scene.github.requests().iter().all(|request| request.method != "DELETE"));
    }))
    .await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_review_on_the_heels_of_another_keeps_to_its_summary_and_threads() {
    let scene = Scene::new(script::usual).await;
    lag_all(&scene, 2000);
    let pull = scene.own_pull().await;
    scene.say(&pull, "/review").await;
    assert_eq!((pull.only_review().comments.len(), pull.threads().len()), (2, 2));
    assert_has(&pull.summary(), "Nothing new");
}

#[tokio::test]
#[ignore = "slow"]
async fn a_reply_that_its_thread_does_not_show_yet_is_answered() {
    let (scene, _) = Scene::minded(&[]).await;
    let pull = scene.reviewed_pull().await;
    lag(&scene, Lag::Reviews, 2000);
    pull.reply(pull.threads()[0].first.id, MAINTAINER, "Why would a cart be empty here?").await.unwrap();
    scene.settle().await;
    assert_has(&pull.threads()[0].replies[1].body, "Answer ");
}

#[tokio::test]
#[ignore = "slow"]
async fn a_draft_holds_each_comment_once() {
    let (scene, mind) = Scene::minded(&[]).await;
    mind.finds([sample::division(), sample::negative(), sample::outside_the_hunks()]);
    scene.link_maintainer().await;
    let pull = scene.waiting_pull().await;
    lag(&scene, Lag::Reviews, 1500);
    scene.say(&pull, "/review --draft").await;
    assert_eq!(pull.draft().comments.len(), 4, "three findings and the overview");
}

#[tokio::test]
#[ignore = "slow"]
async fn a_plan_is_implemented_although_each_new_git_object_and_the_branch_lag() {
    let (scene, _, issue) = workshop::issue(&[(".conclave/plans/parts.md", &plan(&["none", "1"]))]).await;
    scene.settle().await;
    lag_all(&scene, 700);
    assert_has(&tell(&scene, &issue, "/implement --headless").await, "The work is in #2");
    assert!(
        ["shop/part1.py", "shop/part2.py"]
            .iter()
            .all(|path| scene.repo.read(&workshop::branch(&scene), path).is_ok())
    );
    assert!(
        scene.github.refusals().iter().any(|it| it.refusal.as_deref() == Some("Tree SHA does not exist"))
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn a_fix_lands_once_and_is_gated_although_the_answer_is_lost_and_the_branch_lags() {
    let (scene, _, pull) = blocked(&[], "").await;
    let before = pull.head_sha();
    lag_all(&scene, 1500);
    lag(&scene, Lag::Branches, 4000);
    scene.github.fail(Match::graphql("updateRefs"), Fault::StatusAfterEffect(502), 1);
    scene.say(&pull, "/fix").await;
    assert_has(&cart(&scene), FLOOR);
    assert_has(&pull.replies()[0], &pull.head_sha()[..7]);
    assert!(pull.head_sha() != before && pull.conclusion().is_some() && pull.reviews().is_empty());
}

#[tokio::test]
#[ignore = "slow"]
async fn a_failed_job_that_is_not_listed_yet_is_diagnosed() {
    let (scene, _) = inquest::scene(&[], "diagnose:\n  on_ci_failure: true\n").await;
    let pull = scene.reviewed_pull().await;
    lag(&scene, Lag::CheckRuns, 2000);
    scene.repo.add_job(&pull.head_sha(), "test", Failure, "AssertionError: -7.2 < 0\n").await.unwrap();
    scene.settle().await;
    assert_has(&scene.model.requests()[0].request.prefix, "AssertionError: -7.2 < 0");
}

#[tokio::test]
#[ignore = "slow"]
async fn a_failure_is_admitted_in_a_check_and_a_summary_that_lag() {
    let scene = with_old_tokens().await;
    let mirror = scene.mirror_of(&scene.repo);
    std::fs::remove_dir_all(&mirror).unwrap();
    std::fs::write(&mirror, "in the way").unwrap();
    lag_all(&scene, 1500);
    let pull = scene.reviewed_pull().await;
    assert_eq!(conclusions(&pull), [Some(Failure)]);
    assert_has(&pull.summary(), "could not be read");
}

#[tokio::test]
#[ignore = "slow"]
async fn what_was_never_announced_is_asked_for_once() {
    let scene = Scene::new(script::usual).await;
    let body = Some("Closes #99".into());
    let pull = scene.open(NewPull { author: MAINTAINER.into(), body, ..NewPull::default() }).await;
    scene.settle_despite_refusals().await;
    let looks = || scene.github.requests().iter().filter(|it| it.path.ends_with("/issues/99")).count();
    // Those went on until the token was no longer new.
    let earlier = looks();

    pull.comment(MAINTAINER, "/review --full").await.unwrap();
    scene.settle_despite_refusals().await;
    assert_eq!(looks() - earlier, 1);
}

#[tokio::test]
#[ignore = "slow"]
async fn the_wait_for_a_pull_request_that_never_shows_ends_in_a_check_that_can_be_run_again() {
    let scene = with_old_tokens().await;
    lag(&scene, Lag::Pulls, FOR_GOOD);
    let pull = scene.own_pull().await;
    until("the wait", async || scene.service.log().contains("waiting for GitHub")).await;
    let waits =
        scene.database.column("SELECT DISTINCT CAST(wait_until - made_at AS TEXT) FROM github_changes").await;
    assert_eq!(waits, ["60000"]);

    scene.database.column("UPDATE github_changes SET wait_until = 0 RETURNING part").await;
    scene.settle().await;
    assert_eq!(scene.database.column("SELECT key FROM runs WHERE state = 'failed'").await.len(), 2);
    assert_has(&shown(&pull.check()), "Some(Failure), [\"Run\"]\n\nCould not finish");
}

#[tokio::test]
#[ignore = "slow"]
async fn a_head_whose_ref_never_comes_is_fetched_by_its_id() {
    let scene = checked(&[]).await;
    lag(&scene, Lag::PullRefs, FOR_GOOD);
    let pull = scene.own_pull().await;
    until("the check to end", async || {
        if scene.service.log().contains("waiting for GitHub") {
            scene.database.column("UPDATE github_changes SET wait_until = 0 RETURNING part").await;
        }
        scene.database.unfinished_runs().await == 0
    })
    .await;
    assert_reviewed_and_checked(&pull, Lag::PullRefs);
}

#[tokio::test]
#[ignore = "slow"]
async fn the_terminal_waits_for_a_new_pull_requests_ref_and_for_its_own_review() {
    let scene = Scene::new(script::usual).await;
    scene.github.clear_webhook_url();
    let checkout = Checkout::new(Mind::usual().script())
        .await
        .set("CONCLAVE_GITHUB_URL", &scene.github.url())
        .set("CONCLAVE_WRITE_INTERVAL_MS", "0")
        .set("GH_TOKEN", &scene.github.personal_token("reader"));
    lag(&scene, Lag::PullRefs, 3000);
    lag(&scene, Lag::Reviews, 1500);
    let pull = own_pull_in(&scene.repo).await;
    let output = checkout.run(&["review", &pull.url(), "--draft"]).await;
    let [draft] = &pull.reviews()[..] else { panic!("{}", output.stderr) };
    assert_eq!(draft.comments.len(), 3, "two findings and the overview");
    scene.settle().await;

    let started = Instant::now();
    assert_has(&checkout.run(&["review", "99", "acme/shop"]).await.stderr, "there is no pull request");
    assert!(started.elapsed() < Duration::from_secs(15));
}
