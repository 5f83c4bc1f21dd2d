//! Deployments and their statuses, as a hosting service reports them.

use jiff::Timestamp;
use serde::Serialize;

use super::World;
use crate::github::refusal::{Refusal, Result};

pub const DEPLOYER: &str = "deployer[bot]";

#[derive(Clone, Copy, Debug, Eq, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum DeploymentState {
    Queued,
    Pending,
    InProgress,
    Success,
    Failure,
    Error,
    Inactive,
}

pub struct Deployment {
    pub id: u64,
    pub repo: u64,
    pub sha: String,
    /// The branch or commit that was asked for.
    pub revision: String,
    pub environment: String,
    pub created_at: Timestamp,
    /// Oldest first.
    pub statuses: Vec<DeploymentStatus>,
}

pub struct DeploymentStatus {
    pub id: u64,
    pub state: DeploymentState,
    /// Empty if there is none.
    pub url: String,
    pub created_at: Timestamp,
}

impl Deployment {
    pub fn is_production(&self) -> bool {
        self.environment == "production"
    }

    fn is_active(&self) -> bool {
        self.statuses.last().is_some_and(|status| status.state == DeploymentState::Success)
    }
}

impl World {
    /// Oldest first.
    pub fn deployments_in(&self, repo: u64) -> impl DoubleEndedIterator<Item = &Deployment> {
        self.deployments.values().filter(move |deployment| deployment.repo == repo)
    }

    /// The deployment of a commit to an environment, made if there is none.
    pub fn deployment(&mut self, repo: u64, revision: &str, environment: &str) -> Result<u64> {
        let sha = self.repos[&repo].git.resolve(revision).ok_or_else(|| Refusal::no_commit(revision))?;
        if let Some(known) =
            self.deployments_in(repo).find(|it| it.sha == sha && it.environment == environment)
        {
            return Ok(known.id);
        }
        self.account(DEPLOYER);
        let (id, created_at) = (self.large_id(), self.now());
        let (revision, environment, statuses) = (revision.into(), environment.into(), Vec::new());
        self.deployments
            .insert(id, Deployment { id, repo, sha, revision, environment, created_at, statuses });
        Ok(id)
    }

    /// Outside production, a success makes the environment's earlier successes inactive.
    pub fn add_deployment_status(&mut self, id: u64, state: DeploymentState, url: &str) {
        let status = DeploymentStatus { id: self.large_id(), state, url: url.into(), created_at: self.now() };
        self.deployments.get_mut(&id).expect("deployments are never removed").statuses.push(status);
        let deployment = &self.deployments[&id];
        if !deployment.is_active() || deployment.is_production() {
            return;
        }
        let replaced = self
            .deployments_in(deployment.repo)
            .filter(|it| it.id < id && it.environment == deployment.environment && it.is_active());
        for earlier in Vec::from_iter(replaced.map(|it| it.id)) {
            self.add_deployment_status(earlier, DeploymentState::Inactive, "");
        }
    }
}
