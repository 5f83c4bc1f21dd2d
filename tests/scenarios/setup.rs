//! From no credentials to a first review, through `/setup`. `.ci/browser` takes the same way in Chromium.

use std::os::unix::fs::PermissionsExt;
use std::sync::OnceLock;

use conclave_sim::github::{Fault, GitHub, Level, Match, NewPull, Visibility};
use conclave_sim::model::{ModelServer, Reply, Request};
use serde_json::Value;
use tempfile::TempDir;

use crate::support::browser::{PUBLIC_URL, Page, client, post};
use crate::support::{
    Output, Scene, Service, assert_has, assert_lacks, conclave, own_pull_in, sample_repo, script, until,
};

struct Newcomer {
    service: Service,
    github: GitHub,
    model: ModelServer,
    link: String,
    cookie: OnceLock<String>,
    environment: Vec<(String, String)>,
    home: TempDir,
}

impl Newcomer {
    /// Nothing is set but the data folder, and so GitHub's address is asked for.
    async fn new() -> Self {
        let script = |request: &Request| {
            if request.role == "trial" {
                Reply::call("submit_ready", serde_json::json!({ "ready": true }))
            } else {
                script::usual(request)
            }
        };
        let (home, model) = (TempDir::new().unwrap(), ModelServer::start(script).await.unwrap());
        let settings = [("DATA_DIR", "data"), ("WRITE_INTERVAL_MS", "0"), ("REDELIVERY_SECONDS", "0")];
        let environment =
            settings.map(|(name, value)| (format!("CONCLAVE_{name}"), value.to_owned())).to_vec();
        let mut service = Service::start(home.path(), &environment).await;
        assert_has(&service.next_line().await, "no GitHub App yet");
        Self {
            link: service.next_line().await,
            cookie: OnceLock::new(),
            service,
            github: GitHub::start().unwrap(),
            model,
            environment,
            home,
        }
    }

    async fn send(&self, request: reqwest::RequestBuilder) -> Page {
        Page::of(request.header("cookie", self.cookie.get().map_or("", String::as_str))).await
    }

    async fn get(&self, path: &str) -> Page {
        self.send(client().get(format!("{}{path}", self.service.url))).await
    }

    /// Follows the link.
    async fn pass(&self) -> String {
        let form = self.send(client().get(&self.link)).await;
        self.cookie.set(form.cookie()).unwrap();
        form.field("pass")
    }

    async fn answer(&self, pass: &str, answers: &[(&str, &str)]) -> Page {
        let (github, model) = (self.github.url(), self.model.url());
        let usual = [
            ("pass", pass),
            ("public_url", PUBLIC_URL),
            ("github_url", &github),
            ("organization", "acme"),
            ("name", "Conclave"),
            ("model", "anthropic/claude-sonnet-5-5"),
            ("model_url", &model),
            ("model_key", self.model.key()),
        ];
        let kept = usual.into_iter().filter(|(name, _)| answers.iter().all(|(other, _)| other != name));
        self.send(post(
            &format!("{}/setup", self.service.url),
            &Vec::from_iter(kept.chain(answers.iter().copied())),
        ))
        .await
    }

    /// Presses the button, agrees on GitHub, and comes back.
    async fn register(&self, page: &Page) -> Page {
        let to_github = post(&page.after("action=\""), &[("manifest", &page.field("manifest"))]);
        let back = Page::of(to_github.header("cookie", "dotcom_user=owner")).await;
        assert!(back.header("location").starts_with(&self.service.url), "{back:?}");
        assert_eq!(Page::of(client().get(back.header("location"))).await.status, 403, "in another browser");
        self.send(client().get(back.header("location"))).await
    }

    async fn is_reviewing(&self, repository: &str) {
        self.github.set_webhook_url(&format!("{}/webhook", self.service.url));
        let pull = own_pull_in(&sample_repo(&self.github, repository, Visibility::Private)).await;
        until("a review", async || pull.threads().len() == 2).await;
    }
}

#[tokio::test]
async fn an_app_is_registered_and_reviews_with_no_restart_and_after_one() {
    let mut newcomer = Newcomer::new().await;
    assert_eq!(newcomer.service.status_of("/readyz").await, 200);
    assert_eq!(Page::of(client().post(format!("{}/webhook", newcomer.service.url))).await.status, 503);
    let pass = newcomer.pass().await;
    let page = newcomer.answer(&pass, &[]).await;
    assert_has(&page.after("action=\""), "/organizations/acme/settings/apps/new?state=");
    assert_has(
        page.header("content-security-policy"),
        &format!("form-action 'self' {}", newcomer.github.url()),
    );
    let done = newcomer.register(&page).await;
    assert_has(&done.text(), "anthropic/claude-sonnet-5-5 answered in");
    assert_eq!(
        done.after("primary\" href=\""),
        format!("{}/github-apps/conclave/installations/new", newcomer.github.url())
    );
    let app = newcomer.github.configure_app(|app| app.clone());
    assert_eq!((app.permissions["contents"], app.public), (Level::Write, false));
    assert_eq!(app.callback_urls, [format!("{PUBLIC_URL}/link/callback")]);
    newcomer.is_reviewing("acme/shop").await;

    for closed in [
        newcomer.get("/setup").await,
        newcomer.answer(&pass, &[]).await,
        newcomer.get("/setup/callback?code=other").await,
    ] {
        assert_eq!((closed.status, closed.text().contains("Setup is closed")), (404, true));
    }
    let file = newcomer.home.path().join("data/app.toml");
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let shown = [page.html, done.html, newcomer.service.log()].concat();
    for secret in [
        &newcomer.github.webhook_secret(),
        &newcomer.github.client_secret(),
        newcomer.model.key(),
        "PRIVATE KEY",
    ] {
        assert_has(&std::fs::read_to_string(&file).unwrap(), secret);
        assert_lacks(&shown, secret);
    }

    newcomer.service.kill().await;
    newcomer.service = Service::start(newcomer.home.path(), &newcomer.environment).await;
    newcomer.is_reviewing("acme/second").await;

    // A replica with the database and not the file must not set up a second App, and with the file it serves.
    std::fs::rename(&file, newcomer.home.path().join("moved.toml")).unwrap();
    let mut replica = conclave(newcomer.home.path());
    replica.args(["serve", "--listen", "127.0.0.1:0"]).envs(newcomer.environment.iter().cloned());
    let refusal = Output::of(replica).await;
    assert_eq!(refusal.status, 2);
    assert_has(&refusal.stderr, "whose credentials are not here");
    newcomer.environment.push(("CONCLAVE_CONFIG".into(), "moved.toml".into()));
    newcomer.service = Service::start(newcomer.home.path(), &newcomer.environment).await;
    newcomer.is_reviewing("acme/third").await;
}

#[tokio::test]
async fn a_personal_public_read_only_app_writes_no_code_and_serves_its_owner_alone() {
    let newcomer = Newcomer::new().await;
    let answers = [
        ("organization", ""),
        ("is_public", "true"),
        ("access", "read_only"),
        ("model", ""),
        ("model_url", ""),
        ("model_key", ""),
    ];
    let page = newcomer.answer(&newcomer.pass().await, &answers).await;
    assert!(page.after("action=\"").starts_with(&format!("{}/settings/apps/new", newcomer.github.url())));
    assert_has(&newcomer.register(&page).await.text(), "No model is set");
    let permissions = newcomer.github.configure_app(|app| app.permissions.clone());
    let written = permissions.iter().filter(|(_, level)| **level == Level::Write).map(|(name, _)| name);
    assert_eq!(Vec::from_iter(written), ["checks", "pull_requests"]);

    newcomer.github.set_webhook_url(&format!("{}/webhook", newcomer.service.url));
    for (repository, status) in [("owner/shop", 202), ("stranger/shop", 200)] {
        let repo = sample_repo(&newcomer.github, repository, Visibility::Public);
        assert_eq!(repo.open_pull(NewPull::default()).await.unwrap().1.status, Some(status), "{repository}");
    }
}

#[tokio::test]
async fn only_the_browser_that_first_follows_the_link_gets_in() {
    let newcomer = Newcomer::new().await;
    for path in ["/setup", "/setup?token=", "/setup?token=guess", "/setup/callback?code=1&state="] {
        assert_eq!(newcomer.get(path).await.status, 403, "{path}");
    }
    assert_eq!(Page::of(client().head(&newcomer.link)).await.status, 200);
    newcomer.pass().await;
    let [other, same] =
        [Page::of(client().get(&newcomer.link)).await, newcomer.send(client().get(&newcomer.link)).await];
    assert_eq!(
        [other.status, same.status, newcomer.get("/setup/callback?code=1&state=guess").await.status],
        [403, 200, 403]
    );
    assert_eq!(
        [newcomer.answer("", &[]).await.status, newcomer.answer("guess", &[]).await.status],
        [403, 403]
    );
    assert!(newcomer.model.requests().is_empty());
}

#[tokio::test]
async fn each_mistake_in_the_form_is_named_and_small_slips_are_forgiven() {
    let newcomer = Newcomer::new().await;
    let pass = newcomer.pass().await;
    for (field, value, mistake) in [
        ("public_url", "", "Give the public address"),
        ("public_url", "http://localhost:3000", "start a tunnel"),
        ("public_url", "ftp://conclave.example", "Public address: it must start with http"),
        ("github_url", "https://api.github.com", "GitHub: it must be the address of GitHub's web site"),
        ("organization", "acme/shop", "organisation's name"),
        ("name", "", "a name of at most 34"),
        ("model", "claude", "Model: \"claude\" is not provider/model"),
        ("model", "", "set “Model”"),
        ("model_key", "a-key-that-is-wrong", "refused the key"),
    ] {
        let page = newcomer.answer(&pass, &[(field, value)]).await;
        assert_eq!(page.status, 422, "{value}");
        assert_has(&page.text(), mistake);
        assert_lacks(&page.html, newcomer.model.key());
    }
    let page = newcomer
        .answer(&pass, &[("public_url", " conclave.example/webhook/ "), ("organization", "@acme")])
        .await;
    let manifest: Value = serde_json::from_str(&page.field("manifest")).unwrap();
    assert_eq!(manifest["hook_attributes"]["url"], format!("{PUBLIC_URL}/webhook"));
}

#[tokio::test]
async fn the_key_that_github_gives_once_survives_an_outage_a_wish_for_a_token_and_a_failed_write() {
    let newcomer = Newcomer::new().await;
    let page = newcomer.answer(&newcomer.pass().await, &[]).await;
    newcomer.github.configure(|switches| switches.conversion_needs_token = true);
    newcomer.github.fail(Match::rest("POST", "/conversions"), Fault::Status(502), 1);
    let failed = newcomer.register(&page).await;
    assert_has(&failed.text(), "GitHub is unavailable");
    let again = async |token: &str| {
        let fields = [("state", &*failed.field("state")), ("code", &failed.field("code")), ("token", token)];
        newcomer.send(post(&format!("{}/setup/callback", newcomer.service.url), &fields)).await.text()
    };
    assert_has(&again("").await, "A personal access token");

    let obstacle = newcomer.home.path().join("data/app.toml");
    std::fs::create_dir(&obstacle).unwrap();
    assert_has(&again(&newcomer.github.personal_token("owner")).await, "cannot write");
    std::fs::remove_dir(&obstacle).unwrap();
    assert_has(&again("").await, "The App is registered");
    newcomer.is_reviewing("acme/shop").await;
}

#[tokio::test]
async fn a_stored_model_key_never_goes_to_a_model_that_is_set_later() {
    let mut newcomer = Newcomer::new().await;
    newcomer.register(&newcomer.answer(&newcomer.pass().await, &[]).await).await;
    newcomer.service.kill().await;
    let other = ModelServer::start(script::usual).await.unwrap();
    newcomer.github.clear_webhook_url();
    // In the data folder, and as a replica gets it.
    for place in [["--data-dir", "data"], ["--config", "data/app.toml"]] {
        let mut doctor = conclave(newcomer.home.path());
        doctor
            .args(["doctor", "--model", "openai-compatible/local", "--model-url", &other.url()])
            .args(place);
        assert_has(&Output::of(doctor).await.stdout, "GitHub accepts it");
    }
    let keys = other.requests().into_iter().map(|exchange| exchange.headers.get("authorization").cloned());
    assert_eq!(Vec::from_iter(keys), [None, None]);
}

#[tokio::test]
async fn setup_stays_closed_over_the_runs_of_an_app_whose_credentials_went_missing() {
    let mut scene = Scene::new(script::usual).await;
    scene.waiting_pull().await;
    for name in ["APP_ID", "PRIVATE_KEY", "WEBHOOK_SECRET"] {
        scene.set(name, "");
    }
    let output = scene.run(&["serve", "--listen", "127.0.0.1:0"]).await;
    assert_eq!((output.status, output.stdout.as_str()), (2, ""));
    assert_has(&output.stderr, "setup stays closed");
}

#[tokio::test]
async fn the_last_page_says_if_git_cannot_reach_github() {
    for faults in [0, 1] {
        let newcomer = Newcomer::new().await;
        let page = newcomer.answer(&newcomer.pass().await, &[]).await;
        newcomer.github.fail(Match::Git, Fault::Status(502), faults);
        let done = newcomer.register(&page).await.text();
        assert_has(&done, "The App is registered");
        assert_eq!(done.matches("Check that git can reach GitHub").count(), faults, "{done}");
    }
}
