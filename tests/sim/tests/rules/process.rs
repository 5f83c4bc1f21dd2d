//! The simulator as a process, driven as a client in another language would drive it.

use std::process::Stdio;

use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

const PULL: &str = "/_sim/repos/acme/shop/pulls/1";

struct Process {
    child: Child,
    greeting: Value,
    /// Where the process keeps its repositories.
    folder: tempfile::TempDir,
}

fn http() -> reqwest::Client {
    reqwest::Client::builder().tls_certs_only([]).no_proxy().user_agent("sim-test").build().unwrap()
}

async fn send(request: reqwest::RequestBuilder) -> (u16, Value) {
    let response = request.send().await.unwrap();
    let (status, text) = (response.status().as_u16(), response.text().await.unwrap());
    (status, serde_json::from_str(&text).unwrap_or(Value::String(text)))
}

impl Process {
    async fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_conclave-sim"));
        command.env("TMPDIR", folder.path()).stdout(Stdio::piped()).kill_on_drop(true);
        let mut child = command.spawn().unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next_line().await.unwrap();
        Self { child, greeting: serde_json::from_str(&line.unwrap()).unwrap(), folder }
    }

    async fn call(&self, method: &str, path: &str, token: Option<&str>, body: Value) -> (u16, Value) {
        let url = format!("{}{path}", self.greeting["url"].as_str().unwrap());
        let request = http().request(method.parse().unwrap(), url).json(&body);
        send(token.into_iter().fold(request, reqwest::RequestBuilder::bearer_auth)).await
    }

    async fn control(&self, method: &str, path: &str, body: Value) -> Value {
        let (status, answer) = self.call(method, path, None, body).await;
        assert_eq!(status, 200, "{path}: {answer}");
        answer
    }

    /// Opens a pull request, and returns an installation token minted with the printed credentials.
    async fn open_pull(&self) -> String {
        let repo = json!({ "name": "acme/shop", "files": { "a.txt": "old\n" } });
        let repo = self.control("POST", "/_sim/repos", repo).await;
        let commit = json!({ "branch": "feature", "message": "Renew", "files": { "a.txt": "new\n" } });
        self.control("POST", "/_sim/repos/acme/shop/commits", commit).await;
        self.control("POST", "/_sim/repos/acme/shop/pulls", json!({})).await;

        let (app, now) = (&self.greeting["app"], jiff::Timestamp::now().as_second());
        let claims = json!({ "iss": app["id"], "iat": now - 60, "exp": now + 540 });
        let key = EncodingKey::from_rsa_pem(app["private_key"].as_str().unwrap().as_bytes()).unwrap();
        let jwt = jsonwebtoken::encode(&Header::new(Algorithm::RS256), &claims, &key).unwrap();
        let path = format!("/api/v3/app/installations/{}/access_tokens", repo["installation_id"]);
        self.call("POST", &path, Some(&jwt), json!({})).await.1["token"].as_str().unwrap().into()
    }
}

#[tokio::test]
async fn a_scene_is_set_and_what_was_posted_is_read_back() {
    let process = Process::start().await;
    assert!(process.greeting["url"].as_str().unwrap().starts_with("http://127.0.0.1:"));
    let token = process.open_pull().await;
    let review = json!({ "event": "COMMENT", "comments": [{ "path": "a.txt", "line": 1, "body": "Why?" }] });
    process.call("POST", "/api/v3/repos/acme/shop/pulls/1/reviews", Some(&token), review).await;
    let thread = process.control("GET", PULL, json!({})).await["threads"][0]["first"]["id"].clone();

    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let target = json!({ "url": format!("http://{}/", listener.local_addr().unwrap()) });
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(async || ())).into_future());
    process.control("PUT", "/_sim/webhook", target).await;
    let reply = json!({ "author": "bob", "body": "Because", "reply_to": thread });
    assert_eq!(process.control("POST", &format!("{PULL}/comments"), reply).await["delivery"]["status"], 200);
    let push = json!({ "message": "Drop", "files": { "a.txt": null } });
    let pushed = process.control("POST", &format!("{PULL}/push"), push).await;

    let pull = process.control("GET", PULL, json!({})).await;
    assert_eq!(pull["head_sha"], pushed["sha"]);
    assert_eq!(pull["reviews"][0]["author"], "conclave[bot]");
    assert_eq!(pull["threads"][0]["replies"][0]["body"], "Because");
    assert_eq!(pull["threads"][0]["outdated"], true);
    assert_eq!(process.control("GET", "/_sim/refusals", json!({})).await, json!([]));
}

#[tokio::test]
async fn switches_faults_and_time_take_effect() {
    let process = Process::start().await;
    process.control("PATCH", "/_sim/switches", json!({ "short_tokens": true })).await;
    let token = process.open_pull().await;
    assert_eq!(token.len(), 40);

    let status = async |token| process.call("GET", "/api/v3/repos/acme/shop", Some(token), json!({})).await.0;
    process
        .control("POST", "/_sim/faults", json!({ "request": "any_api", "fault": { "status": 503 } }))
        .await;
    assert_eq!([status(&token).await, status(&token).await], [503, 200]);

    let bob = json!({ "login": "bob", "roles": { "acme/shop": "read" } });
    let bob = process.control("POST", "/_sim/users", bob).await;
    process.control("POST", "/_sim/clock", json!({ "skip_secs": 3600 })).await;
    assert_eq!([status(&token).await, status(bob["token"].as_str().unwrap()).await], [401, 200]);
}

#[tokio::test]
async fn lag_rules_and_a_new_name_take_effect() {
    let process = Process::start().await;
    let lag = json!({ "lag_millis": 600_000, "lag_millis_by_kind": { "branches": 0 } });
    process.control("PATCH", "/_sim/switches", lag).await;
    let token = process.open_pull().await;
    let status = async |path: &str| {
        process.call("GET", &format!("/api/v3/repos/acme/shop/{path}"), Some(&token), json!({})).await.0
    };
    assert_eq!([status("pulls/1").await, status("branches/feature").await], [404, 200]);

    process
        .control("POST", "/_sim/repos/acme/shop/rules", json!({ "branch": "main", "rule": "update" }))
        .await;
    let rules =
        process.call("GET", "/api/v3/repos/acme/shop/rules/branches/main", Some(&token), json!({})).await;
    assert_eq!(rules.1[0]["type"], "update");
    assert_eq!(process.control("PATCH", "/_sim/app", json!({ "name": "Other" })).await["slug"], "other");
}

#[tokio::test]
async fn mistakes_are_explained() {
    let process = Process::start().await;
    let import =
        json!({ "path": process.folder.path().join("absent"), "base": "a", "head": "b", "branch": "c" });
    for (method, path, body, words) in [
        ("PATCH", "/_sim/switches", json!({ "colour": true }), "unknown field `colour`"),
        ("GET", PULL, json!({}), "no repository acme/shop"),
        ("POST", "/_sim/repos", json!({ "name": "acme/shop", "import": import }), "cannot open"),
        ("POST", "/_sim/faults", json!({ "fault": "disconnect" }), "give `request` and `fault`"),
        ("PUT", "/_sim/webhook", json!({ "url": "file:///hook" }), "not a loopback address"),
    ] {
        let (status, answer) = process.call(method, path, None, body).await;
        assert!((400..500).contains(&status) && answer.to_string().contains(words), "{status} {answer}");
    }
}

#[tokio::test]
async fn the_model_follows_its_script() {
    let process = Process::start().await;
    let script = json!([
        { "role": "judge", "reply": { "text": "Guilty." } },
        { "task_contains": "hurry", "reply": { "rate_limited": 1 } },
    ]);
    process.control("PUT", "/_sim/model/script", script).await;
    let model = &process.greeting["model"];
    let ask = |task: &str| {
        let body = json!({ "model": "local", "messages": [{ "role": "user", "content": task }] });
        let url = format!("{}/chat/completions", model["url"].as_str().unwrap());
        send(http().post(url).bearer_auth(model["key"].as_str().unwrap()).json(&body))
    };
    assert_eq!(ask("Role: judge\nDecide.").await.1["choices"][0]["message"]["content"], "Guilty.");
    assert_eq!(ask("Please hurry.").await.0, 429);
    assert_eq!(process.control("GET", "/_sim/model/requests", json!({})).await[0]["role"], "judge");

    let verdict = json!({ "reply": { "text": "Innocent." } });
    process.control("PUT", "/_sim/model/script", json!([{ "reply": "hold" }, verdict])).await;
    let mut held = Box::pin(ask("Take your time."));
    assert!(tokio::time::timeout(std::time::Duration::from_millis(500), &mut held).await.is_err());
    process.control("PUT", "/_sim/model/script", json!([verdict])).await;
    assert_eq!(held.await.1["choices"][0]["message"]["content"], "Innocent.");
}

#[tokio::test]
async fn stopping_deletes_the_repositories() {
    let mut process = Process::start().await;
    process.open_pull().await;
    let entries = || std::fs::read_dir(process.folder.path()).unwrap().count();
    assert_eq!(entries(), 1);
    let kill = format!("kill {}", process.child.id().unwrap());
    Command::new("sh").args(["-c", &kill]).status().await.unwrap();
    assert!(process.child.wait().await.unwrap().success());
    assert_eq!(entries(), 0);
}

#[tokio::test]
async fn a_device_is_approved() {
    let process = Process::start().await;
    process.control("PATCH", "/_sim/app/settings", json!({ "device_flow": true })).await;
    process.control("PATCH", "/_sim/switches", json!({ "tokens_always_json": true })).await;
    let id = process.control("GET", "/_sim/app", json!({})).await["client_id"].take();
    let device = process.control("POST", "/login/device/code", json!({ "client_id": id })).await;
    process
        .control("POST", "/_sim/devices", json!({ "user_code": device["user_code"], "login": "bob" }))
        .await;
    let grant = "urn:ietf:params:oauth:grant-type:device_code";
    let poll = json!({ "client_id": id, "grant_type": grant, "device_code": device["device_code"] });
    let tokens = process.control("POST", "/login/oauth/access_token", poll).await;
    let (_, user) = process.call("GET", "/api/v3/user", tokens["access_token"].as_str(), json!({})).await;
    assert_eq!(user["login"], "bob");
}

#[tokio::test]
async fn a_new_permission_is_accepted_and_opens_a_job() {
    let process = Process::start().await;
    process.open_pull().await;
    let mut permissions = process.control("GET", "/_sim/app/settings", json!({})).await["permissions"].take();
    permissions["actions"] = json!("read");
    process.control("PATCH", "/_sim/app/settings", json!({ "permissions": permissions })).await;
    let head = process.control("GET", PULL, json!({})).await["head_sha"].take();
    let job = json!({ "commit": head, "name": "test", "conclusion": "failure", "log": "Boom" });
    let job = process.control("POST", "/_sim/repos/acme/shop/jobs", job).await;
    let bob = json!({ "login": "bob", "roles": { "acme/shop": "write" } });
    let bob = process.control("POST", "/_sim/users", bob).await;

    let path = format!("/api/v3/repos/acme/shop/actions/jobs/{}", job["id"]);
    let read = || process.call("GET", &path, bob["user_token"].as_str(), json!({}));
    assert_eq!(read().await.0, 403);
    process.control("PUT", "/_sim/repos/acme/shop/installation", json!({})).await;
    assert_eq!(read().await.1["conclusion"], "failure");
}
