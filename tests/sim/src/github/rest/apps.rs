//! The App, its installations and their tokens.

use serde_json::json;

use super::{Call, created, ok};
use crate::github::refusal::{Refusal, Result};
use crate::github::server::exchange::Reply;
use crate::github::world::access::Role;
use crate::github::world::budgets::{Quota, Resource};
use crate::github::world::tokens::{Grant, MintedToken, Narrowing};
use crate::github::{crypto, json};

pub fn get(call: &Call) -> Result<Reply> {
    ok(&json::app(call.world))
}

pub fn installations(call: &Call) -> Result<Reply> {
    call.page(call.world.installations.values(), |it| Ok(json::installation(call.world, it)))
}

pub fn installation(call: &Call, id: u64) -> Result<Reply> {
    ok(&json::installation(call.world, call.world.installations.get(&id).ok_or_else(Refusal::not_found)?))
}

pub fn repo_installation(call: &Call, repo: u64) -> Result<Reply> {
    installation(call, call.world.repos[&repo].installation.ok_or_else(Refusal::not_found)?)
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

fn own_token<'a>(call: &Call<'a>) -> Result<&'a MintedToken> {
    call.caller.login()?;
    match call.caller.grant() {
        Some(Grant::Installation(minted)) => Ok(minted),
        _ => Err(Refusal::new(403, "This endpoint requires an installation access token")),
    }
}

pub fn revoke_token(call: &mut Call) -> Result<Reply> {
    let minted = own_token(call)?;
    call.world.revoke(|token| token.secret == minted.token);
    Ok(Reply::empty(204))
}

pub fn repositories(call: &Call) -> Result<Reply> {
    let minted = own_token(call)?;
    if call.world.installations.get(&minted.installation).is_none_or(|it| it.suspended_at.is_some()) {
        return Err(Refusal::new(403, "This installation has been suspended"));
    }
    let listed = |repo: &u64| minted.repository_ids.as_ref().is_none_or(|ids| ids.contains(repo));
    let repos = call.world.repos_of(minted.installation).filter(listed);
    call.counted_page("repositories", repos.map(|repo| json::repository(call.world, repo)))
}

/// The installation's repositories in which the caller has a role.
fn reached_by_user(call: &Call, installation: u64) -> Result<Vec<(u64, Role)>> {
    let login = call.caller.login()?;
    let Some(Grant::User { repository }) = call.caller.grant() else {
        return Err(Refusal::new(
            403,
            "You must authenticate with an access token authorized to a GitHub App",
        ));
    };
    let repos = call.world.repos_of(installation).filter(|id| repository.is_none_or(|only| only == *id));
    Ok(repos.filter_map(|id| Some((id, call.world.repos[&id].role(login)?))).collect())
}

pub fn user_installations(call: &Call) -> Result<Reply> {
    let mut reached = Vec::new();
    for installation in call.world.installations.values() {
        if !reached_by_user(call, installation.id)?.is_empty() {
            reached.push(json::installation(call.world, installation));
        }
    }
    call.counted_page("installations", reached.into_iter())
}

pub fn user_repositories(call: &Call, installation: u64) -> Result<Reply> {
    let reached = Some(reached_by_user(call, installation)?).filter(|it| !it.is_empty());
    let reached = reached.ok_or_else(Refusal::not_found)?;
    if call.world.installations[&installation].suspended_at.is_some() {
        return Err(Refusal::new(403, "This installation has been suspended"));
    }
    let shown = reached.into_iter().map(|(id, role)| {
        json::merged(json::repository(call.world, id), json!({ "permissions": json::permissions(role) }))
    });
    call.counted_page("repositories", shown)
}

pub fn convert_manifest(call: &mut Call, code: &str) -> Result<Reply> {
    if call.world.switches.conversion_needs_token {
        call.caller.login()?;
    }
    call.world.convert_manifest(code)?;
    let app = &call.world.app;
    let secrets = json!({
        "client_secret": app.client_secret,
        "webhook_secret": app.hook.secret,
        "pem": crypto::private_key_pem(),
    });
    created(&json::merged(json::app(call.world), secrets))
}

pub fn rate_limit(call: &Call) -> Result<Reply> {
    let [core, graphql] = [Resource::Rest, Resource::GraphQl].map(|resource| {
        let quota = call.world.quota(call.caller, resource);
        let Quota { limit, used, reset, .. } = quota;
        json!({ "limit": limit, "used": used, "remaining": quota.remaining(), "reset": reset })
    });
    ok(&json!({ "resources": { "core": core, "graphql": graphql }, "rate": core }))
}

pub fn user(call: &Call) -> Result<Reply> {
    match call.caller.grant() {
        Some(Grant::Installation(_)) => Err(Refusal::new(403, "Resource not accessible by integration")),
        _ => ok(&json::user(call.world, call.caller.login()?)),
    }
}
