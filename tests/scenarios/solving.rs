//! `/solve`.

use conclave_sim::model::{Reply, Request};
use serde_json::{Value, json};

use crate::support::inquest::{ORDERS, import, replies, subtraction, tell};
use crate::support::workshop::{self, FLAW, LEAD, is_new_task, replace, requests, verdict, work, write};
use crate::support::{Mind, assert_has, assert_lacks, each, evened, sample, script};

const INVESTIGATOR: &str = "track-investigator";
const TITLES: [&str; 3] = ["Refuse large discounts", "Stop totals at zero", "Speed up averages"];

fn track(request: &Request) -> usize {
    request.task.split("## Track ").nth(1).unwrap()[..1].parse().unwrap()
}

fn study(track: usize) -> Value {
    let invented = json!({ "path": sample::PATH, "line": 3, "quote": "sleep(5)" });
    let evidence = [import(), subtraction(), invented];
    json!({
        "evidence": [evidence[track - 1]],
        "findings": "Nothing bounds the discount.",
        "approach": "Bound it.",
        "files": [if track == 1 { ORDERS } else { sample::PATH }],
        "risks": ["Refunds may rely on it."],
        "red_herrings": ["The tax rate is right."],
        "confidence": "high",
    })
}

/// Track 1 depends on track 2, and track 3 has no evidence.
pub fn solve(mind: &Mind) {
    mind.plays(LEAD, |request: &Request| {
        let split = TITLES.map(|title| json!({ "title": title, "problem": "It goes wrong." }));
        let ratings = [(1, "low", vec![2]), (2, "medium", vec![]), (3, "high", vec![])];
        let ratings = ratings.map(|(track, risk, needs)| json!({ "track": track, "risk": risk, "depends_on": needs }));
        let tracks = if request.task.contains("submit_tracks") { split } else { ratings };
        script::as_asked(request, json!({ "tracks": tracks, "conflicts": ["Bound it in one place."], "ripple_effects": ["Invoices change."] }))
    });
    mind.plays(INVESTIGATOR, |request: &Request| match (request.turn, track(request)) {
        (0, _) => Reply::calls([write("shop/early.py", "pass\n")]),
        (1, track) => Reply::call("submit_investigation", study(track)),
        (_, 2) if request.user_text.contains("The validator objects") => {
            work(request, [replace("edit_file", [sample::PATH, ", 1)", ", 0)"])])
        }
        (_, 2) => work(
            request,
            [replace(
                "edit_file",
                [sample::PATH, "subtotal(items) - discount", "max(subtotal(items) - discount, 1)"],
            )],
        ),
        (turn, track) => work(
            request,
            [write(&format!("shop/track{track}.py"), if (turn, track) == (2, 1) { FLAW } else { "pass\n" })],
        ),
    });
    mind.plays("validator", |request: &Request| {
        verdict(if request.task.contains("discount, 1)") { &["Track 2: it stops at one."] } else { &[] })
    });
}

#[tokio::test]
#[ignore = "slow"]
async fn tracks_are_studied_then_ordered_and_each_is_fixed_by_its_investigator() {
    let (scene, mind, issue) = workshop::issue(&[]).await;
    solve(&mind);
    tell(&scene, &issue, "/solve").await;
    assert!(scene.requests_of(INVESTIGATOR).is_empty());
    tell(&scene, &issue, "/answer approve").await;
    assert_eq!(
        workshop::results(scene.requests_of(INVESTIGATOR), "write_file"),
        ["There is no such tool for your task."; 3]
    );
    assert_has(&tell(&scene, &issue, "/answer drop 7").await, "The tracks are 1, 2 and 3.");
    tell(&scene, &issue, "/answer drop track 3").await;
    assert!(workshop::drafts(&scene).is_empty());
    tell(&scene, &issue, "/answer proceed").await;

    let branch = workshop::branch(&scene);
    let holds = |revision: &str| {
        let text = |path| scene.repo.read(&format!("{branch}{revision}"), path).unwrap_or_default();
        (
            text(sample::PATH).split("discount, ").nth(1).map(|rest| rest[..1].to_owned()),
            text("shop/track1.py"),
        )
    };
    let expected = [(None, ""), (Some("1"), ""), (Some("1"), "pass\n"), (Some("0"), "pass\n")];
    assert_eq!(
        ["~3", "~2", "~", ""].map(holds),
        expected.map(|(floor, text)| (floor.map(String::from), text.to_owned()))
    );

    // The fix is a further task in the investigation's own conversation.
    let fixes = Vec::from_iter(
        scene.requests_of(INVESTIGATOR).into_iter().filter(|it| it.turn == 2 && is_new_task(it)),
    );
    assert_eq!(Vec::from_iter(fixes.iter().map(track)), [2, 1]);
    assert_has(&fixes[1].user_text, "The last was track 2");
    let validators = scene.requests_of("validator");
    assert_eq!(Vec::from_iter(validators.iter().map(|request| request.turn)), [0, 0]);
    assert_lacks(&validators[0].task, TITLES[2]);
    assert_has(&validators[0].task, "shop` passed.");
    insta::assert_snapshot!(evened(&replies(&issue).join("\n\n=====\n\n")));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_merged_track_is_done_by_the_others_investigator() {
    let (scene, mind, issue) = workshop::issue(&[]).await;
    solve(&mind);
    for comment in ["/team-solve", "/answer approve", "/answer merge 3 into 2", "/answer drop 1"] {
        tell(&scene, &issue, comment).await;
    }
    assert_has(&tell(&scene, &issue, "/answer proceed").await, "It is part of track 2.");
    let fixes = Vec::from_iter(scene.requests_of(INVESTIGATOR).into_iter().filter(|it| it.turn == 2));
    assert!(fixes.len() == 1 && track(&fixes[0]) == 2 && fixes[0].user_text.contains(TITLES[2]));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_validator_that_never_approves_leaves_a_question_and_no_success() {
    let (checkout, mind) = workshop::checkout(&[]).await;
    solve(&mind);
    mind.plays(INVESTIGATOR, |request: &Request| match (request.turn, track(request)) {
        (0, 3) => Reply::refusal(),
        (0, track) => Reply::call("submit_investigation", study(track)),
        (turn, track) => work(request, [write(&format!("shop/track{track}.py"), &format!("x = {turn}\n"))]),
    });
    mind.plays("validator", |_: &Request| verdict(&["**Track 1:** it is not bounded."]));
    let output =
        checkout.run(&["solve", "Totals go below zero, and averages are slow", "--format", "json"]).await;
    let report = output.json();
    assert_eq!(
        (output.status, each(&report["tracks"], "rounds"), requests(&checkout, "validator").len()),
        (3, json!([3, 1, 0]), 3)
    );
    assert_eq!(report["summary"], "Committed 2 of 3 tracks, without the validator's approval.");
    assert_eq!(
        (&report["question"]["recommended"], checkout.git(&["status", "--porcelain"])),
        (&json!("stop"), String::new())
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn an_old_lint_failure_is_no_tracks_fault_and_a_missing_comparison_or_verdict_is_no_success() {
    let (checkout, mind) = workshop::checkout(&[]).await;
    checkout.commit(&[(".github/conclave.yml", &format!("{}  lint: exit 1\n", workshop::COMMANDS))]);
    solve(&mind);
    mind.plays(INVESTIGATOR, |request: &Request| match (request.turn, track(request)) {
        (0, track) => Reply::call("submit_investigation", study(track)),
        (_, track) => work(request, [write(&format!("shop/track{track}.py"), "pass\n")]),
    });
    let solve = async || checkout.run(&["solve", "Three things go wrong", "--format", "json"]).await;
    assert_eq!(solve().await.json()["summary"], "Solved 3 tracks, and the validator approves.");

    checkout.git(&["reset", "--hard", "HEAD~3"]);
    mind.says(
        LEAD,
        [
            json!({ "tracks": (TITLES.map(|title| json!({ "title": title, "problem": "It goes wrong." }))) }),
            Value::Null,
        ],
    );
    mind.plays("validator", |_: &Request| Reply::refusal());
    let output = solve().await;
    assert_eq!(output.status, 3);
    assert_has(&output.stdout, "The tracks were not compared");
    assert_has(&output.stdout, "There is no verdict, because the model refused");
}
