//! Competing hypotheses.

use std::sync::atomic::{AtomicUsize, Ordering};

use conclave_sim::model::{Gate, Reply, Request};
use serde_json::{Value, json};

use crate::support::inquest::{
    self, LEAD, ORDERS, PROBLEM, import, in_cart, in_orders, quote, subtraction, tell,
};
use crate::support::sample::{PATH, with};
use crate::support::{Checkout, Mind, assert_has, assert_lacks, each, evened, script};

const INVESTIGATOR: &str = "investigator";
const STATEMENTS: [(&str, &str); 3] = [
    ("logic", "The cart has no floor."),
    ("data", "Orders pass a bad discount."),
    ("timing", "Two threads race."),
];

fn proposal() -> Value {
    json!({ "hypotheses": STATEMENTS.map(|(area, statement)| json!({ "area": area, "statement": statement, "test": "Read the code." })) })
}

fn inquiry(request: &Request) -> Value {
    match STATEMENTS.iter().position(|(_, statement)| request.task.contains(statement)) {
        Some(0) => with(
            in_cart(),
            json!({ "evidence_for": [subtraction()], "confidence": "high", "red_herrings": ["The tax rate."] }),
        ),
        Some(1) => with(
            in_orders(),
            json!({ "evidence_for": [import()], "confidence": "high", "open_questions": ["Who calls it?"] }),
        ),
        _ => json!({
            "evidence_for": [quote(PATH, 1, "import threading")],
            "evidence_against": [with(subtraction(), json!({ "note": "It shares no state." }))],
            "confidence": "low",
        }),
    }
}

/// Each is an id, a verdict and what it depends on.
fn ranking(ranks: &[(&str, &str, &[&str])]) -> Value {
    let rank = |(id, verdict, needs): &(&str, &str, &[&str])| json!({ "hypothesis": id, "reason": "The code shows so.", "verdict": verdict, "depends_on": needs });
    json!({ "ranking": Vec::from_iter(ranks.iter().map(rank)), "experiments": ["Log the discount of each order."] })
}

/// The cart's fault is the likelier, but that of the orders must be fixed first.
pub fn find_two_causes(mind: &Mind) {
    let ranks = ranking(&[("H1", "confirmed", &["H2"]), ("H2", "confirmed", &[]), ("H3", "ruled_out", &[])]);
    mind.says(LEAD, [proposal(), ranks]);
    mind.plays(INVESTIGATOR, |request: &Request| script::as_asked(request, inquiry(request)));
}

async fn examine(checkout: &Checkout) -> (i32, Value) {
    let output = checkout.run(&["hypotheses", PROBLEM, "--headless", "--format", "json"]).await;
    assert_eq!(checkout.model.rejections(), [""; 0]);
    (output.status, output.json())
}

#[tokio::test]
async fn each_has_an_isolated_investigator_and_causes_come_in_dependency_order() {
    let (checkout, mind) = inquest::checkout().await;
    find_two_causes(&mind);
    let (status, report) = examine(&checkout).await;
    assert_eq!((status, &report["confidence"]), (0, &json!("high")));
    assert_eq!(each(&report["causes"], "affected_files"), json!([[ORDERS], [PATH]]));
    assert_eq!(each(&report["hypotheses"], "standing"), json!(["confirmed", "confirmed", "ruled_out"]));
    assert_eq!(report["hypotheses"][2]["evidence_for"], json!([]));
    assert_has(
        &checkout.requests_of(LEAD)[1].request.task,
        "Quotes for it: 0. Against it: 1. Further quotes that the code does not hold: 1.",
    );
    for exchange in checkout.requests_of(INVESTIGATOR) {
        let body = exchange.body.to_string();
        assert_eq!(STATEMENTS.iter().filter(|(_, statement)| body.contains(statement)).count(), 1);
    }
}

#[tokio::test]
async fn a_person_confirms_adds_and_removes() {
    let (scene, mind) = inquest::scene(&[], "").await;
    find_two_causes(&mind);
    mind.says(
        LEAD,
        [
            proposal(),
            ranking(&[("H1", "confirmed", &[]), ("H4", "ruled_out", &[]), ("H3", "ruled_out", &[])]),
        ],
    );
    let issue = inquest::issue(&scene).await;
    let question = tell(&scene, &issue, "/competing-hypotheses").await;
    assert_has(
        &tell(&scene, &issue, "/answer remove H7").await,
        "There is no hypothesis `H7`. Nothing was changed.",
    );
    assert!(scene.requests_of(INVESTIGATOR).is_empty());

    let result = tell(&scene, &issue, "/answer remove H2\nadd The price cache is stale.").await;
    let tasks = String::from_iter(scene.requests_of(INVESTIGATOR).into_iter().map(|request| request.task));
    assert_has(&tasks, "> The price cache is stale.");
    assert_lacks(&tasks, "Orders pass");
    insta::assert_snapshot!(evened(&format!("{question}\n\n=====\n{result}")));

    find_two_causes(&mind);
    assert_has(&tell(&scene, &issue, "/hypotheses --headless").await, "Found 2 causes");
}

#[tokio::test]
async fn nothing_is_confirmed_without_a_checked_cause_and_then_experiments_are_proposed() {
    let (checkout, mind) = inquest::checkout().await;
    find_two_causes(&mind);
    mind.says(
        LEAD,
        [proposal(), ranking(&[("H3", "confirmed", &[]), ("H1", "ruled_out", &[]), ("H2", "possible", &[])])],
    );
    let (status, report) = examine(&checkout).await;
    assert_eq!(
        (status, &report["status"], &report["experiments"]),
        (3, &json!("inconclusive"), &json!(["Log the discount of each order."]))
    );
    assert_eq!(each(&report["hypotheses"], "id"), json!(["H3", "H2", "H1"]));

    let twins = json!({ "hypotheses": [proposal()["hypotheses"][0], proposal()["hypotheses"][0]] });
    mind.says(LEAD, [twins]);
    assert_eq!((examine(&checkout).await.0, checkout.requests_of(INVESTIGATOR).len()), (3, 3));
}

#[tokio::test]
async fn counter_evidence_lowers_the_confidence() {
    let (checkout, mind) = inquest::checkout().await;
    find_two_causes(&mind);
    mind.plays(INVESTIGATOR, |request: &Request| {
        script::as_asked(request, with(inquiry(request), json!({ "evidence_against": [import()] })))
    });
    assert_eq!(examine(&checkout).await.1["confidence"], "medium");
}

#[tokio::test]
async fn one_that_stalls_is_replaced_once_and_is_never_ruled_out_unexamined() {
    let (checkout, mind) = inquest::checkout().await;
    let (checkout, starts) = (checkout.set("CONCLAVE_MAX_TURNS", "2"), AtomicUsize::new(0));
    find_two_causes(&mind);
    mind.plays(INVESTIGATOR, move |request: &Request| {
        let is_first = request.task.contains("no floor");
        let started = starts.fetch_add(usize::from(is_first && request.turn == 0), Ordering::Relaxed);
        match request.task.contains("threads race")
            || (is_first && started + usize::from(request.turn == 0) == 1)
        {
            true => Reply::call("list_folder", json!({ "path": "" })),
            false => script::as_asked(request, inquiry(request)),
        }
    });
    let (_, report) = examine(&checkout).await;
    assert_eq!(each(&report["hypotheses"], "standing"), json!(["confirmed", "confirmed", "unexamined"]));
    assert_eq!(
        report["notes"],
        json!(["Did not finish: investigator for H3, because it did not answer within its turns."])
    );
    let starts =
        checkout.requests_of(INVESTIGATOR).iter().filter(|exchange| exchange.request.turn == 0).count();
    assert_eq!((starts, &report["confidence"]), (5, &json!("medium")));
}

#[tokio::test]
async fn one_whose_answer_never_ends_is_replaced_in_time_for_the_ranking() {
    let (checkout, mind) = inquest::checkout().await;
    let (checkout, starts, never) =
        (checkout.set("CONCLAVE_MAX_RUN_SECONDS", "20"), AtomicUsize::new(0), Gate::new());
    find_two_causes(&mind);
    mind.plays(INVESTIGATOR, move |request: &Request| {
        let reply = script::as_asked(request, inquiry(request));
        if starts.fetch_add(1, Ordering::Relaxed) == 0 { reply.end_after(&never) } else { reply }
    });
    let (status, report) = examine(&checkout).await;
    assert_eq!((status, &report["notes"], checkout.requests_of(INVESTIGATOR).len()), (0, &json!([]), 4));
    assert_lacks(&checkout.requests_of(INVESTIGATOR)[3].body.to_string(), "no room left");
}

#[tokio::test]
async fn a_ranking_that_fails_is_not_taken_for_one_that_confirms_nothing() {
    let (checkout, mind) = inquest::checkout().await;
    find_two_causes(&mind);
    mind.says(LEAD, [proposal(), Value::Null]);
    let (status, report) = examine(&checkout).await;
    assert_eq!((status, &report["root_cause"]), (3, &json!("The reports could not be ranked.")));
}

#[tokio::test]
async fn the_commit_that_added_a_file_has_fixed_nothing_in_it() {
    let (checkout, mind) = inquest::checkout().await;
    find_two_causes(&mind);
    let claim = json!({ "fixed": [{ "commit": checkout.git(&["rev-parse", "main"]), "lines": import() }] });
    mind.plays(INVESTIGATOR, move |request: &Request| {
        script::as_asked(request, with(json!({ "evidence_for": [], "confidence": "low" }), claim.clone()))
    });
    assert_eq!(examine(&checkout).await.1["status"], "inconclusive");
}

#[tokio::test]
async fn a_scout_knows_only_its_question_and_sends_no_scout_itself() {
    let (checkout, mind) = inquest::checkout().await;
    find_two_causes(&mind);
    let errand = || Reply::call("side_track", json!({ "question": "Who calls `total`?" }));
    mind.plays(INVESTIGATOR, move |request: &Request| match request.turn {
        0..3 if request.task.contains("no floor") => errand(),
        _ => script::as_asked(request, inquiry(request)),
    });
    mind.plays("scout", move |request: &Request| match request.turn {
        0 => errand(),
        _ => script::as_asked(request, json!({ "notes": ["Only the orders do."] })),
    });
    assert_eq!(examine(&checkout).await.0, 0);
    let results = |role| {
        let results = checkout
            .requests_of(role)
            .into_iter()
            .filter_map(|mut exchange| exchange.request.tool_results.pop());
        Vec::from_iter(results.map(|result| result.content))
    };
    let (notes, refusal) =
        ("The scout's notes:\nOnly the orders do.", "No scout is free. Look for yourself.");
    assert_eq!(
        (results(INVESTIGATOR), results("scout")),
        (vec![notes.into(), notes.into(), refusal.into()], vec![refusal.into(); 2])
    );
    assert_lacks(&checkout.requests_of("scout")[0].body.to_string(), "no floor");
}

#[tokio::test]
async fn a_commit_that_has_fixed_it_ends_the_search_if_the_claim_holds() {
    let (checkout, mind) = inquest::checkout().await;
    let [head, unrelated] =
        [&[(PATH, "price = max(price, 0)\n")], &[("notes.txt", "Notes.\n")]].map(|files| {
            checkout.commit(files);
            checkout.git(&["rev-parse", "HEAD"]).trim().to_owned()
        });
    let fixed = |commit: &str| json!({ "fixed": [{ "commit": commit[..10], "lines": quote(PATH, 1, "price = max(price, 0)") }] });
    mind.says(LEAD, [with(proposal(), fixed(&unrelated))]);
    let (claim, never) = (fixed(&head), Gate::new());
    mind.plays(INVESTIGATOR, move |request: &Request| match request.task.contains("no floor") {
        true => {
            script::as_asked(request, with(json!({ "evidence_for": [], "confidence": "low" }), claim.clone()))
        }
        false => Reply::text("").end_after(&never),
    });
    let (status, report) = examine(&checkout).await;
    assert_eq!((status, &report["status"], &report["fixed_by"]), (0, &json!("already_fixed"), &json!(head)));

    let asked = checkout.requests_of(INVESTIGATOR).len();
    mind.says(LEAD, [with(proposal(), fixed(&head))]);
    assert_eq!(
        (&examine(&checkout).await.1["fixed_by"], checkout.requests_of(INVESTIGATOR).len()),
        (&json!(head), asked)
    );
}

#[tokio::test]
async fn enter_confirms_the_hypotheses_and_the_end_of_the_input_does_not() {
    let (checkout, mind) = inquest::checkout().await;
    for (typed, status) in [("\\004", 3), ("\\n", 0)] {
        find_two_causes(&mind);
        let command = format!("printf '{typed}' | script -qec \"conclave hypotheses '{PROBLEM}'\" /dev/null");
        let output = checkout.run_program("sh", &["-c", &command]).await;
        assert_eq!(output.status, status, "{}", output.stdout);
        assert_eq!(checkout.requests_of(INVESTIGATOR).is_empty(), status != 0);
    }
}
