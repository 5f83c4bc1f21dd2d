//! Reading a pull request, and what its people may do.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Client, Error, PullRef, User, encoded};
use crate::repo::diff::{self, Hunk};
use crate::repo::{Description, Sha};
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
    /// Its title and its body, unmasked.
    pub(crate) fn text(&self) -> String {
        format!("{}\n\n{}", self.title, self.body.as_deref().unwrap_or_default())
    }
}

/// For each changed file. A binary or very large one has none.
pub(super) type Hunks = BTreeMap<String, Vec<Hunk>>;

impl PullRequest {
    pub(crate) fn is_open(&self) -> bool {
        self.state == "open"
    }

    /// Unless that is a bot or has been deleted.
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

    pub(crate) fn description(&self) -> Description {
        Description { title: self.title.clone(), body: self.body.clone().unwrap_or_default() }
    }
}

impl Client {
    pub(crate) async fn pull_request(&self, pull: &PullRef) -> Result<PullRequest, Error> {
        let found: PullRequest =
            self.get(&format!("{}/pulls/{}", pull.repository_path(), pull.number)).await?;
        // Masked here as well as in the snapshot, since a run stores this.
        Ok(PullRequest {
            title: secrets::mask(&found.title),
            body: found.body.as_deref().map(secrets::mask),
            ..found
        })
    }

    /// An App's token, such as the one in GitHub Actions, is nobody's.
    pub(crate) async fn is_a_persons(&self) -> Result<bool, Error> {
        match self.get::<User>("/user").await {
            Err(Error::Refused { status: 403, .. }) => Ok(false),
            user => Ok(!user?.is_bot()),
        }
    }

    pub(crate) async fn issue(&self, pull: &PullRef, number: u64) -> Result<Issue, Error> {
        self.get(&format!("{}/issues/{number}", pull.repository_path())).await
    }

    /// Asks the permission endpoint: an event's `author_association` misses private members.
    pub(crate) async fn may_write(&self, pull: &PullRef, login: &str) -> Result<bool, Error> {
        #[derive(Deserialize)]
        struct Level {
            permission: String,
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

    /// GitHub's own, for the current head.
    pub(super) async fn hunks(&self, pull: &PullRef) -> Result<Hunks, Error> {
        #[derive(Deserialize)]
        struct File {
            filename: String,
            patch: Option<String>,
        }
        let files: Vec<File> =
            self.list(&format!("{}/pulls/{}/files", pull.repository_path(), pull.number)).await?;
        Ok(files
            .into_iter()
            .map(|file| (file.filename, diff::hunks(&file.patch.unwrap_or_default())))
            .collect())
    }
}
