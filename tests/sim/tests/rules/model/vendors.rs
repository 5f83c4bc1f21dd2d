//! Where Gemini, DeepSeek, Kimi, Mistral and Vertex depart from the protocols that they serve.

use conclave_sim::model::{ModelServer, Protocol, Reply};
use serde_json::{Value, json};

use super::client::{Client, object, push, serve_always, unset};

/// A streamed request whose history has one answered tool call, and no reasoning.
fn after_a_call<'a>(server: &'a ModelServer, model: &str) -> Client<'a> {
    let call = json!({ "id": "one", "type": "function", "function": { "name": "read", "arguments": "{}" } });
    Client::new(server, Protocol::Chat).with("model", model).streaming().edit(|body| {
        push(&mut body["messages"], json!({ "role": "assistant", "tool_calls": [call] }));
        push(&mut body["messages"], json!({ "role": "tool", "tool_call_id": "one", "content": "Text." }));
    })
}

#[tokio::test]
async fn reasoning_must_come_back_under_its_own_name() {
    let server = serve_always(Reply::text("Yes.")).await;
    for (model, field) in [
        ("deepseek-reasoner", "reasoning_content"),
        ("kimi-k3", "reasoning_content"),
        ("google/gemini-pro-latest", "reasoning_details"),
    ] {
        assert!(
            Client::new(&server, Protocol::Chat)
                .with("model", model)
                .streaming()
                .text()
                .await
                .contains(field)
        );
        after_a_call(&server, model).assert_rejected(field).await;
    }
    after_a_call(&server, "local").assert_accepted().await;
}

#[tokio::test]
async fn mistral_and_kimi_refuse_turns_that_others_take() {
    let server = serve_always(Reply::text("Yes.")).await;
    let user = || json!({ "role": "user", "content": "Go on." });
    let after_tool = after_a_call(&server, "local").edit(|body| push(&mut body["messages"], user()));
    after_tool.assert_accepted().await;
    after_tool.with("model", "mistral-large").assert_rejected("after role 'tool'").await;

    let empty = Client::new(&server, Protocol::Chat).with("model", "local").edit(|body| {
        push(&mut body["messages"], json!({ "role": "assistant", "content": "" }));
        push(&mut body["messages"], user());
    });
    empty.assert_accepted().await;
    empty.with("model", "kimi-k3").assert_rejected("must not be empty").await;
}

#[tokio::test]
async fn gemini_takes_nullable_and_no_list_of_types() {
    let server = serve_always(Reply::text("Yes.")).await;
    let with = |line: Value| {
        let client = Client::new(&server, Protocol::Chat).with("model", "gemini-pro-latest");
        client.edit(|body| body["tools"][0]["function"]["parameters"] = object(json!({ "line": line })))
    };
    with(json!({ "type": "integer", "nullable": true })).assert_accepted().await;
    with(json!({ "type": ["integer", "null"] })).assert_rejected("not repeating").await;
    with(json!({ "description": "A line.", "anyOf": [{ "type": "integer" }] }))
        .assert_rejected("anyOf")
        .await;
}

#[tokio::test]
async fn vertex_takes_claudes_name_in_the_path_and_the_version_in_the_body() {
    let server = serve_always(Reply::text("Yes.")).await;
    let status = async |client: &Client<'_>| {
        let path = "/projects/shop/locations/global/publishers/anthropic/models/claude-opus-5-5:rawPredict";
        client.bare_at(&format!("/v1{path}")).bearer_auth(server.key()).send().await.unwrap().status()
    };
    let usual = Client::new(&server, Protocol::Anthropic);
    let nameless = usual.edit(|body| unset(body, "model"));
    assert_eq!(status(&usual.with("anthropic_version", "2026-10-21")).await, 400);
    assert_eq!(status(&nameless).await, 400);
    assert_eq!(status(&nameless.with("anthropic_version", "2026-10-21")).await, 200);
}
