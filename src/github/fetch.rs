//! Fetching a change into its repository's mirror.

use std::path::Path;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use url::Url;

use super::commits::{Object, in_path};
use super::{Client, Error, PullRef, PullRequest, lag};
use crate::repo::cache::{Mirror, Remote};
use crate::repo::{Commits, GitError, Sha};

/// How long after a pull request is opened its ref may still be missing.
const NEW_PULL_AGE: SignedDuration = SignedDuration::from_mins(1);

/// A repository's default branch and its latest commit.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Tip {
    pub branch: String,
    pub commit: Sha,
}

impl Client {
    pub(crate) async fn default_tip(&self, pull: &PullRef) -> Result<Tip, Error> {
        #[derive(Deserialize)]
        struct Repository {
            default_branch: String,
        }
        #[derive(Deserialize)]
        struct Branch {
            commit: Object,
        }
        let branch = self.get::<Repository>(&pull.repository_path()).await?.default_branch;
        let path = format!("{}/branches/{}", pull.repository_path(), in_path(&branch));
        let tip = |found: &Branch, _: &str| Some(found.commit.sha.to_string());
        let found = self.until_current(lag::Object::Branch(branch.clone()), || self.get(&path), tip).await?;
        Ok(Tip { branch, commit: found.commit.sha })
    }

    pub(crate) async fn fetch_commit(
        &self,
        mirror: &Mirror,
        pull: &PullRef,
        commit: &Sha,
    ) -> Result<(), Error> {
        self.fetch_range(mirror, pull, None, commit.clone(), commit.as_str()).await.map(drop)
    }

    /// Returns the base URL of the web pages that show a commit's files.
    pub(crate) fn files_at(&self, pull: &PullRef, commit: &Sha) -> Url {
        self.transport.host.web(&format!("{}/{}/blob/{commit}", pull.owner, pull.repository))
    }

    pub(crate) fn mirror(&self, data_dir: &Path, repository_id: u64) -> Mirror {
        Mirror::new(data_dir, self.transport.host.name(), repository_id)
    }

    /// Like [`fetch_commits`](Self::fetch_commits), but returns `Error::Overtaken` if a force-push or a merge
    /// since `request` was read left nothing to fetch. If the pull request's ref never appears, the head is
    /// fetched by its id.
    pub(crate) async fn fetch(
        &self,
        mirror: &Mirror,
        pull: &PullRef,
        request: &PullRequest,
    ) -> Result<Commits, Error> {
        // The terminal gets no webhook, so only the creation time tells it that the pull request is new.
        if request.created_at.is_some_and(|opened| Timestamp::now().duration_since(opened) < NEW_PULL_AGE) {
            self.record(&[lag::Object::Pull(pull.number).created()]).await?;
        }
        let (number, head, base) = (Some(pull.number), &request.head.sha, base_of(request));
        let attempt = || async {
            let fetched = self.fetch_once(mirror, pull, number, head, &base).await;
            if fetched.as_ref().map_or_else(Error::is_not_found, |commits| commits.merge_base == commits.head)
            {
                let now = self.pull_request(pull).await?;
                if (&now.head.sha, &now.state, &now.base.branch)
                    != (&request.head.sha, &request.state, &request.base.branch)
                {
                    return Err(Error::Overtaken);
                }
            }
            fetched
        };
        match Box::pin(self.until_found(|error| missing_from_fetch(number, head, error), attempt)).await {
            Err(error) if is_about_pull_ref(&error) => {
                self.fetch_range(mirror, pull, None, head.clone(), &base).await
            }
            fetched => fetched,
        }
    }

    /// Fetches the pull request into its mirror, and finds where it branched off.
    pub(crate) async fn fetch_commits(
        &self,
        mirror: &Mirror,
        pull: &PullRef,
        request: &PullRequest,
    ) -> Result<Commits, Error> {
        self.fetch_range(mirror, pull, Some(pull.number), request.head.sha.clone(), &base_of(request)).await
    }

    /// Fetches a push. A new branch, or one whose old commit is gone, is compared with the default branch.
    pub(crate) async fn fetch_push(
        &self,
        mirror: &Mirror,
        pull: &PullRef,
        before: Option<&Sha>,
        head: &Sha,
    ) -> Result<Commits, Error> {
        let from = async |base: &str| self.fetch_range(mirror, pull, None, head.clone(), base).await;
        let Some(before) = before else { return from("HEAD").await };
        match from(before.as_str()).await {
            // On the default branch itself the fallback finds no change, which must not count as clean.
            Err(error) if error.is_not_found() => {
                Some(from("HEAD").await?).filter(|it| it.merge_base != it.head).ok_or(error)
            }
            fetched => fetched,
        }
    }

    pub(crate) async fn fetch_range(
        &self,
        mirror: &Mirror,
        pull: &PullRef,
        number: Option<u64>,
        head: Sha,
        base: &str,
    ) -> Result<Commits, Error> {
        let attempt = || self.fetch_once(mirror, pull, number, &head, base);
        Box::pin(self.until_found(|error| missing_from_fetch(number, &head, error), attempt)).await
    }

    async fn fetch_once(
        &self,
        mirror: &Mirror,
        pull: &PullRef,
        number: Option<u64>,
        head: &Sha,
        base: &str,
    ) -> Result<Commits, Error> {
        let mut renewed = false;
        let base = loop {
            let (secret, token) = self.secret().await?;
            let remote = Remote { url: self.transport.host.git(pull), token: secret };
            match mirror.fetch_change(&remote, number, head, base).await {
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
        Ok(Commits { merge_base: mirror.git.merge_base(&base, head).await?, base, head: head.clone() })
    }
}

/// Returns the base to fetch: the branch for an open pull request, whose `base.sha` can lag behind it, and
/// `base.sha` otherwise, because after a merge the branch contains the head.
fn base_of(request: &PullRequest) -> String {
    if request.is_open() {
        format!("refs/heads/{}", request.base.branch)
    } else {
        request.base.sha.to_string()
    }
}

fn is_about_pull_ref(error: &Error) -> bool {
    error.is_not_found() && error.to_string().contains("refs/pull/")
}

/// Returns the objects to wait for, judging by what git's error names. A missing base is not waited for.
fn missing_from_fetch(number: Option<u64>, head: &Sha, error: &Error) -> Vec<lag::Object> {
    let is_about_head = error.is_not_found() && error.to_string().contains(head.as_str());
    if !is_about_head && !is_about_pull_ref(error) {
        return Vec::new();
    }
    number.map(lag::Object::Pull).into_iter().chain([lag::Object::Git(head.clone())]).collect()
}
