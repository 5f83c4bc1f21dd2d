//! Each provider's protocol and habits.

use std::time::Duration;

use conclave_sim::model::{Options, Protocol, Reply, Request, ToolCall};
use serde_json::json;

use crate::support::{Checkout, assert_has, each, sample, script};

/// Every role uses two tools before it answers.
fn diligent(request: &Request) -> Reply {
    let reading = [
        ToolCall::new("read_file", json!({ "path": sample::PATH })),
        ToolCall::new("list_folder", json!({ "path": "shop" })),
    ];
    let reply =
        if request.turn == 0 { Reply::calls(reading).saying("Let me look.") } else { script::usual(request) };
    reply.start_after(Duration::from_millis(20))
}

#[tokio::test]
async fn every_provider_completes_a_streamed_team_review_on_a_shared_prefix() {
    for (model, protocol) in [
        ("anthropic/claude-opus-5-5", Protocol::Anthropic),
        ("anthropic/claude-sonnet-4-6", Protocol::Anthropic),
        ("openai/gpt-6.2-sol", Protocol::Responses),
        ("openai/gpt-6-luna", Protocol::Responses),
        ("openai/gpt-5.5", Protocol::Responses),
        ("azure/gpt-5.5", Protocol::Chat),
        ("gemini/gemini-pro-latest", Protocol::Chat),
        ("openrouter/anthropic/claude-sonnet-5-5", Protocol::Chat),
        ("ollama/qwen3:32b-high", Protocol::Chat),
        ("openai-compatible/local", Protocol::Chat),
    ] {
        let checkout = Checkout::new(diligent).await;
        let report = checkout.report(&["--team", "--model", model]).await;
        assert_eq!(
            (&report["status"], each(&report["findings"], "line")),
            (&json!("complete"), json!([18, 13])),
            "{model}"
        );

        let requests = checkout.model.requests();
        let name = model.split_once('/').unwrap().1;
        assert!(
            requests.iter().all(|it| it.request.protocol == protocol && it.request.model == name),
            "{model}"
        );
        assert!(requests.iter().all(|it| it.body["stream"] == true), "{model}");
        assert!(requests[1..].iter().all(|it| it.usage.cache_read > 1000), "{model}");

        let sum = |part: fn(&conclave_sim::model::Usage) -> usize| {
            requests.iter().map(|it| part(&it.usage)).sum::<usize>()
        };
        assert_eq!(
            report["usage"]["input_tokens"],
            sum(|it| it.input + it.cache_read + it.cache_write),
            "{model}"
        );
        assert_eq!(report["usage"]["cache_read_tokens"], sum(|it| it.cache_read), "{model}");
        assert_eq!(report["usage"]["output_tokens"], sum(|it| it.output), "{model}");
    }
}

#[tokio::test]
async fn a_model_without_tools_gets_whole_files_and_a_schema() {
    for model in ["anthropic/claude-sonnet-5-5", "openai/gpt-6.2-sol", "openai-compatible/local"] {
        let checkout = Checkout::new(script::usual).await;
        let report = checkout.report(&["--team", "--model", model, "--model-tools", "false"]).await;
        assert_eq!(each(&report["findings"], "line"), json!([18, 13]), "{model}");
        for exchange in checkout.model.requests() {
            assert!(exchange.request.wants_json && exchange.request.tools.is_empty());
            assert_has(&exchange.request.prefix, "1  TAX_RATE = 0.2");
        }
    }
}

#[tokio::test]
async fn the_liberties_of_local_servers_are_tolerated() {
    let loose = |request: &Request| match (request.role.as_str(), request.turn) {
        ("reviewer", 1) => Reply::text(format!(
            "So {{ it is </think>\n```json\n{}\n```",
            json!({ "findings": [sample::division()] })
        )),
        _ => diligent(request).without_call_ids().with_object_arguments().without_usage(),
    };
    let keyless = Options { require_key: false, ..Options::default() };
    let checkout = Checkout::on_server(keyless, loose).await.set("CONCLAVE_MODEL_KEY", "");
    let report = checkout.report(&["--model", "openai-compatible/local"]).await;
    assert_eq!((&report["status"], each(&report["findings"], "line")), (&json!("complete"), json!([18])));
    assert_eq!(
        (&report["usage"]["input_tokens"], &report["usage"]["cost_usd"]),
        (&json!(null), &json!(null))
    );
}

#[tokio::test]
async fn an_azure_deployment_keeps_its_path_and_query() {
    let checkout = Checkout::new(script::usual).await;
    let url = checkout.model.url().replace("/v1", "/openai/deployments/ours?api-version=2025-04-01");
    checkout.report(&["--model", "azure/gpt-5.5", "--model-url", &url]).await;
    let request = checkout.model.requests().remove(0);
    assert_eq!(request.uri, "/openai/deployments/ours/chat/completions?api-version=2025-04-01");
    assert_eq!(request.headers["api-key"], checkout.model.key());
}

#[tokio::test]
async fn a_role_can_have_its_own_model_and_price() {
    let checkout = Checkout::new(script::usual)
        .await
        .set("CONCLAVE_ROLE_MODELS", "challenger=anthropic/claude-opus-5-5")
        .set("CONCLAVE_MODEL_PRICES", "anthropic/claude-sonnet-5-5=0/0, anthropic/claude-opus-5-5=0/1000000");
    let report = checkout.report(&["--model-effort", "low", "--max-run-cost", "1000"]).await;
    let requests = checkout.model.requests();
    assert_eq!(
        requests.iter().map(|it| &it.request.model).collect::<Vec<_>>(),
        ["claude-sonnet-5-5", "claude-opus-5-5"]
    );
    assert_eq!(requests[0].body["output_config"]["effort"], "low");
    assert_eq!(report["usage"]["cost_usd"], requests[1].usage.output as f64);
}

#[tokio::test]
async fn azures_newer_models_are_reached_through_responses() {
    let checkout = Checkout::new(diligent).await;
    let url = checkout.model.url().replace("/v1", "/openai/v1/");
    assert_eq!(
        checkout.report(&["--model", "openai/gpt-6.2-sol", "--model-url", &url]).await["status"],
        "complete"
    );
    assert_eq!(checkout.model.requests()[0].uri, "/openai/v1/responses");
}

#[tokio::test]
async fn an_answer_may_quote_the_end_of_a_thought() {
    let found = sample::with(sample::division(), json!({ "fix": "Split at `</think>`." }));
    let checkout = Checkout::new(script::reporting([found])).await;
    let report = checkout.report(&["--model", "openai-compatible/local", "--model-tools", "false"]).await;
    assert_eq!(report["findings"][0]["fix"], "Split at `</think>`.");
}
