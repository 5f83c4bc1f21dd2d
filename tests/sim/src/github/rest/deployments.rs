//! Deployments and their statuses, each newest first.

use super::{Call, number};
use crate::github::json;
use crate::github::refusal::{Refusal, Result};
use crate::github::server::exchange::Reply;
use crate::github::world::access::Level;

const FILTERS: [(&str, &str); 4] =
    [("sha", "/sha"), ("ref", "/ref"), ("task", "/task"), ("environment", "/environment")];

pub fn route(call: &Call, repo: u64, path: &[&str]) -> Result<Reply> {
    call.authorize(repo, "deployments", Level::Read)?;
    match path {
        [] => list(call, repo),
        [id, "statuses"] => statuses(call, repo, number(id)?),
        _ => Err(Refusal::not_found()),
    }
}

fn list(call: &Call, repo: u64) -> Result<Reply> {
    let shown = call.world.deployments_in(repo).rev().map(|it| json::deployment(call.world, it));
    call.page(shown.filter(|deployment| call.selects(deployment, &FILTERS)), Ok)
}

fn statuses(call: &Call, repo: u64, id: u64) -> Result<Reply> {
    let deployment = call.world.deployments_in(repo).find(|it| it.id == id).ok_or_else(Refusal::not_found)?;
    call.page(deployment.statuses.iter().rev(), |it| Ok(json::deployment_status(call.world, deployment, it)))
}
