//! Lists of commits, comparisons and contents.

use conclave_sim::github::{Change, NewPull, Visibility};
use serde_json::{Value, json};

use super::support::{Answer, REPO, Scene, column, empty_repository, git, lines};

fn count(items: &Value) -> usize {
    items.as_array().unwrap().len()
}

#[tokio::test]
async fn a_pull_request_lists_250_commits_and_a_push_event_2048() {
    let (scene, dir) = (Scene::new().await, empty_repository());
    let script: String = (0..2050)
        .map(|n| format!("commit refs/heads/main\ncommitter A <a@example.com> {n} +0000\ndata 0\n"))
        .collect();
    let file = dir.path().join("script");
    std::fs::write(&file, script).unwrap();
    git(dir.path(), &["-c", "alias.load=!git fast-import < script", "load"]).unwrap();
    let repo = scene.github.create_repo("acme/long", Visibility::Private, &[]).unwrap();
    repo.import(dir.path(), "main~2049", "main~2049", "feature").unwrap();
    repo.import(dir.path(), "main~2049", "main", "feature").unwrap();
    repo.open_pull(NewPull::default()).await.unwrap();

    scene.github.webhooks_settled().await;
    let push = scene.github.deliveries().into_iter().rfind(|it| it.event == "push").unwrap();
    assert_eq!(count(&push.payload["commits"]), 2048);
    assert_eq!(scene.app.get("/repos/acme/long/pulls/1").await.expect(200)["commits"], 2049);
    let last = scene.app.get("/repos/acme/long/pulls/1/commits?page=9").await;
    assert_eq!((count(&last.body), last.next_link()), (10, None));
}

#[tokio::test]
async fn a_comparison_starts_at_the_merge_base_and_lists_300_files_on_its_first_page() {
    let scene = Scene::new().await;
    let base = scene.pull.base_sha();
    scene.repo.commit("main", "Move on", &[Change::write("later.txt", "")]).unwrap();
    let many: Vec<_> = (0..301).map(|n| Change::write(&format!("{n}.txt"), "")).collect();
    let head = scene.pull.push("Many files", &many).await.unwrap().sha;
    let compare =
        async |query| scene.app.get(&format!("{REPO}/compare/main...feature{query}")).await.expect(200);

    let whole = compare("").await;
    let facts =
        json!([whole["status"], whole["ahead_by"], whole["behind_by"], whole["merge_base_commit"]["sha"]]);
    assert_eq!((facts, count(&whole["files"])), (json!(["diverged", 2, 1, base]), 300));
    let second = compare("?per_page=1&page=2").await;
    assert_eq!((column(&second["commits"], "sha"), second.get("files")), (json!([head]), None));
    scene.app.get(&format!("{REPO}/compare/main..feature")).await.expect(404);
}

#[tokio::test]
async fn contents_come_as_wrapped_base64_raw_or_listed() {
    let scene = Scene::new().await;
    scene.repo.commit("main", "Add", &[Change::write("docs/big.txt", "x".repeat((1 << 20) + 1))]).unwrap();
    let get = async |path| scene.app.get(&format!("{REPO}/contents/{path}")).await;
    assert_eq!(get("other.txt").await.expect(200)["content"], "dW50b3VjaGVkCg==\n");
    assert_eq!(get("docs/big.txt").await.expect(200)["encoding"], "none");
    assert_eq!(column(&get("docs").await.expect(200), "path"), json!(["docs/big.txt"]));
    get("docs?ref=feature").await.expect(404);

    let raw = scene.app.request("GET", &format!("{REPO}/contents/a.txt?ref=feature"));
    assert_eq!(
        Answer::to(raw.header("accept", "application/vnd.github.raw+json")).await.text,
        lines(&[10, 30])
    );
    let narrow = scene.installation(json!({ "permissions": { "pull_requests": "read" } })).await;
    narrow.get(&format!("{REPO}/contents/a.txt")).await.expect(403);
}
