//! Reads pull requests, issues and users' repository permissions.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::lag::{ABSENT, Object};
use super::{COPILOT, Client, Error, PullRef, User, encoded};
use crate::repo::diff::{self, Hunk};
use crate::repo::{Description, Sha, Snapshot};
use crate::secrets;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct PullRequest {
    pub node_id: String,
    pub(super) state: String,
    #[serde(default)]
    pub draft: bool,
    title: String,
    body: Option<String>,
    user: Option<User>,
    pub head: Head,
    pub base: Base,
    #[serde(default, skip_serializing)]
    pub(super) created_at: Option<Timestamp>,
    /// Whether `head` is newer than the head that GitHub's API shows, so that the API's file list is stale.
    #[serde(skip)]
    pub is_ahead_of_github: bool,
}

/// The fields of a pull request whose changes webhooks announce.
pub(super) mod field {
    pub(crate) const HEAD: &str = "head";
    pub(crate) const BASE: &str = "base";
    pub(crate) const STATE: &str = "state";
    pub(crate) const DRAFT: &str = "draft";
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Head {
    #[serde(rename = "ref")]
    pub branch: String,
    pub sha: Sha,
    /// `None` once a fork is deleted.
    repo: Option<Repository>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Base {
    #[serde(rename = "ref")]
    pub branch: String,
    pub sha: Sha,
    pub repo: Repository,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Repository {
    pub id: u64,
    #[serde(default)]
    pub(super) node_id: String,
}

#[derive(Deserialize)]
pub(crate) struct Issue {
    pub html_url: String,
    pub title: String,
    pub body: Option<String>,
    /// Present on an issue that is a pull request.
    pub pull_request: Option<serde::de::IgnoredAny>,
}

impl Issue {
    /// Returns the issue's title and body, with secrets not masked.
    pub(crate) fn text(&self) -> String {
        format!("{}\n\n{}", self.title, self.body.as_deref().unwrap_or_default())
    }
}

/// The hunks of each changed file, by path. A binary or very large file has none.
pub(crate) type Hunks = BTreeMap<String, Vec<Hunk>>;

impl PullRequest {
    pub(crate) fn is_open(&self) -> bool {
        self.state == "open"
    }

    /// Returns the author's login, unless the author is a bot or the account has been deleted.
    pub(crate) fn author(&self) -> Option<&str> {
        self.user.as_ref().filter(|user| !user.is_bot()).map(|user| user.login.as_str())
    }

    /// The author, person or bot, unless the account has been deleted.
    pub(crate) fn opener(&self) -> Option<&str> {
        self.user.as_ref().map(|user| user.login.as_str())
    }

    pub(crate) fn is_from_fork(&self) -> bool {
        self.head.repo.as_ref().is_none_or(|repo| repo.id != self.base.repo.id)
    }

    fn state_of(&self, part: &str) -> Option<String> {
        match part {
            field::STATE => Some(self.state.clone()),
            _ if !self.is_open() => None,
            field::HEAD => Some(self.head.sha.to_string()),
            field::BASE => Some(self.base.branch.clone()),
            field::DRAFT => Some(self.draft.to_string()),
            _ => None,
        }
    }

    pub(crate) fn description(&self) -> Description {
        Description { title: self.title.clone(), body: self.body.clone().unwrap_or_default() }
    }
}

impl Client {
    pub(crate) async fn pull_request(&self, pull: &PullRef) -> Result<PullRequest, Error> {
        let path = format!("{}/pulls/{}", pull.repository_path(), pull.number);
        let mut found =
            self.until_current(Object::Pull(pull.number), || self.get(&path), PullRequest::state_of).await?;
        if let Some(head) = Box::pin(self.newer_head(pull, &found)).await? {
            tracing::warn!(
                "GitHub still shows {pull} at {}; going by {}",
                found.head.sha.short(),
                head.short()
            );
            (found.head.sha, found.is_ahead_of_github) = (head, true);
        }
        // Secrets are masked here as well as in the snapshot, because a run stores this value.
        Ok(PullRequest {
            title: secrets::mask(&found.title),
            body: found.body.as_deref().map(secrets::mask),
            ..found
        })
    }

    /// Returns the pull request's head. If GitHub does not show a new pull request yet, uses the webhook's.
    pub(crate) async fn head_of(&self, pull: &PullRef) -> Result<Sha, Error> {
        match self.pull_request(pull).await {
            Err(error) if error.is_not_found() => {
                let announced = self.newer_state(Object::Pull(pull.number), field::HEAD, ABSENT).await?;
                announced.and_then(|head| head.try_into().ok()).ok_or(error)
            }
            found => Ok(found?.head.sha),
        }
    }

    /// Returns the real head, if GitHub still shows an older one after the wait for a push has expired.
    async fn newer_head(&self, pull: &PullRef, shown: &PullRequest) -> Result<Option<Sha>, Error> {
        let announced =
            self.newer_state(Object::Pull(pull.number), field::HEAD, shown.head.sha.as_str()).await?;
        let Some(announced) = announced.filter(|_| shown.is_open()) else { return Ok(None) };
        // Prefer the git ref, as the webhook of a later push may be lost. Not every token can read refs.
        let tip = match shown.is_from_fork() {
            true => self.reference(pull, &format!("pull/{}/head", pull.number)).await,
            false => self.tip_of(pull, &shown.head.branch).await,
        };
        let tip = match tip {
            Err(Error::Refused { status: 403, .. }) => None,
            tip => tip?,
        };
        Ok(tip.or(announced.try_into().ok()).filter(|head| *head != shown.head.sha))
    }

    /// Whether the token belongs to a person. An App's token, such as the one in GitHub Actions, does not.
    pub(crate) async fn is_user_token(&self) -> Result<bool, Error> {
        match self.get::<User>("/user").await {
            Err(Error::Refused { status: 403, .. }) => Ok(false),
            user => Ok(!user?.is_bot()),
        }
    }

    pub(crate) async fn issue(&self, pull: &PullRef, number: u64) -> Result<Issue, Error> {
        self.get(&format!("{}/issues/{number}", pull.repository_path())).await
    }

    /// Whether `login` has write access. An event's `author_association` would miss private members.
    pub(crate) async fn may_write(&self, pull: &PullRef, login: &str) -> Result<bool, Error> {
        #[derive(Deserialize)]
        struct Level {
            permission: String,
        }
        // The endpoint refuses Copilot's login as "not a user".
        if login == COPILOT {
            return Ok(false);
        }
        let login = encoded(login);
        match self.get::<Level>(&format!("{}/collaborators/{login}/permission", pull.repository_path())).await
        {
            Ok(level) => Ok(matches!(level.permission.as_str(), "admin" | "write")),
            Err(error) if error.is_not_found() => Ok(false),
            Err(error) => Err(error),
        }
    }

    pub(crate) async fn has_open_pull(&self, pull: &PullRef, branch: &str) -> Result<bool, Error> {
        let head = encoded(&format!("{}:{branch}", pull.owner));
        let path = format!("{}/pulls?state=open&head={head}", pull.repository_path());
        Ok(!self.get::<Vec<serde::de::IgnoredAny>>(&path).await?.is_empty())
    }

    /// The open pull requests whose head is this commit. A check's own list leaves out those from forks.
    pub(crate) async fn pulls_at(&self, pull: &PullRef, commit: &Sha) -> Result<Vec<u64>, Error> {
        #[derive(Deserialize)]
        struct Listed {
            number: u64,
            head: Head,
        }
        let open: Vec<Listed> = self.list(&format!("{}/pulls", pull.repository_path())).await?;
        Ok(open.into_iter().filter(|it| it.head.sha == *commit).map(|it| it.number).collect())
    }

    /// Returns GitHub's hunks for the current head, or the `snapshot`'s if GitHub cannot produce the diff.
    pub(crate) async fn hunks(&self, pull: &PullRef, snapshot: &Snapshot) -> Result<Hunks, Error> {
        #[derive(Deserialize)]
        struct File {
            filename: String,
            patch: Option<String>,
        }
        let files: Vec<File> =
            match self.list(&format!("{}/pulls/{}/files", pull.repository_path(), pull.number)).await {
                // A diff that takes too long is refused as `not_available`, or the request times out.
                Err(error @ (Error::Refused { status: 406 | 422, .. } | Error::Unavailable(_))) => {
                    tracing::warn!("placing comments by git's own diff: {error}");
                    return Ok(snapshot
                        .files
                        .iter()
                        .map(|file| (file.path.clone(), file.hunks.clone()))
                        .collect());
                }
                files => files?,
            };
        Ok(files
            .into_iter()
            .map(|file| (file.filename, diff::hunks(&file.patch.unwrap_or_default())))
            .collect())
    }
}
