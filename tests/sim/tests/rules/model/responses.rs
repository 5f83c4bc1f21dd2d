//! What only the Responses protocol sends and rejects.

use conclave_sim::model::Protocol::Responses;
use serde_json::{Value, json};

use super::{
    assemble,
    client::{Client, read_twice, remove, serve, unset},
};

// Where the items of `read_twice`'s first turn stand in the second request.
const REASONING: usize = 2;
const MESSAGE: usize = 3;
const CALL: usize = 4;
const OUTPUT: usize = 6;

#[tokio::test]
async fn reasoning_is_encrypted_only_once_it_is_done() {
    let server = serve(read_twice).await;
    let events = assemble::events(&Client::new(&server, Responses).streaming().text().await);
    let [added, done] = [&events[2]["item"], &events[3]["item"]];
    assert_eq!((&added["type"], &added["id"]), (&json!("reasoning"), &done["id"]));
    assert!(added["encrypted_content"].is_null() && done["encrypted_content"].is_string());
}

#[tokio::test]
async fn messages_have_a_phase() {
    let server = serve(read_twice).await;
    let client = Client::new(&server, Responses).next_turn().await;
    assert_eq!(client.body["input"][MESSAGE]["phase"], "commentary");
    assert_eq!(client.answer().await["output"][1]["phase"], "final_answer");
}

#[tokio::test]
async fn a_stateless_client_replays_everything() {
    let server = serve(read_twice).await;
    let client = Client::new(&server, Responses).streaming().next_turn().await;
    let input = |edit: fn(&mut Value)| client.edit(|body| edit(&mut body["input"]));
    let cases = [
        (input(|items| drop(remove(items, REASONING))), "without its reasoning item"),
        (input(|items| items[REASONING]["encrypted_content"] = "other".into()), "could not be verified"),
        (input(|items| unset(&mut items[REASONING], "summary")), "missing field `summary`"),
        (input(|items| items.as_array_mut().unwrap().truncate(MESSAGE)), "without the item that follows"),
        (input(|items| unset(&mut items[MESSAGE], "phase")), "without its `phase`"),
        (
            input(|items| items[MESSAGE]["content"] = json!([{ "type": "input_text", "text": "a" }])),
            "output_text",
        ),
        (input(|items| items[CALL]["arguments"] = json!({})), "expected a string"),
        (input(|items| drop(remove(items, OUTPUT))), "no tool result"),
        (input(|items| items.as_array_mut().unwrap().swap(CALL, OUTPUT)), "answers no open call"),
    ];
    for (client, reason) in cases {
        client.assert_rejected(reason).await;
    }

    let by_id = input(|items| unset(&mut items[REASONING], "encrypted_content"));
    assert_eq!(by_id.send().await.status(), 404);
    by_id.with("store", true).assert_accepted().await;
}

#[tokio::test]
async fn faulty_parameters_are_rejected() {
    let server = serve(read_twice).await;
    let client = Client::new(&server, Responses);
    let nested_tool = json!([{ "type": "function", "function": { "name": "read" } }]);
    let marked =
        json!({ "type": "input_text", "text": "a", "prompt_cache_breakpoint": { "mode": "explicit" } });
    let marks = |count| client.edit(|body| body["input"][0]["content"] = vec![marked.clone(); count].into());
    let cases = [
        (client.with("max_tokens", 100), "unknown field `max_tokens`"),
        (client.with("max_output_tokens", 15), "at least 16"),
        (client.with("temperature", 0.2), "temperature"),
        (client.with("previous_response_id", "resp_1"), "not found"),
        (client.with("tools", nested_tool), "unknown field `function`"),
        (client.with("tool_choice", json!({ "type": "function", "name": "write" })), "tool_choice"),
        (marks(5), "5 cache breakpoints"),
        (marks(1).with("model", "gpt-5.5"), "prompt_cache_breakpoint"),
    ];
    for (client, reason) in cases {
        client.assert_rejected(reason).await;
    }
    client.with("temperature", 0.2).with("reasoning", json!({ "effort": "none" })).assert_accepted().await;
    client.with("input", "Hello").with("tool_choice", "required").assert_accepted().await;
}
