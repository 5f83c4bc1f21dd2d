//! Forks, and what a person's own token may do in one and in its parent.

use conclave_sim::github::{Change, Level, Repo, Role, Visibility};
use serde_json::{Value, json};

use super::support::{Answer, Client, REPO, Scene, assert_fails, column, empty_repository, git, with};

const PARENT: &str = "/repos/acme/site";
const FORK: &str = "/repos/carol/site";

/// A public repository that `bob` may write to, and the fork of `carol`, who has no role in it.
fn forked(scene: &Scene) -> (Repo, Repo) {
    let parent = scene.github.create_repo("acme/site", Visibility::Public, &[("a.txt", "a\n")]).unwrap();
    parent.add_user("bob", Role::Write);
    let fork = parent.fork("carol");
    (parent, fork)
}

fn start_patch(repo: &Repo) -> String {
    repo.commit("patch", "Patch", &[Change::write("b.txt", "b\n")]).unwrap()
}

async fn open(client: &Client, repo: &str, fields: Value) -> Answer {
    let body = json!({ "title": "Patch", "head": "carol:patch", "base": "main" });
    client.post(&format!("{repo}/pulls"), with(body, fields)).await
}

async fn move_main(client: &Client, repo: &str, to: &Value) -> Result<Value, String> {
    let id = client.get(repo).await.expect(200)["node_id"].take();
    let updates = json!([{ "name": "refs/heads/main", "afterOid": to }]);
    client
        .mutate("updateRefs", json!({ "repositoryId": id, "refUpdates": updates }), "clientMutationId")
        .await
}

#[tokio::test]
async fn a_repository_shows_its_parent_and_what_the_person_may_do() {
    let scene = Scene::new().await;
    let (parent, fork) = forked(&scene);
    assert_eq!(parent.fork("carol").id(), fork.id());
    fork.fork("dave");
    let shown = scene.user("dave").get("/repos/dave/site").await.expect(200);
    assert_eq!(
        json!([shown["fork"], shown["parent"]["full_name"], shown["source"]["full_name"]]),
        json!([true, "carol/site", "acme/site"])
    );
    let shown = scene.app.get(PARENT).await.expect(200);
    assert!(shown["fork"] == false && shown.get("parent").is_none() && shown.get("permissions").is_none());

    for (login, repo, admin, push) in
        [("carol", FORK, true, true), ("carol", PARENT, false, false), ("bob", PARENT, false, true)]
    {
        let may = scene.user(login).get(repo).await.expect(200)["permissions"].take();
        assert_eq!(json!([may["admin"], may["push"], may["pull"]]), json!([admin, push, true]));
    }
}

#[tokio::test]
async fn a_forks_owner_builds_on_a_commit_that_the_parent_gained_later() {
    let scene = Scene::new().await;
    let ((parent, fork), carol) = (forked(&scene), scene.user("carol"));
    let later = parent.commit("main", "Go on", &[Change::write("later.txt", "later\n")]).unwrap();
    let base = carol.get(&format!("{PARENT}/git/commits/{later}")).await.expect(200)["tree"]["sha"].take();
    let create = async |kind: &str, body| {
        carol.post(&format!("{FORK}/git/{kind}"), body).await.expect(201)["sha"].clone()
    };
    let blob = create("blobs", json!({ "content": "b\n" })).await;
    let entries = json!([{ "path": "b.txt", "mode": "100644", "sha": blob }]);
    let tree = create("trees", json!({ "base_tree": base, "tree": entries })).await;
    let commit =
        create("commits", json!({ "message": "Add\n\nWhy.", "tree": tree, "parents": [later] })).await;
    create("refs", json!({ "ref": "refs/heads/work/one", "sha": commit })).await;
    assert_eq!(fork.branches(), ["main", "work/one"]);
    assert_eq!(parent.branches(), ["main"]);
    assert_eq!(fork.message("work/one"), "Add\n\nWhy.");
    assert!(fork.read("main", "later.txt").is_err());

    move_main(&carol, FORK, &commit).await.unwrap();
    let work = empty_repository();
    git(work.path(), &["fetch", &carol.git_url("carol/site"), "main"]).unwrap();
    assert_eq!(git(work.path(), &["show", "FETCH_HEAD:later.txt"]).unwrap(), "later");
}

#[tokio::test]
async fn without_write_access_git_data_is_not_found_and_no_ref_moves() {
    let scene = Scene::new().await;
    let (parent, _) = forked(&scene);
    let commit = json!(start_patch(&parent));
    let branch = json!({ "ref": "refs/heads/new", "sha": commit });
    for (login, repo) in [("carol", PARENT), ("bob", FORK)] {
        let person = scene.user(login);
        person.post(&format!("{repo}/git/blobs"), json!({ "content": "x" })).await.expect(404);
        person.post(&format!("{repo}/git/refs"), branch.clone()).await.expect(404);
        assert_fails(move_main(&person, repo, &commit).await, "FORBIDDEN");
    }
    let app = scene.app_with("contents", Level::Write).await;
    app.post(&format!("{FORK}/git/refs"), branch.clone()).await.expect(403);
    scene.user("bob").post(&format!("{PARENT}/git/refs"), branch).await.expect(201);
    move_main(&scene.user("bob"), PARENT, &commit).await.unwrap();
}

#[tokio::test]
async fn an_outsider_opens_a_pull_request_from_their_fork_once() {
    let scene = Scene::new().await;
    let ((parent, fork), carol) = (forked(&scene), scene.user("carol"));
    let commit = start_patch(&fork);
    let shown = open(&carol, PARENT, json!({ "body": "Why." })).await.expect(201);
    assert_eq!(
        json!([shown["head"]["repo"]["full_name"], shown["user"]["login"], shown["maintainer_can_modify"]]),
        json!(["carol/site", "carol", true])
    );
    let pull = parent.pull(1).unwrap();
    assert_eq!(
        [pull.title(), pull.body(), pull.head_label(), pull.head_sha()],
        ["Patch", "Why.", "carol:patch", &commit]
    );
    for (head, numbers) in [("carol:patch", json!([1])), ("acme:patch", json!([]))] {
        let listed = carol.get(&format!("{PARENT}/pulls?head={head}")).await.expect(200);
        assert_eq!(column(&listed, "number"), numbers);
    }
    open(&carol, PARENT, json!({})).await.assert_refused(422, "already exists for carol:patch");
    // The same branch may still be offered to another repository.
    open(&carol, FORK, json!({})).await.expect(201);
}

#[tokio::test]
async fn a_head_is_a_related_branch_that_is_ahead_and_that_the_caller_may_offer() {
    let scene = Scene::new().await;
    let ((parent, fork), carol) = (forked(&scene), scene.user("carol"));
    let namesake = scene.github.create_repo("other/site", Visibility::Public, &[]).unwrap();
    for repo in [&parent, &fork, &namesake] {
        start_patch(repo);
    }
    for (head, words) in [
        ("carol:missing", "head is invalid"),
        ("other:patch", "head is invalid"),
        ("carol:main", "No commits between"),
        ("patch", "must be a collaborator"),
    ] {
        open(&carol, PARENT, json!({ "head": head })).await.assert_refused(422, words);
    }
    let (bob, closed) = (scene.user("bob"), json!({ "maintainer_can_modify": false }));
    open(&scene.user("mallory"), PARENT, closed.clone()).await.assert_refused(422, "must be a collaborator");
    open(&bob, PARENT, json!({})).await.assert_refused(422, "fork_collab");
    open(&scene.app, PARENT, json!({})).await.assert_refused(422, "fork_collab");
    open(&bob, PARENT, closed).await.expect(201);
    let own = open(&bob, PARENT, json!({ "head": "acme:patch" })).await.expect(201);
    assert_eq!(own["maintainer_can_modify"], false);
}

#[tokio::test]
async fn a_private_fork_is_offered_only_by_someone_who_can_read_both() {
    let scene = Scene::new().await;
    let carol = scene.user("carol");
    start_patch(&scene.repo.fork("carol"));
    open(&carol, REPO, json!({})).await.expect(404);
    open(&scene.app, REPO, json!({})).await.assert_refused(422, "head is invalid");
    scene.repo.add_user("carol", Role::Read);
    open(&carol, REPO, json!({})).await.expect(201);
}
