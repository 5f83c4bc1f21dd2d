//! A model's failure never looks like a clean result.

use std::sync::atomic::{AtomicBool, Ordering};

use conclave_sim::model::{Options, Reply, Request};
use futures::future::join_all;
use serde_json::json;

use crate::support::{Checkout, PROTOCOLS, PullExt, Scene, assert_has, assert_lacks, each, script};

type Fault = fn(&Request) -> Reply;

#[tokio::test]
async fn each_failure_is_named_and_not_retried() {
    let faults: [(Fault, &str); 4] = [
        (|_| Reply::refusal(), "the model refused to answer"),
        (|request| script::usual(request).cut_off(), "the answer was cut off at the output limit"),
        (|_| Reply::spend_cap(), "the model's account has reached its spending limit"),
        (|_| Reply::bad_key(), "the model's server refused the key"),
    ];
    for model in PROTOCOLS {
        for (fault, reason) in faults {
            let checkout = Checkout::new(fault).await;
            let output = checkout.run(&["review", "--format", "json", "--model", model]).await;
            let report = output.json();
            assert_eq!((output.status, &report["status"]), (3, &json!("failed")), "{model}: {reason}");
            assert_eq!(report["failures"], json!([{ "role": "reviewer", "reason": reason }]), "{model}");
            assert_eq!(each(&report["files"], "status"), json!(["skipped"]));
            assert_eq!(checkout.model.requests().len(), 1);
        }
    }
}

#[tokio::test]
async fn a_passing_fault_is_retried() {
    let faults: [Fault; 4] = [
        |_| Reply::overloaded(),
        |_| Reply::rate_limited(1),
        |request| script::findings(request, &[]).broken_off(),
        |request| script::findings(request, &[]).then_error_event(),
    ];
    for model in PROTOCOLS {
        join_all(faults.map(async |fault| {
            let struck = AtomicBool::new(false);
            let once = move |request: &Request| match struck.swap(true, Ordering::Relaxed) {
                false => fault(request),
                true => script::usual(request),
            };
            let report = Checkout::new(once).await.report(&["--model", model]).await;
            assert_eq!(report["status"], "complete", "{model}");
            assert_eq!(each(&report["findings"], "number"), json!([1, 2]), "{model}");
        }))
        .await;
    }
}

#[tokio::test]
async fn a_prompt_that_is_refused_or_cut_for_its_length_fails_with_the_cure() {
    for model in PROTOCOLS {
        let small =
            Checkout::on_server(Options { context_window: 500, ..Options::default() }, script::usual).await;
        assert_has(&small.run(&["review", "--model", model]).await.stdout, "CONCLAVE_CONTEXT_WINDOW");
    }
    let cutting =
        Checkout::new(|request: &Request| script::usual(request).reporting_prompt_tokens(256)).await;
    let report = cutting.report(&["--model", "ollama/qwen3"]).await;
    assert_eq!(
        report["failures"][0]["reason"],
        "the model's server cut the prompt short (raise its context length)"
    );
}

#[tokio::test]
async fn a_failed_role_makes_the_posted_review_partial() {
    let scene = Scene::new(|request: &Request| match request.role.as_str() {
        "security" => Reply::refusal(),
        _ => script::reporting([])(request),
    })
    .await;
    let pull = scene.pull_after("/review --team").await;
    for text in [pull.summary(), pull.only_review().body] {
        assert_has(&text, "**Incomplete review.**");
        assert_has(&text, "Did not finish: security, because the model refused to answer.");
        assert_lacks(&text, "No findings");
    }
}

#[tokio::test]
async fn a_failed_review_says_so_and_is_tried_again_on_reopening() {
    let scene = Scene::new(|_: &Request| Reply::bad_key()).await;
    let pull = scene.own_pull().await;
    scene.settle().await;
    assert_has(&pull.summary(), "**The review failed.**");
    assert!(pull.reviews().is_empty());

    pull.close().await.unwrap();
    pull.reopen().await.unwrap();
    scene.settle().await;
    assert_eq!(scene.model.requests().len(), 2);
}

#[tokio::test]
async fn without_the_lead_findings_go_on_but_without_the_challenger_none_do() {
    for (failing, shown) in [("senior-lead", json!([1, 2])), ("challenger", json!([]))] {
        let script = move |request: &Request| {
            if request.role == failing { Reply::refusal() } else { script::usual(request) }
        };
        let report = Checkout::new(script).await.report(&["--team"]).await;
        assert_eq!((&report["status"], each(&report["findings"], "number")), (&json!("partial"), shown));
        assert_eq!(each(&report["failures"], "role"), json!([failing]));
    }
}
