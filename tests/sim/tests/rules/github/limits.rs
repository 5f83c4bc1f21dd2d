//! The rate limits that depend on size, concurrency and volume, and partial answers.

use conclave_sim::github::{Fault, Match, Moment, Role};
use serde_json::{Value, json};

use super::support::{Answer, CONVERSATION, Client, PULL, REPO, Scene, http, thread};

#[tokio::test]
async fn a_large_installation_gets_more_points_up_to_a_cap() {
    let scene = Scene::new().await;
    for (users, limit) in [(18, 5000), (20, 5100), (200, 12_500)] {
        (0..users).for_each(|n| scene.repo.add_user(&format!("user{n}"), Role::Read));
        let core = &scene.app.get("/rate_limit").await.expect(200)["resources"]["core"];
        assert_eq!(json!([core["limit"], core["used"]]), json!([limit, 0]));
    }
}

#[tokio::test]
async fn a_persons_tokens_share_one_budget() {
    let scene = Scene::new().await;
    scene.user("bob").get(PULL).await.expect(200);
    let through_app = Client::new(&scene.github, &scene.github.user_token("bob"));
    assert_eq!(through_app.get(PULL).await.header("x-ratelimit-used"), "2");
}

#[tokio::test]
async fn only_a_hundred_requests_run_at_once() {
    let scene = Scene::new().await;
    let mut held = Vec::new();
    for _ in 0..100 {
        let hold = scene.github.hold(Match::AnyApi, 1, Moment::BeforeEffect);
        let request = tokio::spawn(scene.app.request("GET", REPO).send());
        hold.reached().await;
        held.push((hold, request));
    }
    scene.app.get(REPO).await.assert_refused(403, "secondary rate limit");
    scene.user("bob").get(REPO).await.expect(200);
    for (hold, request) in held {
        hold.release();
        assert_eq!(request.await.unwrap().unwrap().status(), 200);
    }
    scene.app.get(REPO).await.expect(200);
}

#[tokio::test]
async fn a_write_costs_five_of_a_minutes_900_points() {
    let scene = Scene::new().await;
    let id = scene.pull.comment("bob", "Hello").await.unwrap().id;
    let path = format!("{REPO}/issues/comments/{id}");
    for _ in 0..180 {
        scene.app.patch(&path, json!({ "body": "Again" })).await.expect(200);
    }
    scene.app.get(&path).await.assert_refused(403, "secondary rate limit");
}

#[tokio::test]
async fn a_batched_review_is_one_creation_unless_switched() {
    let scene = Scene::new().await;
    let review = json!({ "event": "COMMENT", "comments": vec![thread(10); 5] });
    for (counts, status) in [(false, 201), (true, 403)] {
        scene.github.configure(|it| (it.creations_per_hour, it.batched_comments_count) = (5, counts));
        scene.app.post(&format!("{PULL}/reviews"), review.clone()).await.expect(200);
        scene.app.post(CONVERSATION, json!({ "body": "Hello" })).await.expect(status);
    }
}

#[tokio::test]
async fn only_2000_tokens_can_be_asked_for_in_an_hour() {
    let scene = Scene::new().await;
    let (http, url) = (http(), format!("{}/login/oauth/access_token", scene.github.url()));
    for _ in 0..2000 {
        Answer::to(http.post(&url)).await.expect(200);
    }
    Answer::to(http.post(&url)).await.assert_refused(403, "secondary rate limit");
}

#[tokio::test]
async fn a_heavy_query_can_lose_part_of_its_data() {
    let scene = Scene::new().await;
    scene.draft(json!([thread(10), thread(11)])).await;
    scene.github.fail(Match::graphql("repository"), Fault::PartialData, 1);
    let query = r#"{ repository(owner: "acme", name: "shop") { pullRequest(number: 1) {
        reviewThreads(first: 5) { nodes { line } } } } }"#;
    let body = scene.app.graphql(query, Value::Null).await.expect(200);
    assert_eq!(
        body["data"]["repository"]["pullRequest"]["reviewThreads"]["nodes"],
        json!([{ "line": 10 }, null])
    );
    assert_eq!(body["errors"][0]["type"], "RESOURCE_LIMITS_EXCEEDED");
}

#[tokio::test]
async fn the_log_tells_reads_writes_and_creations_apart() {
    let scene = Scene::new().await;
    let before = scene.github.requests().len();
    let comment = scene.app.post(CONVERSATION, json!({ "body": "Working" })).await.expect(201);
    scene.app.patch(&format!("{REPO}/issues/comments/{}", comment["id"]), json!({ "body": "Done" })).await;
    scene.draft(json!([thread(10), thread(30)])).await;
    let costs = Vec::from_iter(scene.github.requests()[before..].iter().map(|it| (it.writes, it.creations)));
    assert_eq!(costs, [(true, 1), (true, 0), (false, 0), (true, 1)]);
}
