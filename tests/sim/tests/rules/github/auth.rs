//! JWTs, installation tokens and permissions.

use std::time::Duration;

use conclave_sim::github::{Level, Role, Visibility};
use serde_json::json;

use super::support::{Answer, CONVERSATION, Client, PULL, REPO, Scene, http};

#[tokio::test]
async fn a_jwt_must_be_signed_current_and_short_lived() {
    let scene = Scene::new().await;
    let id = json!(scene.github.app_id());
    let app = scene.jwt().get("/app").await.expect(200);
    assert_eq!(app["slug"], scene.github.app_slug());
    scene.jwt_with(app["client_id"].clone(), -60, 540).get("/app").await.expect(200);

    scene.jwt_with(id.clone(), -60, 600).get("/app").await.assert_refused(401, "too far in the future");
    scene.jwt_with(id.clone(), -600, -60).get("/app").await.assert_refused(401, "'exp'");
    scene.jwt_with(id, 30, 540).get("/app").await.assert_refused(401, "'iat'");
    scene.jwt_with(json!(7), -60, 540).get("/app").await.assert_refused(401, "'iss'");

    let (one, other) = (scene.jwt().token, scene.jwt_with(json!(7), -60, 540).token);
    let spliced = format!("{}.{}", one.rsplit_once('.').unwrap().0, other.rsplit_once('.').unwrap().1);
    Client::new(&scene.github, &spliced).get("/app").await.assert_refused(401, "could not be decoded");
}

#[tokio::test]
async fn jwts_and_tokens_do_not_stand_in_for_each_other() {
    let scene = Scene::new().await;
    scene.jwt().get(REPO).await.assert_refused(401, "Bad credentials");
    scene.app.get("/app").await.assert_refused(401, "JSON web token");
    scene.app.get("/user").await.assert_refused(403, "not accessible by integration");
}

#[tokio::test]
async fn tokens_have_the_long_form_unless_switched() {
    let scene = Scene::new().await;
    let token = &scene.app.token;
    assert!(token.starts_with(&format!("ghs_{}_", scene.github.app_id())));
    assert!((500..560).contains(&token.len()) && token.contains('.') && token.contains('-'), "{token}");
    scene.github.configure(|switches| switches.short_tokens = true);
    assert_eq!(scene.installation(json!({})).await.token.len(), 40);
}

#[tokio::test]
async fn a_token_can_be_narrowed_but_not_widened() {
    let scene = Scene::new().await;
    scene.github.create_repo("acme/vault", Visibility::Private, &[]).unwrap();
    let foreign = scene.github.create_repo("rival/shop", Visibility::Private, &[]).unwrap();
    scene.app.get("/repos/acme/vault").await.expect(200);
    scene.app.get("/repos/rival/shop").await.expect(404);

    let narrowing =
        json!({ "repository_ids": [scene.repo.id()], "permissions": { "pull_requests": "read" } });
    let narrow = scene.installation(narrowing).await;
    narrow.get(PULL).await.expect(200);
    narrow.get("/repos/acme/vault").await.expect(404);
    let refused = narrow.post(CONVERSATION, json!({ "body": "Hello" })).await;
    assert_eq!(refused.header("x-accepted-github-permissions"), "pull_requests=write");
    refused.assert_refused(403, "Resource not accessible by integration");

    let minted = scene.github.minted_tokens().pop().unwrap();
    assert_eq!(minted.repository_ids, Some(vec![scene.repo.id()]));
    assert_eq!(minted.permissions.get("pull_requests"), Some(&Level::Read));

    scene.mint(json!({ "permissions": { "contents": "write" } })).await.assert_refused(422, "not granted");
    scene.mint(json!({ "repository_ids": [foreign.id()] })).await.assert_refused(422, "not accessible");
    scene.mint(json!({ "repositories": vec!["shop"; 501] })).await.assert_refused(422, "500");
}

#[tokio::test]
async fn tokens_end_by_time_by_decree_and_by_revocation() {
    let scene = Scene::new().await;
    scene.github.skip_time(Duration::from_secs(3600));
    scene.app.get(REPO).await.assert_refused(401, "Bad credentials");

    let second = scene.installation(json!({})).await;
    scene.github.expire_tokens();
    second.get(REPO).await.expect(401);

    let third = scene.installation(json!({})).await;
    third.delete("/installation/token").await.expect(204);
    third.get(REPO).await.expect(401);

    scene.github.set_token_lifetime(Duration::ZERO);
    scene.installation(json!({})).await.get(REPO).await.expect(401);
}

#[tokio::test]
async fn a_fresh_token_can_need_a_second_try() {
    let scene = Scene::new().await;
    scene.github.configure(|switches| switches.fresh_token_refusals = 1);
    let app = scene.installation(json!({})).await;
    app.get(REPO).await.expect(401);
    app.get(REPO).await.expect(200);
}

#[tokio::test]
async fn a_private_repository_is_not_found_by_outsiders() {
    let scene = Scene::new().await;
    scene.github.create_repo("acme/site", Visibility::Public, &[]).unwrap();
    for outsider in [scene.user("mallory"), Client::new(&scene.github, "")] {
        outsider.get(PULL).await.expect(404);
        outsider.get("/repos/acme/site").await.expect(200);
    }
}

#[tokio::test]
async fn the_permission_endpoint_maps_roles() {
    let scene = Scene::new().await;
    scene.github.create_repo("acme/site", Visibility::Public, &[]).unwrap();
    scene.repo.add_user("carol", Role::Maintain);
    scene.repo.add_user("dave", Role::Triage);
    scene.user("mallory");
    for (repo, login, permission, role) in [
        ("shop", "carol", "write", "maintain"),
        ("shop", "dave", "read", "triage"),
        ("shop", "mallory", "none", ""),
        ("site", "mallory", "read", "read"),
    ] {
        let body =
            scene.app.get(&format!("/repos/acme/{repo}/collaborators/{login}/permission")).await.expect(200);
        assert_eq!((&body["permission"], &body["role_name"]), (&json!(permission), &json!(role)));
    }
    scene.app.get(&format!("{REPO}/collaborators/nobody/permission")).await.expect(404);
}

#[tokio::test]
async fn requests_need_a_user_agent_and_a_known_version() {
    let scene = Scene::new().await;
    let bare = http().get(format!("{}/api/v3{REPO}", scene.github.url())).bearer_auth(&scene.app.token);
    Answer::to(bare).await.assert_refused(403, "User-Agent");

    let with_version =
        |version| Answer::to(scene.app.request("GET", PULL).header("x-github-api-version", version));
    assert!(with_version("2022-11-28").await.expect(200).get("merge_commit_sha").is_some());
    with_version("2026-03-10").await.expect(400);
    scene.github.configure(|switches| switches.newest_api_version = true);
    assert!(with_version("2026-03-10").await.expect(200).get("merge_commit_sha").is_none());
}
