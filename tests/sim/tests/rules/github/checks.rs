//! Check runs and their suites.

use conclave_sim::github::{CheckStatus, Conclusion};
use serde_json::{Value, json};

use super::support::{Answer, DAY, REPO, Scene, column, fired, http, with};

const RUNS: &str = "/repos/acme/shop/check-runs";

async fn create(scene: &Scene, fields: Value) -> Answer {
    scene.app.post(RUNS, with(json!({ "name": "review", "head_sha": scene.pull.head_sha() }), fields)).await
}

fn output(fields: Value) -> Value {
    json!({ "output": with(json!({ "title": "Title", "summary": "Summary" }), fields) })
}

fn annotation(fields: Value) -> Value {
    let place = json!({ "path": "a.txt", "start_line": 1, "end_line": 2 });
    with(with(place, json!({ "annotation_level": "notice", "message": "Hm" })), fields)
}

fn button(fields: Value) -> Value {
    with(json!({ "label": "Fix", "description": "Apply the fixes", "identifier": "fix" }), fields)
}

#[tokio::test]
async fn a_conclusion_completes_a_run_and_its_suite() {
    let scene = Scene::new().await;
    let run = create(&scene, json!({ "status": "in_progress" })).await.expect(201);
    assert_eq!(column(&run["pull_requests"], "number"), json!([1]));
    let path = format!("{RUNS}/{}", run["id"]);
    scene.app.patch(&path, json!({ "status": "completed" })).await.assert_refused(422, "conclusion");
    let conclude = scene.app.patch(&path, json!({ "conclusion": "neutral" }));
    assert_eq!(fired(&scene.github, conclude).await, ["check_run.completed", "check_suite.completed"]);

    let reopen = || scene.app.patch(&path, json!({ "status": "in_progress" }));
    assert_eq!(reopen().await.expect(200)["status"], "completed");
    scene.github.configure(|switches| switches.completed_checks_reopen = true);
    assert_eq!(reopen().await.expect(200)["conclusion"], Value::Null);
}

#[tokio::test]
async fn only_the_app_writes_runs_and_only_its_own() {
    let scene = Scene::new().await;
    let run = json!({ "name": "review", "head_sha": scene.pull.head_sha() });
    scene.user("bob").post(RUNS, run.clone()).await.assert_refused(403, "via a GitHub App");
    let reader = scene.installation(json!({ "permissions": { "checks": "read" } })).await;
    reader.post(RUNS, run).await.assert_refused(403, "not accessible by integration");
    let job = scene.repo.add_job(&scene.pull.head_sha(), "test", Conclusion::Failure, "").await.unwrap();
    scene
        .app
        .patch(&format!("{RUNS}/{}", job.check_run), json!({ "conclusion": "success" }))
        .await
        .expect(403);
    assert!(scene.repo.rerun_check(job.check_run, "bob").await.is_err());
}

#[tokio::test]
async fn each_limit_is_enforced() {
    let scene = Scene::new().await;
    let annotated = |fields| output(json!({ "annotations": [annotation(fields)] }));
    for (fields, words) in [
        (json!({ "name": null }), "name"),
        (json!({ "head_sha": "feature" }), "No commit found"),
        (json!({ "conclusion": "stale" }), "only by GitHub"),
        (json!({ "status": "waiting" }), "waiting"),
        (json!({ "completed_at": "2026-01-01T00:00:00Z" }), "conclusion"),
        (output(json!({ "title": null })), "title"),
        (output(json!({ "summary": "é".repeat(32_768) })), "summary exceeds a maximum bytesize of 65535"),
        (output(json!({ "text": "a".repeat(65_536) })), "text is too long"),
        (output(json!({ "annotations": vec![annotation(json!({})); 51] })), "no more than 50"),
        (annotated(json!({ "annotation_level": "error" })), "annotation_level"),
        (annotated(json!({ "start_line": 3 })), "start_line"),
        (annotated(json!({ "start_column": 1 })), "single line"),
        (annotated(json!({ "title": "a".repeat(256) })), "255"),
        (annotated(json!({ "message": "a".repeat(65_537) })), "message exceeds"),
        (annotated(json!({ "raw_details": "a".repeat(65_537) })), "raw_details exceeds"),
        (json!({ "actions": vec![button(json!({})); 4] }), "no more than 3"),
        (json!({ "actions": [button(json!({ "label": "a".repeat(21) }))] }), "label"),
        (json!({ "actions": [button(json!({ "description": "a".repeat(41) }))] }), "description"),
        (json!({ "actions": [button(json!({ "identifier": "a".repeat(21) }))] }), "identifier"),
    ] {
        create(&scene, fields).await.assert_refused(422, words);
    }
    assert!(scene.repo.check_runs().is_empty());
    create(&scene, output(json!({ "summary": "a".repeat(65_535), "text": "é".repeat(65_535) })))
        .await
        .expect(201);
}

#[tokio::test]
async fn a_repeated_update_duplicates_its_annotations() {
    let scene = Scene::new().await;
    let fields = output(json!({ "annotations": vec![annotation(json!({})); 50] }));
    let path = format!("{RUNS}/{}", create(&scene, fields.clone()).await.expect(201)["id"]);
    assert_eq!(scene.app.patch(&path, fields).await.expect(200)["output"]["annotations_count"], 100);
    assert_eq!(
        scene.app.get(&format!("{path}/annotations?page=4")).await.expect(200).as_array().unwrap().len(),
        10
    );
}

#[tokio::test]
async fn a_list_holds_the_latest_run_of_each_name() {
    let scene = Scene::new().await;
    for (name, id) in [("review", "old"), ("gate", "other"), ("review", "new")] {
        create(&scene, json!({ "name": name, "external_id": id })).await.expect(201);
    }
    for (query, ids) in [
        ("", json!(["new", "other"])),
        ("filter=all&check_name=review", json!(["new", "old"])),
        ("app_id=1", json!([])),
    ] {
        let list = scene.app.get(&format!("{REPO}/commits/feature/check-runs?{query}")).await.expect(200);
        assert_eq!(column(&list["check_runs"], "external_id"), ids);
    }
}

#[tokio::test]
async fn buttons_and_reruns_wait_for_completion_and_leave_the_run_alone() {
    let scene = Scene::new().await;
    let run = create(&scene, json!({ "actions": [button(json!({}))] })).await.expect(201);
    let id = run["id"].as_u64().unwrap();
    assert!(scene.repo.press_button(id, "fix", "bob").await.is_err());
    scene.app.post(&format!("{RUNS}/{id}/rerequest"), json!({})).await.expect(422);
    scene.app.patch(&format!("{RUNS}/{id}"), json!({ "conclusion": "failure" })).await.expect(200);

    scene.github.configure_app(|app| app.events.clear());
    let pressed = scene.repo.press_button(id, "fix", "bob").await.unwrap();
    assert_eq!(pressed.payload["requested_action"]["identifier"], "fix");
    assert_eq!(fired(&scene.github, scene.repo.rerun_check(id, "bob")).await, ["check_run.rerequested"]);
    let suite = scene.app.get(&format!("{REPO}/check-suites/{}", run["check_suite"]["id"])).await.expect(200);
    assert_eq!(
        (&suite["status"], scene.pull.check_runs()[0].status),
        (&json!("queued"), CheckStatus::Completed)
    );
    let head = scene.pull.head_sha();
    assert_eq!(fired(&scene.github, scene.repo.rerun_suite(&head, "bob")).await, ["check_suite.rerequested"]);
}

#[tokio::test]
async fn a_run_on_a_fork_names_neither_pull_request_nor_branch() {
    let scene = Scene::new().await;
    let head = scene.fork_pull().await.head_sha();
    let run = create(&scene, json!({ "head_sha": head, "conclusion": "success" })).await.expect(201);
    let payload = scene.repo.rerun_check(run["id"].as_u64().unwrap(), "bob").await.unwrap().payload;
    let run = &payload["check_run"];
    assert_eq!(json!([run["pull_requests"], run["check_suite"]["head_branch"]]), json!([[], null]));
}

#[tokio::test]
async fn an_unfinished_run_goes_stale_in_two_weeks() {
    let scene = Scene::new().await;
    create(&scene, json!({})).await.expect(201);
    for conclusion in [None, Some(Conclusion::Stale)] {
        scene.skip_secs(7 * DAY);
        assert_eq!(scene.pull.check_runs()[0].conclusion, conclusion);
    }
}

#[tokio::test]
async fn only_a_thousand_runs_of_one_name_are_kept() {
    let scene = Scene::new().await;
    scene.github.configure(|it| (it.own_events, it.creations_per_hour) = (false, u64::MAX));
    let (http, url) = (http(), format!("{}/api/v3{RUNS}", scene.github.url()));
    for n in 0..=1000 {
        let run =
            json!({ "name": "review", "head_sha": scene.pull.head_sha(), "external_id": n.to_string() });
        Answer::to(http.post(&url).bearer_auth(&scene.app.token).header("user-agent", "sim-test").json(&run))
            .await
            .expect(201);
        scene.skip_secs(1);
    }
    let runs = scene.pull.check_runs();
    assert_eq!((runs.len(), runs[0].external_id.as_deref()), (1000, Some("1")));
}
