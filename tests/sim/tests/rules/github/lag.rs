//! Lag: what a client does not see at first, and sees once the time is up.

use conclave_sim::github::{Change, Lag, Level, NewPull, Request};
use serde_json::{Value, json};

use super::support::{
    CONVERSATION, PULL, REPO, Scene, assert_fails, column, empty_repository, git, lines, thread,
};

const LAG_SECS: u64 = 600;

/// A scene in which only this kind lags.
async fn lagging(kind: Lag) -> Scene {
    let scene = Scene::new().await;
    scene.github.configure(|switches| switches.lag_millis_by_kind.insert(kind, LAG_SECS * 1000));
    scene
}

async fn open_second_pull(scene: &Scene) {
    scene.repo.commit("second", "More", &[Change::write("b.txt", "b\n")]).unwrap();
    scene.repo.open_pull(NewPull { head: "second".into(), ..NewPull::default() }).await.unwrap();
}

fn mistakes(scene: &Scene) -> Vec<String> {
    scene.github.requests().into_iter().filter(Request::was_mistaken).map(|request| request.path).collect()
}

#[tokio::test]
async fn a_new_pull_request_is_not_found_and_that_is_no_mistake() {
    let scene = lagging(Lag::Pulls).await;
    open_second_pull(&scene).await;
    scene.app.get(&format!("{REPO}/pulls/2")).await.expect(404);
    scene.app.post(&format!("{REPO}/issues/2/comments"), json!({ "body": "Hi" })).await.expect(404);
    scene.app.get(&format!("{REPO}/pulls/3")).await.expect(404);
    assert_eq!(column(&scene.app.get(&format!("{REPO}/pulls")).await.expect(200), "number"), json!([1]));
    assert_eq!(mistakes(&scene), [format!("{REPO}/pulls/3")]);

    scene.skip_secs(LAG_SECS);
    scene.app.get(&format!("{REPO}/pulls/2")).await.expect(200);
}

#[tokio::test]
async fn a_pull_request_shows_each_head_in_turn() {
    let scene = lagging(Lag::Heads).await;
    let mut heads = vec![scene.pull.head_sha()];
    for line in [1, 2] {
        heads.push(scene.pull.push("More", &[Change::write("a.txt", lines(&[line]))]).await.unwrap().sha);
        scene.skip_secs(LAG_SECS / 3);
    }
    for head in heads {
        assert_eq!(scene.app.get(PULL).await.expect(200)["head"]["sha"], head);
        scene.skip_secs(LAG_SECS / 3);
    }
}

#[tokio::test]
async fn a_pull_ref_is_missing_or_old_over_git() {
    let (scene, clone) = (lagging(Lag::PullRefs).await, empty_repository());
    let (old, url) = (scene.pull.head_sha(), scene.app.git_url("acme/shop"));
    let new = scene.pull.force_push("Again", &[Change::write("a.txt", "new\n")]).await.unwrap().sha;
    let from_fork = scene.fork_pull().await.head_sha();
    let fetch = |name: &str| {
        git(clone.path(), &["fetch", &url, name])
            .and_then(|_| git(clone.path(), &["rev-parse", "FETCH_HEAD"]))
    };
    assert_eq!(fetch("refs/pull/1/head"), Ok(old));
    assert_fails(fetch("refs/pull/2/head"), "couldn't find remote ref");
    assert_fails(fetch(&from_fork), "not our ref");

    scene.skip_secs(LAG_SECS);
    assert_eq!([fetch("refs/pull/1/head"), fetch("refs/pull/2/head")], [Ok(new), Ok(from_fork)]);
}

#[tokio::test]
async fn a_pushed_commit_takes_no_check_and_a_new_check_is_not_found() {
    let scene = lagging(Lag::Commits).await;
    scene.github.configure(|switches| switches.lag_millis_by_kind.insert(Lag::CheckRuns, LAG_SECS * 1000));
    let head = scene.pull.push("More", &[Change::write("b.txt", "b\n")]).await.unwrap().sha;
    let (checks, list) = (format!("{REPO}/check-runs"), format!("{REPO}/commits/{head}/check-runs"));
    let new = json!({ "name": "lint", "head_sha": head });
    scene.app.post(&checks, new.clone()).await.assert_refused(422, "No commit found");
    scene.app.get(&list).await.assert_refused(422, "No commit found");

    scene.skip_secs(LAG_SECS);
    let check = format!("{checks}/{}", scene.app.post(&checks, new).await.expect(201)["id"]);
    scene.app.get(&check).await.expect(404);
    scene.app.patch(&check, json!({ "conclusion": "success" })).await.expect(404);
    assert_eq!(scene.app.get(&list).await.expect(200)["total_count"], 0);

    scene.skip_secs(LAG_SECS);
    scene.app.patch(&check, json!({ "conclusion": "success" })).await.expect(200);
    assert_eq!(scene.app.get(&check).await.expect(200)["conclusion"], Value::Null);
    assert_eq!(mistakes(&scene), [""; 0]);
}

#[tokio::test]
async fn a_comment_and_its_edit_show_late() {
    let scene = lagging(Lag::Comments).await;
    let id = scene.app.post(CONVERSATION, json!({ "body": "One" })).await.expect(201)["id"].take();
    let comment = format!("{REPO}/issues/comments/{id}");
    let bodies = async || column(&scene.app.get(CONVERSATION).await.expect(200), "body");
    assert_eq!(bodies().await, json!([]));
    scene.app.post(&format!("{comment}/reactions"), json!({ "content": "eyes" })).await.expect(404);

    scene.skip_secs(LAG_SECS);
    scene.app.patch(&comment, json!({ "body": "Two" })).await.expect(200);
    assert_eq!((bodies().await, scene.pull.comments()[0].body.as_str()), (json!(["One"]), "Two"));
    scene.github.configure(|switches| switches.lag_millis_by_kind.clear());
    assert_eq!(bodies().await, json!(["Two"]));
}

#[tokio::test]
async fn a_review_shows_late_but_blocks_a_second_draft_at_once() {
    let scene = lagging(Lag::Reviews).await;
    let draft = scene.draft(json!([thread(10)])).await;
    let states = async || {
        column(
            &scene.app.query_pull("reviews(first: 9) { nodes { state } }").await.unwrap()["reviews"]["nodes"],
            "state",
        )
    };
    assert_eq!(states().await, json!([]));
    assert_fails(scene.submit(&draft).await, "NOT_FOUND");
    scene.app.post(&format!("{PULL}/reviews"), json!({})).await.assert_refused(422, "one pending review");
    assert_eq!(mistakes(&scene), [format!("{PULL}/reviews")]);

    scene.skip_secs(LAG_SECS);
    scene.submit(&draft).await.unwrap();
    assert_eq!(states().await, json!(["PENDING"]));
}

#[tokio::test]
async fn each_git_object_and_branch_can_be_used_only_after_its_lag() {
    let scene = Scene::new().await;
    let app = scene.app_with("contents", Level::Write).await;
    scene.github.configure(|switches| switches.lag_millis = LAG_SECS * 1000);
    let create = async |kind: &str, body: Value, refusal| {
        let path = format!("{REPO}/{kind}");
        app.post(&path, body.clone()).await.assert_refused(422, refusal);
        scene.skip_secs(LAG_SECS);
        app.post(&path, body).await.expect(201)["sha"].take()
    };
    let blob =
        app.post(&format!("{REPO}/git/blobs"), json!({ "content": "new" })).await.expect(201)["sha"].take();
    let entries = json!({ "tree": [{ "path": "a", "mode": "100644", "sha": blob }] });
    let tree = create("git/trees", entries, "is not a valid blob").await;
    let commit = json!({ "message": "Fix", "tree": tree, "parents": [scene.pull.head_sha()] });
    let commit = create("git/commits", commit, "Tree SHA does not exist").await;
    create("git/refs", json!({ "ref": "refs/heads/fix", "sha": commit }), "Object does not exist").await;
    app.get(&format!("{REPO}/git/ref/heads/fix")).await.expect(404);
    create("pulls", json!({ "title": "Fix", "head": "fix", "base": "main" }), "head is invalid").await;
    assert_eq!(mistakes(&scene), [""; 0]);
}
