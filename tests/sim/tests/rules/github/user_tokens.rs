//! The web flow, the device flow, refreshing, and what a user access token may do.

use conclave_sim::github::{Level, ReviewState, Role, Visibility};
use serde_json::{Value, json};

use super::support::{Answer, Client, DAY, PULL, REPO, Scene, assert_fails, form, http, thread, with};

const CALLBACK: &str = "http://127.0.0.1/callback";

/// The example in RFC 7636.
const VERIFIER: &str = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
const CHALLENGE: &str = "code_challenge=E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM";

async fn scene() -> Scene {
    let scene = Scene::new().await;
    scene.github.configure_app(|app| (app.callback_urls, app.device_flow) = (vec![CALLBACK.into()], true));
    scene
}

async fn authorize(scene: &Scene, query: &str) -> Answer {
    let url = format!(
        "{}/login/oauth/authorize?client_id={}&{query}",
        scene.github.url(),
        scene.github.client_id()
    );
    Answer::to(http().get(url).header("cookie", "dotcom_user=bob")).await
}

async fn post(scene: &Scene, path: &str, fields: Value) -> Answer {
    let request =
        http().post(format!("{}/login/{path}", scene.github.url())).header("accept", "application/json");
    Answer::to(request.json(&with(json!({ "client_id": scene.github.client_id() }), fields))).await
}

async fn exchange(scene: &Scene, fields: Value) -> Value {
    let fields = with(json!({ "client_secret": scene.github.client_secret() }), fields);
    post(scene, "oauth/access_token", fields).await.expect(200)
}

async fn web_flow(scene: &Scene, query: &str, fields: Value) -> Value {
    exchange(scene, with(json!({ "code": authorize(scene, query).await.redirect_parameter("code") }), fields))
        .await
}

async fn poll(scene: &Scene, device: &Value) -> Value {
    let grant = "urn:ietf:params:oauth:grant-type:device_code";
    post(scene, "oauth/access_token", json!({ "grant_type": grant, "device_code": device["device_code"] }))
        .await
        .expect(200)
}

fn refreshing(tokens: &Value) -> Value {
    json!({ "grant_type": "refresh_token", "refresh_token": tokens["refresh_token"] })
}

fn client(scene: &Scene, tokens: &Value) -> Client {
    Client::new(&scene.github, tokens["access_token"].as_str().unwrap())
}

#[tokio::test]
async fn the_web_flow_returns_the_state_and_a_code_that_works_once() {
    let scene = scene().await;
    let back = authorize(&scene, &format!("state=a%26b&redirect_uri={CALLBACK}")).await;
    assert!(back.header("location").starts_with(CALLBACK));
    assert_eq!(back.redirect_parameter("state"), "a&b");
    let code = json!({ "code": back.redirect_parameter("code") });
    let without_secret = post(&scene, "oauth/access_token", code.clone()).await.expect(200);
    assert_eq!(without_secret["error"], "incorrect_client_credentials");

    let tokens = exchange(&scene, code.clone()).await;
    assert_eq!(
        json!([tokens["expires_in"], tokens["refresh_token_expires_in"]]),
        json!([28_800, 15_897_600])
    );
    assert!(client(&scene, &tokens).token.starts_with("ghu_"));
    assert_eq!(client(&scene, &tokens).get("/user").await.expect(200)["login"], "bob");
    assert_eq!(exchange(&scene, code).await["error"], "bad_verification_code");

    let late = json!({ "code": authorize(&scene, "").await.redirect_parameter("code") });
    scene.skip_secs(600);
    assert_eq!(exchange(&scene, late).await["error"], "bad_verification_code");
}

#[tokio::test]
async fn the_callback_must_match_exactly_and_pkce_must_be_proved() {
    let scene = scene().await;
    authorize(&scene, &format!("redirect_uri={CALLBACK}/more")).await.assert_refused(400, "redirect_uri");
    let other = json!({ "redirect_uri": format!("{CALLBACK}/more") });
    assert_eq!(web_flow(&scene, "", other).await["error"], "redirect_uri_mismatch");

    authorize(&scene, &format!("{CHALLENGE}&code_challenge_method=plain")).await.assert_refused(400, "S256");
    let query = format!("{CHALLENGE}&code_challenge_method=S256");
    for wrong in [json!({}), json!({ "code_verifier": "other" })] {
        assert_eq!(web_flow(&scene, &query, wrong).await["error"], "bad_verification_code");
    }
    assert!(web_flow(&scene, &query, json!({ "code_verifier": VERIFIER })).await["access_token"].is_string());
}

#[tokio::test]
async fn answers_are_forms_unless_json_is_asked_for() {
    let scene = scene().await;
    let (url, id) = (format!("{}/login/device/code", scene.github.url()), scene.github.client_id());
    let start = || Answer::to(form(http().post(&url), &[("client_id", &id)]));
    assert!(start().await.text.ends_with("&expires_in=900&interval=5"));
    scene.github.configure(|switches| switches.tokens_always_json = true);
    assert_eq!(start().await.body["interval"], 5);
}

#[tokio::test]
async fn a_refresh_ends_both_old_tokens() {
    let scene = scene().await;
    let old = web_flow(&scene, "", json!({})).await;
    let without_secret = post(&scene, "oauth/access_token", refreshing(&old)).await.expect(200);
    assert_eq!(without_secret["error"], "incorrect_client_credentials");
    let new = exchange(&scene, refreshing(&old)).await;
    client(&scene, &old).get(REPO).await.expect(401);
    client(&scene, &new).get(REPO).await.expect(200);
    assert_eq!(exchange(&scene, refreshing(&old)).await["error"], "bad_refresh_token");

    scene.skip_secs(28_800);
    client(&scene, &new).get(REPO).await.expect(401);
    scene.skip_secs(184 * DAY);
    assert_eq!(exchange(&scene, refreshing(&new)).await["error"], "bad_refresh_token");
    scene.github.configure(|switches| switches.bad_refresh_status = 400);
    post(&scene, "oauth/access_token", refreshing(&new)).await.assert_refused(400, "bad_refresh_token");
}

#[tokio::test]
async fn expiry_can_be_switched_off() {
    let scene = scene().await;
    scene.github.configure_app(|app| app.user_tokens_expire = false);
    let tokens = web_flow(&scene, "", json!({})).await;
    assert_eq!((tokens.get("expires_in"), tokens.get("refresh_token")), (None, None));
    scene.skip_secs(365 * DAY);
    client(&scene, &tokens).get(REPO).await.expect(200);
}

#[tokio::test]
async fn a_device_polls_patiently_until_it_is_approved() {
    let scene = scene().await;
    let device = post(&scene, "device/code", json!({})).await.expect(200);
    assert_eq!(poll(&scene, &device).await["error"], "authorization_pending");
    for interval in [10, 15] {
        let hasty = poll(&scene, &device).await;
        assert_eq!(json!([hasty["error"], hasty["interval"]]), json!(["slow_down", interval]));
    }
    scene.github.approve_device(device["user_code"].as_str().unwrap(), "bob").unwrap();
    scene.skip_secs(15);
    let tokens = poll(&scene, &device).await;
    assert_eq!(poll(&scene, &device).await["error"], "incorrect_device_code");

    let without_secret = post(&scene, "oauth/access_token", refreshing(&tokens)).await.expect(200);
    assert_eq!(client(&scene, &without_secret).get("/user").await.expect(200)["login"], "bob");
}

#[tokio::test]
async fn the_device_flow_can_be_denied_expired_or_disabled() {
    let scene = scene().await;
    let device = post(&scene, "device/code", json!({})).await.expect(200);
    scene.github.deny_device(device["user_code"].as_str().unwrap()).unwrap();
    assert_eq!(poll(&scene, &device).await["error"], "access_denied");
    scene.skip_secs(900);
    assert_eq!(poll(&scene, &device).await["error"], "expired_token");
    scene.github.configure_app(|app| app.device_flow = false);
    assert_eq!(post(&scene, "device/code", json!({})).await.expect(200)["error"], "device_flow_disabled");
}

#[tokio::test]
async fn a_user_token_reaches_only_what_both_the_person_and_the_app_do() {
    let scene = scene().await;
    let vault = scene.github.create_repo("acme/vault", Visibility::Private, &[]).unwrap();
    let bob = Client::new(&scene.github, &scene.github.user_token("bob"));
    bob.get("/repos/acme/vault").await.expect(404);
    vault.add_user("bob", Role::Read);
    bob.get("/repos/acme/vault").await.expect(200);
    let narrow = client(&scene, &web_flow(&scene, "", json!({ "repository_id": scene.repo.id() })).await);
    narrow.get("/repos/acme/vault").await.expect(404);

    let write =
        async |repo| bob.post(&format!("/repos/acme/{repo}/git/blobs"), json!({ "content": "x" })).await;
    write("shop").await.assert_refused(403, "not accessible by integration");
    scene.github.grant_permission("contents", Level::Write);
    write("shop").await.expect(201);
    write("vault").await.assert_refused(403, "push access");
    vault.uninstall().await.unwrap();
    bob.get("/repos/acme/vault").await.expect(404);
}

#[tokio::test]
async fn a_draft_made_with_a_user_token_is_the_persons() {
    let scene = scene().await;
    let (bob, reviews) =
        (Client::new(&scene.github, &scene.github.user_token("bob")), format!("{PULL}/reviews"));
    bob.post(&reviews, json!({ "comments": [thread(10)] })).await.expect(200);
    let draft = &scene.pull.reviews()[0];
    assert_eq!((&*draft.author, draft.state), ("bob", ReviewState::Pending));
    assert_eq!(scene.app.get(&reviews).await.expect(200), json!([]));

    scene.pull.discard_draft("bob").unwrap();
    scene.github.configure(|switches| switches.user_tokens_can_draft = false);
    bob.post(&reviews, json!({})).await.expect(403);
    let input = json!({ "pullRequestId": scene.pull_id().await });
    assert_fails(bob.mutate("addPullRequestReview", input.clone(), "clientMutationId").await, "FORBIDDEN");
    assert_fails(
        bob.mutate("addPullRequestReviewThread", with(input, thread(10)), "clientMutationId").await,
        "FORBIDDEN",
    );
}

#[tokio::test]
async fn revoking_is_announced_and_ends_the_tokens() {
    let scene = scene().await;
    let (tokens, personal) = (web_flow(&scene, "", json!({})).await, scene.user("bob"));
    let delivery = scene.github.revoke_authorization("bob").await.unwrap();
    assert_eq!(
        (&*delivery.event, &delivery.payload["sender"]["login"]),
        ("github_app_authorization", &json!("bob"))
    );
    client(&scene, &tokens).get(REPO).await.expect(401);
    assert_eq!(exchange(&scene, refreshing(&tokens)).await["error"], "bad_refresh_token");
    personal.get(REPO).await.expect(200);
}
