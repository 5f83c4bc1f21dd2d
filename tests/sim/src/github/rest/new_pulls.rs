//! Opening a pull request, from a branch of the repository itself or of a fork.

use serde::Deserialize;

use super::{Call, created, pulls};
use crate::github::json;
use crate::github::refusal::{Refusal, Result};
use crate::github::server::exchange::Reply;
use crate::github::world::World;
use crate::github::world::access::{Level, Role};
use crate::github::world::pulls::{Key, NewPull, PullRequest};

#[derive(Deserialize)]
struct Input {
    title: String,
    body: Option<String>,
    /// `BRANCH` or `OWNER:BRANCH`.
    head: String,
    base: String,
    #[serde(default)]
    draft: bool,
    maintainer_can_modify: Option<bool>,
}

fn refuse(field: &str, why: impl Into<String>) -> Refusal {
    Refusal::invalid("PullRequest", field, why)
}

fn invalid(field: &str) -> Refusal {
    refuse(field, format!("{field} is invalid"))
}

pub fn create(call: &mut Call, repo: u64) -> Result<Reply> {
    let Input { title, body, head, base, draft, maintainer_can_modify } = call.incoming.json()?;
    call.authorize(repo, "contents", Level::Read)?;
    let (head_repo, head) = find_head(call, repo, &head)?;
    let maintainer_can_modify = head_repo != repo && maintainer_can_modify.unwrap_or(true);
    authorize_head(call, repo, head_repo, maintainer_can_modify)?;
    let author = call.caller.login()?.to_owned();
    let new = NewPull { title, body, author, head, base, draft, from_fork: false };
    check_branches(call.world, repo, head_repo, &new)?;
    call.world.check_length("PullRequest", new.body.as_deref().unwrap_or_default())?;
    let key = call.world.open_pull_from(repo, head_repo, new, maintainer_can_modify)?;
    created(&pulls::versioned(call, json::pull(call.world, key)?))
}

/// A fork that the caller cannot read is as good as none.
fn find_head(call: &Call, repo: u64, head: &str) -> Result<(u64, String)> {
    let Some((owner, branch)) = head.split_once(':') else {
        return Ok((repo, head.into()));
    };
    let found = call.world.find_in_network(repo, owner);
    let readable = found.filter(|id| call.authorize(*id, "contents", Level::Read).is_ok());
    Ok((readable.ok_or_else(|| invalid("head"))?, branch.into()))
}

/// An outsider may offer only a branch that they can push to, and nobody may open any other to maintainers.
fn authorize_head(call: &Call, repo: u64, head_repo: u64, maintainer_can_modify: bool) -> Result<()> {
    let login = call.caller.login()?;
    let role = |repo| call.world.repos[&repo].role(login);
    if !call.caller.is_installation() && role(repo).is_none() && role(head_repo) < Some(Role::Write) {
        return Err(refuse("base", "must be a collaborator"));
    }
    if maintainer_can_modify && call.authorize(head_repo, "contents", Level::Write).is_err() {
        return Err(refuse("fork_collab", "Fork collab can't be granted by someone without permission"));
    }
    Ok(())
}

fn check_branches(world: &World, repo: u64, head_repo: u64, new: &NewPull) -> Result<()> {
    let NewPull { head, base, .. } = new;
    let (git, source) = (&world.repos[&repo].git, &world.repos[&head_repo]);
    let head_sha = source
        .git
        .tip(head)
        .filter(|_| !world.hides_branch(head_repo, head))
        .ok_or_else(|| invalid("head"))?;
    let base_sha = git.tip(base).ok_or_else(|| invalid("base"))?;
    if head_repo != repo {
        git.fetch(&source.git, &head_sha)?;
    }
    let label = format!("{}:{head}", source.owner);
    if git.merge_base(&base_sha, &head_sha).is_err() {
        return Err(refuse("head", format!("The {label} branch has no history in common with {base}")));
    }
    if git.is_ancestor(&head_sha, &base_sha) {
        return Err(refuse("head", format!("No commits between {base} and {label}")));
    }
    let is_rival = |(key, pull): (&Key, &PullRequest)| {
        (key.repo, &pull.base_ref, pull.head_repo, &pull.head_ref) == (repo, base, head_repo, head)
            && world.issues[key].is_open()
    };
    if world.pulls.iter().any(is_rival) {
        return Err(refuse("head", format!("A pull request already exists for {label}.")));
    }
    Ok(())
}
