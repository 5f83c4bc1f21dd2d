//! A small account's rate limit, and a server that takes one request at a time.

use conclave_sim::model::{Gate, Limits, Outcome, Protocol, Reply};

use super::client::{Client, serve_always};

#[tokio::test]
async fn each_response_says_what_is_left_and_a_refusal_names_the_wait() {
    let names = ["anthropic-ratelimit-input-tokens-remaining", "x-ratelimit-remaining-tokens"];
    for (protocol, name) in [Protocol::Anthropic, Protocol::Responses].into_iter().zip(names) {
        let server = serve_always(Reply::text("Yes.")).await;
        let client = Client::new(&server, protocol);
        client.assert_accepted().await;
        let size = server.requests()[0].usage.prompt();
        server.set_limits(Limits { input_tokens: Some(size + 10), ..Limits::default() });

        let accepted = client.send().await;
        assert_eq!((accepted.status().as_u16(), accepted.headers()[name].to_str().unwrap()), (200, "10"));
        let refused = client.send().await;
        let wait: u64 = refused.headers()["retry-after"].to_str().unwrap().parse().unwrap();
        assert!(refused.status() == 429 && (20..60).contains(&wait), "{wait}");
        assert_eq!((&server.requests()[2].outcome, server.rejections().len()), (&Outcome::Limited, 0));
    }
}

#[tokio::test]
async fn only_anthropic_lets_a_request_through_that_is_larger_than_the_limit() {
    let server = serve_always(Reply::text("Yes.")).await;
    server.set_limits(Limits { input_tokens: Some(5), quota_headers: false, ..Limits::default() });
    let refused = Client::new(&server, Protocol::Chat).send().await;
    assert!(!refused.headers().contains_key("x-ratelimit-limit-tokens"));
    assert!(refused.text().await.unwrap().contains("Request too large"));
    Client::new(&server, Protocol::Anthropic).assert_accepted().await;
}

#[tokio::test]
async fn a_second_call_at_once_is_turned_away() {
    let gate = Gate::new();
    let server = serve_always(Reply::text("Yes.").end_after(&gate)).await;
    server.set_limits(Limits { calls_at_once: Some(1), ..Limits::default() });
    let client = Client::new(&server, Protocol::Chat).streaming();
    let first = client.send().await;
    assert_eq!(client.send().await.status(), 429);
    gate.open();
    first.text().await.unwrap();
    client.assert_accepted().await;
}
