//! The events of issues, triage and pushes, and what deleted accounts look like.

use conclave_sim::github::{Change, Level};
use serde_json::{Value, json};

use super::support::{CONVERSATION, PULL, REPO, Scene, column, fired};

#[tokio::test]
async fn the_life_of_an_issue_is_announced_and_posting_there_takes_issues_write() {
    let scene = Scene::new().await;
    let (issue, opened) = scene.repo.open_issue("bob", "Crash", None).await.unwrap();
    assert_eq!(
        (&opened.payload["issue"]["body"], opened.payload["issue"].get("pull_request")),
        (&Value::Null, None)
    );
    let life = async {
        issue.edit("bob", "Crash", Some("On start")).await.unwrap();
        issue.label("alice", "bug").await.unwrap();
        issue.assign("alice", "alice").await.unwrap();
        issue.close("alice").await.unwrap();
        issue.reopen("bob").await.unwrap();
    };
    let expected = ["edited", "labeled", "assigned", "closed", "reopened"].map(|it| format!("issues.{it}"));
    assert_eq!(fired(&scene.github, life).await, expected);

    issue.comment("bob", "Still there").await.unwrap();
    let (path, body) = (format!("{REPO}/issues/{}/comments", issue.number()), json!({ "body": "Looking" }));
    scene.app.post(&path, body.clone()).await.assert_refused(403, "not accessible by integration");
    scene.app_with("issues", Level::Write).await.post(&path, body).await.expect(201);
    assert_eq!(issue.comments().len(), 2);
}

#[tokio::test]
async fn triage_of_a_pull_request_is_announced() {
    let scene = Scene::new().await;
    let issue = scene.pull.as_issue();
    let edited = issue.edit("alice", "Better title", None).await.unwrap();
    assert_eq!(edited.payload["changes"], json!({ "title": { "from": "Propose a change" } }));
    let labeled = issue.label("bob", "urgent").await.unwrap().payload;
    assert_eq!(json!([labeled["label"]]), labeled["pull_request"]["labels"]);
    assert_eq!(fired(&scene.github, issue.unlabel("bob", "urgent")).await, ["pull_request.unlabeled"]);
    assert_eq!(scene.pull.request_review("bob").await.unwrap().payload["requested_reviewer"]["login"], "bob");
}

#[tokio::test]
async fn retargeting_changes_the_diff_without_a_synchronize() {
    let scene = Scene::new().await;
    scene.repo.force_push("release", "feature").unwrap();
    scene.pull.push("More", &[Change::write("b.txt", "b\n")]).await.unwrap();
    assert_eq!(fired(&scene.github, scene.pull.retarget("release")).await, ["pull_request.edited"]);
    assert_eq!(scene.github.deliveries().pop().unwrap().payload["changes"]["base"]["ref"]["from"], "main");
    assert_eq!(
        column(&scene.app.get(&format!("{PULL}/files")).await.expect(200), "filename"),
        json!(["b.txt"])
    );
}

#[tokio::test]
async fn a_push_has_no_action_and_requests_a_check_suite() {
    let scene = Scene::new().await;
    let events = fired(&scene.github, scene.pull.force_push("Again", &[])).await;
    assert_eq!(events, ["push", "pull_request.synchronize", "check_suite.requested"]);
    let push = scene.github.deliveries().into_iter().rfind(|it| it.event == "push").unwrap().payload;
    assert_eq!(json!([push["forced"], column(&push["commits"], "message")]), json!([true, ["Again"]]));

    scene
        .github
        .configure_app(|app| app.permissions.retain(|name, _| name != "contents" && name != "checks"));
    assert_eq!(fired(&scene.github, scene.pull.push("More", &[])).await, ["pull_request.synchronize"]);
}

#[tokio::test]
async fn an_event_over_25_megabytes_is_not_sent() {
    let scene = Scene::new().await;
    let body = "x".repeat(25 << 20);
    assert!(fired(&scene.github, scene.repo.open_issue("bob", "Huge", Some(&body))).await.is_empty());
}

#[tokio::test]
async fn a_deleted_account_is_null_or_a_ghost() {
    let scene = Scene::new().await;
    scene.pull.comment("bob", "Goodbye").await.unwrap();
    scene.github.delete_account("bob");
    for (ghosts, login) in [(false, Value::Null), (true, json!("ghost"))] {
        scene.github.configure(|switches| switches.deleted_accounts_are_ghosts = ghosts);
        let pull = scene.app.query_pull("comments(first: 1) { nodes { author { login } } }").await.unwrap();
        assert_eq!(pull["comments"]["nodes"][0]["author"]["login"], login);
        assert_eq!(scene.app.get(CONVERSATION).await.expect(200)[0]["user"]["login"], login);
    }
}
