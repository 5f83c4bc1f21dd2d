//! Validation, execution and paging in GraphQL.

use serde_json::{Value, json};

use super::support::{Client, Scene, assert_fails, column, thread};

#[tokio::test]
async fn only_selected_fields_come_back() {
    let scene = Scene::new().await;
    let pull =
        scene.app.query_pull("head: headRefOid ... on PullRequest { number } title @skip(if: true)").await;
    assert_eq!(pull.unwrap(), json!({ "head": scene.pull.head_sha(), "number": 1 }));
}

#[tokio::test]
async fn invalid_documents_and_variables_are_refused() {
    let scene = Scene::new().await;
    assert_fails(scene.app.query_pull("id colour").await, "colour");
    assert_fails(scene.app.graphql("{ viewer { login }", json!({})).await.data(), "syntax error");
    let input = json!({ "pullRequestId": scene.pull_id().await, "event": "PENDING" });
    assert_fails(scene.app.mutate("addPullRequestReview", input, "clientMutationId").await, "PENDING");
    assert_eq!(scene.github.refusals().len(), 3);
}

#[tokio::test]
async fn graphql_needs_a_token_and_is_not_beneath_v3() {
    let scene = Scene::new().await;
    Client::new(&scene.github, "").graphql("{ viewer { login } }", json!({})).await.expect(401);
    scene.app.post("/api/graphql", json!({ "query": "{ viewer { login } }" })).await.expect(404);
}

#[tokio::test]
async fn an_error_leaves_the_rest_of_the_data() {
    let scene = Scene::new().await;
    let query = r#"query Who { viewer { login } repository(owner: "acme", name: "gone") { id } }"#;
    let body = scene.app.graphql(query, json!({})).await.expect(200);
    assert_eq!(body["data"], json!({ "viewer": { "login": "conclave[bot]" }, "repository": null }));
    assert_eq!(
        (&body["errors"][0]["type"], &body["errors"][0]["path"]),
        (&json!("NOT_FOUND"), &json!(["repository"]))
    );
    let logged = scene.github.requests().pop().unwrap();
    assert_eq!(
        (logged.operation.as_deref(), logged.root_fields.join(" ")),
        (Some("Who"), "viewer repository".into())
    );
}

#[tokio::test]
async fn a_bots_login_is_bare_as_an_author() {
    let scene = Scene::new().await;
    let query = "query($id: ID!) { node(id: $id) {
        ... on PullRequestReview { viewerDidAuthor author { __typename login } } } }";
    let id = json!({ "id": scene.draft(json!([])).await });
    let review = scene.app.graphql(query, id.clone()).await.data().unwrap();
    assert_eq!(
        review["node"],
        json!({ "viewerDidAuthor": true, "author": { "__typename": "Bot", "login": "conclave" } })
    );
    assert_fails(scene.user("bob").graphql(query, id).await.data(), "NOT_FOUND");
}

#[tokio::test]
async fn connections_page_by_cursor() {
    let scene = Scene::new().await;
    scene.draft(json!([thread(9), thread(10), thread(11)])).await;
    let page = async |arguments: String| {
        let selection = format!(
            "reviewThreads({arguments}) {{ totalCount pageInfo {{ hasNextPage endCursor }}
                nodes {{ line }} }}"
        );
        scene.app.query_pull(&selection).await.map(|pull| pull["reviewThreads"].clone())
    };
    let summary = |page: &Value| {
        json!([column(&page["nodes"], "line"), page["pageInfo"]["hasNextPage"], page["totalCount"]])
    };
    let first = page("first: 2".into()).await.unwrap();
    assert_eq!(summary(&first), json!([[9, 10], true, 3]));
    let second = page(format!("first: 2, after: {}", first["pageInfo"]["endCursor"])).await.unwrap();
    assert_eq!(summary(&second), json!([[11], false, 3]));
    assert_eq!(summary(&page("last: 1".into()).await.unwrap()), json!([[11], false, 3]));

    assert_fails(page("first: 101".into()).await, "from 1 to 100");
    assert_fails(page("after: null".into()).await, "from 1 to 100");
    assert_fails(page(r#"first: 1, after: "2""#.into()).await, "valid cursor");
}

#[tokio::test]
async fn a_query_is_priced_and_capped_by_its_connections() {
    let scene = Scene::new().await;
    let nested = |inner| {
        format!("reviewThreads(first: 100) {{ nodes {{ comments(first: 50) {{ nodes {{ {inner} }} }} }} }}")
    };
    let deep = |size| nested(format!("pullRequest {{ reviews(first: {size}) {{ totalCount }} }}"));
    assert_fails(scene.app.query_pull(&deep(100)).await, "MAX_NODE_LIMIT_EXCEEDED");
    let query = format!(
        r#"{{ rateLimit {{ cost }}
            repository(owner: "acme", name: "shop") {{ pullRequest(number: 1) {{ {} }} }} }}"#,
        deep(1)
    );
    assert_eq!(scene.app.graphql(&query, json!({})).await.data().unwrap()["rateLimit"]["cost"], 51);
}
