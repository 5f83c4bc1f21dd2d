//! `/fix` after a diagnosis.

use std::path::PathBuf;

use conclave_sim::github::{Change, Conclusion, Fault, Level, Match};
use conclave_sim::model::Request;
use serde_json::json;

use crate::fixes::{FLOOR, cart};
use crate::support::inquest::{self, A, B, ORDERS, PROBLEM, edit, floor, quote, replies, tell, test_for};
use crate::support::sample::{self, PATH};
use crate::support::{MAINTAINER, Mind, PullExt, assert_has, assert_lacks, evened, script};

fn can_fix(mind: &Mind) {
    mind.says("prover", [test_for("max")]);
    mind.says("fixer", [floor()]);
}

#[tokio::test]
#[ignore = "slow"]
async fn a_failed_check_of_a_real_project_leads_to_a_red_test_and_a_fix_that_turns_it_green() {
    const CODE: &str = "/// Pages count from 1.\npub fn page(items: &[u8], number: usize) -> &[u8] {\n    &items[number * 2..(number + 1) * 2]\n}\n";
    const TEST: &str = "#[test]\nfn the_first_page() {\n    assert_eq!(shop::page(&[1, 2, 3, 4], 1), [1, 2], \"the first page is skipped\");\n}\n";
    let sysroot = std::process::Command::new("rustc").args(["--print", "sysroot"]).output().unwrap().stdout;
    let toolchain = PathBuf::from(String::from_utf8(sysroot).unwrap().trim());
    let path = format!("PATH={}/bin:/usr/bin:/bin", toolchain.display());
    let settings = [("SANDBOX_MOUNTS", toolchain.to_str().unwrap()), ("SANDBOX_ENV", &path)];
    let (scene, mind) = inquest::scene(&settings, "diagnose:\n  on_ci_failure: true\n").await;
    let files = [
        ("Cargo.toml", "[package]\nname = \"shop\"\nversion = \"0.1.0\"\nedition = \"2024\"\n"),
        ("src/lib.rs", CODE),
        (
            "tests/last.rs",
            "#[test]\nfn the_last_page() {\n    assert_eq!(shop::page(&[1, 2, 3, 4], 2), [3, 4]);\n}\n",
        ),
    ];
    let pull = scene.own_pull().await;
    scene.push(&pull, &files).await;

    // The job's log is what the project's own test really prints.
    let folder = scene.home.path().join("ci");
    for (path, text) in files {
        std::fs::create_dir_all(folder.join(path).parent().unwrap()).unwrap();
        std::fs::write(folder.join(path), text).unwrap();
    }
    let mut job = tokio::process::Command::new("sh");
    job.args(["-c", "cargo test --color always 2>&1"])
        .env_clear()
        .env("PATH", &path[5..])
        .env("HOME", &folder);
    let job = job.current_dir(&folder).output().await.unwrap();
    assert!(!job.status.success());
    let wrong = "    &items[number * 2..(number + 1) * 2]";
    let report = json!({
        "evidence": [sample::with(quote("src/lib.rs", 3, wrong), json!({ "note": "The range counts from 0." }))],
        "is_bug": true,
        "root_cause": "`page` counts from 0, but its callers count from 1, so the last page is out of range.",
        "affected_files": ["src/lib.rs"],
        "fix_direction": "Move the range in `page` one page down.",
    });
    mind.says(A, [report.clone()]);
    mind.says(B, [report]);
    let log = String::from_utf8(job.stdout).unwrap();
    scene.repo.add_job(&pull.head_sha(), "test", Conclusion::Failure, &log).await.unwrap();
    scene.settle().await;
    assert_has(&scene.requests_of(A)[0].prefix, "> src/lib.rs:3\n");
    assert_has(&pull.replies()[0], "**Found the cause, with high confidence.**");

    // The first test does not compile, though the compiler prints its sign.
    let test = |code: &str| {
        let command = "cargo test --test first";
        json!({ "tests": [{ "path": "tests/first.rs", "code": code, "command": command, "sign": "the first page is skipped" }] })
    };
    mind.says("prover", [test(&TEST.replace("shop::page", "shop::leaf")), test(TEST)]);
    scene.say(&pull, "/diagnose --prove").await;
    assert_has(&scene.requests_of("prover")[1].task, "error[E0425]");
    assert_has(&pull.replies()[1], "**Reproduced.**");
    assert_has(&pull.replies()[1], "left: [3, 4]");

    let right = "    &items[(number - 1) * 2..number * 2]";
    mind.says(
        "fixer",
        [edit("src/lib.rs", wrong, "    &items[number..number + 2]"), edit("src/lib.rs", wrong, right)],
    );
    let before = pull.head_sha();
    scene.say(&pull, "/fix").await;
    assert_has(&scene.requests_of("fixer")[1].task, "left: [2, 3]");
    assert_eq!(scene.repo.read("feature", "src/lib.rs").unwrap(), CODE.replace(wrong, right));
    assert_has(&scene.repo.read("feature", "tests/first.rs").unwrap(), "the first page is skipped");
    assert_eq!(
        scene.repo.read("feature~", "src/lib.rs").unwrap(),
        scene.repo.read(&before, "src/lib.rs").unwrap()
    );
    assert_eq!(scene.requests_of("validator").len(), 1);
    assert_has(&scene.requests_of("validator")[0].prefix, "out of range for slice");
    insta::assert_snapshot!(evened(&pull.replies()[2]));
}

#[tokio::test]
#[ignore = "slow"]
async fn on_an_issue_each_cause_gets_a_commit_in_a_draft_pull_request() {
    let (scene, mind) = inquest::scene(&[], "").await;
    crate::hypotheses::find_two_causes(&mind);
    let of_orders = |request: &Request| request.task.contains("Orders never check");
    mind.plays("prover", move |request: &Request| {
        let untestable = json!({ "tests": [], "obstacle": "Nothing calls it." });
        script::as_asked(request, if of_orders(request) { untestable } else { test_for("max") })
    });
    mind.plays("fixer", move |request: &Request| {
        script::as_asked(
            request,
            if of_orders(request) { edit(ORDERS, "import total", "import total, subtotal") } else { floor() },
        )
    });
    let issue = inquest::issue(&scene).await;
    let main = scene.repo.tip("main");
    scene.github.fail(Match::rest("POST", "/pulls"), Fault::StatusAfterEffect(502), 1);
    assert_has(
        &tell(&scene, &issue, "/hypotheses --headless\n/fix").await,
        "**A fix for 2 causes** is in the draft pull request #2.",
    );

    let opened = Vec::from_iter(
        scene.github.deliveries().into_iter().filter(|delivery| delivery.event == "pull_request"),
    );
    let [opened] = &opened[..] else { panic!("{} pull requests", opened.len()) };
    let pull = &opened.payload["pull_request"];
    let branch = pull["head"]["ref"].as_str().unwrap();
    assert!(pull["draft"] == true && branch.starts_with("conclave/fix-1-") && scene.repo.tip("main") == main);
    let holds = |revision: &str| {
        let text = |path| scene.repo.read(&format!("{branch}{revision}"), path).unwrap_or_default();
        [text(ORDERS).contains("subtotal"), text(PATH).contains(FLOOR), text("tests/max.sh").contains("grep")]
    };
    assert_eq!([holds("~2"), holds("~"), holds("")], [[false; 3], [true, false, false], [true; 3]]);
    insta::assert_snapshot!(evened(&format!(
        "{}\n\n{}",
        pull["title"].as_str().unwrap(),
        pull["body"].as_str().unwrap()
    )));
    assert_has(&tell(&scene, &issue, "/fix").await, "No diagnosed cause");
}

#[tokio::test]
#[ignore = "slow"]
async fn a_fix_that_keeps_failing_gets_three_rounds_and_no_commit() {
    let (scene, mind) = inquest::scene(&[], "").await;
    can_fix(&mind);
    let pull = scene.reviewed_pull().await;
    scene.say(&pull, &format!("/diagnose --prove {PROBLEM}")).await;
    mind.says("fixer", [edit(PATH, "- discount", "- abs(discount)"), floor()]);
    mind.objects(&["The average is still negative."]);
    scene.say(&pull, "/fix").await;
    let fixers = scene.requests_of("fixer");
    assert_eq!(
        (cart(&scene).as_str(), fixers.len(), scene.requests_of("prover").len()),
        (sample::AFTER, 3, 1)
    );
    assert_has(&fixers[1].task, "the cart lacks max");
    assert_has(&fixers[2].task, "The average is still negative.");
    insta::assert_snapshot!(evened(&pull.replies()[1]));
}

#[tokio::test]
#[ignore = "slow"]
async fn only_the_diagnosed_files_are_edited_and_only_for_a_test_that_fails() {
    let (scene, mind) = inquest::scene(&[], "").await;
    let issue = inquest::issue(&scene).await;
    tell(&scene, &issue, "/diagnose").await;
    for (test, fix, reason) in [
        (
            test_for("max"),
            edit(ORDERS, "import total", "import os"),
            "not to a text file that this fix may edit",
        ),
        (
            test_for("max"),
            edit("tests/max.sh", "exit 1", "exit 0"),
            "not to a text file that this fix may edit",
        ),
        (test_for("discount"), floor(), "a test for it passes without a fix"),
    ] {
        mind.says("prover", [test]);
        mind.says("fixer", [fix]);
        let reply = tell(&scene, &issue, "/fix").await;
        assert_has(&reply, "**Nothing was fixed.**");
        assert_has(&reply, reason);
    }
    assert!(scene.repo.pull(2).is_none());
}

#[tokio::test]
#[ignore = "slow"]
async fn where_it_cannot_push_or_open_a_draft_the_fix_is_not_lost() {
    let (scene, mind) = inquest::scene(&[], "").await;
    can_fix(&mind);
    let pull = scene.pull_after(&format!("/diagnose {PROBLEM}\n/fix")).await;
    for part in ["because the branch is in a fork", "approved, with `/fix ", &format!("+    price = {FLOOR}")]
    {
        assert_has(&pull.replies()[1], part);
    }
    let issue = inquest::issue(&scene).await;
    scene.github.fail(Match::rest("POST", "/pulls"), Fault::Status(422), 1);
    assert_has(&tell(&scene, &issue, "/diagnose\n/fix").await, "is on the branch `conclave/fix-2-");

    let (scene, mind) = inquest::scene(&[], "").await;
    can_fix(&mind);
    scene.github.grant_permission("contents", Level::Read);
    let reply = tell(&scene, &inquest::issue(&scene).await, "/diagnose\n/fix").await;
    assert_has(&reply, "this installation may not write");
    assert_has(&reply, "+++ b/tests/max.sh");
}

#[tokio::test]
#[ignore = "slow"]
async fn after_a_push_a_bare_fix_is_the_gates_again_and_the_diagnosis_has_to_be_named() {
    let (scene, mind) = inquest::scene(&[], "").await;
    can_fix(&mind);
    let pull = scene.reviewed_pull().await;
    scene.say(&pull, &format!("/diagnose {PROBLEM}")).await;
    pull.push("Go on", &[Change::write("a.py", "A = 1\n")]).await.unwrap();
    scene.say(&pull, "/fix").await;
    assert_lacks(&cart(&scene), FLOOR);
    scene.say(&pull, "/fix diagnosis").await;
    assert_has(&cart(&scene), FLOOR);
}

#[tokio::test]
#[ignore = "slow"]
async fn a_kill_after_the_draft_is_opened_opens_no_second_one() {
    let (mut scene, mind) = inquest::scene(&[("LEASE_SECONDS", "3")], "").await;
    can_fix(&mind);
    let issue = inquest::issue(&scene).await;
    let write =
        scene.github.hold(Match::rest("POST", "/pulls"), 1, conclave_sim::github::Moment::AfterEffect);
    issue.comment(MAINTAINER, "/diagnose\n/fix").await.unwrap();
    crate::support::patiently("the pull request", write.reached()).await;
    scene.service.kill().await;
    scene.service = scene.another_service().await;
    scene.settle_despite_refusals().await;
    assert_has(&replies(&issue)[1], "draft pull request #2");
    assert!(scene.repo.pull(3).is_none() && scene.requests_of("fixer").len() == 1);
}

#[tokio::test]
#[ignore = "slow"]
async fn the_terminal_fixes_beside_uncommitted_work_or_commits_without_it() {
    for flag in ["--fix", "--commit"] {
        let (checkout, mind) = inquest::checkout().await;
        can_fix(&mind);
        checkout.git(&["config", "user.name", "Person"]);
        checkout.git(&["config", "user.email", "person@example.com"]);
        let own = sample::AFTER.replace("0.2", "0.3");
        checkout.write(PATH, &own);
        let output = checkout.run(&["diagnose", PROBLEM, flag, "--format", "json"]).await;
        assert_eq!((output.status, &output.json()["fix"]["applied"]), (0, &json!(true)), "{output:#?}");
        assert_eq!(checkout.read(PATH), own.replace("subtotal(items) - discount", FLOOR));
        let committed = checkout.git(&["show", "HEAD:shop/cart.py"]);
        assert_eq!((committed.contains(FLOOR), committed.contains("0.3")), (flag == "--commit", false));
        assert_has(&checkout.read("tests/max.sh"), "grep");
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn a_later_fix_may_not_turn_an_earlier_test_red_and_an_unproved_cause_stays_open() {
    let of_orders = |request: &Request| request.task.contains("Orders never check");
    let undo = json!({ "edits": [floor()["edits"][0], edit(ORDERS, ", subtotal", "")["edits"][0]] });
    for (second_test, reason) in
        [(test_for("max"), "a command fails"), (test_for("discount"), "passes without a fix")]
    {
        let (checkout, mind) = inquest::checkout().await;
        crate::hypotheses::find_two_causes(&mind);
        let inquiry = |request: &Request| {
            let cause =
                if request.task.contains("Orders pass") { inquest::in_orders() } else { inquest::in_cart() };
            let fields = json!({ "evidence_for": cause["evidence"], "confidence": "high", "affected_files": [PATH, ORDERS] });
            script::as_asked(request, sample::with(cause, fields))
        };
        mind.plays("investigator", inquiry);
        let mut first_test = test_for("subtotal");
        first_test["tests"][0]["code"] =
            first_test["tests"][0]["code"].as_str().unwrap().replace(PATH, ORDERS).into();
        mind.plays("prover", move |request: &Request| {
            script::as_asked(
                request,
                if of_orders(request) { first_test.clone() } else { second_test.clone() },
            )
        });
        let (undo, add) = (undo.clone(), edit(ORDERS, "import total", "import total, subtotal"));
        mind.plays("fixer", move |request: &Request| {
            script::as_asked(request, if of_orders(request) { add.clone() } else { undo.clone() })
        });
        let output = checkout.run(&["hypotheses", PROBLEM, "--fix", "--format", "json"]).await;
        let causes = &output.json()["fix"]["causes"];
        assert_eq!(
            (output.status, crate::support::each(causes, "fixed")),
            (3, json!([true, false])),
            "{output:#?}"
        );
        assert_has(causes[1]["reason"].as_str().unwrap(), reason);
        assert_eq!(checkout.read(PATH), sample::AFTER);
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn what_another_command_leaves_behind_turns_no_test_green() {
    let (checkout, mind) = inquest::checkout().await;
    checkout.write(".github/conclave.yml", "commands:\n  test: echo max > built\n");
    let mut test = test_for("max");
    test["tests"][0]["code"] = test["tests"][0]["code"].as_str().unwrap().replace(PATH, "built").into();
    mind.says("prover", [test]);
    mind.says("fixer", [floor()]);
    assert_eq!(
        (checkout.run(&["diagnose", PROBLEM, "--fix"]).await.status, checkout.read(PATH).as_str()),
        (3, sample::AFTER)
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn a_fix_that_ends_late_leaves_a_newer_diagnosis_alone() {
    let (scene, mind) = inquest::scene(&[], "").await;
    can_fix(&mind);
    let (issue, gate) = (inquest::issue(&scene).await, mind.hold("validator"));
    issue.comment(MAINTAINER, "/diagnose\n/fix").await.unwrap();
    crate::support::patiently("the validator", gate.reached_by(1)).await;
    issue.comment(MAINTAINER, "/diagnose").await.unwrap();
    crate::support::until("the second diagnosis", async || replies(&issue).len() == 2).await;
    gate.open();
    assert_has(&tell(&scene, &issue, "/fix").await, "draft pull request #3");
}
