//! Drafts, submission and anchors.

use conclave_sim::github::{Change, Rejection, ReviewState, Side};
use serde_json::{Value, json};

use super::support::{PULL, Scene, assert_fails, column, lines, thread, with};

const REVIEWS: &str = "/repos/acme/shop/pulls/1/reviews";

async fn add_thread(scene: &Scene, draft: &Value, mut input: Value) -> Result<Value, String> {
    input["pullRequestReviewId"] = draft.clone();
    Ok(scene.app.mutate("addPullRequestReviewThread", input, "thread { line subjectType }").await?["thread"]
        .clone())
}

#[tokio::test]
async fn a_draft_is_hidden_until_it_is_submitted() {
    let scene = Scene::new().await;
    let bob = scene.user("bob");
    let draft = scene.app.post(REVIEWS, json!({ "comments": [thread(10)] })).await.expect(200);
    assert_eq!((&draft["state"], draft.get("submitted_at")), (&json!("PENDING"), None));
    let path = format!("{REVIEWS}/{}", draft["id"]);
    assert_eq!(column(&scene.app.get(REVIEWS).await.expect(200), "id"), json!([draft["id"]]));
    assert_eq!(bob.get(REVIEWS).await.expect(200), json!([]));
    assert_eq!(bob.query_pull("reviews { totalCount }").await.unwrap()["reviews"]["totalCount"], 0);
    bob.get(&path).await.expect(404);
    assert!(scene.pull.threads().is_empty());

    scene.app.post(&format!("{path}/events"), json!({ "event": "COMMENT" })).await.expect(200);
    assert_eq!(bob.get(&path).await.expect(200)["state"], "COMMENTED");
    assert_eq!(column(&bob.get(&format!("{PULL}/comments")).await.expect(200), "line"), json!([10]));
    scene.app.delete(&path).await.assert_refused(422, "Can not delete a non-pending pull request review");
    scene.app.post(&format!("{path}/events"), json!({ "event": "COMMENT" })).await.expect(422);
}

#[tokio::test]
async fn even_an_empty_draft_blocks_the_next_review_until_it_is_deleted() {
    let scene = Scene::new().await;
    let draft = scene.draft(json!([])).await;
    let review = json!({ "event": "COMMENT", "body": "Again" });
    scene.app.post(REVIEWS, review.clone()).await.assert_refused(422, "only have one pending review");
    let second = scene.app.mutate(
        "addPullRequestReview",
        json!({ "pullRequestId": scene.pull_id().await }),
        "clientMutationId",
    );
    assert_fails(second.await, "UNPROCESSABLE: User can only have one pending review per pull request");
    scene.user("bob").post(REVIEWS, json!({})).await.expect(200);

    let input = json!({ "pullRequestReviewId": draft });
    let deleted =
        scene.app.mutate("deletePullRequestReview", input, "pullRequestReview { id }").await.unwrap();
    assert_eq!(deleted["pullRequestReview"]["id"], draft);
    scene.app.post(REVIEWS, review).await.expect(200);
}

#[tokio::test]
async fn a_review_is_built_updated_and_submitted_in_graphql() {
    let scene = Scene::new().await;
    let range = json!({ "path": "a.txt", "startLine": 8, "line": 12, "body": "Range" });
    let draft = scene.draft(json!([range])).await;
    let deleted = json!({ "path": "a.txt", "line": 30, "side": "LEFT", "body": "Gone" });
    assert_eq!(add_thread(&scene, &draft, deleted).await.unwrap()["line"], 30);
    let input = json!({ "pullRequestReviewId": draft, "body": "Final" });
    scene.app.mutate("updatePullRequestReview", input, "clientMutationId").await.unwrap();
    assert_eq!(scene.submit(&draft).await.unwrap()["pullRequestReview"]["state"], "COMMENTED");

    let review = &scene.pull.reviews()[0];
    assert_eq!(
        (review.state, &*review.body, &review.commit),
        (ReviewState::Commented, "Final", &scene.pull.head_sha())
    );
    let anchors: Vec<_> = review.comments.iter().map(|it| (it.start_line, it.line, it.side)).collect();
    assert_eq!(anchors, [(Some(8), Some(12), Side::Right), (None, Some(30), Side::Left)]);
    assert!(scene.github.refusals().is_empty());
    assert_fails(add_thread(&scene, &draft, thread(10)).await, "already been submitted");
}

#[tokio::test]
async fn events_are_checked() {
    let scene = Scene::new().await;
    let alice = scene.user("alice");
    scene.app.post(REVIEWS, json!({ "event": "PENDING" })).await.expect(422);
    scene.app.post(REVIEWS, json!({ "event": "COMMENT" })).await.expect(422);
    alice.post(REVIEWS, json!({ "event": "APPROVE" })).await.assert_refused(422, "approve your own");
    alice
        .post(REVIEWS, json!({ "event": "REQUEST_CHANGES", "body": "No" }))
        .await
        .assert_refused(422, "on your own");
    assert!(scene.pull.reviews().is_empty());
}

#[tokio::test]
async fn one_bad_anchor_fails_the_whole_batch() {
    let scene = Scene::new().await;
    for (anchor, words) in [
        (json!({ "line": 6 }), "line must be part of the diff"),
        (json!({ "line": 14 }), "line must be part of the diff"),
        (json!({}), "line must be part of the diff"),
        (json!({ "start_line": 12, "line": 28 }), "same hunk"),
        (json!({ "start_line": 10, "line": 10 }), "must precede"),
        (json!({ "start_line": 11, "line": 9 }), "must precede"),
        // The start side defaults to the right, which comes after the deleted line.
        (json!({ "start_line": 11, "line": 10, "side": "LEFT" }), "must precede"),
        (json!({ "path": "other.txt", "line": 1 }), "path is invalid"),
    ] {
        let bad = with(json!({ "path": "a.txt", "body": "Bad" }), anchor.clone());
        let body = scene.app.post(REVIEWS, json!({ "comments": [thread(7), bad] })).await.expect(422);
        assert_eq!(body["message"], "Unprocessable Entity");
        assert!(body["errors"][0].as_str().unwrap().contains(words), "{anchor}: {body}");
    }
    let input = json!({ "pullRequestId": scene.pull_id().await, "threads": [thread(13), thread(14)] });
    assert_fails(
        scene.app.mutate("addPullRequestReview", input, "clientMutationId").await,
        "part of the diff",
    );
    assert!(scene.pull.reviews().is_empty());

    scene.github.configure(|switches| switches.vague_anchor_errors = true);
    scene
        .app
        .post(REVIEWS, json!({ "comments": [thread(1)] }))
        .await
        .assert_refused(422, "could not be resolved");
}

#[tokio::test]
async fn a_bad_anchor_added_to_a_draft_is_lost_in_silence() {
    let scene = Scene::new().await;
    let draft = scene.draft(json!([])).await;
    assert_eq!(add_thread(&scene, &draft, thread(20)).await.unwrap(), Value::Null);
    assert!(scene.github.refusals()[0].refusal.as_ref().unwrap().contains("a.txt:20"));

    scene.github.configure(|switches| switches.bad_anchor_in_thread = Rejection::DropOnSubmit);
    assert_eq!(add_thread(&scene, &draft, thread(20)).await.unwrap()["line"], 20);
    scene.submit(&draft).await.unwrap();
    assert!(scene.pull.threads().is_empty());
}

#[tokio::test]
async fn only_the_single_forms_take_a_whole_file() {
    let scene = Scene::new().await;
    let lone =
        json!({ "path": "a.txt", "body": "All", "subject_type": "file", "commit_id": scene.pull.head_sha() });
    assert_eq!(
        scene.app.post(&format!("{PULL}/comments"), lone.clone()).await.expect(201)["subject_type"],
        "file"
    );
    scene.app.post(REVIEWS, json!({ "comments": [lone] })).await.expect(422);

    let whole = |path| json!({ "path": path, "body": "All", "subjectType": "FILE" });
    let batch = json!({ "pullRequestId": scene.pull_id().await, "threads": [whole("a.txt")] });
    assert_fails(scene.app.mutate("addPullRequestReview", batch, "clientMutationId").await, "subjectType");
    let draft = scene.draft(json!([])).await;
    assert_eq!(add_thread(&scene, &draft, whole("a.txt")).await.unwrap()["subjectType"], "FILE");
    assert_eq!(add_thread(&scene, &draft, whole("other.txt")).await.unwrap(), Value::Null);
}

#[tokio::test]
async fn a_review_can_be_on_an_older_commit_but_not_on_a_foreign_one() {
    let scene = Scene::new().await;
    let reviewed = scene.pull.head_sha();
    scene.pull.push("Undo one", &[Change::write("a.txt", lines(&[10]))]).await.unwrap();
    let on = |commit: &str| scene.app.post(REVIEWS, json!({ "commit_id": commit, "comments": [thread(30)] }));
    on(&scene.pull.base_sha()).await.assert_refused(422, "The commitOID is not part of the pull request");
    on(&scene.pull.head_sha()).await.assert_refused(422, "part of the diff");
    let draft = on(&reviewed).await.expect(200)["node_id"].clone();

    assert_eq!(add_thread(&scene, &draft, thread(31)).await.unwrap(), Value::Null);
    scene.github.configure(|switches| switches.added_threads_follow_head = false);
    assert_eq!(add_thread(&scene, &draft, thread(31)).await.unwrap()["line"], 31);
}

#[tokio::test]
async fn a_force_push_strands_drafts_and_moves_approvals() {
    let scene = Scene::new().await;
    let draft = scene.draft(json!([thread(10)])).await;
    scene.user("bob").post(REVIEWS, json!({ "event": "APPROVE" })).await.expect(200);
    let head = scene.pull.force_push("Again", &[Change::write("a.txt", lines(&[10]))]).await.unwrap().sha;
    assert_fails(scene.submit(&draft).await, "Start commit oid is not part of the pull request");
    assert_eq!(scene.pull.reviews()[1].commit, head);
}

#[tokio::test]
async fn a_huge_review_times_out_but_lands() {
    let scene = Scene::new().await;
    scene
        .app
        .post(REVIEWS, json!({ "event": "COMMENT", "comments": vec![thread(10); 101] }))
        .await
        .expect(502);
    assert_eq!(scene.pull.threads().len(), 101);
}

#[tokio::test]
async fn reviews_and_their_comments_share_the_limit_on_bodies() {
    let scene = Scene::new().await;
    let long = json!({ "body": "a".repeat(65_537) });
    for review in [long.clone(), json!({ "comments": [with(thread(10), long)] })] {
        scene.app.post(REVIEWS, review).await.assert_refused(422, "maximum is 65536 characters");
    }
}
