//! Registering an App from a manifest.

use conclave_sim::github::Visibility;
use serde_json::{Value, json};

use super::support::{Answer, Client, REPO, Scene, assert_signed, fired, form, http, listen, with};

async fn register(scene: &Scene, changes: Value) -> Answer {
    let manifest = json!({
        "name": "Acme Reviews",
        "url": "https://reviews.example",
        "hook_attributes": { "url": "https://reviews.example/webhook" },
        "redirect_url": "http://127.0.0.1/setup",
        "default_events": ["pull_request"],
        "default_permissions": { "pull_requests": "write", "issues": "read" },
    });
    let url = format!("{}/organizations/acme/settings/apps/new?state=xyz", scene.github.url());
    let request = http().post(url).header("cookie", "dotcom_user=alice");
    let answer = Answer::to(form(request, &[("manifest", &with(manifest, changes).to_string())])).await;
    scene.github.clear_webhook_url();
    answer
}

async fn convert(client: &Client, registered: &Answer) -> Answer {
    client
        .post(&format!("/app-manifests/{}/conversions", registered.redirect_parameter("code")), json!({}))
        .await
}

#[tokio::test]
async fn a_manifest_becomes_an_app_that_has_yet_to_be_installed() {
    let scene = Scene::new().await;
    let registered = register(&scene, json!({})).await;
    assert_eq!(registered.redirect_parameter("state"), "xyz");
    let app = convert(&Client::new(&scene.github, ""), &registered).await.expect(201);
    assert_eq!(json!([app["slug"], app["owner"]["login"]]), json!(["acme-reviews", "acme"]));
    assert_eq!(app["pem"], scene.github.private_key_pem());
    assert_eq!(app["client_secret"], scene.github.client_secret());
    assert_eq!(app["webhook_secret"], scene.github.webhook_secret());
    scene.app.get(REPO).await.expect(401);
    assert_eq!(
        scene.jwt_with(app["id"].clone(), -60, 540).get("/app/installations").await.expect(200),
        json!([])
    );

    let mut received = listen(&scene.github, 202).await;
    scene.repo.install().await.unwrap();
    let (headers, body) = received.recv().await.unwrap();
    assert_signed(&scene.github, &headers, &body);
    assert_eq!(headers["content-type"], "application/json");
    assert_eq!(fired(&scene.github, scene.pull.close()).await, ["pull_request.closed"]);
    assert!(fired(&scene.github, scene.pull.comment("bob", "Unheard")).await.is_empty());
}

#[tokio::test]
async fn a_faulty_manifest_is_refused() {
    let scene = Scene::new().await;
    for (changes, words) in [
        (json!({ "url": null }), "Invalid GitHub App configuration"),
        (json!({ "device_flow": true }), "unknown field `device_flow`"),
        (json!({ "hook_attributes": { "active": true } }), "missing field `url`"),
        (json!({ "hook_attributes": { "url": "http://localhost:3000/webhook" } }), "public Internet"),
        (json!({ "default_events": ["installation"] }), "Default events unsupported"),
        (json!({ "default_events": ["push"] }), "not supported by permissions"),
        (json!({ "callback_urls": vec!["https://reviews.example"; 11] }), "No more than 10"),
    ] {
        register(&scene, changes).await.assert_refused(422, words);
    }
    Answer::to(http().post(format!("{}/settings/apps/new", scene.github.url()))).await.expect(401);
    assert_eq!(scene.github.app_slug(), "conclave");
}

#[tokio::test]
async fn a_code_works_once_and_for_an_hour() {
    let scene = Scene::new().await;
    let (anyone, registered) = (Client::new(&scene.github, ""), register(&scene, json!({})).await);
    convert(&anyone, &registered).await.expect(201);
    convert(&anyone, &registered).await.expect(404);
    scene.github.configure(|it| (it.manifest_code_reusable, it.conversion_needs_token) = (true, true));
    convert(&anyone, &registered).await.expect(401);
    convert(&scene.user("alice"), &registered).await.expect(201);
    scene.skip_secs(3600);
    convert(&scene.user("alice"), &registered).await.expect(404);
}

#[tokio::test]
async fn an_app_is_private_unless_its_manifest_says_otherwise() {
    let scene = Scene::new().await;
    register(&scene, json!({})).await.expect(302);
    let foreign = scene.github.create_repo("rival/shop", Visibility::Private, &[]).unwrap();
    assert!(foreign.install().await.unwrap_err().to_string().contains("owner only"));
    register(&scene, json!({ "public": true })).await.expect(302);
    foreign.install().await.unwrap();
}

#[tokio::test]
async fn a_new_app_can_lack_a_secret_send_forms_and_be_slow_to_appear() {
    let scene = Scene::new().await;
    scene.github.configure(|it| (it.install_page_refusals, it.new_apps_send_forms) = (1, true));
    let registered = register(&scene, json!({ "hook_attributes": null })).await;
    let app = convert(&Client::new(&scene.github, ""), &registered).await.expect(201);
    assert_eq!(app["webhook_secret"], Value::Null);
    assert_eq!(scene.jwt().get("/app/hook/config").await.expect(200)["content_type"], "form");
    for status in [404, 200] {
        Answer::to(http().get(format!("{}/installations/new", app["html_url"].as_str().unwrap())))
            .await
            .expect(status);
    }
}
