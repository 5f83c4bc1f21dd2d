//! Making a commit from blobs and trees.

use conclave_sim::github::Level;
use serde_json::{Value, json};

use super::support::{Answer, Client, REPO, Scene, column, with};

async fn post(app: &Client, kind: &str, body: Value) -> Answer {
    app.post(&format!("{REPO}/git/{kind}"), body).await
}

async fn head_tree(scene: &Scene) -> Value {
    scene.app.get(&format!("{REPO}/git/commits/{}", scene.pull.head_sha())).await.expect(200)["tree"]["sha"]
        .take()
}

#[tokio::test]
async fn a_commit_is_built_with_any_mode_and_fast_forwards_a_branch() {
    let scene = Scene::new().await;
    let blob = json!({ "content": "bmV3Cg==", "encoding": "base64" });
    post(&scene.app, "blobs", blob.clone()).await.expect(403);
    let app = scene.app_with("contents", Level::Write).await;
    let entries = json!([
        { "path": "bin/run", "mode": "100755", "sha": post(&app, "blobs", blob).await.expect(201)["sha"] },
        { "path": "link", "mode": "120000", "content": "a.txt" },
        { "path": "module", "mode": "160000", "sha": "1".repeat(40) },
        { "path": "other.txt", "mode": "100644", "sha": null },
    ]);
    let tree = post(&app, "trees", json!({ "base_tree": head_tree(&scene).await, "tree": entries }))
        .await
        .expect(201);
    assert_eq!(column(&tree["tree"], "path"), json!(["a.txt", "bin", "link", "module"]));
    assert_eq!(column(&tree["tree"], "mode"), json!(["100644", "040000", "120000", "160000"]));

    let commit = json!({ "message": "Fix", "tree": tree["sha"], "parents": [scene.pull.head_sha()] });
    let sha = post(&app, "commits", commit).await.expect(201)["sha"].take();
    app.patch(&format!("{REPO}/git/refs/heads/feature"), json!({ "sha": sha })).await.expect(200);
    assert_eq!(scene.repo.read(&scene.pull.head_sha(), "bin/run").unwrap(), "new\n");
}

#[tokio::test]
async fn a_tree_without_a_base_holds_nothing_else_and_bad_entries_are_refused() {
    let scene = Scene::new().await;
    let app = scene.app_with("contents", Level::Write).await;
    let tree = |fields| {
        post(&app, "trees", json!({ "tree": [with(json!({ "path": "x", "mode": "100644" }), fields)] }))
    };
    assert_eq!(column(&tree(json!({ "content": "" })).await.expect(201)["tree"], "path"), json!(["x"]));
    for (fields, words) in [
        (json!({}), "either tree.sha or tree.content"),
        (json!({ "sha": null }), "BadObjectState"),
        (json!({ "sha": scene.pull.head_sha() }), "not a valid blob"),
        (json!({ "content": "", "mode": "100600" }), "tree.mode"),
        (json!({ "content": "", "path": "a//b" }), "malformed path"),
    ] {
        tree(fields).await.assert_refused(422, words);
    }
}

#[tokio::test]
async fn a_ref_is_checked_for_fast_forward_only() {
    let scene = Scene::new().await;
    let (app, head, base) =
        (scene.app_with("contents", Level::Write).await, scene.pull.head_sha(), scene.pull.base_sha());
    let feature = format!("{REPO}/git/refs/heads/feature");
    app.patch(&feature, json!({ "sha": base })).await.assert_refused(422, "not a fast forward");
    // Someone drops a commit, and a client that built on it brings it back unawares.
    scene.repo.force_push("feature", &base).unwrap();
    app.patch(&feature, json!({ "sha": head, "force": false })).await.expect(200);
    app.patch(&format!("{REPO}/git/refs/pull/1/head"), json!({ "sha": head }))
        .await
        .assert_refused(422, "hidden ref");

    let new = json!({ "ref": "refs/heads/fix/one", "sha": head });
    post(&app, "refs", new.clone()).await.expect(201);
    post(&app, "refs", new).await.assert_refused(422, "already exists");
    assert_eq!(app.get(&format!("{REPO}/git/ref/heads/fix/one")).await.expect(200)["object"]["sha"], head);
    app.delete(&format!("{REPO}/git/refs/heads/fix/one")).await.expect(204);
    app.delete(&format!("{REPO}/git/refs/heads/fix/one")).await.assert_refused(422, "does not exist");
}

#[tokio::test]
async fn only_an_anonymous_commit_by_the_app_is_verified_and_only_if_switched() {
    let scene = Scene::new().await;
    let (app, tree) = (scene.app_with("contents", Level::Write).await, head_tree(&scene).await);
    let verified = async |fields| {
        let commit = post(&app, "commits", with(json!({ "tree": tree }), fields)).await;
        commit.expect(201)["verification"]["verified"].take()
    };
    assert_eq!(verified(json!({ "message": "One" })).await, false);
    scene.github.configure(|switches| switches.git_data_commits_verified = true);
    assert_eq!(verified(json!({ "message": "Two" })).await, true);
    assert_eq!(
        verified(json!({ "message": "Three", "author": { "name": "Bob", "email": "bob@example.com" } }))
            .await,
        false
    );
}

#[tokio::test]
async fn a_pull_request_is_opened_once_from_a_branch_that_is_ahead() {
    let scene = Scene::new().await;
    let open = async |head: &str| {
        let body = json!({ "title": "Fix", "head": head, "base": "main", "draft": true });
        scene.app.post(&format!("{REPO}/pulls"), body).await
    };
    for refused in ["missing", "main", "feature"] {
        open(refused).await.expect(422);
    }
    scene.repo.force_push("other", "feature").unwrap();
    let pull = open("other").await.expect(201);
    assert_eq!(
        json!([pull["number"], pull["draft"], pull["user"]["login"]]),
        json!([2, true, "conclave[bot]"])
    );
}
