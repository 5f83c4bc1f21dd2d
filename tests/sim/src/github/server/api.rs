//! What REST and GraphQL requests have in common: mandatory headers, credentials and rate limits.

use axum::http::Method;
use serde_json::json;
use sha2::{Digest, Sha256};

use super::exchange::{Incoming, Reply, Surface};
use crate::github::refusal::{Refusal, Result};
use crate::github::world::World;
use crate::github::world::access::Caller;
use crate::github::world::budgets::{Cost, Exceeded, Resource};
use crate::github::{graphql, rest};

const NEWEST_VERSION: &str = "2026-03-10";
const PRIMARY_LIMIT: &str = "API rate limit exceeded for this account.";
const SECONDARY_LIMIT: &str =
    "You have exceeded a secondary rate limit. Please wait a few minutes before you try again.";

pub fn answer(world: &mut World, incoming: &Incoming) -> Result<Reply> {
    check_headers(world, incoming)?;
    let caller = identify(world, incoming)?;
    let cost = cost(incoming);
    let mut reply = match world.check_budget(&caller, cost) {
        Err(Exceeded::Primary) if cost.resource == Resource::GraphQl => limited(Exceeded::Primary, 200),
        Err(exceeded) => limited(exceeded, 403),
        Ok(()) => {
            let reply = route_with_lag(world, &caller, incoming);
            match reply.status {
                304 => {}
                301 | 307 => world.charge(&caller, Cost { creations: 0, ..cost }),
                _ => world.charge(&caller, cost),
            }
            reply
        }
    };
    reply.headers.extend(world.quota(&caller, cost.resource).headers());
    reply
        .headers
        .extend(world.switches.enterprise_version.clone().map(|it| ("x-github-enterprise-version", it)));
    Ok(reply)
}

fn route_with_lag(world: &mut World, caller: &Caller, incoming: &Incoming) -> Reply {
    let route = |world: &mut World| {
        let reply = match &incoming.surface {
            Surface::GraphQl(request) => graphql::answer(world, caller, request),
            _ => rest::answer(world, caller, incoming).map(|reply| conditional(incoming, reply)),
        };
        reply.unwrap_or_else(Reply::from)
    };
    match incoming.is_api_read().then(|| world.read_stale(route)).flatten() {
        // The refusal is the client's own doing if the true state gives one too.
        Some(stale) if stale.refusal.is_some() => Reply { lagged: route(world).refusal.is_none(), ..stale },
        Some(stale) => stale,
        None => route(world),
    }
}

pub(super) fn cost(incoming: &Incoming) -> Cost {
    match &incoming.surface {
        Surface::GraphQl(request) => request.cost(),
        _ => {
            let creates = incoming.method == Method::POST && incoming.path.starts_with("/repos");
            Cost {
                resource: Resource::Rest,
                points: (incoming.path != "/rate_limit").into(),
                writes: incoming.method != Method::GET,
                creations: creates.into(),
            }
        }
    }
}

fn check_headers(world: &World, incoming: &Incoming) -> Result<()> {
    if incoming.header("user-agent").is_none_or(str::is_empty) {
        return Err(Refusal::new(403, "Please make sure your request has a User-Agent header."));
    }
    match incoming.header("x-github-api-version") {
        None | Some("2022-11-28") => Ok(()),
        Some(NEWEST_VERSION) if world.switches.newest_api_version => Ok(()),
        Some(version) => Err(Refusal::new(400, format!("API version {version} is not supported."))),
    }
}

fn identify(world: &mut World, incoming: &Incoming) -> Result<Caller> {
    let Some((scheme, credential)) = incoming.authorization() else {
        return Ok(Caller::Anonymous);
    };
    // The long installation tokens end in a JWT too, but start with `ghs_`.
    let is_jwt = credential.starts_with("ey");
    match scheme.as_str() {
        "bearer" if is_jwt => world.verify_jwt(credential).map(|()| Caller::App),
        "bearer" | "token" => world.authenticate(credential),
        _ => Err(Refusal::new(401, "Bad credentials")),
    }
}

fn conditional(incoming: &Incoming, reply: Reply) -> Reply {
    if incoming.method != Method::GET || reply.status != 200 {
        return reply;
    }
    let tag = format!("W/\"{}\"", hex::encode(Sha256::digest(&reply.body)));
    if incoming.header("if-none-match") == Some(&tag) { Reply::empty(304) } else { reply }.header("etag", tag)
}

/// The reply to a request over a limit. Status 200 stands for GraphQL's form.
pub fn limited(exceeded: Exceeded, status: u16) -> Reply {
    let (message, retry_after) = match exceeded {
        Exceeded::Primary => (PRIMARY_LIMIT, None),
        Exceeded::Secondary { retry_after } => (SECONDARY_LIMIT, retry_after),
    };
    let mut reply = if status == 200 {
        let body = json!({ "data": null, "errors": [{ "type": "RATE_LIMITED", "message": message }] });
        Reply { refusal: Some(message.into()), ..Reply::json(200, &body) }
    } else {
        Refusal::new(status, message).into()
    };
    reply.headers.extend(retry_after.map(|seconds| ("retry-after", seconds.to_string())));
    reply
}
