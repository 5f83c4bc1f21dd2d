//! The API for the webhook's settings and its deliveries.

use serde_json::{Value, json};

use super::support::{DAY, Scene, assert_signed, column, listen};

const DELIVERIES: &str = "/app/hook/deliveries";

#[tokio::test]
async fn every_attempt_is_a_row_and_rows_page_by_cursor() {
    let scene = Scene::new().await;
    let (jwt, missed) = (scene.jwt(), scene.pull.comment("bob", "/review").await.unwrap().delivery);
    scene.app.get(DELIVERIES).await.expect(401);
    let _received = listen(&scene.github, 202).await;
    jwt.post(&format!("{DELIVERIES}/{}/attempts", missed.id), json!({})).await.expect(202);
    scene.github.webhooks_settled().await;

    let first = jwt.get(&format!("{DELIVERIES}?per_page=1")).await;
    let second = jwt.follow(first.next_link().unwrap()).await;
    let row = |page: &Value| json!([page[0]["guid"], page[0]["redelivery"], page[0]["status_code"]]);
    assert_eq!(row(&first.body), json!([missed.guid, true, 202]));
    assert_eq!(row(&second.body), json!([missed.guid, false, 0]));
    assert_eq!(jwt.get(DELIVERIES).await.next_link(), None);
    jwt.get(&format!("{DELIVERIES}?cursor=2")).await.expect(400);
    assert_eq!(
        jwt.get(&format!("{DELIVERIES}/{}", missed.id)).await.expect(200)["request"]["payload"],
        missed.payload
    );
}

#[tokio::test]
async fn the_failure_filter_misses_timeouts_unless_switched() {
    let scene = Scene::new().await;
    scene.github.webhooks_settled().await;
    let _received = listen(&scene.github, 500).await;
    scene.pull.comment("bob", "/review").await.unwrap();
    let codes = async |status| {
        column(
            &scene.jwt().get(&format!("{DELIVERIES}?per_page=2&status={status}")).await.expect(200),
            "status_code",
        )
    };
    assert_eq!((codes("failure").await, codes("success").await), (json!([500]), json!([])));
    scene.github.configure(|switches| switches.failure_filter_finds_timeouts = true);
    assert_eq!(codes("failure").await, json!([500, 0]));
}

#[tokio::test]
async fn deliveries_last_three_days() {
    let scene = Scene::new().await;
    let missed = scene.pull.comment("bob", "/review").await.unwrap().delivery;
    let (jwt, attempts) = (scene.jwt(), format!("{DELIVERIES}/{}/attempts", missed.id));
    scene.skip_secs(3 * DAY);
    assert_eq!(jwt.get(DELIVERIES).await.expect(200), json!([]));
    jwt.post(&attempts, json!({})).await.assert_refused(422, "too old");
    scene.github.configure(|switches| switches.redelivery_days = 7);
    jwt.post(&attempts, json!({})).await.expect(202);
}

#[tokio::test]
async fn a_form_is_signed_as_encoded_and_nothing_is_signed_without_a_secret() {
    let scene = Scene::new().await;
    let mut received = listen(&scene.github, 202).await;
    let config = scene.jwt().patch("/app/hook/config", json!({ "content_type": "form" })).await.expect(200);
    assert_eq!(config["secret"], "********");
    let sent = scene.pull.comment("bob", "a & b").await.unwrap().delivery;
    let (headers, body) = received.recv().await.unwrap();
    assert_signed(&scene.github, &headers, &body);
    let (name, payload) = url::form_urlencoded::parse(&body).next().unwrap();
    assert_eq!((&*name, payload.to_string()), ("payload", sent.payload.to_string()));

    scene.jwt().patch("/app/hook/config", json!({ "secret": "" })).await.expect(200);
    scene.pull.comment("bob", "Again").await.unwrap();
    assert!(!received.recv().await.unwrap().0.contains_key("x-hub-signature-256"));
}

#[tokio::test]
async fn the_api_refuses_a_localhost_url() {
    let scene = Scene::new().await;
    let changes = json!({ "url": "http://localhost:3000/webhook" });
    scene.jwt().patch("/app/hook/config", changes).await.assert_refused(422, "public Internet");
}
