//! Labels, and a repository's languages.

use conclave_sim::github::Change;
use serde_json::json;

use super::support::{PULL, REPO, Scene, column};

const LABELS: &str = "/repos/acme/shop/issues/1/labels";

#[tokio::test]
async fn setting_labels_replaces_them_with_an_event_for_each_change() {
    let scene = Scene::new().await;
    let first = scene.app.put(LABELS, json!(["bug", "effort 2/5"])).await.expect(200);
    assert!(first[1]["url"].as_str().unwrap().ends_with("/repos/acme/shop/labels/effort%202%2F5"));
    scene
        .app
        .put(LABELS, json!({ "labels": [{ "name": "effort 2/5" }, { "name": "risk" }] }))
        .await
        .expect(200);

    let listed = scene.app.get(LABELS).await.expect(200);
    assert_eq!((column(&listed, "name"), &listed[0]), (json!(["effort 2/5", "risk"]), &first[1]));
    assert_eq!(scene.app.get(PULL).await.expect(200)["labels"], listed);
    scene.github.webhooks_settled().await;
    let events = scene.github.deliveries().into_iter().filter(|it| it.payload.get("label").is_some());
    assert_eq!(
        json!(Vec::from_iter(events.map(|it| json!([it.action, it.payload["label"]["name"]])))),
        json!([["labeled", "bug"], ["labeled", "effort 2/5"], ["unlabeled", "bug"], ["labeled", "risk"]])
    );
    assert_eq!(scene.app.put(LABELS, json!({ "labels": [] })).await.expect(200), json!([]));
}

#[tokio::test]
async fn setting_labels_takes_write_access_and_names() {
    let scene = Scene::new().await;
    let reader = scene.installation(json!({ "permissions": { "pull_requests": "read" } })).await;
    reader.get(LABELS).await.expect(200);
    reader.put(LABELS, json!(["bug"])).await.expect(403);
    scene.app.put(LABELS, json!([" "])).await.expect(422);
    scene.app.put(LABELS, json!({ "labels": [1] })).await.expect(422);
    scene.app.get(&format!("{REPO}/issues/2/labels")).await.expect(404);
}

#[tokio::test]
async fn languages_are_the_default_branchs_bytes_largest_first() {
    let scene = Scene::new().await;
    let path = format!("{REPO}/languages");
    assert_eq!(scene.app.get(&path).await.expect(200), json!({}));
    let files = [("a.py", "a = 1\n"), ("b/c.rs", "fn c() {}\n"), ("b/d.rs", "fn d() {}\n")];
    scene.repo.commit("main", "Add code", &files.map(|(path, text)| Change::write(path, text))).unwrap();
    scene.pull.push("Add more", &[Change::write("e.go", "package e\n")]).await.unwrap();
    assert_eq!(scene.app.get(&path).await.text, r#"{"Rust":20,"Python":6}"#);
    scene.user("mallory").get(&path).await.expect(404);
}
