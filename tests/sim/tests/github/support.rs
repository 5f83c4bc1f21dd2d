//! A small scene and a plain client for the tests.

use std::path::Path;
use std::process::Command;

use conclave_sim::github::{Change, GitHub, NewPull, Pull, Repo, Role, Visibility};
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use reqwest::header::HeaderMap;
use serde_json::{Value, json};

pub const REPO: &str = "/repos/acme/shop";
pub const PULL: &str = "/repos/acme/shop/pulls/1";
pub const CONVERSATION: &str = "/repos/acme/shop/issues/1/comments";

/// A private repository where `alice` proposes to change lines 10 and 30 of `a.txt`, out of 40.
/// The hunks therefore span lines 7 to 13 and 27 to 33.
pub struct Scene {
    pub github: GitHub,
    pub repo: Repo,
    pub pull: Pull,
    /// The App, with an installation token.
    pub app: Client,
}

pub fn lines(changed: &[u32]) -> String {
    (1..=40).map(|n| format!("{} {n}\n", if changed.contains(&n) { "changed" } else { "line" })).collect()
}

impl Scene {
    pub async fn new() -> Self {
        let github = GitHub::start().unwrap();
        let files = [("a.txt", &*lines(&[])), ("other.txt", "untouched\n")];
        let repo = github.create_repo("acme/shop", Visibility::Private, &files).unwrap();
        repo.add_user("alice", Role::Write);
        repo.add_user("bob", Role::Write);
        repo.commit("feature", "Change two lines", &[Change::write("a.txt", lines(&[10, 30]))]).unwrap();
        let (pull, _) = repo.open_pull(NewPull::default()).await.unwrap();
        let app = Client::new(&github, "");
        let mut scene = Self { github, repo, pull, app };
        scene.app = scene.installation(json!({})).await;
        scene
    }

    pub fn jwt(&self) -> Client {
        self.jwt_with(json!(self.github.app_id()), -60, 540)
    }

    pub fn jwt_with(&self, issuer: Value, issued_in: i64, expires_in: i64) -> Client {
        let now = jiff::Timestamp::now().as_second();
        let claims = json!({ "iss": issuer, "iat": now + issued_in, "exp": now + expires_in });
        let key = EncodingKey::from_rsa_pem(self.github.private_key_pem().as_bytes()).unwrap();
        Client::new(
            &self.github,
            &jsonwebtoken::encode(&Header::new(Algorithm::RS256), &claims, &key).unwrap(),
        )
    }

    pub async fn mint(&self, narrowing: Value) -> Answer {
        let path = format!("/app/installations/{}/access_tokens", self.repo.installation_id().unwrap());
        self.jwt().post(&path, narrowing).await
    }

    pub async fn installation(&self, narrowing: Value) -> Client {
        Client::new(&self.github, self.mint(narrowing).await.expect(201)["token"].as_str().unwrap())
    }

    pub fn user(&self, login: &str) -> Client {
        Client::new(&self.github, &self.github.personal_token(login))
    }

    pub async fn pull_id(&self) -> Value {
        self.app.get(PULL).await.expect(200)["node_id"].clone()
    }

    /// Starts the App's draft, and returns its node id.
    pub async fn draft(&self, threads: Value) -> Value {
        let input = json!({ "pullRequestId": self.pull_id().await, "body": "Summary", "threads": threads });
        self.app.mutate("addPullRequestReview", input, "pullRequestReview { id }").await.unwrap()["pullRequestReview"]["id"]
            .clone()
    }

    pub async fn submit(&self, draft: &Value) -> Result<Value, String> {
        let input = json!({ "pullRequestReviewId": draft, "event": "COMMENT" });
        self.app.mutate("submitPullRequestReview", input, "pullRequestReview { state }").await
    }
}

pub fn thread(line: u32) -> Value {
    json!({ "path": "a.txt", "line": line, "body": format!("On line {line}") })
}

pub fn http() -> reqwest::Client {
    let builder = reqwest::Client::builder().tls_certs_only([]).no_proxy();
    builder.redirect(reqwest::redirect::Policy::none()).build().unwrap()
}

#[derive(Clone)]
pub struct Client {
    pub url: String,
    /// Empty for an anonymous client.
    pub token: String,
}

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    pub body: Value,
}

impl Client {
    pub fn new(github: &GitHub, token: &str) -> Self {
        Self { url: github.url(), token: token.into() }
    }

    pub fn request(&self, method: &str, path: &str) -> reqwest::RequestBuilder {
        let base = if path == "/graphql" { "api" } else { "api/v3" };
        let request = http().request(method.parse().unwrap(), format!("{}/{base}{path}", self.url));
        let request = request.header("user-agent", "sim-test");
        if self.token.is_empty() { request } else { request.bearer_auth(&self.token) }
    }

    pub async fn get(&self, path: &str) -> Answer {
        Answer::to(self.request("GET", path)).await
    }

    pub async fn delete(&self, path: &str) -> Answer {
        Answer::to(self.request("DELETE", path)).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Answer {
        Answer::to(self.request("POST", path).json(&body)).await
    }

    pub async fn patch(&self, path: &str, body: Value) -> Answer {
        Answer::to(self.request("PATCH", path).json(&body)).await
    }

    pub async fn graphql(&self, query: &str, variables: Value) -> Answer {
        self.post("/graphql", json!({ "query": query, "variables": variables })).await
    }

    /// Selects from the scene's pull request.
    pub async fn query_pull(&self, selection: &str) -> Result<Value, String> {
        let query = format!(
            r#"{{ repository(owner: "acme", name: "shop") {{ pullRequest(number: 1) {{ {selection} }} }} }}"#
        );
        Ok(self.graphql(&query, json!({})).await.data()?["repository"]["pullRequest"].clone())
    }

    pub async fn mutate(&self, name: &str, input: Value, selection: &str) -> Result<Value, String> {
        let input_type = format!("{}{}Input", name[..1].to_uppercase(), &name[1..]);
        let query =
            format!("mutation Run($input: {input_type}!) {{ {name}(input: $input) {{ {selection} }} }}");
        Ok(self.graphql(&query, json!({ "input": input })).await.data()?[name].clone())
    }

    pub fn git_url(&self, repo: &str) -> String {
        format!("{}/{repo}.git", self.url.replace("//", &format!("//x-access-token:{}@", self.token)))
    }
}

impl Answer {
    pub async fn to(request: reqwest::RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let text = response.text().await.unwrap();
        Self { status, headers, body: serde_json::from_str(&text).unwrap_or_default(), text }
    }

    #[track_caller]
    pub fn expect(self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        self.body
    }

    #[track_caller]
    pub fn assert_refused(self, status: u16, words: &str) {
        assert!(self.status == status && self.text.contains(words), "{} {}", self.status, self.text);
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    /// The GraphQL data, or the first error as `TYPE: message`.
    #[track_caller]
    pub fn data(self) -> Result<Value, String> {
        let body = self.expect(200);
        match body["errors"].get(0) {
            Some(error) => Err(format!(
                "{}: {}",
                error["type"].as_str().unwrap_or(""),
                error["message"].as_str().unwrap()
            )),
            None => Ok(body["data"].clone()),
        }
    }
}

#[track_caller]
pub fn assert_fails<T: std::fmt::Debug>(result: Result<T, String>, words: &str) {
    let error = result.unwrap_err();
    assert!(error.contains(words), "{error}");
}

/// One field of each item in an array.
pub fn column(items: &Value, field: &str) -> Value {
    items.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

/// Runs git with no configuration, and returns its output or its complaint.
pub fn git(dir: &Path, args: &[&str]) -> Result<String, String> {
    let output = Command::new("git")
        .current_dir(dir)
        .env_clear()
        .envs(std::env::var_os("PATH").map(|path| ("PATH", path)))
        .envs([("GIT_CONFIG_NOSYSTEM", "1"), ("GIT_TERMINAL_PROMPT", "0")])
        .args(["-c", "user.name=Test", "-c", "user.email=test@example.com"])
        .args(args)
        .output()
        .unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}

pub fn empty_repository() -> tempfile::TempDir {
    let dir = tempfile::tempdir().unwrap();
    git(dir.path(), &["init", "--initial-branch=main"]).unwrap();
    dir
}
