//! Workflow runs, jobs and logs.

use conclave_sim::github::{Conclusion, Job, Level};
use serde_json::json;

use super::support::{Answer, DAY, REPO, Scene, column, http};

async fn failed_job(scene: &Scene) -> (Job, String) {
    let job = scene.repo.add_job(&scene.pull.head_sha(), "test", Conclusion::Failure, "Boom").await.unwrap();
    let logs = format!("{REPO}/actions/jobs/{}/logs", job.id);
    (job, logs)
}

#[tokio::test]
async fn jobs_are_found_from_a_commit_and_have_ids_of_their_own() {
    let scene = Scene::new().await;
    let (app, head) = (scene.app_with("actions", Level::Read).await, scene.pull.head_sha());
    let (job, _) = failed_job(&scene).await;
    scene.github.configure(|switches| switches.job_id_is_check_run_id = true);
    let lint = scene.repo.add_job(&head, "lint", Conclusion::Success, "").await.unwrap();
    scene.repo.add_job(&scene.pull.base_sha(), "test", Conclusion::Success, "").await.unwrap();

    let runs = app.get(&format!("{REPO}/actions/runs?head_sha={head}")).await.expect(200);
    assert_eq!(column(&runs["workflow_runs"], "conclusion"), json!(["failure"]));
    let jobs = app.follow(runs["workflow_runs"][0]["jobs_url"].as_str().unwrap()).await.expect(200);
    assert_eq!(column(&jobs["jobs"], "id"), json!([job.id, lint.check_run]));
    app.get(&format!("{REPO}/actions/jobs/{}/logs", job.check_run)).await.expect(404);
}

#[tokio::test]
async fn a_log_is_behind_a_brief_link_to_a_host_that_takes_no_token() {
    let scene = Scene::new().await;
    let (app, (_, logs)) = (scene.app_with("actions", Level::Read).await, failed_job(&scene).await);
    let redirect = app.get(&logs).await;
    let link = redirect.header("location");
    assert!(redirect.status == 302 && !link.starts_with(&format!("{}/", scene.github.url())));
    assert!(Answer::to(http().get(link)).await.text.ends_with("Z Boom\n"));
    Answer::to(http().get(link).bearer_auth(&app.token)).await.assert_refused(403, "credentials");
    scene.skip_secs(60);
    Answer::to(http().get(link)).await.assert_refused(403, "expired");

    scene.github.configure(|switches| switches.logs_on_other_host = false);
    let redirect = app.get(&logs).await;
    assert!(redirect.header("location").starts_with(&format!("{}/", scene.github.url())));
    Answer::to(http().get(redirect.header("location")).bearer_auth(&app.token)).await.expect(200);
}

#[tokio::test]
async fn a_log_takes_a_permission_and_expires() {
    let scene = Scene::new().await;
    let (_, logs) = failed_job(&scene).await;
    assert_eq!(scene.app.get(&logs).await.header("x-accepted-github-permissions"), "actions=read");
    scene.github.configure(|switches| switches.logs_need_actions_permission = false);
    scene.app.get(&logs).await.expect(302);

    scene.skip_secs(90 * DAY);
    scene.user("bob").get(&logs).await.expect(410);
    scene.github.configure(|switches| switches.expired_log_status = 404);
    scene.user("bob").get(&logs).await.assert_refused(404, "expired");
}
