//! The other side of the switches whose defaults are tested with their rules.

use conclave_sim::github::{Change, Rejection, ReviewEvent, Visibility};
use serde_json::json;

use super::support::{CONVERSATION, PULL, REPO, Scene, assert_fails, fired, lines, thread, with};

#[tokio::test]
async fn anchors_can_be_judged_more_kindly() {
    let scene = Scene::new().await;
    scene.github.configure(|switches| {
        switches.bad_anchor_in_batch = Rejection::Drop;
        switches.one_line_ranges = true;
        switches.threads_on_unchanged_files = true;
        switches.context_lines = 4;
    });
    let draft =
        scene.draft(json!([with(thread(10), json!({ "startLine": 10 })), thread(14), thread(15)])).await;
    let whole =
        json!({ "pullRequestReviewId": draft, "path": "other.txt", "subjectType": "FILE", "body": "All" });
    scene.app.mutate("addPullRequestReviewThread", whole, "clientMutationId").await.unwrap();
    let stored: Vec<_> = scene.pull.reviews()[0].comments.iter().map(|comment| comment.line).collect();
    assert_eq!(stored, [Some(10), Some(14), None]);
}

#[tokio::test]
async fn a_force_push_can_leave_reviews_alone() {
    let scene = Scene::new().await;
    scene.github.configure(|it| (it.submit_after_force_push, it.approvals_follow_force_push) = (true, false));
    let (draft, reviewed) = (scene.draft(json!([thread(10)])).await, scene.pull.head_sha());
    scene.pull.submit_review("bob", ReviewEvent::Approve, "").await.unwrap();
    scene.pull.force_push("Again", &[Change::write("a.txt", lines(&[10]))]).await.unwrap();
    scene.submit(&draft).await.unwrap();
    assert_eq!(scene.pull.reviews()[1].commit, reviewed);
}

#[tokio::test]
async fn minimizing_can_be_undone_and_can_take_more() {
    let scene = Scene::new().await;
    let id = scene.app.post(CONVERSATION, json!({ "body": "Old" })).await.expect(201)["node_id"].take();
    let minimize = || {
        scene.app.mutate(
            "minimizeComment",
            json!({ "subjectId": id, "classifier": "RESOLVED" }),
            "clientMutationId",
        )
    };
    minimize().await.unwrap();
    scene.app.mutate("unminimizeComment", json!({ "subjectId": id }), "clientMutationId").await.unwrap();
    assert_eq!(scene.pull.comments()[0].minimized, None);
    scene.github.configure(|switches| switches.minimizing_needs_contents = true);
    assert_fails(minimize().await, "FORBIDDEN");
}

#[tokio::test]
async fn identities_and_roles_can_read_otherwise() {
    let scene = Scene::new().await;
    scene.github.create_repo("acme/site", Visibility::Public, &[]).unwrap();
    scene.github.configure(|switches| {
        switches.viewer_login_has_suffix = false;
        switches.strangers_read_public = false;
        switches.permission_lookup_needs = "administration".into();
    });
    assert_eq!(
        scene.app.graphql("{ viewer { login } }", json!({})).await.data().unwrap()["viewer"]["login"],
        "conclave"
    );
    assert_eq!(
        scene.app.get("/repos/acme/site/collaborators/bob/permission").await.expect(200)["permission"],
        "none"
    );
    scene.app.get(&format!("{REPO}/collaborators/bob/permission")).await.expect(403);
}

#[tokio::test]
async fn the_base_can_keep_up_and_drafts_can_fire_early() {
    let scene = Scene::new().await;
    scene.github.configure(|it| (it.base_sha_lags, it.draft_comments_fire_early) = (false, true));
    assert_eq!(scene.repo.commit("main", "Move on", &[]).unwrap(), scene.pull.base_sha());
    assert_eq!(
        fired(&scene.github, scene.draft(json!([thread(10)]))).await,
        ["pull_request_review_comment.created"]
    );
}

#[tokio::test]
async fn hunks_differ_from_those_of_a_local_git() {
    let scene = Scene::new().await;
    let base = scene.repo.commit("main", "Before", &[Change::write("a.txt", "unique\nx\nx\nx\n")]).unwrap();
    scene.repo.force_push("feature", &base).unwrap();
    scene.pull.push("After", &[Change::write("a.txt", "x\nx\nx\nunique\n")]).await.unwrap();
    let additions = async || scene.app.get(PULL).await.expect(200)["additions"].take();
    assert_eq!(additions().await, 3);
    scene.github.configure(|switches| switches.diff_algorithm = "myers".into());
    assert_eq!(additions().await, 1);
}

#[tokio::test]
async fn without_clock_lag_a_jwt_may_last_ten_minutes() {
    let scene = Scene::new().await;
    scene.github.configure(|switches| switches.clock_lag_secs = 0);
    scene.jwt_with(json!(scene.github.app_id()), 0, 600).get("/app").await.expect(200);
}
