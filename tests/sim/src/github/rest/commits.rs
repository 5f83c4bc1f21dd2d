//! Commits, comparisons and the contents of files.

use base64::prelude::*;
use serde_json::{Value, json};

use super::{Call, ok};
use crate::github::git::{Entry, Git};
use crate::github::json::{self, merged};
use crate::github::refusal::{Refusal, Result};
use crate::github::server::exchange::Reply;
use crate::github::world::access::Level;
use crate::github::world::pulls::Key;
use crate::github::world::repos::DEFAULT_BRANCH;

const MAX_LISTED_COMMITS: usize = 250;
const MAX_COMPARED_FILES: usize = 300;
const MAX_INLINE_BYTES: usize = 1024 * 1024;

fn readable<'a>(call: &'a Call, repo: u64) -> Result<&'a Git> {
    call.authorize(repo, "contents", Level::Read)?;
    Ok(&call.world.repos[&repo].git)
}

fn show(call: &Call, repo: u64, sha: &str) -> Result<Value> {
    Ok(json::commit(call.world, repo, &call.world.repos[&repo].git.read_commit(sha)?))
}

pub fn of_pull(call: &Call, key: Key) -> Result<Reply> {
    call.page(call.world.pulls[&key].commits.iter().take(MAX_LISTED_COMMITS), |sha| show(call, key.repo, sha))
}

pub fn get(call: &Call, repo: u64, revision: &str) -> Result<Reply> {
    let sha = readable(call, repo)?.resolve(revision).ok_or_else(|| Refusal::no_commit(revision))?;
    ok(&show(call, repo, &sha)?)
}

pub fn compare(call: &Call, repo: u64, range: &str) -> Result<Reply> {
    let git = readable(call, repo)?;
    let ends = range.split_once("...").and_then(|(base, head)| git.resolve(base).zip(git.resolve(head)));
    let (base, head) = ends.ok_or_else(Refusal::not_found)?;
    let merge_base = git.merge_base(&base, &head).map_err(|_| Refusal::new(404, "No common ancestor"))?;
    let diff = call.world.diff(repo, &base, &head, true)?;
    if call.wants("diff") {
        return super::pulls::raw_diff(&diff);
    }
    let (ahead, behind) = (git.commits_between(&base, &head)?, git.commits_between(&head, &base)?.len());
    let mut body = json!({
        "url": format!("{}/compare/{range}", call.world.api_url(repo)),
        "html_url": format!("{}/compare/{range}", call.world.web_url(repo)),
        "base_commit": show(call, repo, &base)?,
        "merge_base_commit": show(call, repo, &merge_base)?,
        "status": match (ahead.len(), behind) {
            (0, 0) => "identical",
            (_, 0) => "ahead",
            (0, _) => "behind",
            _ => "diverged",
        },
        "ahead_by": ahead.len(),
        "behind_by": behind,
        "total_commits": ahead.len(),
    });
    if call.page_number() == 1 {
        let files = diff.files.iter().take(MAX_COMPARED_FILES);
        body["files"] = files.map(|file| json::file(call.world, repo, &head, file)).collect();
    }
    let with_commits = |commits: Vec<Value>| merged(body, json!({ "commits": commits }));
    if call.incoming.parameters().keys().any(|name| name == "page" || name == "per_page") {
        return call.wrapped_page(&ahead, |sha| show(call, repo, sha), |page, _| with_commits(page));
    }
    let newest = &ahead[ahead.len().saturating_sub(MAX_LISTED_COMMITS)..];
    ok(&with_commits(newest.iter().map(|sha| show(call, repo, sha)).collect::<Result<_>>()?))
}

pub fn contents(call: &Call, repo: u64, path: &str) -> Result<Reply> {
    let git = readable(call, repo)?;
    let revision = call.incoming.parameters().remove("ref").unwrap_or(DEFAULT_BRANCH.into());
    let commit = git.resolve(&revision).ok_or_else(|| Refusal::new(404, "No commit found for the ref"))?;
    let describe = |entry: &Entry| {
        json!({
            "type": match entry.mode.as_str() {
                "040000" => "dir",
                "120000" => "symlink",
                "160000" => "submodule",
                _ => "file",
            },
            "name": entry.path.rsplit('/').next(),
            "path": entry.path,
            "sha": entry.sha,
        })
    };
    let list = |args: &[&str]| ok(&git.entries(args)?.iter().map(describe).collect());
    if path.is_empty() {
        return list(&[&commit]);
    }
    let entry = git.entry(&commit, path).ok_or_else(Refusal::not_found)?;
    let bytes = match entry.kind.as_str() {
        "tree" => return list(&[&commit, "--", &format!("{path}/")]),
        "commit" => return ok(&describe(&entry)),
        _ => git.read_blob(&entry.sha)?,
    };
    if call.wants("raw") {
        return Ok(Reply::bytes(200, "application/vnd.github.raw", bytes));
    }
    // GitHub breaks its Base64 into lines, which strict decoders refuse.
    let lines = || bytes.chunks(45).map(|row| BASE64_STANDARD.encode(row) + "\n").collect::<String>();
    let (encoding, content) =
        if bytes.len() > MAX_INLINE_BYTES { ("none", String::new()) } else { ("base64", lines()) };
    ok(&merged(describe(&entry), json!({ "size": bytes.len(), "encoding": encoding, "content": content })))
}
