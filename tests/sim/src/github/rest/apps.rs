//! The App, its installations and their tokens.

use serde_json::json;

use super::{Call, created, ok};
use crate::github::json;
use crate::github::refusal::{Refusal, Result};
use crate::github::server::exchange::Reply;
use crate::github::world::tokens::{Grant, Narrowing};

pub fn get(call: &Call) -> Result<Reply> {
    ok(&json::app(call.world))
}

pub fn installations(call: &Call) -> Result<Reply> {
    call.page(call.world.installations.values(), |it| Ok(json::installation(call.world, it)))
}

pub fn installation(call: &Call, id: u64) -> Result<Reply> {
    ok(&json::installation(call.world, call.world.installations.get(&id).ok_or_else(Refusal::not_found)?))
}

pub fn repo_installation(call: &Call, owner: &str, name: &str) -> Result<Reply> {
    call.require_jwt()?;
    let id = call.world.find_repo(owner, name).and_then(|repo| repo.installation);
    installation(call, id.ok_or_else(Refusal::not_found)?)
}

pub fn create_token(call: &mut Call, installation: u64) -> Result<Reply> {
    let narrowing: Option<Narrowing> = call.incoming.json()?;
    let minted = call.world.mint(installation, narrowing.unwrap_or_default())?;
    let mut body = json!({
        "token": minted.token,
        "expires_at": minted.expires_at,
        "permissions": minted.permissions,
        "repository_selection": if minted.repository_ids.is_some() { "selected" } else { "all" },
    });
    if let Some(ids) = minted.repository_ids {
        body["repositories"] = ids.into_iter().map(|id| json::repository(call.world, id)).collect();
    }
    created(&body)
}

pub fn revoke_token(call: &mut Call) -> Result<Reply> {
    call.caller.login()?;
    let Some(Grant::Installation(minted)) = call.caller.grant() else {
        return Err(Refusal::new(403, "This endpoint requires an installation access token"));
    };
    call.world.revoke(|token| token.secret == minted.token);
    Ok(Reply::empty(204))
}

pub fn user(call: &Call) -> Result<Reply> {
    match call.caller.grant() {
        Some(Grant::Installation(_)) => Err(Refusal::new(403, "Resource not accessible by integration")),
        _ => ok(&json::user(call.world, call.caller.login()?)),
    }
}
