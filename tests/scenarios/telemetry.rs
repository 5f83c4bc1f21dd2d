//! Metrics, JSON logs and traces.

use std::sync::{Arc, Mutex};

use axum::body::Bytes;
use conclave_sim::model::{Reply, Request};
use serde_json::Value;

use crate::support::browser::client;
use crate::support::{Scene, assert_has, assert_lacks, script};

#[tokio::test]
async fn metrics_count_what_happened_and_name_nobody() {
    let scene = Scene::with(&[("METRICS_TOKEN", "a token for scraping")], script::usual).await;
    scene.reviewed_pull().await;
    assert_eq!(scene.service.status_of("/metrics").await, 401);
    let scrape = async || {
        client()
            .get(format!("{}/metrics", scene.service.url))
            .bearer_auth("a token for scraping")
            .send()
            .await
    };
    let review = r#"conclave_runs_total{kind="review",state="done"} 1"#;
    crate::support::until("the run to be counted", async || {
        scrape().await.unwrap().text().await.unwrap().contains(review)
    })
    .await;
    let metrics = scrape().await.unwrap().text().await.unwrap();

    let output = scene.database.records().await[0]["usage"]["tokens"]["output"].clone();
    for line in [
        r#"conclave_model_requests_total{model="anthropic/claude-sonnet-5-5",outcome="ok"} 2"#,
        &format!(
            r#"conclave_model_tokens_total{{model="anthropic/claude-sonnet-5-5",kind="output"}} {output}"#
        ),
        r#"conclave_deliveries_total{status="202"}"#,
        r#"conclave_unfinished_runs{state="queued"} 0"#,
        "conclave_database_up 1",
    ] {
        assert_has(&metrics, line);
    }
    for name in ["acme", "shop", "maintainer"] {
        assert_lacks(&metrics, name);
    }
    for name in metrics.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next()) {
        assert_has(include_str!("../../docs/monitoring.md"), &format!("`{name}`"));
    }
}

#[tokio::test]
async fn json_logs_follow_a_delivery_to_its_runs_and_traces_reach_a_collector() {
    let (received, listener) =
        (Arc::new(Mutex::new(Vec::new())), tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap());
    let (collected, collector) = (received.clone(), format!("http://{}", listener.local_addr().unwrap()));
    let collect = axum::routing::post(async move |body: Bytes| collected.lock().unwrap().extend(body));
    tokio::spawn(axum::serve(listener, axum::Router::new().route("/v1/traces", collect)).into_future());
    let mut scene = Scene::with(&[("LOG_FORMAT", "json"), ("OTLP_URL", &collector)], script::usual).await;
    scene.reviewed_pull().await;
    scene.service.signal("TERM");
    assert_eq!(scene.service.exit_status().await, Some(0));

    let opened =
        scene.github.deliveries().into_iter().find(|delivery| delivery.event == "pull_request").unwrap();
    let log =
        Vec::from_iter(scene.service.log().lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
    let ended =
        log.iter().find(|entry| entry["message"] == "ended" && entry["span"]["kind"] == "review").unwrap();
    assert_eq!((&ended["span"]["delivery"], &ended["state"]), (&opened.guid.as_str().into(), &"done".into()));
    assert_eq!(ended["span"]["run"].to_string(), scene.database.last_run("review").await);

    let traces = String::from_utf8_lossy(&received.lock().unwrap()).into_owned();
    for part in ["conclave", "webhook", "challenger", "model call", "github request", &opened.guid] {
        assert_has(&traces, part);
    }
    assert_lacks(&traces, "acme/shop");
}

#[tokio::test]
async fn an_entry_names_its_run_at_any_level_of_the_log() {
    for level in ["warn", "conclave=debug"] {
        let mut scene = Scene::with(
            &[("LOG_FORMAT", "json"), ("MODEL_RETRIES", "1"), ("MAX_MODEL_WAIT_SECONDS", "0")],
            |_: &Request| Reply::overloaded(),
        )
        .await;
        scene.environment.push(("RUST_LOG".into(), level.into()));
        scene.restart().await;
        scene.reviewed_pull().await;
        let log = scene.service.log();
        let about_the_model = Vec::from_iter(log.lines().filter(|line| line.contains("HTTP 529")));
        assert_eq!(about_the_model.len(), if level == "warn" { 1 } else { 2 }, "{log}");
        assert!(about_the_model.iter().all(|line| line.contains(r#""kind":"review","run":"#)), "{log}");
    }
}
