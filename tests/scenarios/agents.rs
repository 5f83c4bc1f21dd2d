//! One agent's loop: tools, the repair turn, and the limits on a run.

use conclave_sim::model::{Reply, Request, ToolCall};
use serde_json::json;

use crate::support::{Checkout, assert_has, each, sample, script};

/// The reviewer says `first`, and then answers properly.
async fn after_a_first(first: Reply) -> Checkout {
    Checkout::new(move |request: &Request| match (request.role.as_str(), request.turn) {
        ("reviewer", 0) => first.clone(),
        _ => script::usual(request),
    })
    .await
}

fn endless_reading(_: &Request) -> Reply {
    Reply::call("read_file", json!({ "path": sample::PATH }))
}

#[tokio::test]
async fn each_tool_call_gets_its_result_or_its_error() {
    let checkout = after_a_first(Reply::calls([
        ToolCall::new("find_symbol", json!({ "name": "total" })),
        ToolCall::new("read_file", json!({ "path": "../outside" })),
        ToolCall::new("run_shell", json!({})),
    ]))
    .await;
    assert_eq!(checkout.report(&[]).await["status"], "complete");
    let results = checkout.requests_of("reviewer").remove(1).request.tool_results;
    assert_eq!(results.iter().map(|result| result.is_error).collect::<Vec<_>>(), [false, true, true]);
    assert_has(&results[0].content, "Defined:\nshop/cart.py:12: def total(items, discount):");
    assert_has(&results[0].content, "Used:\nshop/orders.py:1:");
}

#[tokio::test]
async fn an_answer_that_does_not_fit_gets_one_repair_turn() {
    let unfit = [
        Reply::text("Looks fine to me!"),
        Reply::text(r#"I cannot help with this. {"findings": []}"#),
        Reply::call("submit_verdicts", json!({ "verdicts": [] })),
        Reply::call("submit_findings", json!({ "findings": "none" })),
        Reply::call("submit_findings", json!({ "findings": [{ "path": sample::PATH }] })),
    ];
    for reply in unfit {
        let repaired = after_a_first(reply.clone()).await.report(&[]).await;
        assert_eq!(
            (&repaired["status"], each(&repaired["findings"], "number")),
            (&json!("complete"), json!([1, 2]))
        );

        let stubborn = Checkout::new(move |_: &Request| reply.clone()).await;
        assert_ne!(stubborn.report(&[]).await["status"], "complete");
        assert_eq!(stubborn.model.requests().len(), 2);
    }
}

#[tokio::test]
async fn one_malformed_finding_does_not_cost_the_others() {
    let malformed = sample::with(sample::negative(), json!({ "severity": "spicy" }));
    let shouted = sample::with(sample::division(), json!({ "severity": "CRITICAL", "line": "18" }));
    let report = Checkout::new(script::reporting([malformed, shouted])).await.report(&[]).await;
    assert_eq!((&report["status"], each(&report["findings"], "line")), (&json!("partial"), json!([18])));
}

#[tokio::test]
async fn an_agent_out_of_turns_is_told_to_answer_with_what_it_has() {
    let obedient =
        |request: &Request| match request.role == "reviewer" && !request.user_text.contains("no room left") {
            true => endless_reading(request),
            false => script::usual(request),
        };
    let checkout = Checkout::new(obedient).await;
    assert_eq!(checkout.report(&["--max-turns", "3"]).await["status"], "complete");
    assert_eq!(checkout.requests_of("reviewer").len(), 3);

    let checkout = Checkout::new(endless_reading).await;
    let report = checkout.report(&["--max-turns", "3"]).await;
    assert_eq!(
        report["failures"],
        json!([{ "role": "reviewer", "reason": "it did not answer within its turns" }])
    );
    assert_eq!(checkout.model.requests().len(), 4, "three turns and the repair");
}

#[tokio::test]
async fn a_spent_budget_stops_the_run_and_withholds_what_was_not_challenged() {
    for (flag, value, limit) in [("--max-run-cost", "0.0001", "cost"), ("--max-run-tokens", "100", "token")] {
        let checkout = Checkout::new(script::usual).await;
        let report = checkout.report(&[flag, value]).await;
        assert_eq!((&report["status"], &report["findings"]), (&json!("partial"), &json!([])));
        assert_eq!(report["failures"][0]["reason"], format!("the run reached its {limit} limit"));
        assert_eq!(each(&report["dropped"], "stage"), json!(["unchallenged", "unchallenged"]));
        assert_eq!(checkout.model.requests().len(), 1);
    }
}

#[tokio::test]
async fn a_silent_model_is_left_at_the_time_limit() {
    let report =
        Checkout::new(|_: &Request| Reply::silence()).await.report(&["--max-run-seconds", "1"]).await;
    assert_eq!(report["status"], "failed");
    assert_eq!(report["failures"][0]["reason"], "the run reached its time limit");
}

#[tokio::test]
async fn a_repair_that_resends_only_part_loses_nothing() {
    for (resent, status, lines) in
        [(vec![sample::negative()], "complete", json!([18, 13])), (vec![], "partial", json!([18]))]
    {
        let checkout = Checkout::new(move |request: &Request| match (request.role.as_str(), request.turn) {
            ("reviewer", 0) => {
                let malformed = sample::with(sample::negative(), json!({ "severity": "major" }));
                script::findings(request, &[sample::division(), malformed])
            }
            ("reviewer", _) => script::findings(request, &resent),
            _ => script::usual(request),
        })
        .await;
        let report = checkout.report(&[]).await;
        assert_eq!((&report["status"], each(&report["findings"], "line")), (&json!(status), lines));
    }
}

#[tokio::test]
async fn every_role_of_a_review_and_a_gate_is_shown_the_callers_unless_that_is_switched_off() {
    let checkout = Checkout::new(script::reporting([])).await;
    let commit = |rate: &str| {
        checkout.commit(&[("tax.py", &format!("def sales_tax(total):\n    return total * {rate}\n"))]);
    };
    checkout.commit(&[("pay.py", "def pay(total):\n    return sales_tax(total)\n")]);
    commit("0.2");
    commit("20");
    for (arguments, is_shown) in [
        (&["review", "HEAD~", "--team"][..], true),
        (&["gate", "HEAD~"], true),
        (&["review", "HEAD~", "--related-tokens", "0"], false),
    ] {
        let before = checkout.model.requests().len();
        assert_eq!(checkout.run(arguments).await.status, 0);
        let requests = checkout.model.requests().split_off(before);
        let has_caller = |it: &conclave_sim::model::Exchange| {
            it.request.prefix.contains("## From pay.py\n1  def pay(total):")
        };
        assert!(
            !requests.is_empty() && requests.iter().all(|it| has_caller(it) == is_shown),
            "{arguments:?}"
        );
    }
}
