//! What only Chat Completions sends and rejects, at OpenAI, at Gemini and on local servers.

use conclave_sim::model::Protocol::Chat;
use serde_json::{Value, json};

use super::{
    assemble,
    client::{Client, read_twice, remove, serve, unset},
};

// Where the turn with `read_twice`'s calls stands in the second request.
const CALLS: usize = 3;

#[tokio::test]
async fn any_prefix_and_query_lead_to_it() {
    let server = serve(read_twice).await;
    let client = Client::new(&server, Chat);
    let status =
        async |path| client.bare_at(path).header("api-key", server.key()).send().await.unwrap().status();
    let azure = "/openai/deployments/mine/chat/completions?api-version=2024-10-21";
    assert_eq!(status(azure).await, 200);
    assert_eq!(server.requests()[0].uri, azure);
    assert_eq!(status("/v1/completions").await, 404);
}

#[tokio::test]
async fn a_stream_has_usage_only_when_asked() {
    let server = serve(read_twice).await;
    let client = Client::new(&server, Chat);
    assert!(!client.with("stream", true).text().await.contains("usage"));
    let last = assemble::events(&client.streaming().text().await).pop().unwrap();
    assert_eq!(last["choices"], json!([]));
    assert_eq!(last["usage"]["prompt_tokens"], server.requests()[1].usage.prompt());
    client.streaming().with("stream", false).assert_rejected("stream_options").await;
}

#[tokio::test]
async fn openai_rejects_what_local_servers_take() {
    let server = serve(read_twice).await;
    let client = Client::new(&server, Chat);
    let marked = json!([{ "type": "text", "text": "a", "cache_control": { "type": "ephemeral" } }]);
    let cases = [
        (client.with("max_tokens", 100), "max_completion_tokens"),
        (client.with("max_tokens", 100).with("model", "o4-mini"), "max_completion_tokens"),
        (client.with("temperature", 0.2), "temperature"),
        (client.with("n", 1).with("model", "gpt-6-luna"), "`n`"),
        (client.edit(|body| body["messages"][1]["content"] = marked), "cache_control"),
    ];
    for (client, reason) in cases {
        client.assert_rejected(reason).await;
        client.with("model", "gpt-oss:20b").assert_accepted().await;
    }
}

#[tokio::test]
async fn newer_openai_models_refuse_tools_here() {
    let server = serve(read_twice).await;
    let model = |name: &str| Client::new(&server, Chat).with("model", name);
    model("gpt-5.6-sol").assert_rejected("/v1/responses").await;
    model("gpt-5.6-sol").with("reasoning_effort", "none").assert_accepted().await;
    model("gpt-6.1-sol").with("reasoning_effort", "none").assert_rejected("/v1/responses").await;
    model("gpt-6.1-sol").edit(|body| unset(body, "tools")).assert_accepted().await;
}

#[tokio::test]
async fn faulty_tool_loops_are_rejected() {
    let server = serve(read_twice).await;
    let client = Client::new(&server, Chat).next_turn().await;
    let messages = |edit: fn(&mut Value)| client.edit(|body| edit(&mut body["messages"]));
    let cases = [
        (messages(|all| drop(remove(all, CALLS + 2))), "no tool result"),
        (messages(|all| all.as_array_mut().unwrap().swap(CALLS - 1, CALLS)), "no tool result"),
        (messages(|all| drop(remove(all, CALLS))), "answers no open call"),
        (messages(|all| all[CALLS]["tool_calls"][0]["id"] = "".into()), "empty or not unique"),
        (
            messages(|all| all[CALLS]["tool_calls"][0]["function"]["arguments"] = json!({})),
            "expected a string",
        ),
        (messages(|all| all[CALLS]["tool_calls"] = json!([])), "must not be empty"),
        (messages(|all| all[CALLS] = json!({ "role": "assistant", "content": null })), "is required"),
        (client.with("tools", json!([])), "must not be empty"),
        (client.edit(|body| unset(body, "tools")).with("tool_choice", "auto"), "together with `tools`"),
    ];
    for (client, reason) in cases {
        client.assert_rejected(reason).await;
    }
}

#[tokio::test]
async fn gemini_streams_whole_calls_and_wants_its_signature_back() {
    let server = serve(read_twice).await;
    let client = Client::new(&server, Chat).with("model", "gemini-3.6-flash").streaming();
    let events = assemble::events(&client.text().await);
    let calls: Vec<_> =
        events.iter().filter_map(|event| event.pointer("/choices/0/delta/tool_calls/0")).collect();
    let [first, second] = calls.try_into().unwrap();
    assert!(first["index"].is_null() && second["extra_content"].is_null());
    assert_eq!(client.answer().await["choices"][0]["finish_reason"], "stop");

    let client = client.next_turn().await;
    client.assert_accepted().await;
    let call = |edit: fn(&mut Value)| client.edit(|body| edit(&mut body["messages"][CALLS]["tool_calls"][0]));
    call(|call| unset(call, "extra_content")).assert_rejected("missing its thought_signature").await;
    call(|call| call["extra_content"]["google"]["thought_signature"] = "a".into())
        .assert_rejected("corrupted")
        .await;
    let error: Value = client.with("store", false).send().await.json().await.unwrap();
    assert_eq!(error[0]["error"]["status"], "INVALID_ARGUMENT");
}

#[tokio::test]
async fn local_servers_have_quirks() {
    let server = serve(|request| read_twice(request).without_call_ids().with_object_arguments()).await;
    let client = Client::new(&server, Chat).with("model", "qwen3");
    for client in [client.streaming(), client] {
        assert_eq!(
            client.answer().await["choices"][0]["message"]["tool_calls"][0],
            json!({ "type": "function", "function": { "name": "read", "arguments": { "path": "a.rs" } } })
        );
    }
}
