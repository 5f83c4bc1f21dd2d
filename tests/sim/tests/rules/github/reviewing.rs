//! What people do with reviews: the submit dialog, dismissals and suggestions.

use conclave_sim::github::{Change, ReviewEvent, ReviewState, Role};
use serde_json::{Value, json};

use super::support::{PULL, Scene, assert_fails, fired, lines, thread, with};

async fn suggest(scene: &Scene, anchor: Value, body: &str) -> u64 {
    let comment = json!({ "path": "a.txt", "body": body, "commit_id": scene.pull.head_sha() });
    scene.app.post(&format!("{PULL}/comments"), with(comment, anchor)).await.expect(201)["id"]
        .as_u64()
        .unwrap()
}

#[tokio::test]
async fn the_submit_dialog_loses_a_drafts_body_unless_switched() {
    let scene = Scene::new().await;
    for (keeps, body) in [(false, ""), (true, "Summary")] {
        scene.github.configure(|switches| switches.submit_dialog_keeps_body = keeps);
        let draft = json!({ "body": "Summary", "comments": [thread(10)] });
        scene.user("bob").post(&format!("{PULL}/reviews"), draft).await.expect(200);
        scene.pull.submit_review("bob", ReviewEvent::Comment, "").await.unwrap();
        assert_eq!(scene.pull.reviews().pop().unwrap().body, body);
    }
}

#[tokio::test]
async fn only_a_verdict_can_be_dismissed_and_only_with_write_access() {
    let scene = Scene::new().await;
    let mut ids = Vec::new();
    for event in [ReviewEvent::Comment, ReviewEvent::Approve, ReviewEvent::RequestChanges] {
        ids.push(scene.pull.submit_review("bob", event, "Hm").await.unwrap().id);
    }
    let dismiss = async |id| {
        scene.app.put(&format!("{PULL}/reviews/{id}/dismissals"), json!({ "message": "Old" })).await
    };
    dismiss(ids[0]).await.expect(422);
    assert_eq!(fired(&scene.github, dismiss(ids[1])).await, ["pull_request_review.dismissed"]);

    let node = scene.app.get(&format!("{PULL}/reviews/{}", ids[2])).await.expect(200)["node_id"].take();
    let input = json!({ "pullRequestReviewId": node, "message": "Old" });
    scene.repo.add_user("carol", Role::Read);
    assert_fails(
        scene.user("carol").mutate("dismissPullRequestReview", input.clone(), "clientMutationId").await,
        "FORBIDDEN",
    );
    scene.user("alice").mutate("dismissPullRequestReview", input, "clientMutationId").await.unwrap();
    assert_eq!(scene.pull.reviews()[2].state, ReviewState::Dismissed);
}

#[tokio::test]
async fn a_persons_resolving_is_announced_and_their_reaction_is_not() {
    let scene = Scene::new().await;
    let first = scene.pull.comment_on_line("bob", "a.txt", 10, "Why?").await.unwrap().id;
    let resolved = scene.pull.set_resolved(first, "alice", true).await.unwrap();
    let pull = scene.app.query_pull("reviewThreads(first: 1) { nodes { id isResolved } }").await.unwrap();
    let expected = json!({ "id": resolved.payload["thread"]["node_id"], "isResolved": true });
    assert_eq!(pull["reviewThreads"]["nodes"][0], expected);
    assert!(fired(&scene.github, async { scene.pull.react(first, "alice", "-1").unwrap() }).await.is_empty());
}

#[tokio::test]
async fn a_suggestion_replaces_its_whole_range_wherever_that_has_moved() {
    let scene = Scene::new().await;
    let fenced =
        suggest(&scene, json!({ "start_line": 10, "line": 12 }), "````suggestion\n```\nx\n````").await;
    let cut_short = suggest(&scene, json!({ "line": 30 }), "```suggestion\ny\n```\nz\n```").await;
    let empty = suggest(&scene, json!({ "line": 33 }), "Drop it.\n```suggestion\n```").await;
    for id in [fenced, cut_short, empty] {
        scene.pull.apply_suggestion(id, "bob").await.unwrap();
    }
    let expected = lines(&[])
        .replace("line 10\nline 11\nline 12\n", "```\nx\n")
        .replace("line 30\n", "y\n")
        .replace("line 33\n", "");
    assert_eq!(scene.repo.read("feature", "a.txt").unwrap(), expected);
}

#[tokio::test]
async fn some_suggestions_cannot_be_applied() {
    let (scene, body) = (Scene::new().await, "```suggestion\nx\n```");
    let outdated = suggest(&scene, json!({ "line": 30 }), body).await;
    scene.pull.push("Undo one", &[Change::write("a.txt", lines(&[10]))]).await.unwrap();
    for (id, sender, words) in [
        (outdated, "bob", "outdated"),
        (suggest(&scene, json!({ "line": 10 }), body).await, "mallory", "write access"),
        (suggest(&scene, json!({ "line": 10, "side": "LEFT" }), body).await, "bob", "deleted lines"),
        (suggest(&scene, json!({ "start_line": 9, "line": 10 }), body).await, "bob", "deleted lines"),
        (scene.pull.comment("bob", body).await.unwrap().id, "bob", "review comment"),
    ] {
        assert_fails(scene.pull.apply_suggestion(id, sender).await.map_err(|error| error.to_string()), words);
    }
}

#[tokio::test]
async fn a_position_counts_down_from_the_first_hunk_header() {
    let scene = Scene::new().await;
    let comments = [4, 5, 14].map(|position| json!({ "path": "a.txt", "position": position, "body": "Hm" }));
    scene
        .app
        .post(&format!("{PULL}/reviews"), json!({ "event": "COMMENT", "comments": comments }))
        .await
        .expect(200);
    let anchors: Value =
        scene.pull.threads().iter().map(|it| json!([it.first.side, it.first.line])).collect();
    assert_eq!(anchors, json!([["LEFT", 10], ["RIGHT", 10], ["RIGHT", 30]]));
    let beyond = json!({ "comments": [{ "path": "a.txt", "position": 18, "body": "Hm" }] });
    scene
        .app
        .post(&format!("{PULL}/reviews"), beyond)
        .await
        .assert_refused(422, "Position could not be resolved");
}
