//! Pull requests and their diffs.

use serde_json::{Value, json};

use super::{Call, ok};
use crate::github::git::Diff;
use crate::github::json;
use crate::github::refusal::{Refusal, Result};
use crate::github::server::exchange::Reply;
use crate::github::world::pulls::Key;

pub const DIFF_UNAVAILABLE: &str = "Server Error: Sorry, this diff is taking too long to generate.";
const MAX_LISTED_FILES: usize = 3000;
const MAX_DIFF_FILES: usize = 300;
const MAX_DIFF_LINES: usize = 20_000;
const MAX_DIFF_BYTES: usize = 1024 * 1024;

pub fn list(call: &Call, repo: u64) -> Result<Reply> {
    let parameters = call.incoming.parameters();
    let state = parameters.get("state").map_or("open", String::as_str);
    let pulls = call.world.pulls.keys().rev().filter(|key| key.repo == repo);
    let pulls = pulls.map(|&key| json::short_pull(call.world, key)).filter(|pull| {
        (state == "all" || pull["state"] == state)
            && parameters.get("head").is_none_or(|head| pull["head"]["label"] == *head)
            && parameters.get("base").is_none_or(|base| pull["base"]["ref"] == *base)
    });
    call.page(pulls, |pull| Ok(versioned(call, pull)))
}

pub fn get(call: &Call, key: Key) -> Result<Reply> {
    if call.wants("diff") {
        return raw_diff(&*call.world.pull_diff(key)?);
    }
    ok(&versioned(call, json::pull(call.world, key)?))
}

pub fn versioned(call: &Call, mut pull: Value) -> Value {
    if call.incoming.header("x-github-api-version") == Some("2026-03-10")
        && let Some(pull) = pull.as_object_mut()
    {
        pull.retain(|name, _| name != "merge_commit_sha" && name != "assignee");
    }
    pull
}

pub fn raw_diff(diff: &Diff) -> Result<Reply> {
    // Context lines and headers count, so far fewer changed lines can be too many.
    let limit = if diff.files.len() > MAX_DIFF_FILES {
        format!("number of files ({MAX_DIFF_FILES}).")
    } else if diff.text.lines().count() > MAX_DIFF_LINES {
        format!("number of lines ({MAX_DIFF_LINES})")
    } else if diff.text.len() > MAX_DIFF_BYTES {
        "size (1 MB)".into()
    } else {
        return Ok(Reply::bytes(200, "application/vnd.github.diff; charset=utf-8", diff.text.as_str()));
    };
    let errors = vec![json!({ "resource": "PullRequest", "field": "diff", "code": "too_large" })];
    Err(Refusal { errors, ..Refusal::new(406, format!("Sorry, the diff exceeded the maximum {limit}")) })
}

pub fn files(call: &Call, key: Key) -> Result<Reply> {
    if call.world.switches.diffs_unavailable {
        let errors = vec![json!({ "resource": "PullRequest", "field": "diff", "code": "not_available" })];
        return Err(Refusal { errors, ..Refusal::new(422, DIFF_UNAVAILABLE) });
    }
    let (diff, head) = (call.world.pull_diff(key)?, &call.world.pulls[&key].head_sha);
    call.page(diff.files.iter().take(MAX_LISTED_FILES), |file| {
        Ok(json::file(call.world, key.repo, head, file))
    })
}
