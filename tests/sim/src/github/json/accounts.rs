//! Users, repositories and the App.

use serde_json::{Value, json};

use super::Kind;
use crate::github::world::World;
use crate::github::world::access::Role;
use crate::github::world::installations::Installation;
use crate::github::world::repos::DEFAULT_BRANCH;

pub fn user(world: &World, login: &str) -> Value {
    let Some(account) = world.shown_account(login) else {
        return Value::Null;
    };
    let escaped = account.login.replace('[', "%5B").replace(']', "%5D");
    let url = format!("{}/api/v3/users/{escaped}", world.url);
    json!({
        "login": account.login,
        "id": account.id,
        "node_id": Kind::Account.node_id(account.id),
        "avatar_url": format!("{}/avatars/u/{}", world.url, account.id),
        "gravatar_id": "",
        "url": url,
        "html_url": format!("{}/{escaped}", world.url),
        "followers_url": format!("{url}/followers"),
        "following_url": format!("{url}/following{{/other_user}}"),
        "gists_url": format!("{url}/gists{{/gist_id}}"),
        "starred_url": format!("{url}/starred{{/owner}}{{/repo}}"),
        "subscriptions_url": format!("{url}/subscriptions"),
        "organizations_url": format!("{url}/orgs"),
        "repos_url": format!("{url}/repos"),
        "events_url": format!("{url}/events{{/privacy}}"),
        "received_events_url": format!("{url}/received_events"),
        "type": account.kind.name(),
        "site_admin": false,
    })
}

pub fn repository(world: &World, id: u64) -> Value {
    let repo = &world.repos[&id];
    json!({
        "id": id,
        "node_id": Kind::Repository.node_id(id),
        "name": repo.name,
        "full_name": repo.full_name(),
        "owner": user(world, &repo.owner),
        "private": repo.is_private(),
        "visibility": if repo.is_private() { "private" } else { "public" },
        "description": null,
        "fork": repo.parent.is_some(),
        "url": world.api_url(id),
        "html_url": world.web_url(id),
        "clone_url": format!("{}.git", world.web_url(id)),
        "default_branch": DEFAULT_BRANCH,
        "archived": false,
        "disabled": false,
        "created_at": repo.created_at,
        "updated_at": repo.created_at,
    })
}

/// What a person with this role may do to a repository.
pub fn permissions(role: Role) -> Value {
    json!({
        "admin": role == Role::Admin,
        "maintain": role >= Role::Maintain,
        "push": role >= Role::Write,
        "triage": role >= Role::Triage,
        "pull": true,
    })
}

pub fn app(world: &World) -> Value {
    let app = &world.app;
    let page = format!("{}/github-apps/{}", world.url, app.slug);
    json!({
        "id": app.id,
        "slug": app.slug,
        "node_id": Kind::App.node_id(app.id),
        "client_id": app.client_id,
        "owner": user(world, &app.owner),
        "name": app.name,
        "description": null,
        "external_url": page,
        "html_url": page,
        "created_at": "2026-01-01T00:00:00Z",
        "updated_at": "2026-01-01T00:00:00Z",
        "permissions": app.settings.permissions,
        "events": app.settings.events,
    })
}

pub fn installation(world: &World, installation: &Installation) -> Value {
    let id = installation.id;
    let account = user(world, &installation.account);
    json!({
        "id": id,
        "app_id": world.app.id,
        "app_slug": world.app.slug,
        "target_id": account["id"],
        "target_type": account["type"],
        "account": account,
        "repository_selection": "selected",
        "access_tokens_url": format!("{}/api/v3/app/installations/{id}/access_tokens", world.url),
        "repositories_url": format!("{}/api/v3/installation/repositories", world.url),
        "html_url": format!("{}/settings/installations/{id}", world.url),
        "permissions": installation.permissions,
        "events": world.app.settings.events,
        "single_file_name": null,
        "suspended_at": installation.suspended_at,
    })
}
