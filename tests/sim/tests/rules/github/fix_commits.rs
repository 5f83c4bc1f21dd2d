//! `createCommitOnBranch` and `updateRefs`.

use base64::prelude::*;
use conclave_sim::github::{Change, Level};
use serde_json::{Value, json};

use super::support::{Client, REPO, Scene, assert_fails, column, fired, with};

fn addition(path: &str) -> Value {
    json!({ "path": path, "contents": BASE64_STANDARD.encode("new\n") })
}

/// Commits to the pull request's branch, and returns the commit.
async fn commit(scene: &Scene, app: &Client, fields: Value) -> Result<String, String> {
    let input = json!({
        "branch": { "repositoryNameWithOwner": "acme/shop", "branchName": "feature" },
        "expectedHeadOid": scene.pull.head_sha(),
        "message": { "headline": "Fix", "body": "Why" },
    });
    let payload = app.mutate("createCommitOnBranch", with(input, fields), "commit { oid }").await?;
    Ok(payload["commit"]["oid"].as_str().unwrap().into())
}

fn adding(path: &str) -> Value {
    json!({ "fileChanges": { "additions": [addition(path)] } })
}

#[tokio::test]
async fn a_commit_is_the_apps_is_signed_and_comes_back_as_synchronize() {
    let scene = Scene::new().await;
    assert_fails(commit(&scene, &scene.app, json!({})).await, "FORBIDDEN");
    let app = scene.app_with("contents", Level::Write).await;
    let changes = json!({ "additions": [addition("a.txt")], "deletions": [{ "path": "other.txt" }] });
    let sha = commit(&scene, &app, json!({ "fileChanges": changes })).await.unwrap();
    assert_eq!((&scene.pull.head_sha(), &*scene.repo.read(&sha, "a.txt").unwrap()), (&sha, "new\n"));
    assert!(scene.repo.read(&sha, "other.txt").is_err());
    let shown = app.get(&format!("{REPO}/commits/{sha}")).await.expect(200);
    let facts = json!([
        shown["author"]["login"],
        shown["commit"]["message"],
        shown["commit"]["verification"]["verified"]
    ]);
    assert_eq!(facts, json!(["conclave[bot]", "Fix\n\nWhy", true]));

    let empty = fired(&scene.github, commit(&scene, &app, json!({}))).await;
    assert!(empty.contains(&"pull_request.synchronize".into()), "{empty:?}");
}

#[tokio::test]
async fn a_faulty_commit_moves_nothing() {
    let scene = Scene::new().await;
    let (app, head, base) =
        (scene.app_with("contents", Level::Write).await, scene.pull.head_sha(), scene.pull.base_sha());
    scene.fork_pull().await.allow_maintainer_edits();
    scene.github.configure(|switches| switches.max_commit_bytes = 16);
    let files = |changes| json!({ "fileChanges": changes });
    let branch = |repo, name| json!({ "branch": { "repositoryNameWithOwner": repo, "branchName": name } });
    for (fields, words) in [
        (json!({ "expectedHeadOid": base }), &*format!("STALE_DATA: Expected branch to point to \"{base}\"")),
        (branch("acme/shop", "absent"), "NOT_FOUND"),
        (branch("mallory/shop", "patch"), "NOT_FOUND"),
        (
            files(json!({ "additions": [addition("a.txt")], "deletions": [{ "path": "a.txt" }] })),
            "not unique",
        ),
        (files(json!({ "deletions": [{ "path": "absent.txt" }] })), "does not exist"),
        (files(json!({ "additions": [{ "path": "a.txt", "contents": "bmV3Cg" }] })), "Base64"),
        (files(json!({ "additions": [with(addition("a.txt"), json!({ "mode": "100755" }))] })), "mode"),
        (files(json!({ "additions": [addition("1"), addition("2"), addition("3")] })), "too large"),
        (adding("/a.txt"), "not valid"),
        (adding(".github/workflows/ci.yml"), "without `workflows` permission"),
    ] {
        assert_fails(commit(&scene, &app, fields).await, words);
    }
    assert_eq!(scene.repo.tip("feature"), Some(head));
    scene.github.configure(|switches| switches.api_commits_need_workflows = false);
    commit(&scene, &app, adding(".github/workflows/ci.yml")).await.unwrap();
}

#[tokio::test]
async fn an_edit_loses_the_executable_bit_unless_switched() {
    let scene = Scene::new().await;
    let app = scene.app_with("contents", Level::Write).await;
    scene
        .pull
        .push("Scripts", &[Change::executable("x.sh", ""), Change::executable("y.sh", "")])
        .await
        .unwrap();
    commit(&scene, &app, adding("x.sh")).await.unwrap();
    scene.github.configure(|switches| switches.edits_keep_mode = true);
    let sha = commit(&scene, &app, adding("y.sh")).await.unwrap();
    let shown = app.get(&format!("{REPO}/git/commits/{sha}")).await.expect(200);
    let tree = app.follow(shown["tree"]["url"].as_str().unwrap()).await.expect(200);
    assert_eq!(column(&tree["tree"], "mode"), json!(["100644", "100644", "100644", "100755"]));
}

#[tokio::test]
async fn update_refs_compares_exactly_and_is_all_or_nothing() {
    let scene = Scene::new().await;
    let (app, head, base) =
        (scene.app_with("contents", Level::Write).await, scene.pull.head_sha(), scene.pull.base_sha());
    let id = app.get(REPO).await.expect(200)["node_id"].clone();
    let update = |before: &str| {
        let updates = json!([
            { "name": "refs/heads/copy", "afterOid": head },
            { "name": "refs/heads/main", "beforeOid": before, "afterOid": head },
        ]);
        app.mutate("updateRefs", json!({ "repositoryId": id, "refUpdates": updates }), "clientMutationId")
    };
    assert_fails(update(&head).await, "STALE_DATA");
    assert_eq!(scene.repo.tip("copy"), None);
    update(&base).await.unwrap();
    assert_eq!([scene.repo.tip("copy").unwrap(), scene.repo.tip("main").unwrap()], [&*head; 2]);
}
