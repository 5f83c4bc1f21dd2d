//! What two investigators' reports add up to.

use conclave_sim::model::{Gate, Reply, Request};
use serde_json::{Value, json};

use crate::support::inquest::{self, A, B, LEAD, ORDERS, PROBLEM, in_cart, in_orders, no_bug, quote, ruling};
use crate::support::sample::{PATH, with};
use crate::support::{Checkout, assert_has, assert_lacks, each, evened, patiently, script};

async fn diagnose(checkout: &Checkout) -> (i32, Value) {
    let output = checkout.run(&["diagnose", PROBLEM, "--format", "json"]).await;
    assert_eq!(checkout.model.rejections(), [""; 0]);
    (output.status, output.json())
}

fn verdict(report: &Value) -> String {
    ["status", "agreement", "confidence"].map(|field| report[field].as_str().unwrap()).join(" ")
}

#[tokio::test]
async fn each_pair_of_reports_and_each_ruling_has_its_result() {
    let invented = json!({ "evidence": [quote(PATH, 13, "price = nothing_like_this()")] });
    let (escalated, none) = ("inconclusive escalated low", Value::Null);
    let cases = [
        (in_cart(), in_cart(), ruling("same"), "diagnosed converged high", json!([PATH])),
        (in_cart(), in_orders(), ruling("first"), "diagnosed resolved medium", json!([PATH])),
        (in_cart(), in_orders(), ruling("second"), "diagnosed resolved medium", json!([ORDERS])),
        (in_cart(), in_orders(), ruling("undecided"), escalated, json!([])),
        (no_bug(), no_bug(), none.clone(), "not_a_bug converged high", json!([])),
        (no_bug(), in_cart(), ruling("first"), "not_a_bug resolved medium", json!([])),
        (no_bug(), in_cart(), ruling("second"), "diagnosed resolved medium", json!([PATH])),
        // The lead's word alone makes no agreement and no decision.
        (in_cart(), in_orders(), ruling("same"), escalated, json!([])),
        (no_bug(), in_cart(), ruling("same"), escalated, json!([])),
        (in_cart(), in_orders(), with(ruling("first"), invented), escalated, json!([])),
        (in_cart(), in_cart(), none, escalated, json!([])),
    ];
    let (checkout, mind) = inquest::checkout().await;
    for (first, second, lead, expected, files) in cases {
        let (finds_nothing, leads) =
            (first == no_bug() && second == no_bug(), checkout.requests_of(LEAD).len());
        mind.says(A, [first]);
        mind.says(B, [second]);
        mind.says(LEAD, [lead]);
        let (status, report) = diagnose(&checkout).await;
        assert_eq!((verdict(&report).as_str(), &report["affected_files"]), (expected, &files), "{report:#}");
        assert_eq!(
            (status, report["question"].is_object()),
            if expected == escalated { (3, true) } else { (0, false) }
        );
        assert_eq!(each(&report["agent_reports"], "agent_id"), json!([A, B]));
        assert_eq!(checkout.requests_of(LEAD).len() == leads, finds_nothing);
    }
}

#[tokio::test]
async fn an_unusable_report_is_no_vote_and_the_single_source_is_stated() {
    let unusable = [
        Value::Null,
        json!({ "evidence": [], "is_bug": "perhaps" }),
        with(in_orders(), json!({ "affected_files": ["shop/missing.py"] })),
        with(in_orders(), json!({ "evidence": [quote(ORDERS, 1, "import nothing_like_this")] })),
        with(no_bug(), json!({ "root_cause": " " })),
    ];
    let (checkout, mind) = inquest::checkout().await;
    for report in unusable {
        mind.says(A, [report]);
        let (status, report) = diagnose(&checkout).await;
        assert_eq!((status, verdict(&report).as_str()), (0, "diagnosed resolved medium"));
        assert_has(report["basis"].as_str().unwrap(), "a single report, that of investigator-b");
        assert_has(&report["notes"].to_string(), "Did not finish: investigator-a");
    }
    mind.says(B, [no_bug()]);
    assert_eq!(verdict(&diagnose(&checkout).await.1), "not_a_bug resolved medium");
    assert!(checkout.requests_of(LEAD).is_empty());
}

#[tokio::test]
async fn two_unusable_reports_get_one_fresh_pair_and_then_a_person() {
    let (checkout, mind) = inquest::checkout().await;
    for role in [A, B] {
        mind.says(role, [Value::Null, in_cart()]);
    }
    let (_, report) = diagnose(&checkout).await;
    assert_eq!((verdict(&report).as_str(), &report["notes"]), ("diagnosed converged high", &json!([])));
    assert!(checkout.requests_of(A).iter().all(|exchange| exchange.request.turn == 0));

    mind.refuses_as(&[A, B]);
    let (status, report) = diagnose(&checkout).await;
    assert_eq!((status, &report["question"]["options"]), (3, &json!(["retry", "stop"])));
    assert_eq!(checkout.requests_of(B).len(), 4);
}

#[tokio::test]
async fn a_detail_of_one_report_is_kept_only_if_it_fits_the_cause() {
    let (checkout, mind) = inquest::checkout().await;
    checkout.commit(&[("shop/tax.py", "RATE = 1\n"), ("shop/other.py", "A = 1\n")]);
    mind.says(
        A,
        [with(in_cart(), json!({ "affected_files": [PATH, ORDERS, "shop/tax.py", "shop/missing.py"] }))],
    );
    let detail = |text, path, is_same, is_contradicted| json!({ "text": text, "path": path, "concerns_same_cause": is_same, "is_contradicted": is_contradicted });
    let details = [
        detail("Orders show it too.", ORDERS, true, false),
        detail("The tax is wrong.", "shop/tax.py", false, false),
        detail("It needs two items.", "", true, true),
        detail("Nobody reported this file.", "shop/other.py", true, false),
    ];
    let merged = json!({ "details": details, "root_cause": "One. Two. Three. Four.", "fix_direction": "Clamp it.\n```\nmax()\n```" });
    mind.says(LEAD, [with(ruling("same"), merged)]);
    let (_, report) = diagnose(&checkout).await;
    assert_eq!(report["causes"][0]["details"], json!(["Orders show it too.", "Nobody reported this file."]));
    assert_eq!(
        [&report["affected_files"], &report["root_cause"], &report["fix_direction"]],
        [&json!([PATH, ORDERS]), &json!("One. Two. Three."), &json!("Clamp it.")]
    );
}

#[tokio::test]
async fn the_two_run_at_once_on_their_own_models_and_no_request_holds_the_others_words() {
    let (checkout, mind) = inquest::checkout().await;
    let (checkout, gate) =
        (checkout.set("CONCLAVE_ROLE_MODELS", "investigator-b=anthropic/claude-opus-5-5"), Gate::new());
    for (role, word) in [(A, "aardvark"), (B, "buffalo")] {
        let gate = gate.clone();
        mind.plays(role, move |request: &Request| match request.turn {
            0 => {
                Reply::call("search", json!({ "pattern": word, "within": "" })).saying(word).end_after(&gate)
            }
            // Its report is unusable, so that the second pair is seen too.
            _ => script::as_asked(
                request,
                with(in_cart(), json!({ "root_cause": word, "affected_files": [word] })),
            ),
        });
    }
    let both = async {
        patiently("both investigators", gate.reached_by(2)).await;
        gate.open();
    };
    tokio::join!(diagnose(&checkout), both);
    for (role, own, other) in [(A, "aardvark", "buffalo"), (B, "buffalo", "aardvark")] {
        let requests = checkout.requests_of(role);
        assert_eq!(requests.len(), 6);
        for exchange in requests {
            assert_lacks(&exchange.body.to_string(), other);
            assert_eq!(exchange.body.to_string().contains(own), exchange.request.turn > 0);
            assert_eq!(exchange.request.model.contains("opus"), role == B);
        }
    }
    insta::assert_snapshot!(
        checkout.requests_of(A)[0].request.prefix.rsplit_once("# The problem\n").unwrap().1
    );
}

#[tokio::test]
async fn the_result_in_the_terminal() {
    let (checkout, mind) = inquest::checkout().await;
    let json = diagnose(&checkout).await.1;
    let json = with(json, json!({ "usage": null }));
    let agreed = checkout.run(&["parallel-diagnosis", PROBLEM]).await.stdout;
    inquest::differ(&mind);
    let differing = checkout.run(&["diagnose", PROBLEM]).await.stdout;
    insta::assert_snapshot!(evened(&format!("{agreed}\n=====\n{differing}\n=====\n{json:#}")));
}

#[tokio::test]
async fn a_request_that_hangs_costs_one_vote_and_not_the_others() {
    let (checkout, mind) = inquest::checkout().await;
    let (checkout, _never) = (checkout.set("CONCLAVE_MAX_RUN_SECONDS", "20"), mind.hold(A));
    let (_, report) = diagnose(&checkout).await;
    assert_eq!(verdict(&report), "diagnosed resolved medium");
    assert_eq!(report["notes"], json!(["Did not finish: investigator-a, because it stalled."]));
}

#[tokio::test]
async fn a_model_without_tools_is_shown_the_code_or_else_finds_nothing() {
    let (checkout, mind) = inquest::checkout().await;
    let checkout = checkout.set("CONCLAVE_MODEL_TOOLS", "false").set("CONCLAVE_CONTEXT_WINDOW", "8192");
    checkout
        .commit(&[("big.py", &"value = compute()\n".repeat(2000)), ("other.py", &"a = 1\n".repeat(4000))]);
    checkout.git(&["branch", "--force", "main"]);
    mind.says(LEAD, [json!({ "paths": [PATH, "other.py"], "question": "Which?" }), ruling("same")]);
    assert_eq!(checkout.run_with_input(&["diagnose"], "error at big.py:1500").await.status, 0);
    let prefix = &checkout.requests_of(A)[0].request.prefix;
    for part in ["# Part of big.py\n1470 ", "# The whole of shop/cart.py", "could not be shown\n\n> other.py"]
    {
        assert_has(prefix, part);
    }

    mind.says(LEAD, [json!({ "paths": [] })]);
    let output = checkout.run_with_input(&["diagnose"], "FAIL: total is -1").await;
    assert_eq!((output.status, checkout.requests_of(A).len()), (3, 1), "{output:#?}");
}
