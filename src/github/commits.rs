//! Creates commits and moves branches to them. Commits are made with the Git Data API, because
//! `createCommitOnBranch` does not support file modes, and GitHub does not sign pushed commits.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use http::Method;
use serde::Deserialize;
use serde_json::{Value, json};

use super::client::until_known;
use super::graphql::{MoveBranch, move_branch};
use super::lag::{self, ABSENT};
use super::proposal::unless_refused;
use super::transport::Effect;
use super::{Client, Error, PullRef, PullRequest, encoded};
use crate::repo::{Revision, Sha};

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Landing {
    Landed,
    /// The branch had moved away from the commit's base.
    Moved,
    Refused,
}

/// A branch, as it was last seen.
pub(crate) struct Branch<'a> {
    /// The node id of its repository.
    pub repository: &'a str,
    pub name: &'a str,
    pub tip: &'a Sha,
}

impl PullRequest {
    pub(crate) fn branch(&self) -> Branch<'_> {
        Branch { repository: &self.base.repo.node_id, name: &self.head.branch, tip: &self.head.sha }
    }
}

#[derive(Deserialize)]
pub(super) struct Object {
    pub sha: Sha,
}

impl Client {
    /// Creates a chain of commits, one for each revision and message, and returns their ids, or `None` if
    /// GitHub refuses. No branch points to them yet, so creating them twice does no harm.
    pub(crate) async fn create_commits(
        &self,
        pull: &PullRef,
        revisions: &[(&Revision, String)],
    ) -> Result<Option<Vec<Sha>>, Error> {
        let mut commits = Vec::new();
        for (revision, message) in revisions {
            let parent = commits.last().unwrap_or(&revision.snapshot.commits.base);
            let Some(commit) = unless_refused(self.create_commit(pull, revision, parent, message).await)?
            else {
                return Ok(None);
            };
            commits.push(commit);
        }
        Ok(Some(commits))
    }

    async fn create_commit(
        &self,
        pull: &PullRef,
        revision: &Revision,
        parent: &Sha,
        message: &str,
    ) -> Result<Sha, Error> {
        let tree = revision.snapshot.base().await?.id().await?;
        let create = async |kind: &str, body: Value| {
            let path = format!("{}/git/{kind}", pull.repository_path());
            let Object { sha } = self.write(Method::POST, &path, body, Effect::Overwrite).await?;
            self.record(&[lag::Object::Git(sha.clone()).created()]).await.and(Ok(sha))
        };
        let mut entries = Vec::new();
        for file in &revision.files {
            let blob = match &file.bytes {
                Some(bytes) => Some(
                    create(
                        "blobs",
                        json!({ "content": BASE64_STANDARD.encode(bytes), "encoding": "base64" }),
                    )
                    .await?,
                ),
                None => None,
            };
            entries.push(json!({ "path": file.path, "mode": file.mode, "type": "blob", "sha": blob }));
        }
        let tree = create("trees", json!({ "base_tree": tree, "tree": entries })).await?;
        if tree != revision.snapshot.tree.id().await? {
            return Err(Error::Malformed("the tree that it made is not the one that was checked".into()));
        }
        create("commits", json!({ "message": message, "tree": tree, "parents": [parent] })).await
    }

    /// Moves the branch to `commit`, provided that it is still at `branch.tip`.
    pub(crate) async fn advance_branch(
        &self,
        pull: &PullRef,
        branch: &Branch<'_>,
        commit: &Sha,
    ) -> Result<Landing, Error> {
        until_known(|| async {
            if let Some(landing) = self.landing(pull, branch, commit).await? {
                return Ok(landing);
            }
            let variables = move_branch::Variables {
                repository: branch.repository.to_owned(),
                name: format!("refs/heads/{}", branch.name),
                before: branch.tip.to_string(),
                after: commit.to_string(),
            };
            let moved = lag::Object::Branch(branch.name.to_owned()).moved(branch.tip, commit);
            match self.recording(moved, self.graphql::<MoveBranch>(variables, Effect::Create)).await {
                Err(error @ Error::Refused { status: 403 | 404 | 409 | 422, .. }) => {
                    tracing::info!("the branch was not moved: {error}");
                    Ok(self.landing(pull, branch, commit).await?.unwrap_or(Landing::Refused))
                }
                moved => moved.map(|_| Landing::Landed),
            }
        })
        .await
    }

    pub(crate) async fn tip_of(&self, pull: &PullRef, branch: &str) -> Result<Option<Sha>, Error> {
        let name = format!("heads/{}", in_path(branch));
        let read = || self.reference(pull, &name);
        let state = |tip: &Option<Sha>, _: &str| Some(tip.as_ref().map_or(ABSENT, Sha::as_str).to_owned());
        self.until_current(lag::Object::Branch(branch.to_owned()), read, state).await
    }

    /// Returns the object that `refs/{name}` points to, or `None` if there is no such ref.
    pub(super) async fn reference(&self, pull: &PullRef, name: &str) -> Result<Option<Sha>, Error> {
        #[derive(Deserialize)]
        struct Reference {
            object: Object,
        }
        let path = format!("{}/git/ref/{name}", pull.repository_path());
        Ok(self.get_if_any::<Reference>(&path).await?.map(|reference| reference.object.sha))
    }

    /// Returns whether `commit` landed or the branch moved elsewhere, or `None` if the branch has not moved.
    async fn landing(
        &self,
        pull: &PullRef,
        branch: &Branch<'_>,
        commit: &Sha,
    ) -> Result<Option<Landing>, Error> {
        #[derive(Deserialize)]
        struct Comparison {
            behind_by: u64,
        }
        let repository = pull.repository_path();
        let holds_commit = match self.tip_of(pull, branch.name).await? {
            Some(tip) if tip == *branch.tip => return Ok(None),
            Some(tip) if tip == *commit => true,
            Some(tip) => {
                let comparison =
                    self.get_if_any::<Comparison>(&format!("{repository}/compare/{commit}...{tip}")).await?;
                comparison.is_some_and(|comparison| comparison.behind_by == 0)
            }
            None => false,
        };
        Ok(Some(if holds_commit { Landing::Landed } else { Landing::Moved }))
    }
}

pub(super) fn in_path(branch: &str) -> String {
    Vec::from_iter(branch.split('/').map(encoded)).join("/")
}
