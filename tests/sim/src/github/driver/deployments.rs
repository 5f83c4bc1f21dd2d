//! What a hosting service reports of its deployments.

use anyhow::Result;

use super::Repo;
use crate::github::DeploymentState;

impl Repo {
    /// Adds a status to the deployment of a commit to an environment, which is made if there is none, and
    /// returns the deployment's id. `commit` may be a branch, and `url` may be empty. No webhook is sent.
    pub fn add_deployment(
        &self,
        commit: &str,
        environment: &str,
        state: DeploymentState,
        url: &str,
    ) -> Result<u64> {
        let mut world = self.shared.world();
        let id = world.deployment(self.id, commit, environment)?;
        world.add_deployment_status(id, state, url);
        Ok(id)
    }
}
