//! Where the teams that write may write, and what happens when the branch, GitHub or the person moves.

use conclave_sim::github::{Change, Fault, Level, Match, Moment};

use crate::support::inquest::{self, replies, tell};
use crate::support::workshop::{self, COMMANDS, IMPLEMENTER, plan};
use crate::support::{MAINTAINER, PullExt, assert_has, assert_lacks, patiently, until};

const PLAN: &str = ".conclave/plans/parts.md";

#[tokio::test]
#[ignore = "slow"]
async fn on_a_pull_request_the_work_is_stacked_on_a_branch_of_its_own_and_a_fork_is_refused() {
    let (scene, mind) = inquest::scene(&[], COMMANDS).await;
    workshop::do_well(&mind);
    let pull = scene.own_pull().await;
    scene.push(&pull, &[(PLAN, &plan(&["none", "1"]))]).await;
    let head = pull.head_sha();
    scene.say(&pull, "/implement").await;
    scene.say(&pull, "/answer stop").await;
    assert_eq!(
        (pull.head_sha(), workshop::drafts(&scene)[0]["base"]["ref"].as_str()),
        (head, Some("feature"))
    );

    // On its own draft it goes on right there.
    let draft = scene.repo.pull(2).unwrap();
    scene.say(&draft, "/implement").await;
    assert!(scene.repo.read(&workshop::branch(&scene), "shop/part2.py").is_ok());
    assert_lacks(&draft.replies()[0], "The work is in");
    assert_has(&scene.pull_after("/implement").await.replies()[0], "from a fork");
}

#[tokio::test]
#[ignore = "slow"]
async fn without_the_right_to_write_only_a_dry_run_works() {
    let (scene, _, issue) = workshop::issue(&[(PLAN, &plan(&["none"]))]).await;
    scene.github.grant_permission("contents", Level::Read);
    assert_has(
        &tell(&scene, &issue, "/implement").await,
        "lacks the **Contents: Read and write** permission",
    );
    assert_has(&tell(&scene, &issue, "/implement --dry-run").await, "It may edit `shop/part1.py`.");
    assert_has(
        &tell(&scene, &issue, "/implement other --dry-run").await,
        "Nothing was done: there is no plan with the path or slug `other`.",
    );
    assert!(scene.model.requests().is_empty());
}

#[tokio::test]
#[ignore = "slow"]
async fn a_push_at_a_checkpoint_is_built_on_and_one_in_mid_wave_is_never_overwritten() {
    let (scene, mind, issue) = workshop::issue(&[(PLAN, &plan(&["none", "1", "2"]))]).await;
    tell(&scene, &issue, "/implement").await;
    let branch = workshop::branch(&scene);
    let push = |path| scene.repo.commit(&branch, "Help", &[Change::write(path, "Mine.\n")]).unwrap();
    push("one.txt");
    tell(&scene, &issue, "/answer continue").await;
    assert!(["one.txt", "shop/part2.py"].iter().all(|path| scene.repo.read(&branch, path).is_ok()));

    let gate = mind.hold(IMPLEMENTER);
    issue.comment(MAINTAINER, "/answer continue").await.unwrap();
    until("the third implementer", async || scene.requests_of(IMPLEMENTER).len() == 5).await;
    let tip = push("two.txt");
    gate.open();
    scene.settle().await;
    let report = replies(&issue).pop().unwrap();
    assert_has(&report, "because the branch has changed meanwhile");
    assert_has(&report, "+++ b/shop/part3.py");
    assert_eq!(scene.repo.tip(&branch), Some(tip));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_lost_answer_or_a_kill_at_a_write_commits_nothing_twice() {
    let (mut scene, _, issue) = workshop::issue(&[(PLAN, &plan(&["none", "1"]))]).await;
    scene.set("LEASE_SECONDS", "3");
    scene.restart().await;
    scene.github.fail(Match::rest("POST", "/pulls"), Fault::StatusAfterEffect(502), 1);
    let write = scene.github.hold(Match::rest("POST", "/git/refs"), 1, Moment::AfterEffect);
    issue.comment(MAINTAINER, "/implement --headless").await.unwrap();
    patiently("the branch", write.reached()).await;
    scene.restart().await;
    scene.settle_despite_refusals().await;
    let holds = |revision: &str| {
        scene.repo.read(&format!("{}{revision}", workshop::branch(&scene)), "shop/part1.py").is_ok()
    };
    assert_eq!(
        (holds("~2"), holds("~3"), replies(&issue).len(), scene.requests_of(IMPLEMENTER).len()),
        (true, false, 1, 4)
    );
    let runs = scene.run(&["runs", "list", "--format", "json"]).await.stdout;
    assert_has(&runs, "The plan is carried out: 2 phases in 2 waves");
}

#[tokio::test]
#[ignore = "slow"]
async fn cancelling_ends_a_wave_and_a_closed_draft_gets_no_more_commits() {
    let (scene, mind, issue) = workshop::issue(&[(PLAN, &plan(&["none", "1"]))]).await;
    let gate = mind.hold(IMPLEMENTER);
    issue.comment(MAINTAINER, "/implement").await.unwrap();
    until("an implementer", async || !scene.requests_of(IMPLEMENTER).is_empty()).await;
    tell(&scene, &issue, "/cancel").await;
    assert!(workshop::drafts(&scene).is_empty());

    gate.open();
    tell(&scene, &issue, "/implement").await;
    scene.repo.pull(2).unwrap().close().await.unwrap();
    assert_has(&tell(&scene, &issue, "/answer continue").await, "because the pull request is closed");
    assert!(scene.repo.read(&workshop::branch(&scene), "shop/part2.py").is_err());
}

#[tokio::test]
#[ignore = "slow"]
async fn a_person_at_the_terminal_is_asked_between_waves() {
    let (checkout, _) = workshop::checkout(&[(PLAN, &plan(&["none", "1", "2"]))]).await;
    let typed = "printf '\\nperhaps\\nstop\\n' | script -qec 'conclave implement' /dev/null";
    let output = checkout.run_program("sh", &["-c", typed]).await;
    assert_has(&output.stdout, "Answer with `continue` or `stop`");
    assert_eq!(
        (output.status, [2, 3].map(|part| checkout.path().join(format!("shop/part{part}.py")).exists())),
        (3, [true, false])
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn a_run_at_its_limit_keeps_what_is_committed_and_says_so() {
    let (checkout, _) = workshop::checkout(&[(PLAN, &plan(&["none", "1", "2", "3", "4", "5"]))]).await;
    let output = checkout.run(&["implement", "--max-run-tokens", "30000", "--format", "json"]).await;
    let report = output.json();
    assert_eq!(
        (output.status, report["phases"][0]["status"].as_str(), report["phases"][5]["status"].as_str()),
        (3, Some("done"), Some("not_started"))
    );
    assert_has(&report["notes"].to_string(), "reached its limit");
    assert_eq!(checkout.run(&["implement"]).await.status, 0);
}
