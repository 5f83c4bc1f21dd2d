//! `/stories`, and the whole way from an issue to a draft pull request.

use std::path::PathBuf;

use conclave_sim::github::Change;
use conclave_sim::model::{Gate, Reply, Request};
use serde_json::{Value, json};

use crate::support::inquest::{self, replies, tell};
use crate::support::sample::with;
use crate::support::workshop::{self, IMPLEMENTER, LEAD, REVIEWER, replace, run, verdict, work, write};
use crate::support::{MAINTAINER, Mind, OUTSIDER, assert_has, assert_lacks, each, evened, script, until};

const WRITER: &str = "story-writer";
const STORY: &str = "docs/user-stories/EPIC-01-checkout.md";
const INDEX: &str = "docs/user-stories/INDEX.md";

/// Each task's module, its code and what its test asserts.
const MODULES: [[&str; 3]; 3] = [
    ["coupon", "exports.coupon = (sum) => Math.max(sum - 5, 0);\n", "coupon(3), 0"],
    ["shipping", "exports.shipping = (sum) => (sum < 20 ? 4 : 0);\n", "shipping(10), 4"],
    [
        "total",
        "const { coupon, shipping } = require('./index');\nexports.total = (sum) => coupon(sum) + shipping(sum);\n",
        "total(10), 9",
    ],
];

fn wish(title: &str, rest: Value) -> Value {
    with(
        json!({ "title": title, "user": "A buyer", "goal": "To see what is due", "benefit": "No surprise at the end" }),
        rest,
    )
}

pub fn epic(title: &str, tasks: &[&str]) -> Value {
    wish(title, json!({ "features": [wish("The amount due", json!({ "tasks": tasks }))] }))
}

fn task(id: &str, module: &str) -> Value {
    json!({
        "id": id,
        "objective": format!("`{module}` gives its amount."),
        "files": [format!("{module}.js"), format!("{module}.test.js"), "index.js"],
        "depends_on": [],
        "criteria": [{ "given": "Given a sum of 10", "when": format!("`{module}` is called"), "then": "it gives the amount" }],
        "steps": [format!("Write `{module}`, and export it")],
        "test_steps": [format!("Test `{module}`")],
        "build": format!("`node --check {module}.js` passes"),
        "runtime": "The package loads",
        "function": format!("`node --test {module}.test.js` passes"),
    })
}

/// It asks nothing, gives this outline, and writes each task that it is shown.
pub fn outlines(mind: &Mind, overlaps: &'static [&str], epics: Vec<Value>) {
    mind.plays(WRITER, move |request: &Request| {
        let ids = request.task.lines().filter_map(|line| line.strip_prefix(">     ")?.split_once(':'));
        let tasks = Vec::from_iter(ids.map(|(id, _)| task(id, "coupon")));
        script::as_asked(request, json!({ "questions": [], "overlaps": overlaps, "in_common": "Both are about coupons.", "epics": epics, "tasks": tasks }))
    });
}

fn plan_a_checkout(mind: &Mind) {
    mind.plays(WRITER, |request: &Request| {
        let questions: &[&str] = if request.task.contains("Five off") {
            &[]
        } else {
            &["How much does a coupon take off?", "When is shipping free?"]
        };
        let mut tasks = Vec::from_iter(
            MODULES
                .iter()
                .zip(1..)
                .map(|([module, ..], number)| task(&format!("EPIC-01.F-01.T-0{number}"), module)),
        );
        (tasks[2]["depends_on"], tasks[2]["files"]) =
            (json!(["EPIC-01.F-01.T-01", "EPIC-01.F-01.T-02"]), json!(["total.js", "total.test.js"]));
        let epics = [epic("Checkout", &["Take a coupon off", "Charge for shipping", "Add up the total"])];
        script::as_asked(request, json!({ "questions": questions, "epics": epics, "tasks": tasks }))
    });
}

/// The second task's implementer hands in nothing until the gate is opened.
fn build_a_checkout(mind: &Mind, gate: Gate) {
    let export =
        |tool, module: &str| replace(tool, ["index.js", "};", &format!("  ...require('./{module}'),\n}};")]);
    mind.plays(IMPLEMENTER, move |request: &Request| {
        let [module, code, case] = *MODULES
            .iter()
            .find(|[module, ..]| request.task.contains(&format!("> 1. Test `{module}`")))
            .unwrap();
        let test = format!("require('node:assert').strictEqual(require('./{module}').{case});\n");
        let check = run(&format!("node --test {module}.test.js"));
        match request.turn {
            0 => Reply::calls([write(&format!("{module}.test.js"), &test), check]),
            1 => Reply::calls(
                [write(&format!("{module}.js"), code), check]
                    .into_iter()
                    .chain((module != "total").then(|| export("request_edit", module))),
            ),
            _ if module == "shipping" => work(request, []).start_after(&gate),
            _ => work(request, []),
        }
    });
    mind.plays(LEAD, move |request: &Request| {
        work(request, ["coupon", "shipping"].map(|module| export("edit_file", module)))
    });
    mind.plays(REVIEWER, |_: &Request| verdict(&[]));
}

#[tokio::test]
#[ignore = "slow"]
async fn an_issue_becomes_stories_and_then_tested_code_in_one_draft_despite_a_kill() {
    let node = std::process::Command::new("node")
        .args(["-p", "path.resolve(process.execPath, '../..')"])
        .output()
        .unwrap();
    let node = PathBuf::from(String::from_utf8(node.stdout).unwrap().trim());
    let path = format!("PATH={}/bin:/usr/bin:/bin", node.display());
    let settings =
        [("SANDBOX_MOUNTS", node.to_str().unwrap()), ("SANDBOX_ENV", &path), ("LEASE_SECONDS", "3")];
    let (mut scene, mind) = inquest::scene(&settings, "").await;
    let project = [
        ("package.json", r#"{"scripts": {"test": "node --test"}}"#),
        ("index.js", "module.exports = {\n};\n"),
    ];
    let main = scene
        .repo
        .commit("main", "Start the package", &project.map(|(path, text)| Change::write(path, text)))
        .unwrap();
    let (issue, _) =
        scene.repo.open_issue(OUTSIDER, "Coupons and shipping", Some("We need both.")).await.unwrap();

    plan_a_checkout(&mind);
    tell(&scene, &issue, "/stories").await;
    tell(&scene, &issue, "/answer Five off, and shipping is free from 20.").await;
    assert!(workshop::drafts(&scene).is_empty());
    tell(&scene, &issue, "/answer approve").await;
    let branch = workshop::branch(&scene);
    insta::assert_snapshot!("story", scene.repo.read(&branch, STORY).unwrap());

    let gate = Gate::new();
    build_a_checkout(&mind, gate.clone());
    issue.comment(MAINTAINER, "/implement").await.unwrap();
    let is_mid_wave =
        async || scene.requests_of(REVIEWER).len() == 1 && scene.requests_of(IMPLEMENTER).len() == 6;
    until("one phase to be reviewed while the other is at work", is_mid_wave).await;
    scene.service.kill().await;
    gate.open();
    scene.service = scene.another_service().await;
    scene.settle().await;
    assert_eq!(scene.requests_of(IMPLEMENTER).len(), 7, "only the call that was cut off is made again");
    assert!(scene.repo.read(&branch, "shipping.js").is_ok() && scene.repo.read(&branch, "total.js").is_err());
    tell(&scene, &issue, "/answer continue").await;

    // Each test was seen to fail before its code was there.
    let ran = workshop::results(
        scene.requests_of(IMPLEMENTER).into_iter().filter(|it| it.turn == 1),
        "run_command",
    );
    assert!(ran.len() == 3 && ran.iter().all(|output| output.contains("Cannot find module")), "{ran:#?}");
    assert!(branch.starts_with("conclave/issue-1-") && branch == workshop::branch(&scene));
    assert_eq!(
        (
            scene.repo.tip("main"),
            ["~3", "~4"].map(|before| scene.repo.read(&format!("{branch}{before}"), STORY).is_ok())
        ),
        (Some(main), [true, false])
    );
    assert!(scene.repo.read(&branch, STORY).unwrap().starts_with("---\nstatus: done\n"));
    assert_has(&scene.repo.read(&branch, INDEX).unwrap(), "done, 1 feature, 3 tasks");

    let clone = scene.home.path().join("clone");
    let test = format!(
        "git clone -qb {branch} {} {} && cd $_ && node --test",
        scene.repo.clone_url(),
        clone.display()
    );
    let tested = tokio::process::Command::new("bash").args(["-c", &test]).output().await.unwrap();
    assert!(
        tested.status.success() && String::from_utf8_lossy(&tested.stdout).contains("pass 3"),
        "{tested:#?}"
    );
    let draft = &workshop::drafts(&scene)[0];
    let posts = [
        replies(&issue),
        vec![format!("{}\n\n{}", draft["title"].as_str().unwrap(), draft["body"].as_str().unwrap())],
    ];
    insta::assert_snapshot!("posts", evened(&posts.concat().join("\n\n=====\n\n")));
}

#[tokio::test]
#[ignore = "slow"]
async fn an_overlap_is_extended_or_revised_and_new_ids_go_on_from_the_old() {
    const OLD: &str = "docs/user-stories/EPIC-04-coupons.md";
    let old =
        "# EPIC-04: Coupons\r\n\r\n## EPIC-04.F-02: Codes\r\n\r\n### EPIC-04.F-02.T-01: Read a code\r\n";
    for (answer, feature) in [("extend", "EPIC-04.F-03.T-01"), ("revise", "EPIC-04.F-01.T-01")] {
        let (scene, mind, issue) =
            workshop::issue(&[(OLD, old), ("docs/decisions/1.md", "Money is in cents.\n")]).await;
        outlines(
            &mind,
            &["EPIC-04"],
            vec![
                with(epic("Coupons", &["Expire"]), json!({ "existing": "EPIC-04" })),
                epic("Refunds", &["Refund"]),
            ],
        );
        assert_has(
            &tell(&scene, &issue, "/user-story").await,
            "**This overlaps with EPIC-04.** Both are about coupons.",
        );
        tell(&scene, &issue, &format!("/answer {answer}")).await;
        tell(&scene, &issue, "/answer revise call it Returns").await;
        assert_has(&scene.requests_of(WRITER).pop().unwrap().task, "> call it Returns");
        assert_has(&tell(&scene, &issue, "/answer approve").await, "**Wrote 2 epics.**");

        let read = |path| scene.repo.read(&workshop::branch(&scene), path).unwrap();
        assert_has(&read(OLD), &format!("### {feature}: Expire\r\n"));
        assert_eq!(read(OLD).contains(old), answer == "extend");
        assert_has(&read("docs/user-stories/EPIC-05-refunds.md"), "### EPIC-05.F-01.T-01: Refund\n");
        let briefing = &scene.requests_of(WRITER)[0].prefix;
        assert!(
            ["Money is in cents.", "Read a code", "Totals go below zero"]
                .iter()
                .all(|it| briefing.contains(it))
        );
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn the_terminal_takes_the_latest_brainstorm_and_the_first_seven_epics() {
    let (checkout, mind) =
        workshop::checkout(&[("docs/brainstorms/2020-01-01-old.md", "Gift cards.\n")]).await;
    assert_has(&checkout.run(&["stories"]).await.stderr, "has no file from the last week");
    checkout.write("docs/brainstorms/new.md", "Everything about carts.\n");
    outlines(&mind, &[], Vec::from_iter((1..=9).map(|number| epic(&format!("Part {number}"), &["Do it"]))));
    let (head, output) =
        (checkout.git(&["rev-parse", "HEAD"]), checkout.run(&["stories", "--format", "json"]).await);
    let report = output.json();
    assert_eq!(
        (output.status, &report["source"], each(&report["epics"], "number")),
        (0, &json!("docs/brainstorms/new.md"), json!([1, 2, 3, 4, 5, 6, 7]))
    );
    assert_has(&checkout.read(INDEX), "## Not written yet\n\n- Part 8\n- Part 9\n");
    assert_eq!(checkout.git(&["rev-parse", "HEAD"]), head);
    assert_eq!(
        checkout.run(&["implement", "epic-7", "--dry-run", "--format", "json"]).await.json()["waves"],
        json!([[1]])
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn what_breaks_the_form_is_not_written_and_a_question_is_never_assumed() {
    let (checkout, mind) = workshop::checkout(&[]).await;
    let stories = async |reason: &str| {
        let output = checkout.run(&["stories", "Let buyers use coupons", "--format", "json"]).await;
        assert_eq!((output.status, checkout.git(&["status", "--porcelain"])), (3, String::new()));
        assert_has(&output.stdout, reason);
    };
    outlines(&mind, &[], vec![epic("Coupons", &["Do it"; 6])]);
    stories("must have one to five tasks").await;
    outlines(
        &mind,
        &[],
        vec![wish("Coupons", json!({ "features": vec![wish("A", json!({ "tasks": ["Do it"] })); 6] }))],
    );
    stories("must have one to five features").await;
    outlines(&mind, &[], vec![with(epic("Coupons", &["Do it"]), json!({ "benefit": " " }))]);
    stories("needs a title, a user, a goal and a benefit").await;
    for (fields, reason) in [
        (json!({ "test_steps": [] }), "needs a step that writes its tests"),
        (json!({ "runtime": "" }), "exit conditions for build, runtime and function"),
        (json!({ "criteria": [{ "given": "a", "when": "b" }] }), "given, when and then"),
        (json!({ "steps": ["Commit and push"] }), "commits or pushes"),
    ] {
        let tasks = [with(task("EPIC-01.F-01.T-01", "coupon"), fields)];
        mind.says(
            WRITER,
            [json!({ "questions": [], "epics": [epic("Coupons", &["Do it"])], "tasks": tasks })],
        );
        stories(reason).await;
    }
    plan_a_checkout(&mind);
    stories("When is shipping free?").await;
}

#[tokio::test]
#[ignore = "slow"]
async fn thin_input_gets_three_rounds_of_three_questions_at_most() {
    let (scene, mind, issue) = workshop::issue(&[]).await;
    mind.says(
        WRITER,
        [json!({ "questions": ["Who?", "What?", "When?", "Why?"], "epics": [epic("Coupons", &["Do it"])] })],
    );
    for comment in ["/stories", "/answer Buyers.", "/answer Coupons."] {
        let question = tell(&scene, &issue, comment).await;
        assert_has(&question, "When?");
        assert_lacks(&question, "Why?");
    }
    assert_has(&tell(&scene, &issue, "/answer Always.").await, "Is that right?");
    assert_has(&tell(&scene, &issue, "/answer stop").await, "**Nothing was written.**");
}

#[tokio::test]
#[ignore = "slow"]
async fn a_person_says_which_epics_come_first_and_a_reservation_is_no_approval() {
    let (scene, mind, issue) = workshop::issue(&[]).await;
    outlines(&mind, &[], Vec::from_iter((1..=8).map(|number| epic(&format!("Part {number}"), &["Do it"]))));
    tell(&scene, &issue, "/stories").await;
    assert_has(&tell(&scene, &issue, "/answer first 2,8").await, "**EPIC-02:** Part 8.");
    outlines(&mind, &[], vec![epic("Part 8", &["Do it"])]);
    assert_has(&tell(&scene, &issue, "/answer approve except 1").await, "**EPIC-01:** Part 8.");
    assert_has(
        &tell(&scene, &issue, "/answer approve, looks good to me").await,
        "The index lists 6 epics for later.",
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn an_approval_never_passes_to_another_outline_when_the_stored_one_is_unreadable() {
    let (scene, mind, issue) = workshop::issue(&[]).await;
    outlines(&mind, &[], vec![epic("Coupons", &["Do it"])]);
    assert_has(&tell(&scene, &issue, "/stories").await, "**EPIC-01:** Coupons.");
    let spoil =
        "UPDATE steps SET output = '{}' WHERE key = 'outline, round 1' OR key LIKE 'model/%' RETURNING key";
    assert!(scene.database.column(spoil).await.contains(&"outline, round 1".into()));

    outlines(&mind, &[], vec![epic("Refunds", &["Do it"])]);
    let reply = tell(&scene, &issue, "/answer approve").await;
    assert!(workshop::drafts(&scene).is_empty(), "{reply}");
    assert_has(&reply, "Conclave cannot read what it stored of this run");
}
