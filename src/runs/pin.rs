//! Ties a run to one head of its pull request, and reads the code of it.

use serde::{Deserialize, Serialize};

use super::{Attempt, RunError};
use crate::github::{Client, PullRequest};
use crate::repo::{Commits, Snapshot};

const STEP: &str = "pinned";

/// Stored only once the code is fetched. Until then, a run can still move to a newer head.
#[derive(Serialize, Deserialize)]
struct Pinned {
    pull: PullRequest,
    commits: Commits,
}

impl Attempt<'_> {
    pub(super) fn pinned(&self) -> Option<PullRequest> {
        self.journal.recall::<Pinned>(STEP).map(|pinned| pinned.pull)
    }

    /// As it was pinned, or else as it is now.
    pub(super) async fn pull_request(&self, github: &Client) -> Result<PullRequest, RunError> {
        let pull = match self.pinned() {
            Some(pull) => pull,
            None => self.unless_stopped(async { Ok(github.pull_request(&self.target.pull).await?) }).await?,
        };
        self.service.store.pin_head(self.lease, Some(pull.head.sha.as_str())).await?;
        Ok(pull)
    }

    pub(super) async fn snapshot(&self, github: &Client, pull: &PullRequest) -> Result<Snapshot, RunError> {
        let mirror = github.mirror(&self.service.settings.data_dir, pull.base.repo.id);
        let pin = async {
            let commits = github.fetch(&mirror, &self.target.pull, pull).await?;
            Ok::<_, RunError>(Pinned { pull: pull.clone(), commits })
        };
        let Pinned { commits, .. } = self.journal.once(STEP, pin).await?;
        if !mirror.holds(&commits.head).await? {
            // The run has moved to a machine whose mirror does not have it.
            github.fetch_commits(&mirror, &self.target.pull, pull).await?;
        }
        Ok(Snapshot::read(&mirror.git, commits, pull.description()).await?)
    }
}
