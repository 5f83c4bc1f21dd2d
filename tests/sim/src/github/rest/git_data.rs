//! The Git Data API: blobs, trees, commits and refs.

use base64::prelude::*;
use serde::{Deserialize, Deserializer};
use serde_json::{Value, json};

use super::{Call, created, ok};
use crate::github::git::{self, Entry, Git, NO_COMMIT, Person};
use crate::github::json;
use crate::github::refusal::{Refusal, Result};
use crate::github::server::exchange::Reply;
use crate::github::switches::Lag;
use crate::github::world::pushes::RefUpdate;

#[derive(Deserialize)]
struct NewBlob {
    content: String,
    encoding: Option<String>,
}

#[derive(Deserialize)]
struct NewTree {
    base_tree: Option<String>,
    tree: Vec<NewEntry>,
}

#[derive(Deserialize)]
struct NewEntry {
    path: String,
    mode: String,
    /// An explicit null deletes the path, so it must differ from no value at all.
    #[serde(default, deserialize_with = "present")]
    sha: Option<Value>,
    content: Option<String>,
}

#[derive(Deserialize)]
struct NewCommit {
    message: String,
    tree: String,
    #[serde(default)]
    parents: Vec<String>,
    author: Option<Person>,
    committer: Option<Person>,
    signature: Option<String>,
}

#[derive(Deserialize)]
struct Target {
    #[serde(rename = "ref")]
    name: Option<String>,
    sha: String,
    #[serde(default)]
    force: bool,
}

fn present<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Value>, D::Error> {
    Value::deserialize(deserializer).map(Some)
}

fn invalid(message: impl Into<String>) -> Refusal {
    Refusal::new(422, message)
}

pub fn route(call: &mut Call, repo: u64, method: &str, path: &[&str]) -> Result<Reply> {
    // To a personal token that may not push, GitHub denies that these routes exist.
    call.authorize(repo, "contents", call.level())
        .map_err(|it| if it.status == 403 && !call.caller.is_app() { Refusal::not_found() } else { it })?;
    let git = &call.world.repos[&repo].git.clone();
    let full_name = |parts: &[&str]| format!("refs/{}", parts.join("/"));
    match (method, path) {
        ("POST", ["blobs"]) => create_blob(call, repo, git),
        ("POST", ["trees"]) => create_tree(call, repo, git),
        ("GET", ["trees", id]) if has(call, repo, "tree", id) => ok(&tree(call, git, id)?),
        ("POST", ["commits"]) => create_commit(call, repo, git),
        ("GET", ["commits", id]) if has(call, repo, "commit", id) => {
            ok(&json::git_commit(call.world, repo, &git.read_commit(id)?))
        }
        ("GET", ["ref", parts @ ..]) => {
            let name = full_name(parts);
            ok(&json::git_ref(
                call.world,
                repo,
                &name,
                &call.world.shown_ref(repo, &name).ok_or_else(Refusal::not_found)?,
            ))
        }
        ("POST", ["refs"]) => {
            let Target { name, sha, .. } = call.incoming.json()?;
            let name = name.ok_or_else(|| invalid("\"ref\" wasn't supplied."))?;
            if git.resolve(&name).is_some() {
                return Err(invalid("Reference already exists"));
            }
            created(&set_ref(call, repo, name, sha, false)?)
        }
        ("PATCH" | "DELETE", ["refs", parts @ ..]) if git.resolve(&full_name(parts)).is_none() => {
            Err(invalid("Reference does not exist"))
        }
        ("PATCH", ["refs", parts @ ..]) => {
            let Target { sha, force, .. } = call.incoming.json()?;
            ok(&set_ref(call, repo, full_name(parts), sha, force)?)
        }
        ("DELETE", ["refs", parts @ ..]) => {
            let update =
                RefUpdate { name: full_name(parts), before: None, after: NO_COMMIT.into(), force: true };
            call.world.update_refs(call.caller, repo, &[update]).map(|()| Reply::empty(204))
        }
        _ => Err(Refusal::not_found()),
    }
}

fn has(call: &Call, repo: u64, kind: &str, id: &str) -> bool {
    call.world.repos[&repo].git.has(kind, id) && !call.world.hides_git_object(&[Lag::GitData], repo, id)
}

fn set_ref(call: &mut Call, repo: u64, name: String, after: String, force: bool) -> Result<Value> {
    if after == NO_COMMIT {
        return Err(invalid("Object does not exist"));
    }
    let shown = json::git_ref(call.world, repo, &name, &after);
    call.world.update_refs(call.caller, repo, &[RefUpdate { name, before: None, after, force }])?;
    Ok(shown)
}

fn store_blob(call: &Call, git: &Git, bytes: &[u8]) -> Result<String> {
    if bytes.len() > call.world.switches.max_object_bytes {
        return Err(invalid("Sorry, your input was too large to process."));
    }
    Ok(git.write_blob(bytes)?)
}

fn create_blob(call: &mut Call, repo: u64, git: &Git) -> Result<Reply> {
    let NewBlob { content, encoding } = call.incoming.json()?;
    let bytes = match encoding.as_deref() {
        None | Some("utf-8") => content.into_bytes(),
        Some("base64") => {
            BASE64_STANDARD.decode(content).map_err(|_| invalid("content is not valid Base64"))?
        }
        Some(_) => return Err(invalid("encoding must be utf-8 or base64")),
    };
    let sha = store_blob(call, git, &bytes)?;
    call.world.delay_git_object(Lag::GitData, repo, &sha);
    created(&json!({ "url": format!("{}/git/blobs/{sha}", call.world.api_url(repo)), "sha": sha }))
}

fn tree(call: &Call, git: &Git, id: &str) -> Result<Value> {
    let recursive = call.incoming.parameters().contains_key("recursive");
    let entries = if recursive { git.entries(&["-r", "-t", id]) } else { git.entries(&[id]) }?;
    let show = |it: &Entry| json!({ "path": it.path, "mode": it.mode, "type": it.kind, "sha": it.sha });
    Ok(json!({ "sha": id, "truncated": false, "tree": entries.iter().map(show).collect::<Value>() }))
}

fn create_tree(call: &mut Call, repo: u64, git: &Git) -> Result<Reply> {
    let new: NewTree = call.incoming.json()?;
    let base = new.base_tree.as_deref();
    if base.is_some_and(|base| !has(call, repo, "tree", base)) {
        return Err(invalid("base_tree is not a valid tree oid"));
    }
    let (mut entries, mut removed) = (Vec::new(), Vec::new());
    for NewEntry { path, mode, sha, content } in new.tree {
        let kind = match mode.as_str() {
            "100644" | "100755" | "120000" => "blob",
            "040000" => "tree",
            "160000" => "commit",
            _ => return Err(invalid("Must supply a valid tree.mode")),
        };
        if !git::is_valid_path(&path) {
            return Err(invalid("tree.path contains a malformed path component"));
        }
        // A submodule's commit is in another repository.
        let exists =
            |sha: &str| if kind == "commit" { git::is_object_id(sha) } else { has(call, repo, kind, sha) };
        let sha = match (sha, content) {
            (Some(Value::Null), None) => {
                base.and_then(|base| git.entry(base, &path))
                    .ok_or_else(|| invalid("GitRPC::BadObjectState"))?;
                removed.push(path);
                continue;
            }
            (Some(Value::String(sha)), None) if exists(&sha) => sha,
            (Some(sha), None) => return Err(invalid(format!("tree.sha {sha} is not a valid {kind}"))),
            (None, Some(content)) if kind == "blob" => store_blob(call, git, content.as_bytes())?,
            _ => return Err(invalid("Must supply either tree.sha or tree.content, and not both.")),
        };
        entries.push(Entry { mode, kind: kind.into(), sha, path });
    }
    let id = git.write_tree(base, &entries, &removed)?;
    call.world.delay_git_object(Lag::GitData, repo, &id);
    created(&tree(call, git, &id)?)
}

fn create_commit(call: &mut Call, repo: u64, git: &Git) -> Result<Reply> {
    let new: NewCommit = call.incoming.json()?;
    if !has(call, repo, "tree", &new.tree) {
        return Err(invalid("Tree SHA does not exist"));
    }
    if !new.parents.iter().all(|parent| has(call, repo, "commit", parent)) {
        return Err(invalid("Parent SHA does not exist or is not a commit object"));
    }
    let plain = new.author.is_none() && new.committer.is_none() && new.signature.is_none();
    let author = new.author.unwrap_or(Person::of(call.caller.login()?));
    let people = [&author, new.committer.as_ref().unwrap_or(&author)];
    let sha = git.write_commit(&new.tree, &new.parents, people, &new.message);
    let sha = sha.map_err(|_| invalid("The author, committer or message is not valid"))?;
    call.world.delay_git_object(Lag::GitData, repo, &sha);
    if plain && call.caller.is_installation() && call.world.switches.git_data_commits_verified {
        call.world.signed_commits.insert(sha.clone());
    }
    created(&json::git_commit(call.world, repo, &git.read_commit(&sha)?))
}
