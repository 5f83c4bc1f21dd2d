//! The service between a simulated GitHub and the scripted model. Unlike a scenario's, it can be any
//! binary, and it keeps the product's defaults unless a measure says otherwise.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use conclave_sim::github::{
    Change, Delivery, GitHub, NewPull, Pull, Repo, Request, ReviewState, Role, Visibility,
};
use conclave_sim::model::{Exchange, ModelServer};
use futures::future::try_join_all;
use jiff::Timestamp;
use serde_json::Value;
use tempfile::TempDir;
use tokio::process::Command;

use crate::code::{self, Edit};
use crate::model::Model;
use crate::support::{Database, MAINTAINER, Service, assert_nothing_refused, browser};
use crate::{Options, load, memory};

/// For a measure that the pause between writes would only make longer, or blur.
pub const NO_PAUSES: (&str, &str) = ("WRITE_INTERVAL_MS", "0");
/// Repository settings.
pub const NO_GATE: &str = "gate:\n  enabled: false\n";

const POLL_INTERVAL: Duration = Duration::from_millis(50);

pub struct Stage {
    pub service: Service,
    pub github: GitHub,
    pub model: Model,
    pub server: ModelServer,
    pub database: Database,
    /// Just before the service was started.
    pub started_at: Timestamp,
    _home: TempDir,
}

/// A pull request of which the service has not heard yet.
pub struct Proposal {
    pub pull: Pull,
    pub delivery: Delivery,
    pub edits: Vec<Edit>,
}

/// What followed from a proposal's delivery.
pub struct Reviewed {
    /// When the delivery was sent.
    pub began: Timestamp,
    /// From then to the review's last write.
    pub time: Duration,
    /// Those that began within that time.
    pub calls: Vec<Exchange>,
    pub requests: Vec<Request>,
    pub record: Value,
}

impl Stage {
    /// `settings` are named without `CONCLAVE_`.
    pub async fn start(options: &Options, settings: &[(&str, &str)]) -> Result<Self> {
        let (github, home, model) = (GitHub::start()?, TempDir::new()?, Model::default());
        let server = ModelServer::start(model.script()).await?;
        let data_dir = home.path().join("data");
        let usual = [
            ("DATA_DIR", data_dir.display().to_string()),
            ("GITHUB_URL", github.url()),
            ("APP_ID", github.app_id().to_string()),
            ("PRIVATE_KEY", github.private_key_pem()),
            ("WEBHOOK_SECRET", github.webhook_secret()),
            ("MODEL", "anthropic/claude-sonnet-5-5".into()),
            ("MODEL_URL", server.url()),
            ("MODEL_KEY", server.key().into()),
            // Or it would ask for the webhooks that are held back while a measure is set up.
            ("REDELIVERY_SECONDS", "0".into()),
        ];
        let all = usual.into_iter().chain(settings.iter().map(|(name, value)| (*name, value.to_string())));
        let environment = Vec::from_iter(all.map(|(name, value)| (format!("CONCLAVE_{name}"), value)));
        let mut command = Command::new(&options.binary);
        command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        command.env("HOME", home.path()).current_dir(home.path()).kill_on_drop(true);

        let started_at = Timestamp::now();
        let service = Service::start_as(command, home.path(), &environment).await;
        let database = Database::sqlite(&data_dir);
        Ok(Self { service, github, model, server, database, started_at, _home: home })
    }

    pub fn webhook_url(&self) -> String {
        format!("{}/webhook", self.service.url)
    }

    /// Until the next [`deliver`](Self::deliver), the service hears of nothing that is done on GitHub.
    pub fn hold_webhooks(&self) {
        self.github.clear_webhook_url();
    }

    /// With this YAML as its settings.
    pub fn repo(&self, name: &str, project: &[(String, String)], yaml: &str) -> Result<Repo> {
        let files = project.iter().map(|(path, text)| (path.as_str(), text.as_str()));
        let settings = (!yaml.is_empty()).then_some((".github/conclave.yml", yaml));
        let repo =
            self.github.create_repo(name, Visibility::Private, &Vec::from_iter(files.chain(settings)))?;
        repo.add_user(MAINTAINER, Role::Write);
        Ok(repo)
    }

    /// A maintainer's pull request, with the delivery that says it was opened.
    pub async fn propose(&self, repo: &Repo, edits: Vec<Edit>) -> Result<Proposal> {
        self.hold_webhooks();
        self.model.learn(&edits);
        let (pull, delivery) = open(repo, MAINTAINER, &branch(&edits), &code::changes(&edits)).await?;
        Ok(Proposal { pull, delivery, edits })
    }

    /// The same, with the delivery of a maintainer's command instead.
    pub async fn ask(&self, repo: &Repo, edits: Vec<Edit>, command: &str) -> Result<Proposal> {
        let proposal = self.propose(repo, edits).await?;
        Ok(Proposal { delivery: proposal.pull.comment(MAINTAINER, command).await?.delivery, ..proposal })
    }

    /// Sends these at once, and returns when it began. From then on GitHub sends its own.
    pub async fn deliver(&self, deliveries: &[&Delivery]) -> Result<Timestamp> {
        self.github.webhooks_settled().await;
        self.github.set_webhook_url(&self.webhook_url());
        let (client, secret) = (browser::client(), self.github.webhook_secret());
        let posts = Vec::from_iter(deliveries.iter().map(|delivery| {
            let body = delivery.payload.to_string();
            let post = client
                .post(self.webhook_url())
                .header("x-hub-signature-256", load::signature(&secret, &body));
            post.header("x-github-event", &delivery.event)
                .header("x-github-delivery", &delivery.guid)
                .body(body)
        }));
        let began = Timestamp::now();
        for answer in try_join_all(posts.into_iter().map(reqwest::RequestBuilder::send)).await? {
            ensure!(answer.status() == 202, "a delivery got {}", answer.status());
        }
        Ok(began)
    }

    /// Waits until every run has ended, and checks that none failed and nothing was refused.
    pub async fn settle(&self) -> Result<()> {
        loop {
            self.github.webhooks_settled().await;
            if self.database.unfinished_runs().await == 0 {
                break;
            }
            memory::resident(self.service.id())
                .with_context(|| format!("the service died\n{}", self.service.log()))?;
            tokio::time::sleep(POLL_INTERVAL).await;
        }
        assert_nothing_refused(&self.github);
        let failed = "SELECT key || ': ' || COALESCE(note, '') FROM runs WHERE state IN ('failed', 'stopped', 'parked')";
        let problems = [self.server.rejections(), self.database.column(failed).await].concat();
        ensure!(problems.is_empty(), "{}", problems.join("\n"));
        let calls = self.server.requests();
        if let Some(failed) = calls.iter().flat_map(|call| &call.request.tool_results).find(|it| it.is_error)
        {
            bail!("{} failed: {}", failed.tool, failed.content);
        }
        Ok(())
    }

    /// The report of the latest review.
    pub async fn last_record(&self) -> Result<Value> {
        let last = "SELECT record FROM runs WHERE record IS NOT NULL ORDER BY id DESC LIMIT 1";
        Ok(serde_json::from_str(&self.database.column(last).await.concat())?)
    }

    /// Delivers the proposal, and checks that a whole review of it follows.
    pub async fn review(&self, proposal: &Proposal) -> Result<Reviewed> {
        let began = self.deliver(&[&proposal.delivery]).await?;
        self.settle().await?;
        proposal.check_posted()?;

        let mut requests = self.github.requests();
        requests.retain(|request| request.at >= began);
        let is_on_review = |field: &String| field.ends_with("PullRequestReview");
        let posted = requests.iter().rfind(|request| request.root_fields.iter().any(is_on_review));
        let posted = posted.context("no request wrote a review")?.at;
        let mut calls = self.server.requests_since(began);
        calls.retain(|call| call.arrived_at < posted);

        let record = self.last_record().await?;
        let files = record["files"].as_array().into_iter().flatten().filter(|file| file["skipped"].is_null());
        let read: u64 =
            files.flat_map(|file| [&file["additions"], &file["deletions"]]).filter_map(Value::as_u64).sum();
        let changed: usize = proposal.edits.iter().map(Edit::lines).sum();
        ensure!(read == changed as u64, "{read} of {changed} changed lines were reviewed");
        Ok(Reviewed { began, time: between(began, posted), calls, requests, record })
    }
}

impl Proposal {
    /// Checks that there is one review, and that it names every flaw.
    pub fn check_posted(&self) -> Result<()> {
        let reviews = self.pull.reviews();
        let [review] = &reviews[..] else {
            bail!("{} has {} reviews\n{:#?}", self.pull.url(), reviews.len(), self.pull.comments())
        };
        let text = String::from_iter(review.comments.iter().map(|it| &*it.body).chain([&*review.body]));
        let flawed = self.edits.iter().filter(|edit| edit.is_flawed);
        let posted = flawed.filter(|edit| text.contains(&code::function_name(edit.module, 0))).count();
        ensure!(
            posted == code::flaws(&self.edits),
            "{posted} of {} findings were posted",
            code::flaws(&self.edits)
        );
        ensure!(review.state == ReviewState::Commented, "the review is still a draft");
        Ok(())
    }
}

/// The branch of a proposal with these edits.
pub fn branch(edits: &[Edit]) -> String {
    format!("change-{}", edits[0].module)
}

pub async fn open(repo: &Repo, author: &str, branch: &str, changes: &[Change]) -> Result<(Pull, Delivery)> {
    let title = "Thin out long lists evenly";
    repo.commit(branch, title, changes)?;
    repo.open_pull(NewPull {
        title: title.into(),
        author: author.into(),
        head: branch.into(),
        ..NewPull::default()
    })
    .await
}

pub fn between(start: Timestamp, end: Timestamp) -> Duration {
    end.duration_since(start).unsigned_abs()
}
