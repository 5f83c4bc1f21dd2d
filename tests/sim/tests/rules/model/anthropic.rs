//! What only Anthropic's protocol sends and rejects.

use conclave_sim::model::Protocol::Anthropic;
use serde_json::{Value, json};

use super::client::{Client, push, read_twice, remove, serve, unset};

#[tokio::test]
async fn a_known_version_is_required() {
    let server = serve(read_twice).await;
    let request = || Client::new(&server, Anthropic).bare().header("x-api-key", server.key());
    assert_eq!(request().header("anthropic-version", "2025-01-01").send().await.unwrap().status(), 400);
    let error: Value = request().send().await.unwrap().json().await.unwrap();
    assert_eq!((&error["type"], &error["error"]["type"]), (&json!("error"), &json!("invalid_request_error")));
    assert!(error["error"]["message"].as_str().unwrap().contains("anthropic-version"));
}

#[tokio::test]
async fn sampling_depends_on_the_version_and_the_model() {
    let server = serve(read_twice).await;
    let new = Client::new(&server, Anthropic);
    let old = new.with("model", "claude-haiku-4-5");
    for parameter in ["temperature", "top_p", "top_k"] {
        old.with(parameter, 1).assert_rejected(parameter).await;
    }
    for (client, temperature, status) in [(&old, 0.2, 200), (&new, 1.0, 200), (&new, 0.2, 400)] {
        let request = client.with("temperature", temperature).bare().bearer_auth(server.key());
        assert_eq!(request.header("anthropic-version", "2023-06-01").send().await.unwrap().status(), status);
    }
}

#[tokio::test]
async fn newer_models_reject_what_older_ones_take() {
    let server = serve(read_twice).await;
    let client = Client::new(&server, Anthropic);
    let prefill = json!({ "role": "assistant", "content": "{" });
    let cases = [
        (client.with("tool_choice", json!({ "type": "any" })), "forced"),
        (client.with("tool_choice", json!({ "type": "tool", "name": "read" })), "forced"),
        (client.edit(|body| push(&mut body["messages"], prefill)), "prefill"),
        (client.with("thinking", json!({ "type": "enabled", "budget_tokens": 1024 })), "budget_tokens"),
        (client.with("thinking", json!({ "type": "disabled" })), "cannot be disabled"),
    ];
    for (client, reason) in cases {
        client.assert_rejected(reason).await;
        client.with("model", "claude-haiku-4-5-20251001").assert_accepted().await;
    }
}

#[tokio::test]
async fn faulty_parameters_are_rejected() {
    let server = serve(read_twice).await;
    let client = Client::new(&server, Anthropic);
    let tool = &client.body["tools"][0];
    let unknown_tool = json!({ "type": "tool", "name": "write" });
    let result = json!([{ "type": "tool_result", "tool_use_id": "a" }]);
    let cases = [
        (client.edit(|body| unset(body, "max_tokens")), "missing field `max_tokens`"),
        (client.with("max_tokens", 128_001), "max_tokens"),
        (client.with("max_tokens", 0).streaming(), "max_tokens: 0"),
        (client.with("output_format", json!({})), "unknown field"),
        (client.with("output_config", json!({ "effort": "none" })), "unknown variant"),
        (client.with("thinking", json!({ "type": "enabled" })), "need each other"),
        (client.with("model", "claude-haiku-5-5").with("tool_choice", unknown_tool), "no declared tool"),
        (client.with("tools", json!([tool, tool])), "not unique"),
        (client.edit(|body| body["tools"][0]["name"] = "fs.read".into()), "does not match"),
        (client.edit(|body| body["tools"][0]["input_schema"] = json!({})), "type `object`"),
        (client.with("system", " "), "must not be empty"),
        (client.with("system", result), "only text"),
        (client.edit(|body| body["messages"][0]["content"] = json!([])), "must not be empty"),
        (client.edit(|body| body["messages"][0]["role"] = "tool".into()), "unknown variant"),
        (client.with("system", json!([{ "type": "text", "text": "a", "b": 1 }])), "unknown field `b`"),
    ];
    for (client, reason) in cases {
        client.assert_rejected(reason).await;
    }
    assert_eq!(client.with("max_tokens", 0).answer().await["content"], json!([]));
}

#[tokio::test]
async fn breakpoints_are_limited_and_ordered() {
    let server = serve(read_twice).await;
    let marked = |lifetimes: &[&str]| {
        let block = |ttl| {
            let mark = json!({ "type": "ephemeral", "ttl": ttl });
            json!({ "type": "text", "text": "a", "cache_control": mark })
        };
        Client::new(&server, Anthropic).with("system", lifetimes.iter().map(block).collect::<Value>())
    };
    let four = marked(&["1h", "1h", "5m", "5m"]);
    four.assert_accepted().await;
    four.with("cache_control", json!({ "type": "ephemeral" })).assert_rejected("5 breakpoints").await;
    marked(&["5m"; 5]).assert_rejected("5 breakpoints").await;
    marked(&["5m", "1h"]).assert_rejected("cannot follow").await;
}

#[tokio::test]
async fn every_call_is_answered_first_thing_in_the_next_turn() {
    let server = serve(read_twice).await;
    let client = Client::new(&server, Anthropic).next_turn().await;
    let results = |edit: fn(&mut Vec<Value>)| {
        client.edit(|body| edit(body["messages"][3]["content"].as_array_mut().unwrap()))
    };
    fn text() -> Value {
        json!({ "type": "text", "text": "Go on." })
    }
    results(|blocks| blocks.push(text())).assert_accepted().await;
    results(|blocks| blocks[0]["is_error"] = true.into()).assert_accepted().await;
    assert!(server.requests().pop().unwrap().request.tool_results[0].is_error);

    results(|blocks| blocks.insert(0, text())).assert_rejected("immediately follows").await;
    results(|blocks| blocks.truncate(1)).assert_rejected("immediately follows").await;
    results(|blocks| blocks.push(blocks[0].clone())).assert_rejected("answers no open call").await;
    results(|blocks| blocks[0]["tool_use_id"] = "other".into()).assert_rejected("answers no open call").await;
    client.edit(|body| body["messages"][2]["role"] = "user".into()).assert_rejected("other role").await;
    let spaced_id = client.edit(|body| body["messages"][2]["content"][2]["id"] = "a b".into());
    spaced_id.assert_rejected("no valid tool_use id").await;
}

#[tokio::test]
async fn prose_between_calls_is_thinking_on_the_newest_models() {
    let server = serve(read_twice).await;
    let client = Client::new(&server, Anthropic).streaming();
    assert!(client.text().await.contains("event: ping"));
    assert_eq!(client.answer().await["content"][0]["thinking"], "Looking.");
    assert_eq!(client.with("model", "claude-haiku-4-5").answer().await["content"][0]["text"], "Looking.");
}

#[tokio::test]
async fn thinking_blocks_come_back_untouched() {
    let server = serve(read_twice).await;
    let client = Client::new(&server, Anthropic).streaming().next_turn().await;
    let turn = |edit: fn(&mut Value)| client.edit(|body| edit(&mut body["messages"][2]["content"]));
    let cases = [
        (turn(|blocks| *blocks = json!([blocks[2], blocks[3]])), "must keep its thinking"),
        (turn(|blocks| drop(remove(blocks, 0))), "removed or reordered"),
        (turn(|blocks| drop(remove(blocks, 1))), "removed or reordered"),
        (turn(|blocks| blocks.as_array_mut().unwrap().swap(0, 1)), "removed or reordered"),
        (turn(|blocks| blocks[0]["thinking"] = "Other.".into()), "altered"),
        (turn(|blocks| blocks[0]["signature"] = "".into()), "altered"),
        (turn(|blocks| blocks[1]["data"] = "other".into()), "altered"),
        (turn(|blocks| blocks[0]["cache_control"] = json!({ "type": "ephemeral" })), "not permitted"),
    ];
    for (client, reason) in cases {
        client.assert_rejected(reason).await;
    }
}

#[tokio::test]
async fn the_history_before_a_thinking_block_is_fixed_on_the_newest_models() {
    let server = serve(read_twice).await;
    let new = Client::new(&server, Anthropic).next_turn().await;
    let old = Client::new(&server, Anthropic).with("model", "claude-opus-5").next_turn().await;
    let edits: [fn(&mut Value); 3] = [
        |body| body["system"] = "Be vague.".into(),
        |body| unset(body, "tools"),
        |body| body["messages"][0]["content"] = "Another diff.".into(),
    ];
    for edit in edits {
        new.edit(edit).assert_rejected("were edited").await;
        old.edit(edit).assert_accepted().await;
    }
    let marked = json!([{ "type": "text", "text": "The diff.", "cache_control": { "type": "ephemeral" } }]);
    new.edit(|body| body["messages"][0]["content"] = marked).assert_accepted().await;
}
