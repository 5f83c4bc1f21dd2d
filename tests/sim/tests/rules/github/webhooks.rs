//! Signatures, events and redelivery.

use conclave_sim::github::Change;
use serde_json::{Value, json};

use super::support::{CONVERSATION, Scene, assert_signed, fired, listen, thread};

#[tokio::test]
async fn a_delivery_is_signed_and_names_its_event() {
    let scene = Scene::new().await;
    let mut received = listen(&scene.github, 202).await;
    let posted = scene.pull.comment("bob", "/review").await.unwrap();
    assert_eq!(posted.delivery.status, Some(202));

    let (headers, body) = received.recv().await.unwrap();
    assert_signed(&scene.github, &headers, &body);
    assert_eq!(headers["x-github-event"], "issue_comment");
    assert_eq!(headers["x-github-delivery"], posted.delivery.guid);
    let payload: Value = serde_json::from_slice(&body).unwrap();
    assert_eq!(payload["installation"]["id"], json!(scene.repo.installation_id()));
    assert_eq!(payload["comment"]["author_association"], "CONTRIBUTOR");
    assert!(
        payload["issue"]["pull_request"].is_object() && !payload.to_string().contains(&scene.pull.head_sha())
    );
}

#[tokio::test]
async fn a_failed_delivery_is_not_retried_but_can_be_redelivered() {
    let scene = Scene::new().await;
    let mut failing = listen(&scene.github, 500).await;
    let failed = scene.pull.comment("bob", "/review").await.unwrap().delivery;
    assert_eq!(failed.status, Some(500));

    let mut working = listen(&scene.github, 202).await;
    let again = scene.github.redeliver(&failed.guid).await.unwrap();
    assert_eq!((&again.guid, again.status, again.redelivery), (&failed.guid, Some(202), true));
    assert_eq!(failing.recv().await.unwrap().1, working.recv().await.unwrap().1);
    assert!(failing.is_empty());
}

#[tokio::test]
async fn a_receiver_that_does_not_answer_times_out() {
    let scene = Scene::new().await;
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    scene.github.set_webhook_url(&format!("http://{}", silent.local_addr().unwrap()));
    scene.github.configure(|switches| switches.webhook_timeout_millis = 50);
    assert_eq!(scene.pull.comment("bob", "Hello").await.unwrap().delivery.status, None);
}

#[tokio::test]
async fn the_life_of_a_pull_request_is_announced() {
    let Scene { github, pull, .. } = Scene::new().await;
    let before = pull.head_sha();
    let pushed = pull.push("More", &[Change::write("b.txt", "b\n")]).await.unwrap();
    let payload = &pushed.delivery.payload;
    assert_eq!(
        json!([payload["action"], payload["before"], payload["after"]]),
        json!(["synchronize", before, pushed.sha])
    );
    assert_eq!(fired(&github, pull.convert_to_draft()).await, ["pull_request.converted_to_draft"]);
    assert_eq!(fired(&github, pull.mark_ready()).await, ["pull_request.ready_for_review"]);
    assert_eq!(fired(&github, pull.close()).await, ["pull_request.closed"]);
    assert_eq!(fired(&github, pull.reopen()).await, ["pull_request.reopened"]);
}

#[tokio::test]
async fn a_draft_fires_nothing_and_a_lone_comment_fires_a_review_too() {
    let scene = Scene::new().await;
    let both = ["pull_request_review.submitted", "pull_request_review_comment.created"];
    assert_eq!(fired(&scene.github, scene.pull.comment_on_line("bob", "a.txt", 10, "Why?")).await, both);
    let wrapper = scene.github.deliveries().into_iter().find(|it| it.event == "pull_request_review").unwrap();
    assert_eq!(
        (&wrapper.payload["review"]["state"], &wrapper.payload["review"]["body"]),
        (&json!("commented"), &Value::Null)
    );

    let mut draft = Value::Null;
    assert!(fired(&scene.github, async { draft = scene.draft(json!([thread(10)])).await }).await.is_empty());
    assert_eq!(fired(&scene.github, scene.submit(&draft)).await, both);
}

#[tokio::test]
async fn the_app_hears_itself_unless_switched() {
    let scene = Scene::new().await;
    let post = || scene.app.post(CONVERSATION, json!({ "body": "Hello" }));
    assert_eq!(fired(&scene.github, post()).await, ["issue_comment.created"]);
    scene.github.configure(|switches| switches.own_events = false);
    assert!(fired(&scene.github, post()).await.is_empty());
}
