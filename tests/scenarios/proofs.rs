//! `--prove`, with tests that really run in the sandbox.

use conclave_sim::model::Request;
use serde_json::{Value, json};

use crate::support::inquest::{self, PROBLEM, test_for};
use crate::support::{Checkout, Mind, PullExt, assert_has, assert_lacks, each, evened, sample, script};

const PROVER: &str = "prover";

fn test(code: &str) -> Value {
    json!({ "tests": [{ "path": "tests/a.sh", "code": code, "command": "sh tests/a.sh", "sign": "the total is negative" }] })
}

fn second_look(verdict: &str) -> Value {
    json!({ "verdicts": [{ "finding": "F1", "verdict": verdict, "reason": "The test takes that path." }] })
}

async fn prove(checkout: &Checkout) -> Value {
    let report = checkout.run(&["diagnose", "--prove", PROBLEM, "--format", "json"]).await.json();
    assert_eq!(checkout.model.rejections(), [""; 0]);
    report
}

#[tokio::test]
#[ignore = "slow"]
async fn only_a_failure_for_the_stated_reason_is_reproduced() {
    let (checkout, mind) = inquest::checkout().await;
    mind.says("challenger", [second_look("keep")]);
    for (tests, result, asked, confidence) in [
        (vec![test_for("max")], "reproduced", [1, 0], "high"),
        (vec![test("echo the total is negative")], "passed", [1, 1], "medium"),
        (vec![test("echo the disk is full; false")], "other_failure", [2, 1], "medium"),
        (
            vec![test("echo SyntaxError; echo the total is 'negative'; false")],
            "build_error",
            [2, 1],
            "medium",
        ),
        (vec![test("missing_program"), test_for("max")], "reproduced", [2, 0], "high"),
    ] {
        let count = || [PROVER, "challenger"].map(|role| checkout.requests_of(role).len());
        let before = count();
        mind.says(PROVER, tests);
        let report = prove(&checkout).await;
        assert_eq!(
            (&report["causes"][0]["proof"]["result"], &report["confidence"]),
            (&json!(result), &json!(confidence))
        );
        assert_eq!([count()[0] - before[0], count()[1] - before[1]], asked, "{result}");
    }
    assert_has(&checkout.requests_of(PROVER).pop().unwrap().request.task, "missing_program: not found");
    assert_eq!(checkout.git(&["status", "--porcelain"]), "");
}

#[tokio::test]
#[ignore = "slow"]
async fn a_cause_that_neither_reproduces_nor_survives_the_challenger_is_withdrawn() {
    let (checkout, mind) = inquest::checkout().await;
    mind.says(PROVER, [test("true")]);
    mind.says("challenger", [second_look("drop")]);
    let output = checkout.run(&["diagnose", "--prove", "--fix", PROBLEM]).await;
    insta::assert_snapshot!(evened(&output.stdout));
    assert_eq!((output.status, checkout.requests_of("fixer").len()), (3, 0));
}

#[tokio::test]
#[ignore = "slow"]
async fn what_cannot_be_tested_says_why_and_costs_no_confidence() {
    let (checkout, mind) = inquest::checkout().await;
    let outside =
        json!({ "tests": [sample::with(test("false")["tests"][0].clone(), json!({ "path": "../a.sh" }))] });
    for (answer, reason) in [
        (json!({ "tests": [], "obstacle": "It takes a bank." }), "It takes a bank"),
        (outside, "cannot have that path"),
    ] {
        mind.says(PROVER, [answer]);
        let report = prove(&checkout).await;
        assert_has(&report["causes"][0]["proof"]["reason"].to_string(), reason);
        assert_eq!(report["confidence"], "high");
    }
    let (asked, checkout) = (checkout.requests_of(PROVER).len(), checkout.set("CONCLAVE_SANDBOX", "false"));
    assert_eq!(
        prove(&checkout).await["causes"][0]["proof"],
        json!({ "status": "not_tested", "reason": "the sandbox is switched off" })
    );
    assert_eq!(checkout.requests_of(PROVER).len(), asked);
}

/// The change brings the negative total, the tax's fault is older, and the division does not reproduce.
fn review_three(mind: &Mind) {
    mind.finds([
        sample::negative(),
        sample::division(),
        sample::outside_the_hunks(),
        sample::about_the_whole_file(),
    ]);
    mind.plays(PROVER, |request: &Request| {
        let answer = match &request.task {
            task if task.contains("total negative") => {
                test("! grep -q discount shop/cart.py || { echo the total is 'negative'; false; }")
            }
            task if task.contains("Tax is now") => test_for("rounding"),
            _ => test("true"),
        };
        script::as_asked(request, answer)
    });
    mind.plays("challenger", |request: &Request| match request.task.contains("did not show the fault") {
        true => script::as_asked(request, second_look("drop")),
        false => script::verdicts(request, |_| json!({})),
    });
}

#[tokio::test]
#[ignore = "slow"]
async fn a_review_tests_its_serious_findings_on_the_change_and_on_the_base() {
    let (checkout, mind) = inquest::checkout().await;
    review_three(&mind);
    let report = checkout.report(&["--prove"]).await;
    assert_eq!(
        each(&each(&report["findings"], "proof"), "result_on_base"),
        json!(["reproduced", "passed", null])
    );
    assert_eq!(
        each(&report["dropped"], "reason"),
        json!(["It did not reproduce. The test takes that path."])
    );
    assert_eq!(checkout.requests_of(PROVER).len(), 3);
    let tools = Vec::from_iter(checkout.model.requests().into_iter().map(|exchange| exchange.request.tools));
    assert!(tools.iter().all(|declared| *declared == tools[0]));
}

#[tokio::test]
#[ignore = "slow"]
async fn on_a_pull_request_the_test_is_attached_and_earlier_findings_are_tested_too() {
    let (scene, mind) = inquest::scene(&[], "").await;
    review_three(&mind);
    mind.finds([sample::division()]);
    let pull = scene.reviewed_pull().await;
    scene.say(&pull, "/review").await;
    review_three(&mind);
    scene.say(&pull, "/review --full --prove").await;
    let thread =
        pull.threads().into_iter().find(|thread| thread.first.body.contains("total negative")).unwrap();
    insta::assert_snapshot!(evened(&format!("{}\n\n=====\n{}", thread.first.body, pull.replies().concat())));
    let asked = scene.requests_of(PROVER).len();
    scene.say(&pull, "/review --prove").await;
    assert_eq!((scene.requests_of(PROVER).len(), pull.replies().len()), (asked, 1));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_draft_leads_to_no_public_word_on_earlier_findings() {
    let (scene, mind) = inquest::scene(&[], "").await;
    review_three(&mind);
    let pull = scene.reviewed_pull().await;
    scene.say(&pull, "/review").await;
    scene.link_maintainer().await;
    scene.say(&pull, "/review --draft --prove").await;
    assert_eq!((scene.requests_of(PROVER).len(), pull.replies().len()), (0, 0));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_sign_that_is_only_quoted_from_the_projects_code_shows_nothing() {
    let (checkout, mind) = inquest::checkout().await;
    checkout.commit(&[("shop/guard.py", "raise ValueError('the total is negative')\n")]);
    mind.says(PROVER, [test("cat shop/guard.py; false")]);
    assert_eq!(prove(&checkout).await["causes"][0]["proof"]["result"], "other_failure");
}

#[tokio::test]
#[ignore = "slow"]
async fn a_forks_code_is_tested_only_once_its_commit_is_approved() {
    let (scene, mind) = inquest::scene(&[], "").await;
    mind.says(PROVER, [test_for("max")]);
    mind.finds([sample::negative()]);
    let pull = scene.waiting_pull().await;
    let head = pull.head_sha();
    scene.say(&pull, &format!("/diagnose --prove {} {PROBLEM}", &head[..12])).await;
    scene.say(&pull, "/review --prove").await;
    for command in ["diagnose", "review"] {
        assert_has(&pull.public_text(), &format!("approved, with `/{command} --prove {head}`"));
    }
    assert_lacks(&pull.public_text(), "Reproduced");
    assert!(scene.requests_of(PROVER).is_empty());

    scene.say(&pull, &format!("/diagnose --prove {head} {PROBLEM}\n/review --prove {head}")).await;
    assert_eq!(pull.replies().iter().filter(|reply| reply.contains("**Reproduced.**")).count(), 2);
}
