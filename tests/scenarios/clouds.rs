//! Bedrock, Vertex and Azure, and keys that expire.

use conclave_sim::model::{Protocol, Reply, Request};
use futures::future::join_all;
use serde_json::json;

use crate::support::script::diligent;
use crate::support::{Checkout, assert_has, assert_lacks, script};

#[tokio::test]
async fn each_cloud_is_called_at_its_path_with_its_header_and_has_a_price() {
    let vertex = "/v1/projects/shop/locations/global";
    let claude_on_vertex = format!("{vertex}/publishers/anthropic/models/claude-sonnet-5-5:streamRawPredict");
    let gemini_on_vertex = format!("{vertex}/endpoints/openapi/chat/completions");
    let cases = [
        ("bedrock/anthropic.claude-sonnet-5-5", "/anthropic/v1/messages", "authorization"),
        ("bedrock/us.anthropic.claude-sonnet-5-5", "/anthropic/v1/messages", "authorization"),
        ("bedrock/openai.gpt-6.2-sol", "/openai/v1/responses", "authorization"),
        ("vertex/claude-sonnet-5-5", &claude_on_vertex, "authorization"),
        ("vertex/gemini-3.1-pro-preview", &gemini_on_vertex, "authorization"),
        ("azure/claude-sonnet-5-5", "/anthropic/v1/messages", "x-api-key"),
        ("azure/gpt-6.2-sol", "/openai/v1/responses", "api-key"),
    ];
    join_all(cases.map(async |(model, path, header)| {
        let checkout = Checkout::new(diligent).await.set("GOOGLE_CLOUD_PROJECT", "shop");
        let host = checkout.model.url().replace("/v1", "");
        let report = checkout.report(&["--model", model, "--model-url", &host]).await;
        assert_eq!(
            (&report["status"], report["usage"]["cost_usd"].is_f64()),
            (&json!("complete"), true),
            "{model}"
        );
        let requests = checkout.model.requests();
        assert!(requests.iter().all(|it| it.uri == path && it.headers.contains_key(header)), "{model}");
        assert!(requests[1..].iter().all(|it| it.usage.cache_read > 1000), "{model}");
    }))
    .await;
}

#[tokio::test]
async fn a_deployment_of_any_name_can_be_given_its_protocol() {
    let checkout = Checkout::new(diligent).await;
    let report = checkout.report(&["--model", "azure/ours", "--model-protocol", "responses"]).await;
    assert_eq!(
        (&report["status"], checkout.model.requests()[0].request.protocol),
        (&json!("complete"), Protocol::Responses)
    );
}

#[tokio::test]
async fn what_a_cloud_needs_is_asked_for_by_name() {
    for (variables, model, mistake) in [
        (&[][..], "bedrock/anthropic.claude-sonnet-5-5", "set AWS_REGION"),
        (
            &[("AWS_REGION", "eu-west-1")],
            "bedrock/anthropic.claude-sonnet-5-5",
            "set AWS_BEARER_TOKEN_BEDROCK",
        ),
        (&[("AWS_REGION", "eu west")], "bedrock/anthropic.claude-sonnet-5-5", "AWS_REGION: it may hold only"),
        (&[], "vertex/claude-sonnet-5-5", "set GOOGLE_CLOUD_PROJECT"),
        (&[("GOOGLE_CLOUD_PROJECT", "shop")], "vertex/claude-sonnet-5-5", "set CONCLAVE_MODEL_KEY_COMMAND"),
    ] {
        // With no key, nothing can be sent.
        let unset = [("CONCLAVE_MODEL_URL", ""), ("CONCLAVE_MODEL_KEY", "")];
        let checkout = Checkout::new(script::usual).await;
        let checkout = unset.iter().chain(variables).fold(checkout, |it, (name, value)| it.set(name, value));
        let output = checkout.run(&["review", "--model", model]).await;
        assert_eq!(output.status, 2, "{output:?}");
        assert_has(&output.stderr, mistake);
    }
}

#[tokio::test]
async fn a_command_is_run_again_when_its_key_is_refused_and_not_for_each_call() {
    let checkout = Checkout::new(script::usual).await;
    let (runs, key) = (checkout.home.path().join("runs"), checkout.model.key());
    let command = format!("[ -e {0} ] && echo {key} || echo an-expired-token; pwd >>{0}", runs.display());
    let checkout = checkout.set("CONCLAVE_MODEL_KEY", "").set("CONCLAVE_MODEL_KEY_COMMAND", &command);
    assert_eq!(checkout.run(&["review", "--team", "--format", "json"]).await.json()["status"], "complete");
    assert_eq!(checkout.model.rejections().len(), 1);
    assert_eq!(std::fs::read_to_string(runs).unwrap(), "/\n/\n", "it never runs in the branch under review");
}

#[tokio::test]
async fn a_command_that_fails_is_reported_without_what_it_printed() {
    let command = "echo half-a-secret; echo Please sign in. >&2; exit 1";
    let checkout = Checkout::new(script::usual).await.set("CONCLAVE_MODEL_KEY_COMMAND", command);
    let output = checkout.run(&["review", "--model-retries", "0"]).await;
    assert_eq!((output.status, checkout.model.requests().len()), (3, 0));
    assert_has(&output.stdout, "the model's key could not be read");
    assert_has(&output.stderr, "Please sign in.");
    assert_lacks(&format!("{output:?}"), "half-a-secret");
}

#[tokio::test]
async fn a_file_is_read_again_and_a_token_from_entra_goes_as_a_bearer() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("token");
    std::fs::write(&file, "a-resource-key\n").unwrap();
    let renewed = file.clone();
    let renewing = move |request: &Request| -> Reply {
        std::fs::write(&renewed, "eyJ.renewed.token\n").unwrap();
        script::usual(request)
    };
    let keyless = conclave_sim::model::Options { require_key: false, ..Default::default() };
    let checkout = Checkout::on_server(keyless, renewing).await.set("CONCLAVE_MODEL_KEY", "");
    checkout.report(&["--model", "azure/gpt-6.2-sol", "--model-key-file", file.to_str().unwrap()]).await;
    let requests = checkout.model.requests();
    assert_eq!(requests[0].headers["api-key"], "a-resource-key");
    assert_eq!(requests[1].headers["authorization"], "Bearer eyJ.renewed.token");
}
