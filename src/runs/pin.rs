//! Pins a run to one head of its pull request (of the default branch, for an issue), and reads that code.

use serde::{Deserialize, Serialize};

use super::{Attempt, RunError};
use crate::github::{Client, PullRequest, Tip};
use crate::repo::{Commits, Description, Sha, Snapshot, Tree};
use crate::runs::stored_step;
use crate::store::{RunId, Store, StoreError};

const STEP: &str = "pinned";

/// The pinned head. It is stored only once the code is fetched; until then a run can move to a newer head.
#[derive(Serialize, Deserialize)]
struct Pinned {
    pull: PullRequest,
    commits: Commits,
}

/// What a run works on: a pull request, or for an issue the tip of the default branch.
pub(crate) enum RunSubject {
    Pull(Box<PullRequest>),
    Issue(Tip),
}

pub(crate) async fn pinned_title(store: &Store, run: RunId) -> Result<Option<String>, StoreError> {
    Ok(stored_step::<Pinned>(store, run, STEP).await?.map(|pinned| pinned.pull.description().title))
}

impl RunSubject {
    pub(crate) fn pull(&self) -> Option<&PullRequest> {
        if let Self::Pull(pull) = self { Some(pull) } else { None }
    }
}

impl Attempt<'_> {
    pub(crate) async fn subject(&self, github: &Client) -> Result<RunSubject, RunError> {
        if !self.target.is_issue {
            return Ok(RunSubject::Pull(Box::new(self.pull_request(github).await?)));
        }
        self.tip(github).await.map(RunSubject::Issue)
    }

    /// Returns the tip of the default branch, as it was when the run first read it.
    async fn tip(&self, github: &Client) -> Result<Tip, RunError> {
        self.journal.once("tip", async { Ok(github.default_tip(&self.target.pull).await?) }).await
    }

    pub(crate) async fn default_branch(&self, github: &Client) -> Result<Tree, RunError> {
        Ok(self.code_at(github, &self.tip(github).await?.commit).await?.tree)
    }

    pub(crate) async fn code_of(&self, github: &Client, subject: &RunSubject) -> Result<Snapshot, RunError> {
        match subject {
            RunSubject::Pull(pull) => self.snapshot(github, pull).await,
            RunSubject::Issue(tip) => self.code_at(github, &tip.commit).await,
        }
    }

    /// Returns a snapshot of one commit, with an empty diff.
    pub(crate) async fn code_at(&self, github: &Client, commit: &Sha) -> Result<Snapshot, RunError> {
        let mirror = github.mirror(&self.service.settings.data_dir, self.target.repository_id);
        if !mirror.holds(commit).await? {
            github.fetch_commit(&mirror, &self.target.pull, commit).await?;
        }
        mirror.note_source(github.remote(&self.target.pull).await?, None, commit, commit);
        Ok(Snapshot::read(&mirror.git, Commits::at(commit.clone()), Description::default()).await?)
    }

    pub(crate) fn pinned(&self) -> Option<PullRequest> {
        self.journal.recall::<Pinned>(STEP).map(|pinned| pinned.pull)
    }

    /// Returns the pull request as it was pinned, or its current state if it is not pinned yet.
    pub(crate) async fn pull_request(&self, github: &Client) -> Result<PullRequest, RunError> {
        let pull = match self.pinned() {
            Some(pull) => pull,
            None => self.unless_stopped(async { Ok(github.pull_request(&self.target.pull).await?) }).await?,
        };
        self.service.store.pin_head(self.lease, Some(pull.head.sha.as_str())).await?;
        Ok(pull)
    }

    pub(crate) async fn snapshot(&self, github: &Client, pull: &PullRequest) -> Result<Snapshot, RunError> {
        let mirror = github.mirror(&self.service.settings.data_dir, pull.base.repo.id);
        let pin = async {
            let commits = github.fetch(&mirror, &self.target.pull, pull).await?;
            Ok::<_, RunError>(Pinned { pull: pull.clone(), commits })
        };
        let Pinned { commits, .. } = self.journal.once(STEP, pin).await?;
        // The run may have moved to a machine whose mirror lacks the pinned commits.
        if !mirror.holds(&commits.head).await? {
            github.fetch_commits(&mirror, &self.target.pull, pull).await?;
        }
        if !mirror.holds(&commits.base).await? {
            github.fetch_commit(&mirror, &self.target.pull, &commits.base).await?;
        }
        let remote = github.remote(&self.target.pull).await?;
        mirror.note_source(remote, Some(self.target.pull.number), &commits.head, &commits.base);
        Ok(Snapshot::read(&mirror.git, commits, pull.description()).await?)
    }
}
