//! Rulesets, Copilot, a renamed App, and other answers that clients tend not to expect.

use conclave_sim::github::{Change, Level, NewPull, Rule};
use serde_json::json;

use super::support::{CONVERSATION, PULL, REPO, Scene, column};

#[tokio::test]
async fn any_rule_protects_a_branch_and_forbids_only_its_own_thing() {
    let scene = Scene::new().await;
    let app = scene.app_with("contents", Level::Write).await;
    scene.repo.add_rule("feature", Rule::NonFastForward);
    let branch = app.get(&format!("{REPO}/branches/feature")).await.expect(200);
    assert_eq!([&branch["protected"], &branch["protection"]["enabled"]], [true, false]);
    let rules =
        async |branch| column(&app.get(&format!("{REPO}/rules/branches/{branch}")).await.expect(200), "type");
    assert_eq!([rules("feature").await, rules("main").await], [json!(["non_fast_forward"]), json!([])]);

    scene.repo.force_push("ahead", "feature").unwrap();
    let [next, last] = ["One", "Two"].map(|message| scene.repo.commit("ahead", message, &[]).unwrap());
    let path = format!("{REPO}/git/refs/heads/feature");
    let move_to = |commit: String| app.patch(&path, json!({ "sha": commit, "force": true }));
    move_to(scene.pull.base_sha()).await.assert_refused(422, "Cannot force-push");
    move_to(next).await.expect(200);
    scene.repo.add_rule("feature", Rule::PullRequest);
    move_to(last).await.assert_refused(422, "through a pull request");
    scene.repo.add_rule("feature", Rule::Deletion);
    app.delete(&path).await.assert_refused(422, "Cannot delete");
}

#[tokio::test]
async fn copilot_is_a_bot_without_the_suffix_and_no_user() {
    let scene = Scene::new().await;
    scene.repo.commit("task", "More", &[Change::write("b.txt", "b\n")]).unwrap();
    let new = NewPull { author: "Copilot".into(), head: "task".into(), ..NewPull::default() };
    let user = scene.repo.open_pull(new).await.unwrap().1.payload["pull_request"]["user"].take();
    assert_eq!([&user["login"], &user["type"]], ["Copilot", "Bot"]);
    let permission = scene.app.get(&format!("{REPO}/collaborators/Copilot/permission")).await;
    permission.assert_refused(404, "Copilot is not a user");
}

#[tokio::test]
async fn a_renamed_app_keeps_its_ids_its_tokens_and_its_posts() {
    let scene = Scene::new().await;
    let before = scene.app.post(CONVERSATION, json!({ "body": "Hi" })).await.expect(201);
    scene.github.rename_app("Acme Review");
    let after = &scene.app.get(CONVERSATION).await.expect(200)[0];
    assert_eq!(
        (&after["user"]["login"], &after["user"]["id"]),
        (&json!("acme-review[bot]"), &before["user"]["id"])
    );
    assert_eq!(after["performed_via_github_app"]["id"], scene.github.app_id());
    assert_eq!(scene.jwt().get("/app").await.expect(200)["slug"], "acme-review");
}

#[tokio::test]
async fn the_list_of_files_can_be_unavailable_and_the_server_can_name_its_version() {
    let scene = Scene::new().await;
    scene
        .github
        .configure(|it| (it.diffs_unavailable, it.enterprise_version) = (true, Some("3.12.4".into())));
    let answer = scene.app.get(&format!("{PULL}/files")).await;
    assert_eq!(answer.header("x-github-enterprise-version"), "3.12.4");
    assert_eq!(answer.expect(422)["errors"][0]["code"], "not_available");
}

#[tokio::test]
async fn a_new_commits_message_comes_back_in_the_field_that_errors_use() {
    let scene = Scene::new().await;
    let (app, commits) = (scene.app_with("contents", Level::Write).await, format!("{REPO}/git/commits"));
    let tree =
        app.get(&format!("{commits}/{}", scene.pull.head_sha())).await.expect(200)["tree"]["sha"].take();
    let commit = app.post(&commits, json!({ "message": "Add a rate limit", "tree": tree })).await;
    assert_eq!(commit.expect(201)["message"], "Add a rate limit");
}

#[tokio::test]
async fn each_push_opens_a_suite_until_the_app_turns_that_off() {
    let scene = Scene::new().await;
    assert_eq!(scene.repo.empty_suites(), [scene.pull.head_sha()]);
    let off = json!({ "auto_trigger_checks": [{ "app_id": scene.github.app_id(), "setting": false }] });
    scene.app.patch(&format!("{REPO}/check-suites/preferences"), off).await.expect(200);
    scene.repo.commit("other", "More", &[]).unwrap();
    assert_eq!(scene.repo.empty_suites(), [scene.pull.head_sha()]);
}
