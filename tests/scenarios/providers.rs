//! Each provider's protocol and habits.

use conclave_sim::model::{Gate, Options, Protocol, Reply, Request};
use serde_json::json;

use crate::support::script::diligent;
use crate::support::{Checkout, PROTOCOLS, assert_has, each, patiently, sample, script};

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
        ("openrouter/google/gemini-pro-latest", Protocol::Chat),
        ("openai-compatible/deepseek-reasoner", Protocol::Chat),
        ("openai-compatible/kimi-k3", Protocol::Chat),
        ("openai-compatible/magistral-medium", Protocol::Chat),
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

#[tokio::test]
async fn a_server_that_does_not_stream_is_understood() {
    for model in PROTOCOLS {
        let checkout = Checkout::on_server(Options { streams: false, ..Options::default() }, diligent).await;
        let report = checkout.report(&["--model", model]).await;
        assert_eq!(
            (&report["status"], each(&report["findings"], "line")),
            (&json!("complete"), json!([18, 13]))
        );
        let output: usize = checkout.model.requests().iter().map(|it| it.usage.output).sum();
        assert_eq!(report["usage"]["output_tokens"], output, "{model}");
    }
}

#[tokio::test]
async fn a_grammar_that_is_too_large_is_refused_once_and_then_left_out() {
    let checkout = Checkout::on_server(Options { max_strict_tools: 6, ..Options::default() }, diligent).await;
    let report = checkout.run(&["review", "--team", "--format", "json"]).await.json();
    assert_eq!((&report["status"], each(&report["findings"], "line")), (&json!("complete"), json!([18, 13])));
    assert_eq!(checkout.model.rejections().len(), 1);
}

#[tokio::test]
async fn an_output_limit_that_is_refused_is_lowered_to_the_models_own() {
    for (model, field) in PROTOCOLS.into_iter().zip(["max_tokens", "max_output_tokens", "max_tokens"]) {
        let options = Options { max_output_tokens: 8192, ..Options::default() };
        let checkout = Checkout::on_server(options, script::usual).await;
        let report = checkout.run(&["review", "--format", "json", "--model", model]).await.json();
        assert_eq!(report["status"], "complete", "{model}");
        let limits = Vec::from_iter(checkout.model.requests().into_iter().map(|it| it.body[field].clone()));
        assert_eq!(limits, [32_000, 8192, 8192], "{model}");
    }
}

#[tokio::test]
async fn the_other_name_for_the_output_limit_is_tried() {
    let checkout = Checkout::new(script::usual).await;
    let output = checkout.run(&["review", "--format", "json", "--model", "openai-compatible/gpt-5.5"]).await;
    assert_eq!((&output.json()["status"], checkout.model.rejections().len()), (&json!("complete"), 1));
}

#[tokio::test]
async fn a_schema_that_the_server_will_not_enforce_is_shown_to_the_model() {
    let script = |request: &Request| match request.wants_json {
        true => Reply::http(400, json!({ "error": { "message": "This response_format is unavailable." } })),
        false => script::usual(&Request { wants_json: true, ..request.clone() }),
    };
    let checkout = Checkout::new(script).await;
    let report = checkout.report(&["--model", "openai-compatible/local", "--model-tools", "false"]).await;
    assert_eq!(each(&report["findings"], "line"), json!([18, 13]));
    assert_has(&checkout.requests_of("reviewer")[1].request.prefix, r#""start_line":{"#);
}

#[tokio::test]
async fn a_key_that_spans_workspaces_names_one() {
    let options = Options { workspace: Some("wrkspc_shop"), ..Options::default() };
    let checkout =
        Checkout::on_server(options, script::usual).await.set("ANTHROPIC_WORKSPACE_ID", "wrkspc_shop");
    assert_eq!(checkout.report(&[]).await["status"], "complete");
    let checkout = checkout.set("ANTHROPIC_WORKSPACE_ID", "");
    assert_eq!(checkout.run(&["review"]).await.status, 3);
}

#[tokio::test]
async fn turns_are_ordered_and_filled_as_mistral_and_kimi_want_them() {
    // The reminder to wrap up is a user's message straight after a tool's.
    let checkout = Checkout::new(diligent).await;
    let report =
        checkout.report(&["--model", "openai-compatible/magistral-medium", "--max-turns", "2"]).await;
    assert_eq!(report["status"], "complete");
    assert_has(&checkout.requests_of("reviewer")[1].request.user_text, "no room left");

    let checkout = Checkout::new(script::once(Reply::text(""))).await;
    assert_eq!(checkout.report(&["--model", "openai-compatible/kimi-k3"]).await["status"], "complete");
}

#[tokio::test]
async fn the_other_roles_wait_for_the_first_output_and_not_for_response_created() {
    let gate = Gate::new();
    let checkout =
        Checkout::new(script::once(Reply::call("git_log", json!({ "path": "" })).start_after(&gate))).await;
    let held = async {
        patiently("the first call", gate.reached_by(1)).await;
        tokio::time::sleep(std::time::Duration::from_secs(1)).await;
        assert_eq!(checkout.model.requests().len(), 1);
        gate.open();
    };
    let (report, ()) = tokio::join!(checkout.report(&["--team", "--model", "openai/gpt-6.2-sol"]), held);
    assert_eq!(report["status"], "complete");
    assert!(checkout.model.requests()[1..].iter().all(|it| it.usage.cache_read > 1000));
}

/// A whole answer of no findings in Chat Completions, with no reason for finishing and then this usage.
fn unfinished_stream(usage: serde_json::Value) -> Reply {
    let function = json!({ "name": "submit_findings", "arguments": r#"{"findings": []}"# });
    let delta = json!({ "tool_calls": [{ "index": 0, "id": "one", "function": function }] });
    Reply::events([
        json!({ "choices": [{ "delta": delta }] }),
        json!({ "choices": [], "usage": usage }),
        json!("[DONE]"),
    ])
}

#[tokio::test]
async fn thinking_that_is_only_in_the_total_is_billed_at_the_default_models_price() {
    let usage = json!({ "prompt_tokens": 100_000, "completion_tokens": 50, "total_tokens": 110_000 });
    let checkout = Checkout::new(script::once(unfinished_stream(usage))).await;
    let report = checkout.report(&["--model", "gemini/gemini-pro-latest"]).await;
    assert_eq!((&report["status"], &report["usage"]["output_tokens"]), (&json!("complete"), &json!(10_000)));
    assert_eq!(report["usage"]["cost_usd"], 0.32);
}

#[tokio::test]
async fn openrouters_own_figure_is_the_cost_and_counts_against_the_limit() {
    let usage = json!({ "prompt_tokens": 4000, "completion_tokens": 50, "cost": 0.25 });
    let checkout = Checkout::new(move |_: &Request| unfinished_stream(usage.clone())).await;
    let model = ["--model", "openrouter/some/model"];
    assert_eq!(checkout.report(&model).await["usage"]["cost_usd"], 0.25);
    let capped = checkout
        .report(&[&model[..], &["--team", "--model-concurrency", "1", "--max-run-cost", "0.5"]].concat())
        .await;
    assert_eq!(capped["status"], "partial");
    assert!((0.5..=0.75).contains(&capped["usage"]["cost_usd"].as_f64().unwrap()), "{capped}");
}

#[tokio::test]
async fn a_stream_may_hold_the_whole_answer_in_its_first_event() {
    let input = json!({ "findings": [sample::division()] });
    let content = json!([{ "type": "tool_use", "id": "one", "name": "submit_findings", "input": input }]);
    let start =
        json!({ "type": "message_start", "message": { "content": content, "stop_reason": "tool_use" } });
    let checkout =
        Checkout::new(script::once(Reply::events([start, json!({ "type": "message_stop" })]))).await;
    assert_eq!(each(&checkout.report(&[]).await["findings"], "line"), json!([18]));
}
