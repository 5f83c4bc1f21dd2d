//! The service between a simulated GitHub and a scripted model, with the sample change on a branch.

use std::path::PathBuf;

use conclave_sim::github::{
    Change, CheckRun, Conclusion, GitHub, Level, NewPull, Pull, Repo, Review, ReviewState, Role, Visibility,
};
use conclave_sim::model::{Gate, ModelServer, Request};
use tempfile::TempDir;

use super::browser::{self, PUBLIC_URL};
use super::script::{self, Script};
use super::{Database, Mind, Output, Service, conclave, sample, until};

pub const MAINTAINER: &str = "maintainer";
pub const OUTSIDER: &str = "outsider";

pub struct Scene {
    pub service: Service,
    pub github: GitHub,
    pub repo: Repo,
    pub model: ModelServer,
    pub database: Database,
    pub environment: Vec<(String, String)>,
    pub home: TempDir,
}

impl Scene {
    pub async fn new(script: impl Script) -> Self {
        Self::with(&[], script).await
    }

    /// A scene with the usual script, whose model says nothing until the gate is opened.
    pub async fn held(settings: &[(&str, &str)]) -> (Self, Gate) {
        let gate = Gate::new();
        let held = gate.clone();
        (Self::with(settings, move |request: &Request| script::usual(request).start_after(&held)).await, gate)
    }

    /// A scene whose model starts with the usual findings.
    pub async fn minded(settings: &[(&str, &str)]) -> (Self, Mind) {
        let mind = Mind::usual();
        (Self::with(settings, mind.script()).await, mind)
    }

    /// A scene whose App may write checks and code, with these lines in the repository's settings and no
    /// automatic review. Its model finds nothing until it is told to.
    pub async fn gated(settings: &[(&str, &str)], yaml: &str) -> (Self, Mind) {
        let mind = Mind::default();
        let scene = Self::with(settings, mind.script()).await;
        scene.configure(&format!("review:\n  on_open: false\n{yaml}"));
        scene.settle().await;
        for (name, level) in
            [("checks", Level::Write), ("contents", Level::Write), ("merge_queues", Level::Read)]
        {
            scene.github.grant_permission(name, level);
        }
        (scene, mind)
    }

    /// `settings` are named without `CONCLAVE_`. The App may not write checks, so there is no gate.
    pub async fn with(settings: &[(&str, &str)], script: impl Script) -> Self {
        let (github, home) = (GitHub::start().unwrap(), TempDir::new().unwrap());
        github.grant_permission("checks", Level::Read);
        let model = ModelServer::start(script).await.unwrap();
        let repo = sample_repo(&github, "acme/shop", Visibility::Public);
        github.configure_app(|app| app.callback_urls = vec![format!("{PUBLIC_URL}/link/callback")]);

        let data_dir = home.path().join("data");
        let usual = [
            ("DATA_DIR", data_dir.display().to_string()),
            ("GITHUB_URL", github.url()),
            ("APP_ID", github.app_id().to_string()),
            ("PRIVATE_KEY", github.private_key_pem()),
            ("WEBHOOK_SECRET", github.webhook_secret()),
            ("PUBLIC_URL", PUBLIC_URL.into()),
            ("CLIENT_ID", github.client_id()),
            ("CLIENT_SECRET", github.client_secret()),
            ("WRITE_INTERVAL_MS", "0".into()),
            ("GATE_DELAY_MS", "0".into()),
            ("REDELIVERY_SECONDS", "0".into()),
            ("MODEL_RETRIES", "3".into()),
            ("MODEL", "anthropic/claude-sonnet-5-5".into()),
            ("MODEL_URL", model.url()),
            ("MODEL_KEY", model.key().into()),
        ];
        let all = usual.into_iter().chain(settings.iter().map(|(name, value)| (*name, value.to_string())));
        let environment: Vec<_> = all.map(|(name, value)| (format!("CONCLAVE_{name}"), value)).collect();
        let database = match settings.iter().find(|(name, _)| *name == "DATABASE_URL") {
            Some((_, url)) => Database { url: url.to_string() },
            None => Database::sqlite(&data_dir),
        };
        let service = Service::start(home.path(), &environment).await;
        github.set_webhook_url(&format!("{}/webhook", service.url));
        Self { service, github, repo, model, database, environment, home }
    }

    /// One more process with the same settings, which takes the webhooks from now on.
    pub async fn another_service(&self) -> Service {
        let service = Service::start(self.home.path(), &self.environment).await;
        self.github.set_webhook_url(&format!("{}/webhook", service.url));
        service
    }

    /// For the processes that start from now on. An empty value unsets it.
    pub fn set(&mut self, name: &str, value: &str) {
        self.environment.push((format!("CONCLAVE_{name}"), value.into()));
    }

    pub async fn restart(&mut self) {
        self.service.kill().await;
        self.service = self.another_service().await;
    }

    /// A subcommand, with the service's settings.
    pub async fn run(&self, arguments: &[&str]) -> Output {
        let mut command = conclave(self.home.path());
        command.args(arguments).envs(self.environment.iter().cloned());
        Output::of(command).await
    }

    /// One more repository, with the sample change on a branch.
    pub fn add_repo(&self, name: &str, visibility: Visibility) -> Repo {
        sample_repo(&self.github, name, visibility)
    }

    /// Where the service caches a repository.
    pub fn mirror_of(&self, repo: &Repo) -> PathBuf {
        self.home.path().join(format!("data/repos/127.0.0.1/{}.git", repo.id()))
    }

    /// Puts the repository's settings on its default branch.
    pub fn configure(&self, yaml: &str) {
        self.repo.commit("main", "Set Conclave up", &[Change::write(".github/conclave.yml", yaml)]).unwrap();
    }

    /// Links the maintainer's account, on a pull request of its own that leaves no run behind.
    pub async fn link_maintainer(&self) {
        self.repo.commit("other", "Take notes", &[Change::write("notes.txt", "Notes.\n")]).unwrap();
        let pull = self.open(NewPull { head: "other".into(), ..NewPull::default() }).await;
        self.say(&pull, "/review --draft").await;
        self.say(&pull, "/cancel").await;
        browser::link(self, &pull, MAINTAINER).await;
    }

    /// Pushes these files, and waits for all that follows.
    pub async fn push(&self, pull: &Pull, files: &[(&str, &str)]) {
        pull.push("Go on", &Vec::from_iter(files.iter().map(|(path, text)| Change::write(path, text))))
            .await
            .unwrap();
        self.settle().await;
    }

    pub fn requests_of(&self, role: &str) -> Vec<Request> {
        let requests = self.model.requests().into_iter().map(|exchange| exchange.request);
        requests.filter(|request| request.role == role).collect()
    }

    /// What the last reviewer was shown.
    pub fn last_briefing(&self) -> String {
        self.requests_of("reviewer").pop().expect("no reviewer was asked").prefix
    }

    /// A maintainer's pull request, after its automatic review.
    pub async fn reviewed_pull(&self) -> Pull {
        let pull = self.own_pull().await;
        self.settle().await;
        pull
    }

    pub async fn open(&self, pull: NewPull) -> Pull {
        self.repo.open_pull(NewPull { title: "Add discounts".into(), ..pull }).await.unwrap().0
    }

    /// A maintainer's pull request, which is reviewed unasked.
    pub async fn own_pull(&self) -> Pull {
        self.open(NewPull { author: MAINTAINER.into(), ..NewPull::default() }).await
    }

    /// An outsider's pull request from a fork, which waits for a command.
    pub async fn waiting_pull(&self) -> Pull {
        let pull =
            self.open(NewPull { author: OUTSIDER.into(), from_fork: true, ..NewPull::default() }).await;
        self.settle().await;
        pull
    }

    /// A new waiting pull request, after a maintainer's command has been carried out.
    pub async fn pull_after(&self, command: &str) -> Pull {
        let pull = self.waiting_pull().await;
        self.say(&pull, command).await;
        pull
    }

    /// Comments as the maintainer, waits for all that follows, and returns the comment's id.
    pub async fn say(&self, pull: &Pull, text: &str) -> u64 {
        let id = pull.comment(MAINTAINER, text).await.unwrap().id;
        self.settle().await;
        id
    }

    /// Waits until every run has ended, and checks that nothing was refused on the way.
    pub async fn settle(&self) {
        self.settle_despite_refusals().await;
        assert_nothing_refused(&self.github);
    }

    pub async fn settle_despite_refusals(&self) {
        until("the runs to end", async || {
            self.github.webhooks_settled().await;
            self.database.unfinished_runs().await == 0
        })
        .await;
        assert_eq!(self.model.rejections(), [""; 0]);
    }
}

pub fn sample_repo(github: &GitHub, name: &str, visibility: Visibility) -> Repo {
    let repo = github.create_repo(name, visibility, sample::BASE).unwrap();
    repo.add_user(MAINTAINER, Role::Write);
    repo.commit("feature", "Let a cart have a discount", &[Change::write(sample::PATH, sample::AFTER)])
        .unwrap();
    repo
}

/// The maintainer opens the repository's sample change.
pub async fn own_pull_in(repo: &Repo) -> Pull {
    repo.open_pull(NewPull { author: MAINTAINER.into(), ..NewPull::default() }).await.unwrap().0
}

pub fn assert_nothing_refused(github: &GitHub) {
    let refusals =
        Vec::from_iter(github.requests().into_iter().filter(conclave_sim::github::Request::was_mistaken));
    assert!(refusals.is_empty(), "{refusals:#?}");
}

/// What the App has put on a pull request.
pub trait PullExt {
    fn summary(&self) -> String;
    /// Its comments in the conversation, but for the summary, without their markers.
    fn replies(&self) -> Vec<String>;
    fn only_review(&self) -> Review;
    fn reactions_to(&self, comment: u64) -> Vec<String>;
    /// The maintainer's pending review.
    fn draft(&self) -> Review;
    /// The App's replies in each thread, by the words in bold that open them.
    fn stances(&self) -> Vec<Vec<String>>;
    /// All that everyone can see, with all that the comments ever said.
    fn public_text(&self) -> String;
    /// The latest on the head.
    fn check(&self) -> CheckRun;
    fn conclusion(&self) -> Option<Conclusion>;
}

const SUMMARY_MARKER: &str = "<!-- conclave:summary -->";

fn own_comments(pull: &Pull) -> impl Iterator<Item = String> {
    pull.comments()
        .into_iter()
        .filter(|comment| comment.author == "conclave[bot]")
        .map(|comment| comment.body)
}

impl PullExt for Pull {
    fn check(&self) -> CheckRun {
        self.check_runs().pop().expect("the head has no check")
    }

    fn conclusion(&self) -> Option<Conclusion> {
        self.check().conclusion
    }

    fn summary(&self) -> String {
        let mut summaries: Vec<_> =
            own_comments(self).filter(|body| body.ends_with(SUMMARY_MARKER)).collect();
        assert_eq!(summaries.len(), 1, "{summaries:#?}");
        summaries.remove(0)
    }

    fn replies(&self) -> Vec<String> {
        let replies = own_comments(self).filter(|body| !body.ends_with(SUMMARY_MARKER));
        replies.map(|body| body.rsplit_once("\n\n<!--").unwrap().0.to_owned()).collect()
    }

    fn only_review(&self) -> Review {
        let mut reviews = self.reviews();
        assert_eq!(reviews.len(), 1, "{reviews:#?}");
        assert_eq!(reviews[0].state, ReviewState::Commented);
        reviews.remove(0)
    }

    fn draft(&self) -> Review {
        let is_draft = |review: &Review| review.state == ReviewState::Pending && review.author == MAINTAINER;
        self.reviews().into_iter().find(is_draft).expect("there is no draft")
    }

    fn stances(&self) -> Vec<Vec<String>> {
        let threads = self.threads().into_iter().map(|thread| {
            let own = thread.replies.into_iter().filter(|reply| reply.author == "conclave[bot]");
            own.map(|reply| reply.body.split("**").nth(3).unwrap_or_default().to_owned()).collect()
        });
        threads.collect()
    }

    fn public_text(&self) -> String {
        let comments = self
            .comments()
            .into_iter()
            .flat_map(|comment| comment.earlier_bodies.into_iter().chain([comment.body]));
        let reviews = self
            .reviews()
            .into_iter()
            .filter(|review| review.state != ReviewState::Pending)
            .map(|review| review.body);
        let threads =
            self.threads().into_iter().flat_map(|thread| std::iter::once(thread.first).chain(thread.replies));
        comments.chain(reviews).chain(threads.map(|comment| comment.body)).collect::<Vec<_>>().join("\n\n")
    }

    fn reactions_to(&self, comment: u64) -> Vec<String> {
        self.reactions(comment).into_iter().map(|reaction| reaction.content).collect()
    }
}
