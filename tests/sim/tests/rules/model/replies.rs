//! What a script sees, and how its replies look on each protocol.

use conclave_sim::model::{Protocol, Reply, ToolCall, ToolResult};
use serde_json::json;

use super::{
    assemble,
    client::{Client, object, push, read_twice, serve, serve_always},
};

#[tokio::test]
async fn a_script_sees_the_same_conversation_on_every_protocol() {
    for protocol in Protocol::ALL {
        let server = serve(read_twice).await;
        Client::new(&server, protocol).streaming().next_turn().await.assert_accepted().await;

        let [first, second] = server.requests().try_into().unwrap();
        assert!(first.completed() && second.completed());
        assert_eq!(first.headers["anthropic-version"], "2026-10-21");
        assert_eq!(first.body["stream"], true);
        let (first, second) = (first.request, second.request);
        for request in [&first, &second] {
            assert_eq!(request.protocol, protocol);
            assert_eq!(request.role, "security");
            assert_eq!(request.task, "Role: security\nLook closely.");
            assert_eq!(request.prefix, "Be exact.\nThe diff.\n");
            assert_eq!(request.tools, ["read"]);
            assert!(!request.wants_json);
        }
        assert_eq!((first.turn, second.turn), (0, 1));
        assert_eq!((&*first.user_text, &*second.user_text), ("The diff.\nRole: security\nLook closely.", ""));
        let result = ToolResult { tool: "read".into(), content: "code".into(), is_error: false };
        assert_eq!(first.tool_results, []);
        assert_eq!(second.tool_results, [result.clone(), result]);
    }
}

#[tokio::test]
async fn the_role_is_the_last_role_line_of_the_first_turn() {
    let server = serve_always(Reply::text("Yes.")).await;
    let client = Client::new(&server, Protocol::Chat).edit(|body| {
        body["messages"][1]["content"] = "Role: in-the-diff".into();
        body["messages"][2]["content"] = "Role: lead\r\nsee Role: inline\nRole: two words".into();
        push(&mut body["messages"], json!({ "role": "assistant", "content": "Well." }));
        push(&mut body["messages"], json!({ "role": "user", "content": "Role: later" }));
    });
    client.assert_accepted().await;
    client.with("messages", json!([{ "role": "user", "content": "Hello" }])).assert_accepted().await;

    let [with_role, without] = server.requests().try_into().unwrap();
    assert_eq!((&*with_role.request.role, &*with_role.request.user_text), ("lead", "Role: later"));
    assert_eq!((&*without.request.role, &*without.request.task), ("", "Hello"));
}

#[tokio::test]
async fn a_script_knows_when_json_is_wanted() {
    let server = serve_always(Reply::text("{}")).await;
    let schema = object(json!({}));
    let anthropic = json!({ "format": { "type": "json_schema", "schema": schema } });
    let responses = json!({ "format": { "type": "json_schema", "name": "a", "schema": schema } });
    let chat = json!({ "type": "json_schema", "json_schema": { "name": "a", "schema": schema } });
    let formats = [("output_config", anthropic), ("text", responses), ("response_format", chat)];
    for (protocol, (parameter, format)) in Protocol::ALL.into_iter().zip(formats) {
        Client::new(&server, protocol).with(parameter, format).assert_accepted().await;
        assert!(server.requests().pop().unwrap().request.wants_json);
    }
}

#[tokio::test]
async fn a_stream_adds_up_to_the_unstreamed_answer() {
    let calls =
        Reply::calls([ToolCall::new("read", json!({ "path": "ü.rs" })), ToolCall::new("ls", json!({}))]);
    for protocol in Protocol::ALL {
        for reply in
            [Reply::text("Größe stimmt."), calls.clone().saying("Looking."), Reply::text("abcd").cut_off()]
        {
            // Two servers, so that both answers get the same ids.
            let (one, other) = (serve_always(reply.clone()).await, serve_always(reply).await);
            let streamed = Client::new(&one, protocol).streaming().answer().await;
            assert_eq!(streamed, Client::new(&other, protocol).answer().await);
        }
    }
}

#[tokio::test]
async fn arguments_arrive_in_pieces_and_may_be_broken() {
    let broken = r#"{"path": "a.rs"#;
    let server = serve_always(Reply::calls([ToolCall::raw("read", broken)])).await;
    let fields = ["/delta/partial_json", "/delta", "/choices/0/delta/tool_calls/0/function/arguments"];
    for (protocol, field) in Protocol::ALL.into_iter().zip(fields) {
        let events = assemble::events(&Client::new(&server, protocol).streaming().text().await);
        let pieces: Vec<_> = events.iter().filter_map(|event| event.pointer(field)?.as_str()).collect();
        assert!(pieces.len() > 2, "{pieces:?}");
        assert_eq!(pieces.concat(), broken);
    }
}

#[tokio::test]
async fn a_refusal_is_an_http_200() {
    let server = serve_always(Reply::refusal()).await;
    let answer = async |protocol| Client::new(&server, protocol).streaming().answer().await;
    assert_eq!(answer(Protocol::Anthropic).await["stop_reason"], "refusal");
    assert_eq!(answer(Protocol::Responses).await["output"][1]["content"][0]["type"], "refusal");
    assert!(answer(Protocol::Chat).await["choices"][0]["message"]["refusal"].is_string());
    let local = Client::new(&server, Protocol::Chat).with("model", "qwen3").answer().await;
    assert_eq!(local["choices"][0]["finish_reason"], "content_filter");
}

#[tokio::test]
async fn a_cut_off_answer_says_so() {
    let server = serve_always(Reply::call("read", json!({ "path": "a.rs" })).cut_off()).await;
    let answer = async |protocol| Client::new(&server, protocol).streaming().answer().await;
    assert_eq!(answer(Protocol::Anthropic).await["stop_reason"], "max_tokens");
    let response = answer(Protocol::Responses).await;
    assert_eq!(response["status"], "incomplete");
    assert_eq!(response["incomplete_details"]["reason"], "max_output_tokens");
    assert_eq!(response["output"][1]["arguments"], r#"{"path""#);
    assert_eq!(answer(Protocol::Chat).await["choices"][0]["finish_reason"], "length");
}

#[tokio::test]
async fn the_requested_output_limit_applies() {
    let server = serve_always(Reply::text("word".repeat(100))).await;
    let answer = Client::new(&server, Protocol::Chat).with("max_completion_tokens", 2).answer().await;
    assert_eq!(answer["choices"][0]["message"]["content"], "wordword");
    assert_eq!(answer["choices"][0]["finish_reason"], "length");
    assert_eq!(answer["usage"]["completion_tokens"], 2);
}

#[tokio::test]
async fn usage_can_be_absent_or_wrong() {
    let absent = serve_always(Reply::text("Yes.").without_usage()).await;
    let wrong = serve_always(Reply::text("Yes.").reporting_prompt_tokens(7)).await;
    for (protocol, field) in Protocol::ALL.into_iter().zip(["input_tokens", "input_tokens", "prompt_tokens"])
    {
        assert!(Client::new(&absent, protocol).streaming().answer().await["usage"].is_null());
        assert_eq!(Client::new(&wrong, protocol).streaming().answer().await["usage"][field], 7);
    }
}
