//! The conversation, reactions and REST paging.

use serde_json::json;

use super::support::{Answer, CONVERSATION, REPO, Scene, column};

#[tokio::test]
async fn a_comment_is_created_edited_and_deleted() {
    let scene = Scene::new().await;
    let comment = scene.app.post(CONVERSATION, json!({ "body": "Working" })).await.expect(201);
    assert_eq!(
        (&comment["user"]["login"], &comment["user"]["type"]),
        (&json!("conclave[bot]"), &json!("Bot"))
    );
    assert!(comment["id"].as_u64().unwrap() > u32::MAX.into());

    let path = format!("{REPO}/issues/comments/{}", comment["id"]);
    scene.app.patch(&path, json!({ "body": "Done" })).await.expect(200);
    let stored = &scene.pull.comments()[0];
    assert_eq!((stored.body.as_str(), &stored.earlier_bodies[..]), ("Done", &["Working".to_owned()][..]));

    scene.app.delete(&path).await.expect(204);
    scene.app.get(&path).await.expect(404);
}

#[tokio::test]
async fn bodies_may_be_neither_blank_nor_too_long() {
    let scene = Scene::new().await;
    let post = |body: String| scene.app.post(CONVERSATION, json!({ "body": body }));
    post(" ".into()).await.assert_refused(422, "blank");
    post("é".repeat(65_536)).await.expect(201);
    post("a".repeat(65_537)).await.assert_refused(422, "maximum is 65536 characters");
    scene.github.configure(|switches| switches.body_limit_in_bytes = true);
    post("a".repeat(65_537)).await.expect(201);
    post("é".repeat(131_073)).await.expect(422);
}

#[tokio::test]
async fn a_reaction_is_stored_once_and_fires_no_event() {
    let scene = Scene::new().await;
    let comment = scene.pull.comment("bob", "Hello").await.unwrap().id;
    let on_line = scene.pull.comment_on_line("bob", "a.txt", 10, "Why?").await.unwrap().id;
    scene.github.webhooks_settled().await;
    let events = scene.github.deliveries().len();
    for (section, id) in [("issues", comment), ("pulls", on_line)] {
        let path = format!("{REPO}/{section}/comments/{id}/reactions");
        scene.app.post(&path, json!({ "content": "eyes" })).await.expect(201);
        scene.app.post(&path, json!({ "content": "eyes" })).await.expect(200);
        scene.app.post(&path, json!({ "content": "shrug" })).await.expect(422);
        assert_eq!(scene.pull.reactions(id).len(), 1);
    }
    scene
        .app
        .post(&format!("{REPO}/issues/comments/{on_line}/reactions"), json!({ "content": "eyes" }))
        .await
        .expect(404);
    scene.github.webhooks_settled().await;
    assert_eq!(scene.github.deliveries().len(), events);
}

#[tokio::test]
async fn lists_come_in_linked_pages() {
    let scene = Scene::new().await;
    for n in 1..=101 {
        scene.pull.comment("bob", &n.to_string()).await.unwrap();
    }
    assert_eq!(scene.app.get(CONVERSATION).await.expect(200).as_array().unwrap().len(), 30);

    let first = scene.app.get(&format!("{CONVERSATION}?per_page=500")).await;
    let next = first.next_link().unwrap();
    assert!(next.contains(&format!("/repositories/{}/", scene.repo.id())), "{next}");
    let second = scene.app.follow(next).await;
    assert_eq!(second.next_link(), None);
    assert_eq!(column(&second.expect(200), "body"), json!(["101"]));
}

#[tokio::test]
async fn an_unchanged_list_is_free() {
    let scene = Scene::new().await;
    let first = scene.app.get(CONVERSATION).await;
    let again =
        Answer::to(scene.app.request("GET", CONVERSATION).header("if-none-match", first.header("etag")))
            .await;
    assert_eq!((again.status, again.header("x-ratelimit-used")), (304, first.header("x-ratelimit-used")));
}
