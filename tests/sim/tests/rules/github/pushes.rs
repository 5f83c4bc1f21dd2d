//! Pushing with a real git client.

use conclave_sim::github::Level;
use tempfile::TempDir;

use super::support::{Client, Scene, assert_fails, empty_repository, fired, git};

/// A shallow clone with one new commit on top of a ref of `acme/shop`.
struct Work(TempDir);

impl Work {
    fn new(scene: &Scene, start: &str, path: &str) -> Self {
        let dir = empty_repository();
        git(dir.path(), &["fetch", "--depth=1", &scene.app.git_url("acme/shop"), start]).unwrap();
        git(dir.path(), &["reset", "--hard", "FETCH_HEAD"]).unwrap();
        std::fs::create_dir_all(dir.path().join(path).parent().unwrap()).unwrap();
        std::fs::write(dir.path().join(path), "fixed\n").unwrap();
        git(dir.path(), &["add", "."]).unwrap();
        git(dir.path(), &["commit", "-m", "Fix"]).unwrap();
        Self(dir)
    }

    fn push(&self, client: &Client, repo: &str, refspec: &str) -> Result<String, String> {
        git(self.0.path(), &["push", &client.git_url(repo), refspec])
    }
}

#[tokio::test]
async fn a_push_takes_write_access_and_comes_back_as_synchronize() {
    let scene = Scene::new().await;
    let work = Work::new(&scene, "feature", "a.txt");
    assert_fails(work.push(&scene.app, "acme/shop", "HEAD:feature"), "403");
    let app = scene.app_with("contents", Level::Write).await;
    let events = fired(&scene.github, async { work.push(&app, "acme/shop", "HEAD:feature").unwrap() }).await;
    assert_eq!(events, ["push", "pull_request.synchronize", "check_suite.requested"]);
    assert_eq!(scene.repo.read(&scene.pull.head_sha(), "a.txt").unwrap(), "fixed\n");

    let events = fired(&scene.github, async { work.push(&app, "acme/shop", ":feature").unwrap() }).await;
    assert_eq!(events, ["push", "pull_request.closed"]);
}

#[tokio::test]
async fn pull_request_refs_and_large_files_are_refused() {
    let scene = Scene::new().await;
    let (work, bob) = (Work::new(&scene, "feature", "a.txt"), scene.user("bob"));
    assert_fails(work.push(&bob, "acme/shop", "HEAD:refs/pull/1/head"), "deny updating a hidden ref");
    assert_eq!(scene.github.git_requests().pop().unwrap().refusal.unwrap(), "deny updating a hidden ref");
    scene.github.configure(|switches| switches.max_object_bytes = 5);
    assert_fails(work.push(&bob, "acme/shop", "HEAD:feature"), "Large files detected");
    scene.github.configure(|switches| switches.max_object_bytes = 6);
    work.push(&bob, "acme/shop", "HEAD:feature").unwrap();
}

#[tokio::test]
async fn the_app_needs_a_permission_to_push_a_workflow() {
    let scene = Scene::new().await;
    let (work, head) = (Work::new(&scene, "feature", ".github/workflows/ci.yml"), scene.pull.head_sha());
    let app = scene.app_with("contents", Level::Write).await;
    for client in [app, Client::new(&scene.github, &scene.github.user_token("bob"))] {
        let refused = work.push(&client, "acme/shop", "HEAD:feature");
        assert_fails(
            refused,
            "refusing to allow a GitHub App to create or update workflow `.github/workflows/ci.yml`",
        );
    }
    assert_eq!(scene.repo.tip("feature"), Some(head));
    work.push(&scene.app_with("workflows", Level::Write).await, "acme/shop", "HEAD:feature").unwrap();
}

#[tokio::test]
async fn maintainer_edits_open_one_branch_of_a_fork_and_not_to_the_app() {
    let scene = Scene::new().await;
    let (pull, app) = (scene.fork_pull().await, scene.app_with("contents", Level::Write).await);
    let (work, bob) = (Work::new(&scene, "refs/pull/2/head", "b.txt"), scene.user("bob"));
    assert_fails(work.push(&bob, "mallory/shop", "HEAD:patch"), "not found");
    pull.allow_maintainer_edits();
    assert_fails(work.push(&bob, "mallory/shop", "HEAD:refs/heads/other"), "permission denied");
    assert_fails(work.push(&app, "mallory/shop", "HEAD:patch"), "not found");
    scene.github.configure(|switches| switches.maintainer_edits_reach_apps = true);
    work.push(&app, "mallory/shop", "HEAD:patch").unwrap();
    assert_eq!(scene.repo.read("refs/pull/2/head", "b.txt").unwrap(), "fixed\n");
}
