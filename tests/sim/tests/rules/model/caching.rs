//! The prompt cache, and each vendor's way of counting it.

use conclave_sim::model::{Gate, ModelServer, Protocol, Reply, Usage};
use serde_json::{Value, json};

use super::client::{Client, object, push, read_twice, serve, serve_always};

fn text_of(tokens: usize) -> String {
    "word".repeat(tokens)
}

/// An Anthropic request whose first message has this many tokens and ends in a breakpoint.
fn marked(server: &ModelServer, tokens: usize) -> Client<'_> {
    let block = json!({ "type": "text", "text": text_of(tokens), "cache_control": { "type": "ephemeral" } });
    Client::new(server, Protocol::Anthropic).edit(|body| body["messages"][0]["content"] = json!([block]))
}

async fn usage(server: &ModelServer, client: &Client<'_>) -> Usage {
    client.assert_accepted().await;
    server.requests().pop().unwrap().usage
}

#[tokio::test]
async fn anthropic_counts_reads_and_writes_beside_the_input() {
    let server = serve_always(Reply::text(text_of(5))).await;
    let client = marked(&server, 2000);
    let first = client.answer().await["usage"].take();
    let written = first["cache_creation_input_tokens"].as_u64().unwrap();
    assert!((2000..2100).contains(&written), "{first}");
    assert_eq!(first["cache_read_input_tokens"], 0);

    let other_role = client.edit(|body| body["messages"][1]["content"] = text_of(100).into());
    let second = other_role.streaming().answer().await["usage"].take();
    assert_eq!(second["cache_read_input_tokens"], written);
    assert_eq!(second["cache_creation_input_tokens"], 0);
    assert!((100..=101).contains(&second["input_tokens"].as_u64().unwrap()), "{second}");
    assert_eq!(second["output_tokens"], 5);
}

#[tokio::test]
async fn anthropic_caches_only_a_marked_prefix_of_the_minimum_size() {
    let server = serve(read_twice).await;
    let cases = [
        (marked(&server, 400), false),
        (marked(&server, 600), true),
        (marked(&server, 600).with("model", "claude-sonnet-5"), false),
        (marked(&server, 1100).with("model", "claude-sonnet-5"), true),
        (marked(&server, 3000).with("model", "claude-haiku-4-5"), false),
        (Client::new(&server, Protocol::Anthropic).with("system", text_of(5000)), false),
    ];
    for (client, cached) in cases {
        assert_eq!(usage(&server, &client).await.cache_write > 0, cached);
        assert_eq!(usage(&server, &client).await.cache_read > 0, cached);
    }
}

#[tokio::test]
async fn any_change_before_the_breakpoint_misses() {
    let server = serve(read_twice).await;
    let client = marked(&server, 2000);
    client.assert_accepted().await;
    let format = json!({ "format": { "type": "json_schema", "schema": object(json!({})) } });
    let changed = [
        client.with("model", "claude-sonnet-5-5"),
        client.edit(|body| body["tools"][0]["description"] = "Reads.".into()),
        client.edit(|body| body["tools"][0]["input_schema"].sort_all_objects()),
        client.with("system", "Be vague."),
        client.with("tool_choice", json!({ "type": "none" })),
        client.with("output_config", json!({ "effort": "low" })),
        client.with("output_config", format),
        marked(&server, 2001),
    ];
    for client in changed {
        assert_eq!(usage(&server, &client).await.cache_read, 0, "{}", client.body);
    }
    assert!(usage(&server, &client.with("max_tokens", 99)).await.cache_read > 2000);
}

#[tokio::test]
async fn a_breakpoint_looks_back_twenty_blocks() {
    let server = serve(read_twice).await;
    let client = Client::new(&server, Protocol::Anthropic)
        .with("system", text_of(2000))
        .with("cache_control", json!({ "type": "ephemeral" }));
    let first = usage(&server, &client).await;
    assert_eq!((first.input, first.cache_write), (0, first.prompt()));

    let longer = |blocks, text| {
        let content: Value = vec![json!({ "type": "text", "text": text }); blocks].into();
        client.edit(|body| push(&mut body["messages"], json!({ "role": "user", "content": content })))
    };
    let near = usage(&server, &longer(19, "near")).await;
    assert_eq!((near.cache_read, near.cache_write), (first.prompt(), near.prompt() - first.prompt()));
    assert_eq!(usage(&server, &longer(20, "far")).await.cache_read, 0);
}

#[tokio::test]
async fn an_entry_is_readable_once_the_first_response_has_begun() {
    let (start, end) = (Gate::new(), Gate::new());
    let server = serve_always(Reply::text("Yes.").start_after(&start).end_after(&end)).await;
    let client = marked(&server, 2000).streaming();
    let _simultaneous = (client.send().await, client.send().await);
    start.open();
    end.reached_by(1).await;
    let _after_the_first_token = client.send().await;

    let hits: Vec<_> = server.requests().iter().map(|exchange| exchange.usage.cache_read > 0).collect();
    assert_eq!(hits, [false, false, true]);
}

#[tokio::test]
async fn older_openai_models_cache_any_long_prefix_for_free() {
    let server = serve(read_twice).await;
    let sized = |tokens| {
        Client::new(&server, Protocol::Chat)
            .edit(|body| body["messages"][1]["content"] = text_of(tokens).into())
    };
    sized(900).assert_accepted().await;
    assert_eq!(usage(&server, &sized(900)).await.cache_read, 0);
    assert_eq!(usage(&server, &sized(2000)).await.cache_write, 0);

    let other_role = sized(2000).edit(|body| body["messages"][2]["content"] = text_of(500).into());
    let counts = other_role.answer().await["usage"].take();
    // The two requests share a little over 2,000 tokens, and the cache works in steps of 128.
    assert_eq!(counts["prompt_tokens_details"]["cached_tokens"], 15 * 128);
    assert!((2500..2600).contains(&counts["prompt_tokens"].as_u64().unwrap()), "{counts}");
}

#[tokio::test]
async fn newer_openai_models_share_a_prefix_only_at_a_breakpoint() {
    let server = serve(read_twice).await;
    let plain = Client::new(&server, Protocol::Responses)
        .edit(|body| body["input"][0]["content"] = json!([{ "type": "input_text", "text": text_of(2000) }]));
    let read_by = async |client: &Client<'_>, task: &str| {
        usage(&server, &client.edit(|body| body["input"][1]["content"] = task.into())).await.cache_read
    };

    let next_turn = plain.next_turn().await;
    let first = server.requests()[0].usage;
    assert_eq!(first.cache_write, first.prompt());
    let counts = next_turn.answer().await["usage"].take();
    let [read, written] = ["cached_tokens", "cache_write_tokens"]
        .map(|part| counts["input_tokens_details"][part].as_u64().unwrap());
    assert_eq!(json!([read, read + written]), json!([first.prompt(), counts["input_tokens"]]));
    assert_eq!(read_by(&plain, "Role: a").await, 0);

    let marked = plain.edit(|body| {
        body["input"][0]["content"][0]["prompt_cache_breakpoint"] = json!({ "mode": "explicit" });
    });
    assert_eq!(read_by(&marked, "Role: b").await, 0);
    assert!(read_by(&marked, "Role: c").await > 2000);
}
