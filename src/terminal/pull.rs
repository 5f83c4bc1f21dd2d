//! The change that a pull request makes, read with the person's own token.

use std::process::Stdio;

use secrecy::SecretString;
use url::Url;

use super::usage;
use crate::config::{Settings, Sources};
use crate::github::{self, Client, Host, PullRef, PullRequest};
use crate::library::LibraryFiles;
use crate::policy::role;
use crate::repo::{Git, Snapshot, Tree};
use crate::teams::Background;
use crate::tracker;

/// Whether the argument is a pull request rather than a branch or commit.
pub(crate) fn is_named_by(subject: &str) -> bool {
    number(subject).is_some() || subject.contains("://")
}

fn number(text: &str) -> Option<u64> {
    // Seven digits can be the start of a commit's id, and no repository has that many pull requests.
    let digits = text.strip_prefix('#').unwrap_or(text);
    digits.parse().ok().filter(|_| digits.len() < 7)
}

/// A pull request, and a GitHub client with the person's token.
pub(crate) struct Remote {
    pub github: Client,
    pub pull: PullRef,
    pub request: PullRequest,
}

pub(crate) async fn open(
    subject: &str,
    repository: Option<&str>,
    settings: &Settings,
    sources: &Sources,
) -> anyhow::Result<Remote> {
    let (host, pull) = match (number(subject), repository) {
        (Some(number), Some(name)) => (settings.github.clone(), named(name, number)?),
        (Some(number), None) => {
            (settings.github.clone(), named(&own_repository(&settings.github).await?, number)?)
        }
        (None, Some(_)) => return Err(usage("a pull request's URL already names its repository")),
        (None, None) => from_url(subject).ok_or_else(|| {
            usage("a pull request's URL looks like https://github.com/OWNER/REPO/pull/NUMBER")
        })?,
    };
    let token = token(&host, host == settings.github, sources).await?;
    let github = Client::for_person(host, token, settings.write_interval)?;
    let request = github.pull_request(&pull).await.map_err(|error| match error {
        github::Error::Refused { status: 401, .. } => {
            usage("GitHub does not accept your token; renew it, or run `gh auth login`")
        }
        error if error.is_not_found() => {
            usage(format!("there is no pull request {pull}, or your token cannot see it"))
        }
        error => error.into(),
    })?;
    Ok(Remote { github, pull, request })
}

impl Remote {
    pub(crate) async fn snapshot(&self, settings: &Settings) -> anyhow::Result<Snapshot> {
        let Self { github, pull, request } = self;
        if !request.is_open() {
            eprintln!("{pull} is closed; this reviews it as it was left.");
        }
        settings.create_data_dir()?;
        eprintln!("Fetching {pull}");
        let mirror = github.mirror(&settings.data_dir, request.base.repo.id);
        let commits = github.fetch(&mirror, pull, request).await?;
        Ok(Snapshot::read(&mirror.git, commits, request.description()).await?)
    }

    /// Reads the agents and skills of the repository's default branch.
    pub(crate) async fn library_files(&self, settings: &Settings) -> anyhow::Result<LibraryFiles> {
        let Self { github, pull, request } = self;
        let (mirror, tip) =
            (github.mirror(&settings.data_dir, request.base.repo.id), github.default_tip(pull).await?);
        github.fetch_commit(&mirror, pull, &tip.commit).await?;
        Ok(LibraryFiles::of_commit(&Tree::read(&mirror.git, &tip.commit).await?).await?)
    }

    /// Gathers the background from GitHub and the tickets alone, as the terminal stores nothing between runs.
    pub(crate) async fn background(&self, settings: &Settings) -> anyhow::Result<Background> {
        let Self { github, pull, request } = self;
        let (reading, mut conversation) =
            tokio::try_join!(github.settings(pull, None), github.conversation(pull))?;
        github.discount_outsiders(pull, &mut conversation).await?;
        let mut background = Background { settings: reading, conversation, ..Background::default() };
        if background.settings.policy.review.has_role(role::TICKET_COMPLIANCE) {
            background.tickets = tracker::tickets(&settings.jira, github, pull, request).await;
        }
        Ok(background)
    }
}

fn named(name: &str, number: u64) -> anyhow::Result<PullRef> {
    PullRef::named(name, number).ok_or_else(|| usage(format!("`{name}` is not of the form OWNER/REPO")))
}

fn from_url(text: &str) -> Option<(Host, PullRef)> {
    let url: Url = text.parse().ok()?;
    let host =
        url.origin().ascii_serialization().replace("://www.github.com", "://github.com").parse().ok()?;
    Some((host, PullRef::at(&url)?))
}

/// Reads `OWNER/REPO` from the remotes, `upstream` first, as that is where a fork's pull requests are.
async fn own_repository(host: &Host) -> anyhow::Result<String> {
    let git = Git::checkout(&std::env::current_dir()?);
    for remote in ["upstream", "origin"] {
        let url = git.text(&["config", "--get", &format!("remote.{remote}.url")]).await.unwrap_or_default();
        let mut parts = url.trim_end_matches('/').trim_end_matches(".git").rsplit(['/', ':', '@']);
        if let (Some(repository), Some(owner)) = (parts.next(), parts.next())
            && parts.any(|part| part == host.name())
        {
            return Ok(format!("{owner}/{repository}"));
        }
    }
    Err(usage(format!(
        "no remote here is on {}; name the repository, as in `conclave review 12 OWNER/REPO`",
        host.name()
    )))
}

/// Finds the person's token. Environment variables are used only for the configured host, never another.
pub(crate) async fn token(
    host: &Host,
    is_configured: bool,
    sources: &Sources,
) -> anyhow::Result<SecretString> {
    if is_configured {
        for variable in ["GH_TOKEN", "GITHUB_TOKEN"] {
            if let Some(token) = sources.foreign_secret(variable)? {
                return Ok(token);
            }
        }
    }
    let mut gh = tokio::process::Command::new("gh");
    gh.args(["auth", "token", "--hostname", host.name()]).stdin(Stdio::null());
    if !is_configured {
        for variable in ["GH_TOKEN", "GITHUB_TOKEN", "GH_ENTERPRISE_TOKEN", "GITHUB_ENTERPRISE_TOKEN"] {
            gh.env_remove(variable);
        }
    }
    let output = gh.output().await.ok().filter(|output| output.status.success());
    match output.as_ref().map(|output| String::from_utf8_lossy(&output.stdout)) {
        Some(token) if !token.trim().is_empty() => Ok(token.trim().into()),
        _ if is_configured => Err(usage(
            "to read a pull request, sign in with `gh auth login`, or set GH_TOKEN or GITHUB_TOKEN",
        )),
        _ => Err(usage(format!(
            "to read a pull request there, sign in with `gh auth login --hostname {}`, or set GH_TOKEN and CONCLAVE_GITHUB_URL={}",
            host.name(),
            host.origin()
        ))),
    }
}
