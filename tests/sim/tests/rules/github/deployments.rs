//! Deployments and their statuses.

use conclave_sim::github::DeploymentState::{Failure, InProgress, Success};
use conclave_sim::github::{Level, Visibility};
use serde_json::{Value, json};

use super::support::{Client, Scene, column};

const DEPLOYMENTS: &str = "/repos/acme/shop/deployments";
const SITE: &str = "https://preview.example.com";

async fn statuses(app: &Client, id: u64) -> Value {
    app.get(&format!("{DEPLOYMENTS}/{id}/statuses")).await.expect(200)
}

#[tokio::test]
async fn deployments_are_listed_newest_first_filtered_and_paged() {
    let scene = Scene::new().await;
    let (app, head) = (scene.app_with("deployments", Level::Read).await, scene.pull.head_sha());
    let [live, preview, docs] = [("main", "production"), (&*head, "preview"), ("feature", "docs")]
        .map(|(commit, environment)| scene.repo.add_deployment(commit, environment, Success, SITE).unwrap());
    let ids = async |query: &str| column(&app.get(&format!("{DEPLOYMENTS}?{query}")).await.expect(200), "id");
    assert_eq!(ids("").await, json!([docs, preview, live]));
    assert_eq!(ids(&format!("sha={head}")).await, json!([docs, preview]));
    assert_eq!(ids(&format!("sha={head}&environment=preview")).await, json!([preview]));
    assert_eq!(ids("ref=feature").await, json!([docs]));
    assert_eq!(ids(&format!("sha={}", &head[..7])).await, json!([]));

    let first = app.get(&format!("{DEPLOYMENTS}?per_page=2")).await;
    assert_eq!(column(&app.follow(first.next_link().unwrap()).await.expect(200), "id"), json!([live]));
    assert!(scene.repo.add_deployment("missing", "preview", Success, SITE).is_err());
}

#[tokio::test]
async fn a_deployment_gathers_statuses_newest_first() {
    let scene = Scene::new().await;
    let (app, head) = (scene.app_with("deployments", Level::Read).await, scene.pull.head_sha());
    let id = scene.repo.add_deployment(&head, "preview", InProgress, "").unwrap();
    assert_eq!(scene.repo.add_deployment(&head, "preview", Success, SITE).unwrap(), id);

    let listed = app.get(DEPLOYMENTS).await.expect(200);
    assert_eq!(column(&listed, "id"), json!([id]));
    let statuses = app.follow(listed[0]["statuses_url"].as_str().unwrap()).await.expect(200);
    assert_eq!(column(&statuses, "state"), json!(["success", "in_progress"]));
    assert_eq!(column(&statuses, "environment_url"), json!([SITE, ""]));
    assert_eq!(column(&statuses, "target_url"), json!([SITE, ""]));
}

#[tokio::test]
async fn a_success_makes_earlier_ones_inactive_except_in_production() {
    let scene = Scene::new().await;
    let app = scene.app_with("deployments", Level::Read).await;
    let deploy =
        |commit, environment, state| scene.repo.add_deployment(commit, environment, state, SITE).unwrap();
    let (preview, live) = (deploy("main", "preview", Success), deploy("main", "production", Success));
    deploy("feature", "preview", Failure);
    deploy("feature", "production", Success);
    assert_eq!(column(&statuses(&app, preview).await, "state"), json!(["success"]));
    deploy("feature", "preview", Success);
    assert_eq!(column(&statuses(&app, preview).await, "state"), json!(["inactive", "success"]));
    assert_eq!(column(&statuses(&app, live).await, "state"), json!(["success"]));
}

#[tokio::test]
async fn deployments_take_their_own_permission_and_stay_in_their_repository() {
    let scene = Scene::new().await;
    let id = scene.repo.add_deployment("main", "preview", Success, SITE).unwrap();
    for path in [DEPLOYMENTS, &format!("{DEPLOYMENTS}/{id}/statuses")] {
        let refused = scene.app.get(path).await;
        assert_eq!(refused.header("x-accepted-github-permissions"), "deployments=read");
        refused.assert_refused(403, "not accessible by integration");
        scene.user("bob").get(path).await.expect(200);
        scene.user("mallory").get(path).await.expect(404);
    }
    scene.github.create_repo("acme/vault", Visibility::Private, &[]).unwrap();
    let app = scene.app_with("deployments", Level::Read).await;
    assert_eq!(app.get("/repos/acme/vault/deployments").await.expect(200), json!([]));
    app.get(&format!("/repos/acme/vault/deployments/{id}/statuses")).await.expect(404);
}
