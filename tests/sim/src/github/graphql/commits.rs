//! Mutations that make commits and move refs.

use std::collections::HashSet;

use base64::prelude::*;
use serde::Deserialize;
use serde_json::Value;

use super::fields::commit;
use super::lookup::{self, unknown};
use super::mutations::{Payload, parse};
use super::object::Node;
use crate::github::git::{Change, Git, is_valid_path};
use crate::github::refusal::{Refusal, Result};
use crate::github::switches::Switches;
use crate::github::world::World;
use crate::github::world::access::{Caller, Level};
use crate::github::world::pushes::RefUpdate;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct NewCommit {
    branch: Branch,
    expected_head_oid: String,
    file_changes: Option<FileChanges>,
    message: Message,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Branch {
    repository_name_with_owner: String,
    branch_name: String,
}

#[derive(Deserialize)]
struct Message {
    headline: String,
    body: Option<String>,
}

#[derive(Default, Deserialize)]
struct FileChanges {
    additions: Option<Vec<File>>,
    deletions: Option<Vec<File>>,
}

#[derive(Deserialize)]
struct File {
    path: String,
    /// Absent in a deletion.
    contents: Option<String>,
}

pub fn create(world: &mut World, caller: &Caller, input: &Value) -> Result<Payload> {
    let NewCommit { branch, expected_head_oid, file_changes, message } = parse(input)?;
    let short_name = branch.branch_name.strip_prefix("refs/heads/").unwrap_or(&branch.branch_name);
    let name = format!("refs/heads/{short_name}");
    let full_name = &branch.repository_name_with_owner;
    let absent =
        || Refusal::new(404, format!("Could not resolve to a Repository with the name '{full_name}'."));
    let repo = full_name.split_once('/').and_then(|(owner, name)| world.find_repo(owner, name));
    let (repo, git) = repo.map(|repo| (repo.id, repo.git.clone())).ok_or_else(absent)?;
    world
        .authorize_push(caller, repo, Some(&name))
        .map_err(|it| if it.status == 404 { absent() } else { it })?;

    let head = git.tip(short_name).ok_or_else(|| Refusal::new(404, "Branch not found"))?;
    if head != expected_head_oid {
        return Err(Refusal::stale(&expected_head_oid));
    }
    let changes = changes(&git, &head, file_changes.unwrap_or_default(), &world.switches)?;
    let text = [Some(message.headline), message.body].into_iter().flatten().collect::<Vec<_>>().join("\n\n");
    let after = git.commit(Some(head.as_str()), caller.login()?, &text, &changes)?;
    world.signed_commits.insert(after.clone());
    let payload = vec![("commit", commit(world, repo, &after))];
    world.update_refs(caller, repo, &[RefUpdate { name, before: Some(head), after, force: false }])?;
    Ok(payload)
}

fn changes(git: &Git, head: &str, files: FileChanges, switches: &Switches) -> Result<Vec<Change>> {
    let files: Vec<_> = [files.deletions, files.additions].into_iter().flatten().flatten().collect();
    if files.iter().flat_map(|file| &file.contents).map(String::len).sum::<usize>()
        > switches.max_commit_bytes
    {
        return Err(Refusal::unprocessable("The file changes are too large"));
    }
    let mut seen = HashSet::new();
    let change = |File { path, contents }: File| {
        let refuse = |problem: &str| Refusal::unprocessable(format!("The path `{path}` {problem}"));
        if !is_valid_path(&path) {
            return Err(refuse("is not valid"));
        }
        if !seen.insert(path.clone()) {
            return Err(refuse("is not unique across additions and deletions"));
        }
        let mode = || git.entry(head, &path).filter(|entry| entry.kind == "blob").map(|entry| entry.mode);
        let Some(contents) = contents else {
            return mode()
                .map(|_| Change::delete(&path))
                .ok_or_else(|| refuse("does not exist, so cannot be deleted"));
        };
        let bytes =
            BASE64_STANDARD.decode(contents).map_err(|_| refuse("has contents that are not valid Base64"))?;
        if switches.edits_keep_mode && mode().as_deref() == Some("100755") {
            Ok(Change::executable(&path, bytes))
        } else {
            Ok(Change::write(&path, bytes))
        }
    };
    files.into_iter().map(change).collect()
}

pub fn update_refs(world: &mut World, caller: &Caller, input: &Value) -> Result<Payload> {
    let id = input["repositoryId"].as_str().unwrap_or_default();
    let Node::Repository(repo) = lookup::find(world, caller, id, Level::Read)? else {
        return Err(unknown(id));
    };
    world.update_refs(caller, repo, &parse::<Vec<RefUpdate>>(&input["refUpdates"])?)?;
    Ok(Payload::new())
}
