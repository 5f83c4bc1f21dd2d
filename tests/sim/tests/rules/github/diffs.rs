//! What the API says about a pull request's changes.

use conclave_sim::github::Change;
use serde_json::json;

use super::support::{Answer, PULL, Scene, column, lines, thread};

#[tokio::test]
async fn files_are_listed_from_the_merge_base() {
    let scene = Scene::new().await;
    let base = scene.pull.base_sha();
    let moved = scene.repo.commit("main", "Move on", &[Change::write("later.txt", "later\n")]).unwrap();
    assert_eq!(scene.app.get(PULL).await.expect(200)["base"]["sha"], base);

    let changes = [
        Change::rename("other.txt", "moved \"é\".txt"),
        Change::write("logo.png", b"\x89PNG\0\0"),
        Change::write("new.txt", "diff --git a/x b/x\nno newline"),
    ];
    scene.pull.push("More", &changes).await.unwrap();
    assert_eq!(scene.pull.base_sha(), moved);

    let files = scene.app.get(&format!("{PULL}/files")).await.expect(200);
    assert_eq!(column(&files, "filename"), json!(["a.txt", "logo.png", "moved \"é\".txt", "new.txt"]));
    assert_eq!(column(&files, "status"), json!(["modified", "added", "renamed", "added"]));
    assert_eq!(column(&files, "additions"), json!([2, 0, 0, 2]));
    assert!(files[0]["patch"].as_str().unwrap().starts_with("@@ -7,7 +7,7 @@"));
    assert!(files[1].get("patch").is_none());
    assert_eq!(files[2]["previous_filename"], "other.txt");
    assert_eq!(
        files[3]["patch"],
        "@@ -0,0 +1,2 @@\n+diff --git a/x b/x\n+no newline\n\\ No newline at end of file"
    );
}

#[tokio::test]
async fn deletions_changes_of_type_and_empty_diffs_are_listed() {
    let scene = Scene::new().await;
    scene
        .pull
        .force_push("Swap", &[Change::symlink("a.txt", "elsewhere"), Change::delete("other.txt")])
        .await
        .unwrap();
    let files = scene.app.get(&format!("{PULL}/files")).await.expect(200);
    assert_eq!(column(&files, "status"), json!(["changed", "removed"]));
    assert_eq!(files[1]["patch"], "@@ -1 +0,0 @@\n-untouched");

    scene.pull.force_push("Nothing", &[]).await.unwrap();
    assert_eq!(scene.app.get(&format!("{PULL}/files")).await.expect(200), json!([]));
}

#[tokio::test]
async fn an_omitted_patch_still_takes_comments() {
    let scene = Scene::new().await;
    scene.github.omit_patch("a.txt");
    assert!(scene.app.get(&format!("{PULL}/files")).await.expect(200)[0].get("patch").is_none());
    scene.draft(json!([thread(10)])).await;
    assert_eq!(scene.pull.reviews()[0].comments.len(), 1);
}

#[tokio::test]
async fn an_oversized_file_has_no_patch_and_takes_no_comments() {
    let scene = Scene::new().await;
    scene.pull.force_push("Grow", &[Change::write("big.txt", "x\n".repeat(20_001))]).await.unwrap();
    assert!(scene.app.get(&format!("{PULL}/files")).await.expect(200)[0].get("patch").is_none());
    let review = json!({ "comments": [{ "path": "big.txt", "line": 1, "body": "Big" }] });
    scene.app.post(&format!("{PULL}/reviews"), review).await.assert_refused(422, "diff too large");
}

#[tokio::test]
async fn the_diff_media_type_has_limits() {
    let scene = Scene::new().await;
    let diff = || Answer::to(scene.app.request("GET", PULL).header("accept", "application/vnd.github.diff"));
    assert!(diff().await.text.starts_with("diff --git a/a.txt b/a.txt\n"));

    let many: Vec<_> = (0..301).map(|n| Change::write(&format!("{n}.txt"), "x\n")).collect();
    scene.pull.force_push("Many files", &many).await.unwrap();
    diff().await.assert_refused(406, "maximum number of files (300)");

    scene.pull.force_push("Many lines", &[Change::write("long.txt", lines(&[]).repeat(500))]).await.unwrap();
    diff().await.assert_refused(406, "maximum number of lines (20000)");

    scene.pull.force_push("Many bytes", &[Change::write("wide.txt", "x".repeat(1 << 20))]).await.unwrap();
    diff().await.assert_refused(406, "too_large");
}

#[tokio::test]
async fn the_list_of_files_stops_at_three_thousand() {
    let scene = Scene::new().await;
    let many: Vec<_> = (0..3001).map(|n| Change::write(&format!("{n}.txt"), "")).collect();
    scene.pull.force_push("Many files", &many).await.unwrap();
    assert_eq!(scene.app.get(PULL).await.expect(200)["changed_files"], 3001);
    assert!(scene.app.get(&format!("{PULL}/files?per_page=100&page=30")).await.expect(200)[99].is_object());
    assert_eq!(scene.app.get(&format!("{PULL}/files?per_page=100&page=31")).await.expect(200), json!([]));
}
