//! A repository and its collaborators.

use std::cmp::Reverse;

use serde_json::json;

use super::{Call, ok};
use crate::github::json;
use crate::github::refusal::{Refusal, Result};
use crate::github::server::exchange::Reply;
use crate::github::world::access::{Level, Role};
use crate::github::world::accounts::COPILOT;
use crate::github::world::repos::DEFAULT_BRANCH;

/// GitHub knows hundreds, and looks at more than a file's ending.
const LANGUAGES: [(&str, &str); 8] = [
    ("C", ".c"),
    ("Go", ".go"),
    ("Java", ".java"),
    ("JavaScript", ".js"),
    ("Python", ".py"),
    ("Ruby", ".rb"),
    ("Rust", ".rs"),
    ("TypeScript", ".ts"),
];

pub fn get(call: &Call, repo: u64) -> Result<Reply> {
    let (world, mut shown) = (&call.world, json::repository(call.world, repo));
    if let Some(parent) = world.repos[&repo].parent {
        shown["parent"] = json::repository(world, parent);
        shown["source"] = json::repository(world, world.network_source(repo));
    }
    if let Some(login) = call.caller.login().ok().filter(|_| !call.caller.is_installation()) {
        shown["permissions"] = json::permissions(world.repos[&repo].role(login).unwrap_or(Role::Read));
    }
    ok(&shown)
}

pub fn languages(call: &Call, repo: u64) -> Result<Reply> {
    let files = call.world.repos[&repo].git.file_sizes(DEFAULT_BRANCH)?;
    let bytes = |ending| files.iter().filter(|(path, _)| path.ends_with(ending)).map(|(_, size)| size).sum();
    let mut languages: [(_, u64); _] = LANGUAGES.map(|(name, ending)| (name, bytes(ending)));
    languages.sort_by_key(|(_, bytes)| Reverse(*bytes));
    ok(&languages.into_iter().filter(|(_, bytes)| *bytes > 0).collect())
}

pub fn branch(call: &Call, repo: u64, name: &str) -> Result<Reply> {
    call.authorize(repo, "contents", Level::Read)?;
    let tip = call.world.shown_ref(repo, &format!("refs/heads/{name}"));
    let tip = tip.ok_or_else(|| Refusal::new(404, "Branch not found"))?;
    // Any rule makes a branch `protected`, while `protection` is about classic protection alone.
    let is_classic = call.world.repos[&repo].protected.contains(name);
    ok(&json!({
        "name": name,
        "commit": { "sha": tip },
        "protected": is_classic || call.world.rules_of(repo, name).next().is_some(),
        "protection": { "enabled": is_classic },
    }))
}

pub fn rules(call: &Call, repo: u64, branch: &str) -> Result<Reply> {
    let source = call.world.repos[&repo].full_name();
    call.page(call.world.rules_of(repo, branch), |rule| {
        Ok(json!({ "type": rule, "ruleset_source_type": "Repository", "ruleset_source": source, "ruleset_id": repo }))
    })
}

/// The answer to a request that uses a repository's former name.
pub fn moved(call: &Call, repo: u64, path: &[&str]) -> Result<Reply> {
    call.authorize_sight(repo, path)?;
    let (mut url, query) = (call.lasting_url(), &call.incoming.query);
    if !query.is_empty() {
        url = format!("{url}?{query}");
    }
    let status = if call.incoming.method.is_safe() { 301 } else { 307 };
    Ok(Reply::json(status, &json!({ "message": "Moved Permanently", "url": url })).header("location", url))
}

pub fn permission(call: &Call, repo: u64, login: &str) -> Result<Reply> {
    call.caller.login()?;
    call.authorize(repo, &call.world.switches.permission_lookup_needs, Level::Read)?;
    call.world
        .find_account(login)
        .filter(|account| account.login != COPILOT)
        .ok_or_else(|| Refusal::new(404, format!("{login} is not a user")))?;
    let repo = &call.world.repos[&repo];
    let public_role = (!repo.is_private() && call.world.switches.strangers_read_public).then_some(Role::Read);
    let role = repo.role(login).or(public_role);
    let permission = match role {
        Some(Role::Admin) => "admin",
        Some(Role::Maintain | Role::Write) => "write",
        Some(Role::Triage | Role::Read) => "read",
        None => "none",
    };
    let role_name = role.map_or(json!(""), |role| json!(role));
    ok(&json!({ "permission": permission, "role_name": role_name, "user": json::user(call.world, login) }))
}
