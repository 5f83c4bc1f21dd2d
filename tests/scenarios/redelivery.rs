//! Deliveries that failed are asked for again.

use conclave_sim::github::{Delivery, Match, Moment};

use crate::support::{MAINTAINER, PullExt, Scene, assert_has, script, until};

fn redelivered(scene: &Scene) -> Vec<Delivery> {
    scene.github.deliveries().into_iter().filter(|delivery| delivery.redelivery).collect()
}

async fn looks(scene: &Scene, more: usize) {
    let count =
        || scene.github.requests().iter().filter(|it| it.path == "/app/hook/deliveries?per_page=100").count();
    let before = count();
    until("further looks", async || count() >= before + more).await;
}

#[tokio::test]
#[ignore = "slow"]
async fn what_was_missed_while_down_is_handled_at_start_in_order_from_beyond_the_first_page() {
    let mut scene = Scene::new(script::usual).await;
    scene.service.kill().await;
    let pull = scene.own_pull().await;
    for command in ["/remember First", "/remember Second"] {
        assert_eq!(pull.comment(MAINTAINER, command).await.unwrap().delivery.status, None);
    }
    for _ in 0..55 {
        for suspended in [true, false] {
            scene.repo.set_suspended(suspended).await.unwrap();
        }
    }
    // Its first look must not come before GitHub knows its port.
    let look = scene.github.hold(Match::rest("GET", "/hook/deliveries"), 1, Moment::BeforeEffect);
    scene.set("REDELIVERY_SECONDS", "600");
    scene.set("WRITE_INTERVAL_MS", "300");
    scene.service = scene.another_service().await;
    look.release();

    until("the review and the replies", async || pull.threads().len() == 2 && pull.replies().len() == 2)
        .await;
    scene.settle().await;
    assert_eq!(scene.database.column("SELECT text FROM lessons ORDER BY number").await, ["First", "Second"]);
    assert!(redelivered(&scene).iter().all(|delivery| delivery.event != "installation"));
    assert_has(
        &scene.service.metrics().await,
        &format!("conclave_redeliveries_total {}", redelivered(&scene).len()),
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn what_fails_later_is_found_at_the_next_look_and_sent_once() {
    let scene = Scene::with(&[("REDELIVERY_SECONDS", "1")], script::usual).await;
    let pull = scene.waiting_pull().await;
    scene.github.set_webhook_url(&format!("{}/wrong", scene.service.url));
    let missed = pull.comment(MAINTAINER, "/review").await.unwrap().delivery;
    assert_eq!(missed.status, Some(404));
    scene.github.set_webhook_url(&format!("{}/webhook", scene.service.url));

    until("the review", async || pull.threads().len() == 2).await;
    looks(&scene, 2).await;
    let arrived =
        redelivered(&scene).into_iter().filter(|it| it.guid == missed.guid && it.status == Some(202));
    assert_eq!(arrived.count(), 1);
    scene.settle().await;
    pull.only_review();
}
