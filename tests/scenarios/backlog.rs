//! `/backlog` in each of its lanes, and `/defer`.

use conclave_sim::github::{Change, Level, Match, Moment};
use conclave_sim::model::{Reply, Request};
use serde_json::{Value, json};

use crate::fixes::FLOOR;
use crate::support::inquest::{self, A, B, PROBLEM, quote, replies, tell};
use crate::support::workshop::{self, IMPLEMENTER, LEAD, replace, requests, ruling, work, write};
use crate::support::{
    MAINTAINER, Mind, PullExt, Scene, assert_has, assert_lacks, each, evened, patiently, sample, script,
    until,
};

const BACKLOG: &str = ".conclave/improvements.md";
const CHECKER: &str = "backlog-checker";

fn entry(title: &str, kind: &str, place: &str) -> String {
    let kind = if kind.is_empty() { String::new() } else { format!("- **Type**: {kind}\n") };
    format!(
        "\n### {title}\n\n{kind}- **Category**: reliability\n- **Where**: `{place}`\n- **Why**: {PROBLEM}\n- **Noted**: 2026-01-02\n"
    )
}

fn backlog(entries: &[String]) -> String {
    format!("# Improvements\n{}", entries.concat())
}

fn check(entry: usize, status: &str, evidence: &[Value]) -> Value {
    json!({ "entry": entry, "status": status, "type": "direct", "evidence": evidence, "reason": "The code has moved on." })
}

pub fn all_active(mind: &Mind) {
    mind.says(CHECKER, [json!({ "entries": ([1, 2].map(|entry| check(entry, "active", &[]))) })]);
}

pub fn floor(request: &Request) -> Reply {
    work(
        request,
        [replace("edit_file", [sample::PATH, "subtotal(items) - discount", FLOOR]), write(BACKLOG, "")],
    )
}

#[tokio::test]
#[ignore = "slow"]
async fn the_direct_lane_fixes_one_set_and_removes_only_what_is_finished_or_confirmed_stale() {
    let entries = [
        entry("Stop the total at zero", "trivial", sample::PATH),
        entry("Check for an empty cart", "direct", sample::PATH),
        entry("Tidy up", "", sample::PATH),
        entry("Round the tax", "", sample::PATH),
        entry("Split the cart", "standard", sample::PATH),
        entry("Drop the old report", "direct", "shop/report.py"),
    ];
    let (scene, mind, issue) =
        workshop::issue(&[(BACKLOG, &backlog(&entries)), ("shop/report.py", "pass\n")]).await;
    scene.repo.commit("main", "Drop it", &[Change::delete("shop/report.py")]).unwrap();
    let checks = [
        check(1, "active", &[]),
        check(2, "stale", &[quote(sample::PATH, 8, "def is_empty(items):")]),
        check(3, "unclear", &[]),
        check(4, "stale", &[quote(sample::PATH, 14, "    return round(price)")]),
        check(5, "active", &[]),
        check(6, "stale", &[]),
    ];
    mind.says(CHECKER, [json!({ "entries": checks })]);
    let sets = json!({ "sets": [{ "entries": [1, 2, 4, 5], "reason": "Both give wrong amounts." }, { "entries": [5] }] });
    mind.says(LEAD, [sets, ruling("ask", &[])]);
    mind.plays(IMPLEMENTER, |request: &Request| {
        if request.task.contains("## Entry 1") {
            floor(request)
        } else {
            work(request, [write("shop/tax.py", workshop::FLAW)])
        }
    });
    tell(&scene, &issue, "/backlog").await;
    assert_has(&tell(&scene, &issue, "/answer first, remove 2").await, "**Stuck on entry 4:**");
    tell(&scene, &issue, "/answer skip").await;

    let read = |path| scene.repo.read(&workshop::branch(&scene), path);
    assert_eq!(read(BACKLOG).unwrap(), backlog(&entries[2..]));
    assert!(
        read(sample::PATH).unwrap().contains(FLOOR)
            && read("shop/tax.py").is_err()
            && scene.requests_of(A).is_empty()
    );
    let replies = replies(&issue);
    insta::assert_snapshot!(evened(&[&*replies[0], &replies[2]].join("\n\n=====\n\n")));
}

#[tokio::test]
#[ignore = "slow"]
async fn the_investigate_lane_diagnoses_before_it_fixes_and_the_empty_file_goes() {
    let (checkout, mind) = workshop::checkout(&[(
        BACKLOG,
        &backlog(&[entry("Totals can be negative", "Investigate", sample::PATH)]),
    )])
    .await;
    all_active(&mind);
    mind.plays(IMPLEMENTER, floor);

    // Where the investigators differ and nobody can be asked, nothing is fixed or removed.
    inquest::differ(&mind);
    let output = checkout.run(&["backlog", "--format", "json"]).await;
    assert_eq!((output.status, &output.json()["question"]["text"]), (3, &json!("Which report is right?")));
    assert!(requests(&checkout, IMPLEMENTER).is_empty() && checkout.path().join(BACKLOG).exists());

    inquest::agree(&mind);
    let report = checkout.run(&["implement-improvements", "--format", "json"]).await.json();
    assert_eq!(
        (&report["lane"], &report["summary"]),
        (&json!("investigate"), &json!("Fixed 1 entry. The backlog is empty."))
    );
    assert_eq!([A, B, "validator"].map(|role| requests(&checkout, role).len()), [2, 2, 1]);
    assert_has(&requests(&checkout, IMPLEMENTER)[0].task, "> Stop the price at zero in `total`.");
    assert_eq!(
        checkout.git(&["diff", "--name-status", "HEAD~2"]),
        format!("D\t{BACKLOG}\nM\t{}\n", sample::PATH)
    );
    assert_eq!(checkout.run(&["backlog"]).await.status, 0);
}

#[tokio::test]
#[ignore = "slow"]
async fn the_plan_lane_writes_a_plan_that_implement_takes_and_changes_no_code() {
    let (checkout, mind) = workshop::checkout(&[(".gitignore", ".turbo\n")]).await;
    let entries =
        [entry("Split the cart", "plan", sample::PATH), entry("Round the tax", "direct", sample::PATH)];
    checkout.write(".turbo/improvements.md", format!("\u{feff}{}", backlog(&entries).replace('\n', "\r\n")));
    all_active(&mind);
    mind.says(LEAD, [json!({ "sets": [{ "entries": [1] }, { "entries": [2] }] })]);
    mind.plays("planner", |request: &Request| {
        let phase = |number: u32| {
            // At first they depend on each other.
            let needs = Vec::from_iter((number == 2 || request.turn == 0).then_some(3 - number));
            let file = format!("shop/part{number}.py");
            let condition = format!("`test -s {file}` passes");
            json!({ "title": format!("Move part {number}"), "objective": "It stands alone.", "files": [file], "depends_on": needs, "steps": ["Test it", "Move it"], "exit_conditions": [condition] })
        };
        script::as_asked(request, json!({ "title": "Split the cart", "approach": "One module a concern.", "phases": [phase(1), phase(2)] }))
    });
    let head = checkout.git(&["rev-parse", "HEAD"]);
    let output = checkout.run(&["backlog"]).await;
    assert_eq!(
        (output.status, checkout.git(&["rev-parse", "HEAD"]), checkout.git(&["status", "--porcelain"])),
        (0, head, String::new())
    );
    assert_eq!(
        checkout.read(".turbo/improvements.md"),
        format!("\u{feff}{}", backlog(&entries[1..]).replace('\n', "\r\n"))
    );
    insta::assert_snapshot!(evened(&format!(
        "{}\n{}",
        output.stdout,
        checkout.read(".turbo/plans/split-the-cart.md")
    )));

    let report = checkout.run(&["implement", "--format", "json"]).await.json();
    assert_eq!(
        (&report["waves"], each(&report["phases"], "status")),
        (&json!([[1], [2]]), json!(["done", "done"]))
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn without_a_person_a_stale_entry_stays_and_one_that_was_not_checked_is_active() {
    let text = backlog(&[entry("Drop the old report", "direct", "shop/report.py")]);
    let (checkout, mind) = workshop::checkout(&[(BACKLOG, &text), ("shop/report.py", "pass\n")]).await;
    checkout.git(&["rm", "shop/report.py"]);
    checkout.commit(&[]);
    mind.says(CHECKER, [json!({ "entries": [check(1, "stale", &[])] }), Value::Null]);
    mind.plays(IMPLEMENTER, floor);
    let report = checkout.run(&["backlog", "--format", "json"]).await.json();
    assert_eq!((each(&report["entries"], "status"), checkout.read(BACKLOG)), (json!(["stale"]), text));
    let output = checkout.run(&["backlog", "--format", "json"]).await;
    assert_eq!((output.status, &output.json()["lane"]), (3, &json!("direct")));
    assert_has(&output.stdout, "Not every entry could be checked.");
}

#[tokio::test]
#[ignore = "slow"]
async fn deferred_findings_gather_in_one_draft_and_leave_the_pull_request_alone() {
    let (scene, _) = Scene::minded(&[]).await;
    let pull = scene.pull_after("/review").await;
    scene.github.grant_permission("contents", Level::Write);
    let head = pull.head_sha();
    for comment in ["/defer", "/defer 9", "/defer 1", "/defer 1"] {
        scene.say(&pull, comment).await;
    }
    pull.reply(pull.threads()[1].first.id, MAINTAINER, "/defer").await.unwrap();
    scene.settle().await;

    let text = scene.repo.read(&workshop::branch(&scene), BACKLOG).unwrap();
    assert_eq!((pull.head_sha(), workshop::drafts(&scene)[0]["base"]["ref"].as_str()), (head, Some("main")));
    assert_lacks(&scene.repo.read(&workshop::branch(&scene), sample::PATH).unwrap(), "discount");
    let text = regex::Regex::new(r"\d{4}-\d\d-\d\d").unwrap().replace_all(&text, "DATE").into_owned();
    insta::assert_snapshot!([pull.replies(), vec![text]].concat().join("\n\n=====\n\n"));
}

#[tokio::test]
#[ignore = "slow"]
async fn the_terminal_defers_from_a_saved_review_and_commits_nothing() {
    let (checkout, mind) = workshop::checkout(&[(BACKLOG, "# Ours\n")]).await;
    mind.finds([sample::division(), sample::negative()]);
    let (review, head) = (checkout.report(&[]).await.to_string(), checkout.git(&["rev-parse", "HEAD"]));
    assert_has(
        &checkout.run_with_input(&["defer", "7", "--from", "-"], &review).await.stderr,
        "has no finding 7",
    );
    assert_eq!(checkout.run_with_input(&["defer", "2", "--from", "-"], &review).await.status, 0);
    let entries = &checkout.run(&["backlog", "--dry-run", "--format", "json"]).await.json()["entries"];
    assert_eq!(
        (each(entries, "scope"), checkout.git(&["rev-parse", "HEAD"])),
        (json!([[sample::PATH]]), head)
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn cancel_stops_a_defer_but_not_that_of_another_pull_request() {
    let (scene, _) = Scene::minded(&[]).await;
    let (pull, other) = (scene.pull_after("/review").await, scene.waiting_pull().await);
    scene.github.grant_permission("contents", Level::Write);
    let read = scene.github.hold(Match::rest("GET", "/pulls?"), 1, Moment::BeforeEffect);
    pull.comment(MAINTAINER, "/defer 1").await.unwrap();
    patiently("the search for a draft", read.reached()).await;

    other.comment(MAINTAINER, "/cancel").await.unwrap();
    until("the reply", async || !other.replies().is_empty()).await;
    assert_has(&other.replies()[0], "Nothing is running here");
    let cancel = pull.comment(MAINTAINER, "/cancel").await.unwrap().id;
    until("the reaction", async || !pull.reactions_to(cancel).is_empty()).await;
    drop(read);
    scene.settle().await;
    assert_eq!(pull.replies(), [""; 0]);
    assert!(workshop::drafts(&scene).is_empty());
}
