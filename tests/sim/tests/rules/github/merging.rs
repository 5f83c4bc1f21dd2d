//! Required checks and the merge queue.

use conclave_sim::github::{Change, Level};
use serde_json::json;

use super::support::{REPO, Scene, fired, lines};

async fn report(scene: &Scene, commit: &str, conclusion: &str) {
    let run = json!({ "name": "gate", "head_sha": commit, "conclusion": conclusion });
    scene.app.post(&format!("{REPO}/check-runs"), run).await.expect(201);
}

#[tokio::test]
async fn a_required_check_must_have_passed_on_the_latest_commit() {
    for passing in ["success", "neutral", "skipped"] {
        let scene = Scene::new().await;
        scene.repo.require_check("gate");
        report(&scene, &scene.pull.head_sha(), "success").await;
        let head = scene.pull.push("More", &[]).await.unwrap().sha;
        assert!(scene.pull.merge().await.unwrap_err().to_string().contains("have not passed: gate"));
        report(&scene, &head, "action_required").await;
        assert!(scene.pull.merge().await.is_err());

        report(&scene, &head, passing).await;
        let pull = &scene.pull.merge().await.unwrap().payload["pull_request"];
        assert_eq!(json!([pull["merged"], pull["merge_commit_sha"]]), json!([true, scene.repo.tip("main")]));
        assert_eq!(scene.repo.read("main", "a.txt").unwrap(), lines(&[10, 30]));
        assert_eq!(scene.app.query_pull("state").await.unwrap()["state"], "MERGED");
    }
}

#[tokio::test]
async fn the_queue_waits_for_checks_on_its_own_commit() {
    let scene = Scene::new().await;
    scene.github.grant_permission("merge_queues", Level::Read);
    scene.repo.require_check("gate");
    report(&scene, &scene.pull.head_sha(), "success").await;

    let queued = scene.pull.enqueue().await.unwrap();
    let payload = &queued.delivery.payload;
    assert!(
        payload["merge_group"]["head_ref"]
            .as_str()
            .unwrap()
            .starts_with("refs/heads/gh-readonly-queue/main/")
    );
    assert_eq!(
        (&payload["merge_group"]["head_sha"], payload.get("pull_request")),
        (&json!(queued.sha), None)
    );
    let events = fired(&scene.github, async { assert!(!scene.pull.finish_queue().await.unwrap()) }).await;
    assert_eq!(events, ["push", "merge_group.destroyed", "pull_request.dequeued"]);

    let queued = scene.pull.enqueue().await.unwrap();
    report(&scene, &queued.sha, "success").await;
    assert!(scene.pull.finish_queue().await.unwrap());
    assert_eq!(scene.repo.tip("main"), Some(queued.sha));
}

#[tokio::test]
async fn merge_group_takes_its_permission_and_a_push_leaves_the_queue() {
    let scene = Scene::new().await;
    let events = fired(&scene.github, scene.pull.enqueue()).await;
    assert_eq!(events, ["pull_request.enqueued", "push", "check_suite.requested"]);
    let events = fired(&scene.github, scene.pull.push("More", &[Change::write("b.txt", "b\n")])).await;
    assert!(events.contains(&"pull_request.dequeued".into()), "{events:?}");
}
