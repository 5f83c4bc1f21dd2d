//! Each provider's errors, in its own shape, lead to the right next step.

use conclave_sim::model::{ModelServer, Reply, Request};
use futures::future::join_all;
use serde_json::{Value, json};

use crate::support::{Checkout, assert_has, script};

const CLAUDE: &str = "anthropic/claude-sonnet-5-5";
const GPT: &str = "openai/gpt-6.2-sol";
const GEMINI: &str = "gemini/gemini-pro-latest";
const OPENROUTER: &str = "openrouter/some/model";

fn anthropic(message: &str) -> Reply {
    Reply::http(
        400,
        json!({ "type": "error", "error": { "type": "invalid_request_error", "message": message } }),
    )
}

fn google(status: u16, details: Value) -> Reply {
    Reply::http(
        status,
        json!([{ "error": { "code": status, "message": "It was turned down.", "details": details } }]),
    )
}

fn google_quota(id: &str) -> Reply {
    google(429, json!([{ "violations": [{ "quotaId": id }] }, { "retryDelay": "2s" }]))
}

fn inside_a_stream(code: &str, message: &str) -> Reply {
    let failed =
        json!({ "type": "response.failed", "response": { "error": { "code": code, "message": message } } });
    Reply::events([json!({ "type": "response.created", "response": {} }), failed])
}

#[tokio::test]
async fn an_account_that_can_pay_for_no_more_leads_to_the_fallback_at_once() {
    let cases = [
        (CLAUDE, anthropic("Your credit balance is too low for this call.")),
        (CLAUDE, anthropic("You have reached your specified API usage limits.")),
        (GPT, inside_a_stream("insufficient_quota", "Nothing is left.")),
        (GEMINI, google_quota("RequestsPerDayPerProject")),
    ];
    join_all(cases.map(async |(model, error)| {
        let fallback = ModelServer::start(script::usual).await.unwrap();
        let checkout = Checkout::new(move |_: &Request| error.clone())
            .await
            .set("CONCLAVE_FALLBACK_MODEL", "openai-compatible/spare")
            .set("CONCLAVE_FALLBACK_MODEL_URL", &fallback.url())
            .set("CONCLAVE_FALLBACK_MODEL_KEY", fallback.key());
        let report = checkout.report(&["--model", model]).await;
        assert_eq!(
            (&report["status"], &report["model"]),
            (&json!("complete"), &json!("openai-compatible/spare"))
        );
        assert_eq!(checkout.model.requests().len(), 1, "{model}");
    }))
    .await;
}

#[tokio::test]
async fn an_error_that_no_retry_cures_is_named_and_sent_once() {
    let raw = json!({ "error": { "message": "The maximum context length is 900 tokens." } }).to_string();
    let passed_on =
        json!({ "error": { "code": 400, "message": "Provider returned error", "metadata": { "raw": raw } } });
    let cases = [
        (GEMINI, google(400, json!([{ "reason": "API_KEY_INVALID" }])), "refused the key"),
        (GEMINI, google_quota("RequestsPerDayPerProject"), "has used up its daily quota"),
        (GPT, inside_a_stream("cyber_policy", "This was flagged."), "the model refused to answer"),
        (GPT, inside_a_stream("invalid_prompt", "This was flagged."), "the model refused to answer"),
        (GPT, inside_a_stream("context_length_exceeded", "It is too much."), "too long for the model"),
        (
            "azure/gpt-5.5",
            Reply::http(400, json!({ "error": { "code": "content_filter" } })),
            "refused to answer",
        ),
        (OPENROUTER, Reply::http(400, passed_on), "too long for the model"),
    ];
    join_all(cases.map(async |(model, error, reason)| {
        let checkout = Checkout::new(move |_: &Request| error.clone()).await;
        let report = checkout.report(&["--model", model]).await;
        assert_has(report["failures"][0]["reason"].as_str().unwrap(), reason);
        assert_eq!((&report["status"], checkout.model.requests().len()), (&json!("failed"), 1), "{reason}");
    }))
    .await;
}

#[tokio::test]
async fn a_wait_that_is_named_in_the_body_is_kept_to_and_takes_no_retry() {
    let cases = [
        (GEMINI, google_quota("InputTokensPerMinute")),
        (GPT, inside_a_stream("rate_limit_exceeded", "Please try again in 2.01s.")),
    ];
    join_all(cases.map(async |(model, error)| {
        let checkout = Checkout::new(script::once(error)).await;
        let report = checkout.report(&["--model", model, "--model-retries", "0"]).await;
        assert_eq!(report["status"], "complete", "{model}");
        let requests = checkout.model.requests();
        assert!(requests[1].arrived_at.duration_since(requests[0].arrived_at).as_secs() >= 2, "{model}");
    }))
    .await;
}

#[tokio::test]
async fn an_answer_that_the_provider_threw_away_is_asked_for_again_and_still_counted() {
    let unenforced = Reply::events([
        json!({ "type": "message_start", "message": { "usage": { "input_tokens": 10 } } }),
        json!({ "type": "content_block_start", "index": 0, "content_block": {
            "type": "tool_use", "id": "one", "name": "submit_findings", "input": { "findings": [] },
        } }),
        json!({ "type": "message_delta", "delta": { "stop_reason": "schema_enforcement_failed" }, "usage": { "output_tokens": 700 } }),
        json!({ "type": "message_stop" }),
    ]);
    let malformed = Reply::events([json!({
        "choices": [{ "delta": {}, "finish_reason": "function_call_filter: MALFORMED_FUNCTION_CALL" }],
        "usage": { "prompt_tokens": 10, "completion_tokens": 700 },
    })]);
    for (model, reply) in [(CLAUDE, unenforced), (GEMINI, malformed)] {
        let checkout = Checkout::new(script::once(reply.clone())).await;
        let report = checkout.report(&["--model", model]).await;
        assert_eq!(
            (&report["status"], report["findings"].as_array().unwrap().len()),
            (&json!("complete"), 2)
        );
        let requests = checkout.model.requests();
        assert_eq!(requests[1].body, requests[0].body, "{model}");
        let output: usize = requests.iter().map(|it| it.usage.output).sum();
        assert_eq!(report["usage"]["output_tokens"], output + 700, "{model}");

        let hopeless = Checkout::new(move |_: &Request| reply.clone()).await;
        let report = hopeless.report(&["--model", model]).await;
        assert_eq!((&report["status"], &report["usage"]["output_tokens"]), (&json!("failed"), &json!(2100)));
    }
}
