//! Commits and refs.

use serde_json::{Value, json};

use super::{merged, user};
use crate::github::git::Commit;
use crate::github::world::World;

/// Git objects cannot be looked up by these ids.
fn node_id(prefix: &str, name: &str) -> String {
    format!("{prefix}_{}", hex::encode(name))
}

fn parents(world: &World, repo: u64, commit: &Commit, section: &str) -> Value {
    let (api, web) = (world.api_url(repo), world.web_url(repo));
    let parent = |sha| {
        let (url, page) = (format!("{api}/{section}/{sha}"), format!("{web}/commit/{sha}"));
        json!({ "sha": sha, "url": url, "html_url": page })
    };
    commit.parents.iter().map(parent).collect()
}

/// What git itself knows, and whether GitHub signed it.
fn details(world: &World, repo: u64, commit: &Commit) -> Value {
    let (api, signed) = (world.api_url(repo), world.signed_commits.contains(&commit.sha));
    json!({
        "url": format!("{api}/git/commits/{}", commit.sha),
        "author": commit.author,
        "committer": commit.committer,
        "message": commit.message,
        "tree": { "sha": commit.tree, "url": format!("{api}/git/trees/{}", commit.tree) },
        "verification": {
            "verified": signed,
            "reason": if signed { "valid" } else { "unsigned" },
            "signature": null,
            "payload": null,
            "verified_at": commit.committer.date.filter(|_| signed),
        },
    })
}

/// The form under `/git/commits`.
pub fn git_commit(world: &World, repo: u64, commit: &Commit) -> Value {
    let own = json!({
        "sha": commit.sha,
        "node_id": node_id("C", &commit.sha),
        "html_url": format!("{}/commit/{}", world.web_url(repo), commit.sha),
        "parents": parents(world, repo, commit, "git/commits"),
    });
    merged(own, details(world, repo, commit))
}

pub fn commit(world: &World, repo: u64, commit: &Commit) -> Value {
    let url = format!("{}/commits/{}", world.api_url(repo), commit.sha);
    let account = |name: &str| world.find_account(name).map(|_| user(world, name));
    json!({
        "sha": commit.sha,
        "node_id": node_id("C", &commit.sha),
        "comments_url": format!("{url}/comments"),
        "url": url,
        "html_url": format!("{}/commit/{}", world.web_url(repo), commit.sha),
        "commit": merged(details(world, repo, commit), json!({ "comment_count": 0 })),
        "author": account(&commit.author.name),
        "committer": account(&commit.committer.name),
        "parents": parents(world, repo, commit, "commits"),
    })
}

pub fn git_ref(world: &World, repo: u64, name: &str, sha: &str) -> Value {
    let api = world.api_url(repo);
    json!({
        "ref": name,
        "node_id": node_id("REF", name),
        "url": format!("{api}/git/{name}"),
        "object": { "type": "commit", "sha": sha, "url": format!("{api}/git/commits/{sha}") },
    })
}
