//! Faults, holds and rate limits.

use std::time::Duration;

use conclave_sim::github::{CommentMatch, Fault, Match, Moment, Rejection};
use serde_json::json;

use super::support::{CONVERSATION, PULL, Scene, assert_fails, thread};

fn post(scene: &Scene) -> tokio::task::JoinHandle<reqwest::Result<reqwest::Response>> {
    tokio::spawn(scene.app.request("POST", CONVERSATION).json(&json!({ "body": "Hello" })).send())
}

#[tokio::test]
async fn faults_strike_before_or_after_the_effect() {
    let scene = Scene::new().await;
    for (fault, status, stored) in [
        (Fault::Status(500), Some(500), 0),
        (Fault::Disconnect, None, 0),
        (Fault::SubmittedTooQuickly, Some(422), 0),
        (Fault::StatusAfterEffect(502), Some(502), 1),
        (Fault::DisconnectAfterEffect, None, 2),
    ] {
        scene.github.fail(Match::rest("POST", "/comments"), fault, 1);
        scene.app.get(CONVERSATION).await.expect(200);
        assert_eq!(post(&scene).await.unwrap().ok().map(|response| response.status().as_u16()), status);
        assert_eq!(scene.pull.comments().len(), stored);
        let logged = scene.github.requests().pop().unwrap();
        assert_eq!((logged.status, logged.fault, logged.is_refused()), (status, Some(fault), false));
    }
    assert_eq!(post(&scene).await.unwrap().unwrap().status(), 201);
}

#[tokio::test]
async fn limits_can_be_injected_in_each_form() {
    let scene = Scene::new().await;
    scene.github.fail(Match::AnyApi, Fault::PrimaryLimit { status: 429, reset_secs: 2 }, 1);
    let primary = scene.app.get(PULL).await;
    assert_eq!((primary.status, primary.header("x-ratelimit-remaining")), (429, "0"));

    scene.github.fail(Match::AnyApi, Fault::SecondaryLimit { status: 403, retry_after_secs: Some(3) }, 1);
    let secondary = scene.app.get(PULL).await;
    assert_eq!(secondary.header("retry-after"), "3");
    secondary.assert_refused(403, "secondary rate limit");

    let target = Match::graphql("repository");
    scene.github.fail(target.clone(), Fault::PrimaryLimit { status: 200, reset_secs: 2 }, 1);
    scene.github.fail(target.clone(), Fault::SecondaryLimit { status: 200, retry_after_secs: None }, 1);
    scene.github.fail(target, Fault::BareGraphQlLimit { reset_secs: 2 }, 1);
    for words in ["RATE_LIMITED: API rate limit", "secondary rate limit", "RATE_LIMIT: "] {
        assert_fails(scene.app.query_pull("id").await, words);
    }
    scene.app.query_pull("id").await.unwrap();
}

#[tokio::test]
async fn the_hourly_budgets_are_separate_and_run_out() {
    let scene = Scene::new().await;
    scene.github.configure(|switches| switches.points_per_hour = 1);
    let bob = scene.user("bob");
    bob.get(PULL).await.expect(200);
    bob.get(PULL).await.assert_refused(403, "API rate limit exceeded");
    bob.query_pull("id").await.unwrap();
    assert_fails(bob.query_pull("id").await, "RATE_LIMITED");
    scene.app.get(PULL).await.expect(200);
    scene.github.skip_time(Duration::from_secs(3600));
    bob.get(PULL).await.expect(200);
}

#[tokio::test]
async fn creating_content_is_limited_by_the_minute() {
    let scene = Scene::new().await;
    for _ in 0..80 {
        assert_eq!(post(&scene).await.unwrap().unwrap().status(), 201);
    }
    let refused = post(&scene).await.unwrap().unwrap();
    assert_eq!((refused.status().as_u16(), &refused.headers()["retry-after"]), (403, &60.into()));
    scene.app.get(PULL).await.expect(200);
    scene.github.skip_time(Duration::from_secs(60));
    assert_eq!(post(&scene).await.unwrap().unwrap().status(), 201);
}

#[tokio::test]
async fn a_hold_pauses_the_nth_request_until_it_is_released() {
    let scene = Scene::new().await;
    for (moment, stored_while_held) in [(Moment::BeforeEffect, 0), (Moment::AfterEffect, 2)] {
        let hold = scene.github.hold(Match::AnyApi, 2, moment);
        scene.app.get(PULL).await.expect(200);
        assert!(!hold.is_reached());
        let request = post(&scene);
        hold.reached().await;
        scene.app.get(PULL).await.expect(200);
        assert_eq!((scene.pull.comments().len(), request.is_finished()), (stored_while_held, false));
        hold.release();
        assert_eq!(request.await.unwrap().unwrap().status(), 201);
    }
}

#[tokio::test]
async fn dropping_a_hold_drops_its_request() {
    let scene = Scene::new().await;
    let hold = scene.github.hold(Match::AnyApi, 1, Moment::BeforeEffect);
    let request = post(&scene);
    hold.reached().await;
    drop(hold);
    assert!(request.await.unwrap().is_err());
    assert!(scene.pull.comments().is_empty());

    drop(scene.github.hold(Match::AnyApi, 1, Moment::BeforeEffect));
    assert_eq!(post(&scene).await.unwrap().unwrap().status(), 201);
}

#[tokio::test]
async fn a_good_comment_can_be_rejected_in_three_ways() {
    let scene = Scene::new().await;
    let reject =
        |text: &str, how| scene.github.reject_comment(CommentMatch::BodyContains(text.into()), how, 1);
    scene.github.reject_comment(CommentMatch::Path("a.txt".into()), Rejection::Refuse, 1);
    scene.app.post(&format!("{PULL}/reviews"), json!({ "comments": [thread(10)] })).await.expect(422);

    reject("line 11", Rejection::Drop);
    reject("line 12", Rejection::DropOnSubmit);
    let draft = scene.draft(json!([thread(10), thread(11), thread(12)])).await;
    assert_eq!(scene.pull.reviews()[0].comments.len(), 2);
    scene.submit(&draft).await.unwrap();
    assert_eq!(scene.pull.reviews()[0].comments.len(), 1);

    let refused: Vec<_> =
        scene.github.refusals().into_iter().map(|it| (it.status, it.root_fields.concat())).collect();
    let expected = [(422, ""), (200, "addPullRequestReview"), (200, "submitPullRequestReview")];
    assert_eq!(refused, expected.map(|(status, field)| (Some(status), field.to_owned())));
}
