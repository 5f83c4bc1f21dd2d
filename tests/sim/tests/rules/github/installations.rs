//! Installing, suspending, accepting permissions, and renaming a repository.

use conclave_sim::github::{Level, Role, Visibility};
use serde_json::json;

use super::support::{CONVERSATION, Client, PULL, REPO, Scene, column, fired};

#[tokio::test]
async fn changes_to_an_installation_are_announced_without_a_subscription() {
    let scene = Scene::new().await;
    let (github, shop) = (&scene.github, &scene.repo);
    github.configure_app(|app| app.events.clear());
    let vault = github.create_repo("acme/vault", Visibility::Private, &[]).unwrap();
    let listed = async || {
        column(&scene.app.get("/installation/repositories").await.expect(200)["repositories"], "name")
    };
    assert_eq!(listed().await, json!(["shop", "vault"]));

    assert_eq!(
        vault.uninstall().await.unwrap().payload["repositories_removed"][0]["full_name"],
        "acme/vault"
    );
    assert_eq!(listed().await, json!(["shop"]));
    scene.jwt().get("/repos/acme/vault/installation").await.expect(404);
    assert_eq!(fired(github, shop.uninstall()).await, ["installation.deleted"]);
    scene.app.get(REPO).await.expect(401);
    assert_eq!(fired(github, shop.install()).await, ["installation.created"]);
    assert_eq!(fired(github, vault.install()).await, ["installation_repositories.added"]);
    assert_eq!(
        scene.jwt().get("/repos/acme/vault/installation").await.expect(200)["id"],
        json!(shop.installation_id())
    );
}

#[tokio::test]
async fn a_suspended_installation_gets_neither_tokens_nor_events() {
    let scene = Scene::new().await;
    assert_eq!(fired(&scene.github, scene.repo.set_suspended(true)).await, ["installation.suspend"]);
    scene.mint(json!({})).await.assert_refused(403, "suspended");
    scene.app.get(REPO).await.expect(404);
    assert!(fired(&scene.github, scene.pull.comment("bob", "Hello")).await.is_empty());
    assert_eq!(fired(&scene.github, scene.repo.set_suspended(false)).await, ["installation.unsuspend"]);
    scene.mint(json!({})).await.expect(201);
}

#[tokio::test]
async fn an_added_permission_waits_for_the_owner_and_a_removed_one_does_not() {
    let scene = Scene::new().await;
    let mint = || scene.mint(json!({ "permissions": { "contents": "write" } }));
    scene.github.configure_app(|app| app.permissions.insert("contents".into(), Level::Write));
    mint().await.expect(422);
    assert_eq!(
        fired(&scene.github, scene.repo.accept_permissions()).await,
        ["installation.new_permissions_accepted"]
    );
    mint().await.expect(201);

    scene.github.configure_app(|app| app.permissions.remove("issues"));
    assert!(fired(&scene.github, scene.pull.comment("bob", "Even on a pull request")).await.is_empty());
}

#[tokio::test]
async fn a_renamed_repository_redirects() {
    let scene = Scene::new().await;
    scene.repo.rename("store").unwrap();
    let moved = scene.app.get(&format!("{PULL}/files?per_page=1")).await;
    assert!(moved.status == 301 && moved.header("location").ends_with("/pulls/1/files?per_page=1"));
    assert_eq!(scene.app.follow(moved.header("location")).await.expect(200)[0]["filename"], "a.txt");
    scene.app.post(CONVERSATION, json!({ "body": "Hello" })).await.expect(307);
    assert!(scene.pull.comments().is_empty());
    scene.user("mallory").get(REPO).await.expect(404);
    scene.mint(json!({ "repositories": ["shop"] })).await.expect(422);
}

#[tokio::test]
async fn a_transfer_moves_a_repository_between_installations_and_its_old_name_redirects() {
    let scene = Scene::new().await;
    let sent = fired(&scene.github, scene.repo.transfer("heir", true)).await;
    assert_eq!(sent, ["installation_repositories.removed", "installation.created"]);
    scene.user("alice").get(REPO).await.expect(301);
    assert_eq!(
        scene.jwt().get("/repos/heir/shop/installation").await.expect(200)["account"]["login"],
        "heir"
    );

    let namesake = scene.github.create_repo("acme/shop", Visibility::Public, &[]).unwrap();
    assert_eq!(scene.user("alice").get(REPO).await.expect(200)["id"], namesake.id());
}

#[tokio::test]
async fn a_persons_token_lists_only_the_repositories_in_which_they_have_a_role() {
    let scene = Scene::new().await;
    scene.github.create_repo("acme/open", Visibility::Public, &[]).unwrap();
    scene.repo.add_user("reader", Role::Triage);
    let path = format!("/user/installations/{}/repositories", scene.repo.installation_id().unwrap());
    let [reader, stranger] =
        ["reader", "stranger"].map(|login| Client::new(&scene.github, &scene.github.user_token(login)));

    let listed = reader.get(&path).await.expect(200)["repositories"].take();
    assert_eq!(
        (column(&listed, "name"), &listed[0]["permissions"]["push"]),
        (json!(["shop"]), &json!(false))
    );
    assert_eq!(stranger.get("/user/installations").await.expect(200)["total_count"], 0);
    stranger.get(&path).await.expect(404);
    scene.app.get(&path).await.expect(403);
}
