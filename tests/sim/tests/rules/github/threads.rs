//! Replies, outdated threads, resolving and minimizing.

use conclave_sim::github::Change;
use serde_json::{Value, json};

use super::support::{CONVERSATION, PULL, REPO, Scene, assert_fails, lines, thread};

async fn thread_id(scene: &Scene) -> Value {
    scene.app.query_pull("reviewThreads(first: 1) { nodes { id } }").await.unwrap()["reviewThreads"]["nodes"]
        [0]["id"]
        .clone()
}

#[tokio::test]
async fn a_rest_reply_needs_the_first_comment_and_no_draft() {
    let scene = Scene::new().await;
    let first = scene.pull.comment_on_line("bob", "a.txt", 10, "Why?").await.unwrap().id;
    let reply = async |id: u64| {
        scene.app.post(&format!("{PULL}/comments/{id}/replies"), json!({ "body": "Because" })).await
    };
    let second = reply(first).await.expect(201);
    assert_eq!(second["in_reply_to_id"], first);
    reply(second["id"].as_u64().unwrap()).await.expect(422);

    scene.draft(json!([])).await;
    let error = reply(first).await.expect(422)["errors"][0].clone();
    assert_eq!((&error["resource"], &error["field"]), (&json!("PullRequestReview"), &json!("user_id")));
    let lone = json!({ "path": "a.txt", "line": 10, "body": "Also", "commit_id": scene.pull.head_sha() });
    scene.app.post(&format!("{PULL}/comments"), lone).await.assert_refused(422, "one pending review");
    assert_eq!(scene.pull.threads()[0].replies.len(), 1);
}

#[tokio::test]
async fn a_draft_swallows_a_graphql_reply() {
    let scene = Scene::new().await;
    scene.pull.comment_on_line("bob", "a.txt", 10, "Why?").await.unwrap();
    let input = json!({ "pullRequestReviewThreadId": thread_id(&scene).await, "body": "Because" });
    let reply = || scene.app.mutate("addPullRequestReviewThreadReply", input.clone(), "comment { state }");
    assert_eq!(reply().await.unwrap()["comment"]["state"], "SUBMITTED");
    let draft = scene.draft(json!([])).await;
    assert_eq!(reply().await.unwrap()["comment"]["state"], "PENDING");
    assert_eq!(scene.pull.threads()[0].replies.len(), 1);
    scene.submit(&draft).await.unwrap();
    assert_eq!(scene.pull.threads()[0].replies.len(), 2);
}

#[tokio::test]
async fn a_push_moves_threads_or_outdates_them() {
    let scene = Scene::new().await;
    scene.submit(&scene.draft(json!([thread(10), thread(30)])).await).await.unwrap();
    scene
        .pull
        .push("Rework", &[Change::write("a.txt", format!("one\ntwo\n{}", lines(&[30])))])
        .await
        .unwrap();
    let pull = scene
        .app
        .query_pull("reviewThreads(first: 5) { nodes { isOutdated line originalLine } }")
        .await
        .unwrap();
    let expected = json!([
        { "isOutdated": true, "line": null, "originalLine": 10 },
        { "isOutdated": false, "line": 32, "originalLine": 30 },
    ]);
    assert_eq!(pull["reviewThreads"]["nodes"], expected);
}

#[tokio::test]
async fn resolving_needs_write_access_to_contents() {
    let scene = Scene::new().await;
    scene.pull.comment_on_line("bob", "a.txt", 10, "Why?").await.unwrap();
    let input = json!({ "threadId": thread_id(&scene).await });
    let pull = scene.app.query_pull("reviewThreads(first: 1) { nodes { viewerCanResolve } }").await.unwrap();
    assert_eq!(pull["reviewThreads"]["nodes"][0]["viewerCanResolve"], false);
    let refused = scene.app.mutate("resolveReviewThread", input.clone(), "thread { id }").await;
    assert_fails(refused, "FORBIDDEN: Resource not accessible by integration");

    for (mutation, resolved) in [("resolveReviewThread", true), ("unresolveReviewThread", false)] {
        scene.user("bob").mutate(mutation, input.clone(), "thread { id }").await.unwrap();
        assert_eq!(scene.pull.threads()[0].resolved, resolved);
    }
}

#[tokio::test]
async fn the_app_can_minimize_only_its_own_comments() {
    let scene = Scene::new().await;
    let minimize = async |comment: Value| {
        let input = json!({ "subjectId": comment["node_id"], "classifier": "OUTDATED" });
        scene.app.mutate("minimizeComment", input, "minimizedComment { minimizedReason }").await
    };
    let own = scene.app.post(CONVERSATION, json!({ "body": "Old" })).await.expect(201);
    assert_eq!(minimize(own).await.unwrap()["minimizedComment"]["minimizedReason"], "outdated");
    let other = scene.user("bob").post(CONVERSATION, json!({ "body": "Mine" })).await.expect(201);
    assert_fails(minimize(other).await, "FORBIDDEN");
}

#[tokio::test]
async fn a_reply_inherits_the_thread_when_the_first_comment_is_deleted() {
    let scene = Scene::new().await;
    let first = scene.pull.comment_on_line("bob", "a.txt", 10, "Why?").await.unwrap().id;
    let second = scene.pull.reply(first, "alice", "Because").await.unwrap().id;
    scene.pull.reply(first, "bob", "I see").await.unwrap();
    let bob = scene.user("bob");
    bob.delete(&format!("{REPO}/pulls/comments/{first}")).await.expect(204);
    bob.patch(&format!("{REPO}/pulls/comments/{second}"), json!({ "body": "Edited" })).await.expect(200);
    let thread = &scene.pull.threads()[0];
    assert_eq!((&*thread.first.body, thread.replies.len()), ("Edited", 1));
}
