//! What starts a gate, and what holds its model back.

use conclave_sim::github::Conclusion::{ActionRequired, Cancelled, Failure, Success};
use conclave_sim::github::{Change, NewPull, Pull};
use serde_json::json;

use crate::support::sample::blocker;
use crate::support::{
    MAINTAINER, OUTSIDER, PullExt, Scene, assert_has, assert_lacks, patiently, sample, script, shown,
};

#[tokio::test]
async fn where_the_model_may_not_run_the_check_says_why_and_offers_a_button() {
    let by = |author: &str| NewPull { author: author.into(), ..NewPull::default() };
    for (new, reason) in [
        (NewPull { draft: true, ..by(MAINTAINER) }, "is a draft"),
        (NewPull { from_fork: true, ..by(OUTSIDER) }, "without write access"),
        (by("renovate[bot]"), "`gate.bots` does not list `renovate[bot]`"),
    ] {
        let (scene, _) = Scene::gated(&[], "gate:\n  bots: [Dependabot]\n").await;
        let pull = scene.open(new).await;
        scene.push(&pull, &[("a.txt", "<<<<<<< HEAD\n")]).await;
        let held = pull.check();
        assert_eq!((held.conclusion, held.annotations.len()), (Some(ActionRequired), 1));
        assert_has(&shown(&held), reason);

        scene.repo.press_button(held.id, "run", OUTSIDER).await.unwrap();
        scene.settle().await;
        assert!(scene.model.requests().is_empty());
        scene.repo.press_button(held.id, "run", MAINTAINER).await.unwrap();
        scene.settle().await;
        assert_eq!((pull.conclusion(), scene.model.requests().len()), (Some(Failure), 4));
        assert_eq!(pull.public_text(), "");
    }
}

#[tokio::test]
async fn a_listed_bot_and_a_draft_that_is_made_ready_are_gated_unasked() {
    let (scene, _) = Scene::gated(&[], "gate:\n  bots: [Dependabot]\n").await;
    let pull =
        scene.open(NewPull { author: "dependabot[bot]".into(), draft: true, ..NewPull::default() }).await;
    scene.settle().await;
    insta::assert_snapshot!(shown(&pull.check()));
    pull.mark_ready().await.unwrap();
    scene.settle().await;
    assert_eq!(pull.conclusion(), Some(Success));
}

#[tokio::test]
async fn a_button_approves_its_own_commit_and_no_later_one() {
    let (scene, _) = Scene::gated(&[], "").await;
    let pull = scene.waiting_pull().await;
    let old = pull.check().id;
    scene.push(&pull, &[("a.py", "A = 1\n")]).await;
    scene.repo.press_button(old, "run", MAINTAINER).await.unwrap();
    scene.settle().await;
    assert_eq!((pull.conclusion(), scene.model.requests().len()), (Some(ActionRequired), 0));

    scene.repo.rerun_suite(&pull.head_sha(), MAINTAINER).await.unwrap();
    scene.settle().await;
    pull.close().await.unwrap();
    pull.reopen().await.unwrap();
    scene.settle().await;
    assert_eq!(pull.conclusion(), Some(Success));
}

#[tokio::test]
async fn pausing_and_cancelling_leave_a_check_that_can_be_run() {
    let (scene, mind) = Scene::gated(&[], "").await;
    let gate = mind.hold("slop-cleaner");
    let pull = scene.own_pull().await;
    patiently("the reviewer", gate.reached_by(1)).await;
    scene.say(&pull, "/pause").await;
    assert_has(&shown(&pull.check()), "Some(ActionRequired), [\"Run\"]");

    pull.comment(MAINTAINER, "/resume").await.unwrap();
    patiently("the reviewer", gate.reached_by(2)).await;
    scene.say(&pull, "/cancel").await;
    assert_has(&shown(&pull.check()), "Some(Cancelled), [\"Run\"]");

    gate.open();
    let command = scene.say(&pull, "/Quality-Gate").await;
    assert_eq!(pull.reactions_to(command), ["eyes", "+1"]);
    let conclusions = Vec::from_iter(pull.check_runs().into_iter().flat_map(|check| check.conclusion));
    assert_eq!(conclusions, [Cancelled, ActionRequired, Cancelled, Success]);
}

#[tokio::test]
async fn a_new_base_is_a_new_change_and_a_new_title_is_not() {
    let (scene, mind) = Scene::gated(&[], "").await;
    scene.repo.force_push("stacked", "feature").unwrap();
    scene.repo.commit("feature", "Go on", &[Change::write("a.py", "A = 1\n")]).unwrap();
    mind.reports("solid-reviewer", [blocker()]);
    let pull =
        scene.open(NewPull { author: MAINTAINER.into(), base: "stacked".into(), ..NewPull::default() }).await;
    pull.as_issue().edit(MAINTAINER, "Another title", None).await.unwrap();
    scene.settle().await;
    pull.retarget("main").await.unwrap();
    scene.settle().await;
    assert_eq!(
        Vec::from_iter(pull.check_runs().into_iter().flat_map(|check| check.conclusion)),
        [Success, Failure]
    );
}

#[tokio::test]
async fn a_new_base_stops_the_gate_on_the_old_one() {
    let (scene, mind) = Scene::gated(&[], "").await;
    scene.repo.force_push("other", "main").unwrap();
    let gate = mind.hold("slop-cleaner");
    let pull = scene.own_pull().await;
    patiently("the reviewer", gate.reached_by(1)).await;
    pull.retarget("other").await.unwrap();
    patiently("the next reviewer", gate.reached_by(2)).await;
    gate.open();
    scene.settle().await;
    assert_eq!(
        Vec::from_iter(pull.check_runs().into_iter().flat_map(|check| check.conclusion)),
        [Cancelled, Success]
    );
}

#[tokio::test]
async fn a_gate_that_is_off_or_not_permitted_says_so_only_when_asked() {
    let (scene, _) = Scene::gated(&[], "gate:\n  enabled: false\n").await;
    let pull = scene.reviewed_pull().await;
    assert!(pull.check_runs().is_empty());
    scene.say(&pull, "/gate").await;
    assert_eq!(pull.conclusion(), Some(Success));

    let unpermitted = Scene::new(script::usual).await;
    assert_has(&unpermitted.pull_after("/gate").await.replies()[0], "**Checks: Read and write**");
}

#[tokio::test]
async fn pushes_to_a_listed_branch_are_gated_and_a_burst_is_judged_as_one() {
    let (scene, mind) =
        Scene::gated(&[("GATE_DELAY_MS", "2000")], "gate:\n  branches: [release/*, feature]\n").await;
    mind.reports("solid-reviewer", [blocker()]);
    let commit = async |branch, path: &str, text: &str| {
        let commit = scene.repo.commit(branch, "Go on", &[Change::write(path, text)]).unwrap();
        scene.github.webhooks_settled().await;
        commit
    };
    commit("other/release/1", "a.py", "A = 1\n").await;
    commit("release/1", sample::PATH, sample::AFTER).await;
    let last = commit("release/1", "a.py", "A = 1\n").await;
    scene.settle().await;
    let [check] = &scene.repo.check_runs()[..] else { panic!("{:?}", scene.repo.check_runs()) };
    assert_eq!((&check.head_sha, check.conclusion, check.buttons.len()), (&last, Some(Failure), 0));
    assert_lacks(&shown(check), "/dismiss");

    commit("release/1", "b.py", "B = 1\n").await;
    scene.settle().await;
    assert_has(&shown(&scene.repo.check_runs()[1]), "1 file reviewed");
    mind.reports("solid-reviewer", []);
    scene.repo.rerun_check(check.id, MAINTAINER).await.unwrap();
    scene.repo.force_push("release/2", &last).unwrap();
    scene.settle().await;
    let [_, _, rerun] = &scene.repo.check_runs()[..] else { panic!("the commit did not keep its verdict") };
    assert_eq!(rerun.conclusion, Some(Failure));
    assert_has(&shown(rerun), "2 files reviewed");
    mind.reports("solid-reviewer", [blocker()]);

    // The pull request's verdict on its head must not give way to one on the last push alone.
    let pull = scene.reviewed_pull().await;
    scene.push(&pull, &[("c.py", "C = 1\n")]).await;
    assert_eq!((pull.check_runs().len(), pull.conclusion()), (1, Some(Failure)));
}

async fn enqueued(scene: &Scene, pull: &Pull) -> String {
    let commit = pull.enqueue().await.unwrap().sha;
    scene.settle().await;
    shown(scene.repo.check_runs().iter().rfind(|check| check.head_sha == commit).unwrap())
}

#[tokio::test]
async fn the_merge_queue_inherits_the_verdict_and_the_dismissals() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.reports("solid-reviewer", [blocker()]);
    let pull = scene.reviewed_pull().await;
    let calls = scene.model.requests().len();
    assert_has(&enqueued(&scene, &pull).await, "Some(Failure)");
    scene.repo.require_check("Conclave / gate");
    assert!(!pull.finish_queue().await.unwrap());

    scene.say(&pull, "/dismiss 1 Refunds are negative.").await;
    assert_has(&enqueued(&scene, &pull).await, "by `maintainer`: Refunds are negative.");
    assert!(pull.finish_queue().await.unwrap());
    assert_eq!(scene.model.requests().len(), calls);
}

#[tokio::test]
async fn a_queues_commit_answers_for_the_pull_requests_ahead_of_it() {
    let (scene, _) = Scene::gated(&[], "").await;
    let ahead = scene.waiting_pull().await.enqueue().await.unwrap();
    scene.repo.commit("second", "Go on", &[Change::write("a.py", "A = 1\n")]).unwrap();
    scene.open(NewPull { author: MAINTAINER.into(), head: "second".into(), ..NewPull::default() }).await;
    scene.settle().await;

    // The simulator's queue has no groups of several.
    scene.repo.force_push("group", &ahead.sha).unwrap();
    let group = scene.repo.commit("group", "Merge", &[Change::write("a.py", "A = 1\n")]).unwrap();
    let mut payload = ahead.delivery.payload;
    let name = format!("refs/heads/gh-readonly-queue/main/pr-2-{}", ahead.sha);
    payload["merge_group"] = json!({ "head_ref": name, "head_sha": group, "base_sha": ahead.sha });
    let request = crate::webhook::delivery(
        &scene,
        "merge_group",
        Some(&scene.github.webhook_secret()),
        payload.to_string().as_bytes(),
    );
    assert_eq!(request.send().await.unwrap().status(), 202);
    scene.settle().await;
    let check = shown(&scene.repo.check_runs().pop().unwrap());
    for part in ["Some(Failure)", "**#2: Passed**", "**#1: Waiting to be run**"] {
        assert_has(&check, part);
    }
}
