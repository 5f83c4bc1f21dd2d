//! A small scene, and the tools with which tests act in it.

mod client;
mod receiver;

use std::path::Path;
use std::process::Command;

use conclave_sim::github::{Change, GitHub, Level, NewPull, Pull, Repo, Role, Visibility};
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};

pub use client::{Answer, Client, form, http};
pub use receiver::{assert_signed, fired, listen};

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

pub const DAY: u64 = 24 * 3600;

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

    /// The App, once it has been given one more permission.
    pub async fn app_with(&self, permission: &str, level: Level) -> Client {
        self.github.grant_permission(permission, level);
        self.installation(json!({})).await
    }

    /// Opens pull request 2, from the branch `patch` of `mallory`'s fork.
    pub async fn fork_pull(&self) -> Pull {
        self.repo.commit("patch", "Start", &[Change::write("b.txt", "start\n")]).unwrap();
        let new =
            NewPull { author: "mallory".into(), head: "patch".into(), from_fork: true, ..NewPull::default() };
        let (pull, _) = self.repo.open_pull(new).await.unwrap();
        pull.push("Patch", &[Change::write("b.txt", "b\n")]).await.unwrap();
        pull
    }

    pub fn skip_secs(&self, seconds: u64) {
        self.github.skip_time(std::time::Duration::from_secs(seconds));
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
        let payload = self.app.mutate("addPullRequestReview", input, "pullRequestReview { id }").await;
        payload.unwrap()["pullRequestReview"]["id"].take()
    }

    pub async fn submit(&self, draft: &Value) -> Result<Value, String> {
        let input = json!({ "pullRequestReviewId": draft, "event": "COMMENT" });
        self.app.mutate("submitPullRequestReview", input, "pullRequestReview { state }").await
    }
}

pub fn thread(line: u32) -> Value {
    json!({ "path": "a.txt", "line": line, "body": format!("On line {line}") })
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

/// An object with some fields added or replaced.
pub fn with(mut object: Value, more: Value) -> Value {
    object.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    object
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
