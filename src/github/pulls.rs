//! Reading a pull request, its code, and what its people may do.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Client, Error, PullRef, User};
use crate::repo::cache::{Mirror, Remote};
use crate::repo::diff::{self, Hunk};
use crate::repo::{Commits, Description, GitError, Sha};
use crate::secrets;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct PullRequest {
    pub node_id: String,
    state: String,
    #[serde(default)]
    pub draft: bool,
    title: String,
    body: Option<String>,
    user: Option<User>,
    pub head: Head,
    base: Base,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Head {
    #[serde(rename = "ref")]
    pub branch: String,
    pub sha: Sha,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Base {
    #[serde(rename = "ref")]
    branch: String,
    sha: Sha,
    repo: Repository,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Repository {
    id: u64,
}

#[derive(Deserialize)]
pub(crate) struct Issue {
    pub html_url: String,
    pub title: String,
    pub body: Option<String>,
    /// Present on an issue that is a pull request.
    pub pull_request: Option<serde::de::IgnoredAny>,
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
        let login: String = url::form_urlencoded::byte_serialize(login.as_bytes()).collect();
        match self.get::<Level>(&format!("{}/collaborators/{login}/permission", pull.repository_path())).await
        {
            Ok(level) => Ok(matches!(level.permission.as_str(), "admin" | "write")),
            Err(error) if error.is_not_found() => Ok(false),
            Err(error) => Err(error),
        }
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

    pub(crate) fn mirror(&self, data_dir: &Path, request: &PullRequest) -> Mirror {
        Mirror::new(data_dir, self.transport.host.name(), request.base.repo.id)
    }

    /// Like [`fetch_commits`](Self::fetch_commits), but notices when a force-push or a merge since
    /// `request` was read is what left nothing to fetch.
    pub(crate) async fn fetch(
        &self,
        mirror: &Mirror,
        pull: &PullRef,
        request: &PullRequest,
    ) -> Result<Commits, Error> {
        let fetched = self.fetch_commits(mirror, pull, request).await;
        if fetched.as_ref().map_or_else(Error::is_not_found, |commits| commits.merge_base == commits.head) {
            let now = self.pull_request(pull).await?;
            if (&now.head.sha, &now.state, &now.base.branch)
                != (&request.head.sha, &request.state, &request.base.branch)
            {
                return Err(Error::Overtaken);
            }
        }
        fetched
    }

    /// Fetches the pull request into its mirror, and finds where it branched off.
    pub(crate) async fn fetch_commits(
        &self,
        mirror: &Mirror,
        pull: &PullRef,
        request: &PullRequest,
    ) -> Result<Commits, Error> {
        // An open pull request's `base.sha` can lag behind its branch. A merged one's branch holds the head.
        let base = if request.is_open() {
            format!("refs/heads/{}", request.base.branch)
        } else {
            request.base.sha.to_string()
        };
        let head = request.head.sha.clone();
        let mut renewed = false;
        let base = loop {
            let (secret, token) = self.secret().await?;
            let remote = Remote { url: self.transport.host.git(pull), token: secret };
            match mirror.fetch_pull(&remote, pull.number, &head, &base).await {
                Ok(base) => break base,
                Err(GitError::Fetch(message)) => {
                    if ["couldn't find remote ref", "not our ref"].iter().any(|words| message.contains(words))
                    {
                        return Err(Error::Refused { status: 404, message });
                    }
                    // Git does not say plainly whether the token was at fault.
                    if !self.recover(token, true, &mut renewed).await {
                        return Err(Error::Unavailable(message));
                    }
                }
                Err(error) => return Err(error.into()),
            }
        };
        Ok(Commits { merge_base: mirror.git.merge_base(&base, &head).await?, base, head })
    }
}
