//! The REST API: a table of routes, and what their handlers share.

mod actions;
mod apps;
mod checks;
mod comments;
mod commits;
mod deployments;
mod git_data;
mod hooks;
mod labels;
mod new_pulls;
mod paging;
mod pulls;
mod repos;
mod review_comments;
mod reviews;

pub use pulls::DIFF_UNAVAILABLE;
use serde::Deserialize;
use serde_json::Value;

use super::refusal::{Refusal, Result};
use super::server::exchange::{Incoming, Reply};
use super::world::World;
use super::world::access::{Caller, Level};
use super::world::pulls::Key;

/// A request with all that its handler needs.
struct Call<'a> {
    world: &'a mut World,
    caller: &'a Caller,
    incoming: &'a Incoming,
}

#[derive(Deserialize)]
struct Text {
    body: String,
}

pub fn answer(world: &mut World, caller: &Caller, incoming: &Incoming) -> Result<Reply> {
    let segments = incoming.segments();
    let segments: Vec<_> = segments.iter().map(String::as_str).collect();
    let call = &mut Call { world, caller, incoming };
    match (incoming.method.as_str(), &segments[..]) {
        (method, ["app", rest @ ..]) => {
            call.require_jwt()?;
            route_app(call, method, rest)
        }
        ("DELETE", ["installation", "token"]) => apps::revoke_token(call),
        ("GET", ["user"]) => apps::user(call),
        ("GET", ["user", "installations"]) => apps::user_installations(call),
        ("GET", ["user", "installations", id, "repositories"]) => apps::user_repositories(call, number(id)?),
        ("GET", ["installation", "repositories"]) => apps::repositories(call),
        ("POST", ["app-manifests", code, "conversions"]) => apps::convert_manifest(call, code),
        ("GET", ["rate_limit"]) => apps::rate_limit(call),
        (method, ["repos", owner, name, rest @ ..]) => {
            let repo = call.world.find_repo(owner, name).ok_or_else(Refusal::not_found)?;
            if repo.is_named(owner, name) {
                route_repo(call, repo.id, method, rest)
            } else {
                repos::moved(call, repo.id, rest)
            }
        }
        (method, ["repositories", id, rest @ ..]) if call.world.repos.contains_key(&number(id)?) => {
            route_repo(call, number(id)?, method, rest)
        }
        _ => Err(Refusal::not_found()),
    }
}

fn route_app(call: &mut Call, method: &str, path: &[&str]) -> Result<Reply> {
    match (method, path) {
        ("GET", []) => apps::get(call),
        ("GET", ["installations"]) => apps::installations(call),
        ("GET", ["installations", id]) => apps::installation(call, number(id)?),
        ("POST", ["installations", id, "access_tokens"]) => apps::create_token(call, number(id)?),
        (_, ["hook", rest @ ..]) => hooks::route(call, method, rest),
        _ => Err(Refusal::not_found()),
    }
}

fn route_repo(call: &mut Call, repo: u64, method: &str, path: &[&str]) -> Result<Reply> {
    call.authorize_sight(repo, path)?;
    if !call.incoming.is_api_read() && names_hidden_object(call.world, repo, path) {
        return Err(Refusal::not_found());
    }
    match (method, path) {
        ("GET", []) => repos::get(call, repo),
        ("GET", ["installation"]) => apps::repo_installation(call, repo),
        ("GET", ["languages"]) => repos::languages(call, repo),
        ("GET", ["collaborators", login, "permission"]) => repos::permission(call, repo, login),

        ("GET", ["issues", "comments", id]) => comments::get(call, repo, number(id)?),
        ("PATCH", ["issues", "comments", id]) => comments::update(call, repo, number(id)?),
        ("DELETE", ["issues", "comments", id]) => comments::delete(call, repo, number(id)?),
        (_, ["issues", "comments", id, "reactions", rest @ ..]) => {
            comments::find(call, repo, number(id)?)?;
            route_reactions(call, number(id)?, method, rest)
        }
        ("GET", ["issues", n]) => comments::issue(call, Key { repo, number: number(n)? }),
        ("GET", ["issues", n, "comments"]) => comments::list(call, Key { repo, number: number(n)? }),
        ("POST", ["issues", n, "comments"]) => comments::create(call, Key { repo, number: number(n)? }),
        ("GET", ["issues", n, "labels"]) => labels::list(call, Key { repo, number: number(n)? }),
        ("PUT", ["issues", n, "labels"]) => labels::set(call, Key { repo, number: number(n)? }),

        (_, ["check-runs" | "check-suites", ..] | ["commits", .., "check-runs"]) => {
            checks::route(call, repo, method, path)
        }
        ("GET", ["actions", rest @ ..]) => actions::route(call, repo, rest),
        ("GET", ["deployments", rest @ ..]) => deployments::route(call, repo, rest),
        ("GET", ["commits", rest @ ..]) if !rest.is_empty() => commits::get(call, repo, &rest.join("/")),
        ("GET", ["branches", rest @ ..]) => repos::branch(call, repo, &rest.join("/")),
        ("GET", ["rules", "branches", rest @ ..]) => repos::rules(call, repo, &rest.join("/")),
        ("GET", ["compare", rest @ ..]) => commits::compare(call, repo, &rest.join("/")),
        ("GET", ["contents", rest @ ..]) => commits::contents(call, repo, &rest.join("/")),
        (_, ["git", rest @ ..]) => git_data::route(call, repo, method, rest),
        (_, ["pulls", rest @ ..]) => {
            call.authorize(repo, "pull_requests", call.level())?;
            route_pulls(call, repo, method, rest)
        }
        _ => Err(Refusal::not_found()),
    }
}

/// Whether a write's path leads through an object that is too new to be found.
fn names_hidden_object(world: &World, repo: u64, path: &[&str]) -> bool {
    path.windows(2).any(|pair| match (pair[0], number(pair[1])) {
        ("issues" | "pulls", Ok(number)) => world.hides_issue(Key { repo, number }),
        ("comments" | "reviews" | "check-runs", Ok(id)) => world.hides_id(id),
        _ => false,
    })
}

fn route_pulls(call: &mut Call, repo: u64, method: &str, path: &[&str]) -> Result<Reply> {
    match (method, path) {
        ("GET", []) => pulls::list(call, repo),
        ("POST", []) => new_pulls::create(call, repo),
        ("GET", ["comments", id]) => review_comments::get(call, repo, number(id)?),
        ("PATCH", ["comments", id]) => review_comments::update(call, repo, number(id)?),
        ("DELETE", ["comments", id]) => review_comments::delete(call, repo, number(id)?),
        (_, ["comments", id, "reactions", rest @ ..]) => {
            review_comments::find(call, repo, number(id)?)?;
            route_reactions(call, number(id)?, method, rest)
        }
        (_, [n, rest @ ..]) => {
            let key = Some(Key { repo, number: number(n)? }).filter(|key| call.world.pulls.contains_key(key));
            route_pull(call, key.ok_or_else(Refusal::not_found)?, method, rest)
        }
        _ => Err(Refusal::not_found()),
    }
}

fn route_pull(call: &mut Call, key: Key, method: &str, path: &[&str]) -> Result<Reply> {
    match (method, path) {
        ("GET", []) => pulls::get(call, key),
        ("GET", ["files"]) => pulls::files(call, key),
        ("GET", ["commits"]) => commits::of_pull(call, key),
        ("GET", ["comments"]) => review_comments::list(call, key),
        ("POST", ["comments"]) => review_comments::create(call, key),
        ("POST", ["comments", id, "replies"]) => review_comments::reply(call, key, number(id)?),
        ("GET", ["reviews"]) => reviews::list(call, key),
        ("POST", ["reviews"]) => reviews::create(call, key),
        ("GET", ["reviews", id]) => reviews::get(call, key, number(id)?),
        ("PUT", ["reviews", id]) => reviews::update(call, key, number(id)?),
        ("DELETE", ["reviews", id]) => reviews::delete(call, key, number(id)?),
        ("GET", ["reviews", id, "comments"]) => reviews::comments(call, key, number(id)?),
        ("PUT", ["reviews", id, "dismissals"]) => reviews::dismiss(call, key, number(id)?),
        ("POST", ["reviews", id, "events"]) => reviews::submit(call, key, number(id)?),
        _ => Err(Refusal::not_found()),
    }
}

fn route_reactions(call: &mut Call, comment: u64, method: &str, path: &[&str]) -> Result<Reply> {
    match (method, path) {
        ("GET", []) => comments::reactions(call, comment),
        ("POST", []) => comments::react(call, comment),
        ("DELETE", [id]) => comments::unreact(call, comment, number(id)?),
        _ => Err(Refusal::not_found()),
    }
}

fn number(segment: &str) -> Result<u64> {
    segment.parse().map_err(|_| Refusal::not_found())
}

fn ok(body: &Value) -> Result<Reply> {
    Ok(Reply::json(200, body))
}

fn created(body: &Value) -> Result<Reply> {
    Ok(Reply::json(201, body))
}

impl Call<'_> {
    fn authorize(&self, repo: u64, permission: &str, level: Level) -> Result<()> {
        self.world.authorize(self.caller, repo, permission, level)
    }

    /// Checks that the caller may know of a repository at all. Only one path takes the App's JWT.
    fn authorize_sight(&self, repo: u64, path: &[&str]) -> Result<()> {
        if path == ["installation"] {
            self.require_jwt()
        } else {
            self.authorize(repo, "metadata", Level::Read)
        }
    }

    /// Whether the request asks for a media type such as `diff` or `raw`.
    fn wants(&self, format: &str) -> bool {
        let accepted = self.incoming.header("accept").unwrap_or_default().split(',');
        accepted
            .map(|kind| kind.trim().trim_end_matches("+json"))
            .any(|kind| kind.rsplit('.').next() == Some(format))
    }

    /// The level of access that the request's method takes.
    fn level(&self) -> Level {
        if self.incoming.method.is_safe() { Level::Read } else { Level::Write }
    }

    fn require_jwt(&self) -> Result<()> {
        match self.caller {
            Caller::App => Ok(()),
            _ => Err(Refusal::new(401, "A JSON web token could not be decoded")),
        }
    }
}
