//! A real git client against the simulator.

use conclave_sim::github::{Change, NewPull, Visibility};
use serde_json::{Value, json};

use super::support::{REPO, Scene, assert_fails, column, empty_repository, git};

#[tokio::test]
async fn a_private_repository_takes_a_token_that_may_read_contents() {
    let (scene, dir) = (Scene::new().await, empty_repository());
    let list = |url: &str| git(dir.path(), &["ls-remote", url, "refs/pull/1/head"]);
    assert!(list(&scene.app.git_url("acme/shop")).unwrap().starts_with(&scene.pull.head_sha()));

    assert_fails(list(&scene.repo.clone_url()), "could not read Username");
    assert_fails(list(&scene.user("mallory").git_url("acme/shop")), "not found");
    let narrow = scene.installation(json!({ "permissions": { "pull_requests": "write" } })).await;
    assert_fails(list(&narrow.git_url("acme/shop")), "403");
    scene.github.expire_tokens();
    assert_fails(list(&scene.app.git_url("acme/shop")), "Authentication failed");

    let public = scene.github.create_repo("acme/site", Visibility::Public, &[]).unwrap();
    assert_eq!(list(&public.clone_url()).unwrap(), "");
}

#[tokio::test]
async fn both_protocol_versions_fetch_by_sha() {
    let scene = Scene::new().await;
    let first = scene.pull.head_sha();
    scene.pull.push("More", &[Change::write("b.txt", "b\n")]).await.unwrap();
    for version in ["protocol.version=0", "protocol.version=2"] {
        let dir = empty_repository();
        git(dir.path(), &["-c", version, "fetch", "--depth=1", &scene.app.git_url("acme/shop"), &first])
            .unwrap();
        assert_eq!(git(dir.path(), &["rev-list", "FETCH_HEAD"]).unwrap(), first);
    }
}

#[tokio::test]
async fn a_partial_clone_needs_a_live_token_for_its_blobs() {
    let (scene, dir) = (Scene::new().await, tempfile::tempdir().unwrap());
    // Asking for this many blobs at once makes git compress its request.
    let many: Vec<_> = (0..50).map(|n| Change::write(&format!("{n}.txt"), n.to_string())).collect();
    scene.repo.commit("main", "Many files", &many).unwrap();
    git(dir.path(), &["clone", "--filter=blob:none", &scene.app.git_url("acme/shop"), "."]).unwrap();
    assert_eq!(std::fs::read_to_string(dir.path().join("49.txt")).unwrap(), "49");
    scene.github.expire_tokens();
    assert_fails(git(dir.path(), &["show", "origin/feature:a.txt"]), "Authentication failed");
}

#[tokio::test]
async fn a_commit_orphaned_by_a_force_push_is_served_only_if_switched() {
    let (scene, dir) = (Scene::new().await, empty_repository());
    let orphan = scene.pull.head_sha();
    scene.pull.force_push("Again", &[Change::write("b.txt", "b\n")]).await.unwrap();
    let fetch = |commit| git(dir.path(), &["fetch", &scene.app.git_url("acme/shop"), commit]);
    assert_fails(fetch(&orphan), "not our ref");
    scene.github.configure(|switches| switches.orphans_fetchable = true);
    fetch(&orphan).unwrap();
    assert_fails(fetch("1234567890123456789012345678901234567890"), "not our ref");
}

#[tokio::test]
async fn a_forks_head_is_served_by_the_base_even_after_the_fork_is_deleted() {
    let (scene, dir) = (Scene::new().await, empty_repository());
    scene.repo.commit("patch", "Patch", &[Change::write("b.txt", "b\n")]).unwrap();
    let new =
        NewPull { author: "mallory".into(), head: "patch".into(), from_fork: true, ..NewPull::default() };
    let (pull, opened) = scene.repo.open_pull(new).await.unwrap();
    assert_eq!(opened.payload["pull_request"]["head"]["repo"]["full_name"], "mallory/shop");
    let head = pull.push("More", &[Change::write("c.txt", "c\n")]).await.unwrap().sha;

    let fetch = |repo, name| git(dir.path(), &["fetch", &scene.app.git_url(repo), name]);
    assert_fails(fetch("acme/shop", "patch"), "couldn't find remote ref");
    assert_fails(fetch("mallory/shop", "patch"), "not found");
    pull.delete_fork().unwrap();
    fetch("acme/shop", "refs/pull/2/head").unwrap();
    assert_eq!(git(dir.path(), &["rev-parse", "FETCH_HEAD"]).unwrap(), head);
    assert_eq!(scene.app.get(&format!("{REPO}/pulls/2")).await.expect(200)["head"]["repo"], Value::Null);
}

#[tokio::test]
async fn a_local_repository_can_be_imported() {
    let (scene, dir) = (Scene::new().await, empty_repository());
    for name in ["one.txt", "two.txt"] {
        std::fs::write(dir.path().join(name), name).unwrap();
        git(dir.path(), &["add", "."]).unwrap();
        git(dir.path(), &["commit", "-m", name]).unwrap();
    }
    let repo = scene.github.create_repo("acme/copy", Visibility::Private, &[]).unwrap();
    repo.import(dir.path(), "HEAD~", "HEAD", "feature").unwrap();
    let (pull, _) = repo.open_pull(NewPull::default()).await.unwrap();
    assert_eq!(pull.head_sha(), git(dir.path(), &["rev-parse", "HEAD"]).unwrap());
    let files = scene.app.get("/repos/acme/copy/pulls/1/files").await.expect(200);
    assert_eq!(column(&files, "filename"), json!(["two.txt"]));
}

#[tokio::test]
async fn a_treeless_clone_has_the_merge_base_and_a_shallow_one_does_not() {
    let scene = Scene::new().await;
    let base = scene.pull.base_sha();
    scene.repo.commit("main", "Move on", &[]).unwrap();
    for (option, found) in [("--filter=tree:0", Some(base)), ("--depth=1", None)] {
        let (dir, url) = (tempfile::tempdir().unwrap(), scene.app.git_url("acme/shop"));
        git(dir.path(), &["clone", "--bare", "--no-single-branch", option, &url, "."]).unwrap();
        assert_eq!(git(dir.path(), &["merge-base", "main", "feature"]).ok(), found);
    }
}

#[tokio::test]
async fn a_fresh_token_can_be_told_that_the_repository_does_not_exist() {
    let (scene, dir) = (Scene::new().await, empty_repository());
    scene.github.configure(|it| (it.fresh_token_refusals, it.fresh_token_status) = (2, 404));
    let app = scene.installation(json!({})).await;
    app.get(REPO).await.expect(404);
    let list = || git(dir.path(), &["ls-remote", &app.git_url("acme/shop")]);
    assert_fails(list(), "not found");
    list().unwrap();
}
