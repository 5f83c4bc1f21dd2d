//! Deployments and their statuses.

use serde_json::{Value, json};

use super::{Kind, user};
use crate::github::world::World;
use crate::github::world::deployments::{DEPLOYER, Deployment, DeploymentStatus};

fn deployment_url(world: &World, deployment: &Deployment) -> String {
    format!("{}/deployments/{}", world.api_url(deployment.repo), deployment.id)
}

pub fn deployment(world: &World, deployment: &Deployment) -> Value {
    let url = deployment_url(world, deployment);
    json!({
        "id": deployment.id,
        "node_id": Kind::Deployment.node_id(deployment.id),
        "url": url,
        "statuses_url": format!("{url}/statuses"),
        "repository_url": world.api_url(deployment.repo),
        "sha": deployment.sha,
        "ref": deployment.revision,
        "task": "deploy",
        "payload": {},
        "description": null,
        "environment": deployment.environment,
        "original_environment": deployment.environment,
        "transient_environment": false,
        "production_environment": deployment.is_production(),
        "creator": user(world, DEPLOYER),
        "created_at": deployment.created_at,
        "updated_at": deployment.statuses.last().map_or(deployment.created_at, |status| status.created_at),
    })
}

pub fn deployment_status(world: &World, deployment: &Deployment, status: &DeploymentStatus) -> Value {
    let url = deployment_url(world, deployment);
    json!({
        "id": status.id,
        "node_id": Kind::DeploymentStatus.node_id(status.id),
        "url": format!("{url}/statuses/{}", status.id),
        "deployment_url": url,
        "repository_url": world.api_url(deployment.repo),
        "state": status.state,
        "description": "",
        "environment": deployment.environment,
        "environment_url": status.url,
        "target_url": status.url,
        "log_url": status.url,
        "creator": user(world, DEPLOYER),
        "created_at": status.created_at,
        "updated_at": status.created_at,
    })
}
