//! Keys, limits, scripted failures and timing, on every protocol.

use std::time::{Duration, Instant};

use conclave_sim::model::{Gate, ModelServer, Options, Outcome, Protocol, Reply};
use serde_json::{Value, json};
use tokio::time::{sleep, timeout};

use super::client::{Client, serve_always, unset};

const FINAL_EVENTS: [&str; 3] = ["message_stop", "response.completed", "[DONE]"];
const MOMENT: Duration = Duration::from_millis(100);
const PATIENCE: Duration = Duration::from_secs(10);

async fn failure(client: Client<'_>) -> (u16, Value) {
    let response = client.send().await;
    (response.status().as_u16(), response.json().await.unwrap())
}

fn outcome(server: &ModelServer) -> Outcome {
    server.requests().pop().unwrap().outcome
}

#[tokio::test]
async fn the_key_is_checked_unless_the_server_needs_none() {
    let strict = serve_always(Reply::text("Yes.")).await;
    let options = Options { require_key: false, ..Options::default() };
    let open = ModelServer::start_with(options, |_| Reply::text("Yes.")).await.unwrap();
    for (protocol, header) in Protocol::ALL.into_iter().zip(["x-api-key", "api-key", "api-key"]) {
        let status = async |server, header: &str, key: &str| {
            let request = Client::new(server, protocol).bare().header("anthropic-version", "2023-06-01");
            request.header(header, key).send().await.unwrap().status()
        };
        assert_eq!(status(&strict, header, strict.key()).await, 200);
        assert_eq!(status(&strict, header, "wrong").await, 401);
        assert_eq!(status(&strict, "authorization", "Bearer wrong").await, 401);
        assert_eq!(status(&strict, "x-other", strict.key()).await, 401);
        assert_eq!(status(&open, "x-other", "none").await, 200);
    }
    assert_eq!(strict.rejections().len(), 9);
}

#[tokio::test]
async fn malformed_bodies_are_rejected() {
    let server = serve_always(Reply::text("Yes.")).await;
    for (protocol, turns) in Protocol::ALL.into_iter().zip(["messages", "input", "messages"]) {
        let client = Client::new(&server, protocol);
        client.with("colour", "red").assert_rejected("unknown field `colour`").await;
        client.edit(|body| body[turns][0]["colour"] = "red".into()).assert_rejected("`colour`").await;
        client.edit(|body| unset(body, "model")).assert_rejected("missing field `model`").await;
        client.edit(|body| unset(body, turns)).assert_rejected("missing field").await;
        client.with(turns, json!([])).assert_rejected("at least one").await;
        client.edit(|body| *body = json!([])).assert_rejected("not a JSON object").await;
        client.with("metadata", json!({})).assert_accepted().await;
    }
}

#[tokio::test]
async fn an_oversized_prompt_is_rejected_in_each_vendors_words() {
    let options = Options { context_window: 10, ..Options::default() };
    let server = ModelServer::start_with(options, |_| Reply::text("Yes.")).await.unwrap();
    Client::new(&server, Protocol::Anthropic).assert_rejected("prompt is too long").await;
    let (status, body) = failure(Client::new(&server, Protocol::Responses)).await;
    assert_eq!((status, &body["error"]["code"]), (400, &json!("context_length_exceeded")));
    let (_, body) = failure(Client::new(&server, Protocol::Chat).with("model", "smollm2")).await;
    assert_eq!(body["error"]["type"], "exceed_context_size_error");
    assert_eq!(body["error"]["code"], 400);
}

#[tokio::test]
async fn an_oversized_body_is_rejected() {
    let server = serve_always(Reply::text("Yes.")).await;
    let request = Client::new(&server, Protocol::Anthropic).request().body(vec![b' '; (32 << 20) + 1]);
    assert_eq!(request.send().await.unwrap().status(), 413);
}

#[tokio::test]
async fn http_errors_have_each_vendors_shape() {
    use Protocol::{Anthropic, Chat, Responses};
    let cases = [
        (Reply::overloaded(), Anthropic, 529, "/error/type", "overloaded_error"),
        (Reply::overloaded(), Responses, 503, "/error/type", "server_error"),
        (Reply::rate_limited(3), Anthropic, 429, "/error/type", "rate_limit_error"),
        (Reply::rate_limited(3), Chat, 429, "/error/code", "rate_limit_exceeded"),
        (Reply::spend_cap(), Anthropic, 429, "/error/details/error_code", "enforced_spend_limit_reached"),
        (Reply::spend_cap(), Responses, 429, "/error/type", "insufficient_quota"),
        (Reply::bad_key(), Anthropic, 401, "/error/type", "authentication_error"),
        (Reply::bad_key(), Chat, 401, "/error/code", "invalid_api_key"),
    ];
    for (reply, protocol, expected, field, value) in cases {
        let server = serve_always(reply).await;
        let (status, body) = failure(Client::new(&server, protocol).streaming()).await;
        assert_eq!((status, body.pointer(field)), (expected, Some(&json!(value))));
        assert_eq!(outcome(&server), Outcome::Failed);
    }
}

#[tokio::test]
async fn only_a_rate_limit_says_when_to_retry() {
    let (paced, capped) =
        (serve_always(Reply::rate_limited(3)).await, serve_always(Reply::spend_cap()).await);
    for protocol in Protocol::ALL {
        assert_eq!(Client::new(&paced, protocol).send().await.headers()["retry-after"], "3");
        assert!(!Client::new(&capped, protocol).send().await.headers().contains_key("retry-after"));
    }
}

#[tokio::test]
async fn a_stream_can_break_off_or_end_in_an_error() {
    let whole = serve_always(Reply::text("!")).await;
    let broken = serve_always(Reply::text("!").broken_off()).await;
    let failing = serve_always(Reply::text("!").then_error_event()).await;
    for (protocol, final_event) in Protocol::ALL.into_iter().zip(FINAL_EVENTS) {
        for (server, ends, errs) in [(&whole, true, false), (&broken, false, false), (&failing, false, true)]
        {
            let stream = Client::new(server, protocol).streaming().text().await;
            assert!(stream.contains('!'));
            assert_eq!(
                (stream.contains(final_event), stream.contains("\"error\":{")),
                (ends, errs),
                "{stream}"
            );
            assert_eq!(outcome(server), if ends { Outcome::Completed } else { Outcome::Failed });
        }
        assert!(serde_json::from_str::<Value>(&Client::new(&broken, protocol).text().await).is_err());
        assert!(Client::new(&failing, protocol).send().await.status().is_server_error());
    }
}

#[tokio::test]
async fn silence_lasts_until_the_server_is_dropped() {
    let server = serve_always(Reply::silence()).await;
    let client = Client::new(&server, Protocol::Anthropic);
    assert!(timeout(MOMENT, client.send()).await.is_err());
    let mut response = client.streaming().send().await;
    assert!(timeout(MOMENT, response.chunk()).await.is_err());
    drop(server);
    assert_eq!(timeout(PATIENCE, response.chunk()).await.unwrap().unwrap(), None);
}

#[tokio::test]
async fn delays_hold_up_both_ends() {
    let server = serve_always(Reply::text("Yes.").start_after(MOMENT).end_after(MOMENT)).await;
    let client = Client::new(&server, Protocol::Chat);
    for client in [client.streaming(), client] {
        let start = Instant::now();
        client.assert_accepted().await;
        assert!(start.elapsed() >= MOMENT * 2);
    }
}

#[tokio::test]
async fn the_log_has_when_each_exchange_began_and_ended() {
    let server = serve_always(Reply::text("Yes.").start_after(MOMENT).end_after(MOMENT)).await;
    let client = Client::new(&server, Protocol::Anthropic);
    for client in [client.streaming(), client] {
        let before = jiff::Timestamp::now();
        client.assert_accepted().await;
        let [exchange] = &server.requests_since(before)[..] else { panic!("one request was made since") };
        let ended_at = exchange.ended_at.unwrap();
        assert!(exchange.arrived_at + MOMENT * 2 <= ended_at && ended_at <= jiff::Timestamp::now());
    }
}

#[tokio::test]
async fn a_gate_holds_the_end_but_not_the_content() {
    let gate = Gate::new();
    let server = serve_always(Reply::text("Yes.").end_after(&gate)).await;
    let mut response = Client::new(&server, Protocol::Anthropic).streaming().send().await;
    assert!(response.chunk().await.unwrap().unwrap().starts_with(b"event: message_start"));
    gate.reached_by(1).await;
    assert_eq!(outcome(&server), Outcome::Pending);
    gate.open();
    assert!(response.text().await.unwrap().contains("message_stop"));
    assert_eq!(outcome(&server), Outcome::Completed);
}

#[tokio::test]
async fn a_client_that_hangs_up_at_a_gate_has_abandoned_its_call() {
    for streams in [true, false] {
        let gate = Gate::new();
        let server = serve_always(Reply::text("Yes.").start_after(&gate)).await;
        let client = Client::new(&server, Protocol::Responses).with("stream", streams);
        tokio::select! {
            text = client.text() => panic!("the gate let this through: {text}"),
            () = gate.reached_by(1) => gate.open(),
        }
        let settled = async {
            while outcome(&server) == Outcome::Pending {
                sleep(Duration::from_millis(5)).await;
            }
        };
        timeout(PATIENCE, settled).await.unwrap();
        assert_eq!(outcome(&server), Outcome::Abandoned);
    }
}
