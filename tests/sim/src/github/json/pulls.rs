//! Issues, pull requests and what is said on them.

use std::collections::BTreeSet;

use anyhow::Result;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{Kind, merged, repository, user};
use crate::github::git::FileDiff;
use crate::github::world::World;
use crate::github::world::comments::{Comment, Reaction};
use crate::github::world::pulls::Key;
use crate::github::world::reviews::StoredReview;
use crate::github::world::threads::ReviewComment;

/// Everyone with a role is a private member of the organisation, and so looks like an outsider.
fn association(world: &World, repo: u64, login: &str) -> &'static str {
    if world.repos[&repo].role(login).is_some() { "CONTRIBUTOR" } else { "NONE" }
}

fn users(world: &World, logins: &BTreeSet<String>) -> Value {
    logins.iter().map(|login| user(world, login)).collect()
}

fn pull_url(world: &World, key: Key) -> String {
    format!("{}/pulls/{}", world.api_url(key.repo), key.number)
}

fn issue_url(world: &World, key: Key) -> String {
    format!("{}/issues/{}", world.api_url(key.repo), key.number)
}

fn escaped(text: &str) -> String {
    url::form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>().replace('+', "%20")
}

/// A label exists once it is used, so its id comes from its name.
pub fn label(world: &World, repo: u64, name: &str) -> Value {
    let digest = Sha256::digest(format!("{repo}/{name}"));
    let id = digest[..5].iter().fold(0, |id, byte| id << 8 | u64::from(*byte));
    json!({
        "id": id,
        "node_id": Kind::Label.node_id(id),
        "url": format!("{}/labels/{}", world.api_url(repo), escaped(name)),
        "name": name,
        "description": null,
        "color": "ededed",
        "default": false,
    })
}

/// What the issue and pull request forms have in common.
fn heading(world: &World, key: Key) -> Value {
    let issue = &world.issues[&key];
    let labels: Vec<_> = issue.labels.iter().map(|name| label(world, key.repo, name)).collect();
    json!({
        "number": key.number,
        "html_url": world.issue_page(key),
        "comments_url": format!("{}/comments", issue_url(world, key)),
        "state": if issue.is_open() { "open" } else { "closed" },
        "locked": false,
        "title": issue.title,
        "body": issue.body,
        "user": user(world, &issue.author),
        "author_association": association(world, key.repo, &issue.author),
        "labels": labels,
        "assignee": issue.assignees.first().map(|login| user(world, login)),
        "assignees": users(world, &issue.assignees),
        "milestone": null,
        "created_at": issue.created_at,
        "updated_at": issue.closed_at.unwrap_or(issue.created_at),
        "closed_at": issue.closed_at,
    })
}

pub fn issue(world: &World, key: Key) -> Value {
    let id = world.issues[&key].id;
    let mut issue = json!({
        "id": id,
        "node_id": Kind::Issue.node_id(id),
        "url": issue_url(world, key),
        "repository_url": world.api_url(key.repo),
        "comments": world.comments_on(key).count(),
    });
    if let Some(pull) = world.pulls.get(&key) {
        let page = world.issue_page(key);
        issue["node_id"] = json!(Kind::Pull.node_id(pull.id));
        issue["draft"] = json!(pull.draft);
        issue["pull_request"] = json!({
            "url": pull_url(world, key),
            "html_url": page,
            "diff_url": format!("{page}.diff"),
            "patch_url": format!("{page}.patch"),
            "merged_at": pull.merged_as.as_ref().and(world.issues[&key].closed_at),
        });
    }
    merged(issue, heading(world, key))
}

fn branch(world: &World, repo: u64, name: &str, sha: &str) -> Value {
    let owner = &world.repos[&repo].owner;
    if world.repos[&repo].deleted {
        return json!({ "label": null, "ref": name, "sha": sha, "user": null, "repo": null });
    }
    let (label, user) = (format!("{owner}:{name}"), user(world, owner));
    json!({ "label": label, "ref": name, "sha": sha, "user": user, "repo": repository(world, repo) })
}

/// A pull request without its counts, as lists and review events have it.
pub fn short_pull(world: &World, key: Key) -> Value {
    let pull = &world.pulls[&key];
    let own = json!({
        "id": pull.id,
        "node_id": Kind::Pull.node_id(pull.id),
        "url": pull_url(world, key),
        "issue_url": issue_url(world, key),
        "draft": pull.draft,
        "head": branch(world, pull.head_repo, &pull.head_ref, &pull.head_sha),
        "base": branch(world, key.repo, &pull.base_ref, &pull.base_sha),
        "requested_reviewers": users(world, &pull.requested_reviewers),
        "merged_at": pull.merged_as.as_ref().and(world.issues[&key].closed_at),
        "merge_commit_sha": pull.merged_as,
    });
    merged(own, heading(world, key))
}

pub fn pull(world: &World, key: Key) -> Result<Value> {
    let (pull, diff) = (&world.pulls[&key], world.pull_diff(key)?);
    let counts = json!({
        "merged": pull.merged_as.is_some(),
        "mergeable": null,
        "mergeable_state": "unknown",
        "maintainer_can_modify": pull.maintainer_can_modify,
        "comments": world.comments_on(key).count(),
        "review_comments": world.review_comments_on(key).filter(|it| world.is_published(it)).count(),
        "commits": pull.commits.len(),
        "additions": diff.files.iter().map(FileDiff::additions).sum::<usize>(),
        "deletions": diff.files.iter().map(FileDiff::deletions).sum::<usize>(),
        "changed_files": diff.files.len(),
    });
    Ok(merged(short_pull(world, key), counts))
}

pub fn file(world: &World, repo: u64, commit: &str, file: &FileDiff) -> Value {
    let path = escaped(&file.path);
    let mut entry = json!({
        "sha": file.blob,
        "filename": file.path,
        "status": file.status,
        "additions": file.additions(),
        "deletions": file.deletions(),
        "changes": file.additions() + file.deletions(),
        "blob_url": format!("{}/blob/{commit}/{path}", world.web_url(repo)),
        "raw_url": format!("{}/raw/{commit}/{path}", world.web_url(repo)),
        "contents_url": format!("{}/contents/{path}?ref={commit}", world.api_url(repo)),
    });
    if let Some(patch) = file.patch().filter(|_| !world.omitted_patches.contains(&file.path)) {
        entry["patch"] = json!(patch);
    }
    if let Some(previous) = &file.previous_path {
        entry["previous_filename"] = json!(previous);
    }
    entry
}

pub fn comment(world: &World, comment: &Comment) -> Value {
    let Comment { id, issue, .. } = *comment;
    json!({
        "id": id,
        "node_id": Kind::Comment.node_id(id),
        "url": format!("{}/issues/comments/{id}", world.api_url(issue.repo)),
        "html_url": format!("{}#issuecomment-{id}", world.issue_page(issue)),
        "issue_url": issue_url(world, issue),
        "body": comment.body,
        "user": user(world, &comment.author),
        "author_association": association(world, issue.repo, &comment.author),
        "created_at": comment.created_at,
        "updated_at": comment.updated_at,
        "performed_via_github_app": (comment.author == world.app.bot()).then(|| super::app(world)),
    })
}

pub fn reaction(world: &World, reaction: &Reaction) -> Value {
    json!({
        "id": reaction.id,
        "node_id": Kind::Reaction.node_id(reaction.id),
        "user": user(world, &reaction.author),
        "content": reaction.content,
        "created_at": reaction.created_at,
    })
}

pub fn review(world: &World, review: &StoredReview) -> Value {
    let page = format!("{}#pullrequestreview-{}", world.issue_page(review.pull), review.id);
    let pull = pull_url(world, review.pull);
    let mut shown = json!({
        "id": review.id,
        "node_id": Kind::Review.node_id(review.id),
        "user": user(world, &review.author),
        "body": review.body,
        "state": review.state,
        "commit_id": review.commit,
        "html_url": page,
        "pull_request_url": pull,
        "author_association": association(world, review.pull.repo, &review.author),
        "_links": { "html": { "href": page }, "pull_request": { "href": pull } },
    });
    if let Some(time) = review.submitted_at {
        shown["submitted_at"] = json!(time);
    }
    shown
}

pub fn review_comment(world: &World, comment: &ReviewComment) -> Result<Value> {
    let ReviewComment { id, pull: key, .. } = *comment;
    let url = format!("{}/pulls/comments/{id}", world.api_url(key.repo));
    let (page, pull) = (format!("{}#discussion_r{id}", world.issue_page(key)), pull_url(world, key));
    let current = world.current_lines(comment)?;
    let mut shown = json!({
        "id": id,
        "node_id": Kind::ReviewComment.node_id(id),
        "url": url,
        "html_url": page,
        "pull_request_url": pull,
        "pull_request_review_id": comment.review,
        "user": user(world, &comment.author),
        "author_association": association(world, key.repo, &comment.author),
        "body": comment.body,
        "path": comment.path,
        "diff_hunk": comment.place.diff_hunk,
        "commit_id": if current.is_some() { &world.pulls[&key].head_sha } else { &comment.commit },
        "original_commit_id": comment.commit,
        "original_position": comment.place.position,
        "subject_type": if comment.line.is_some() { "line" } else { "file" },
        "line": current.and_then(|lines| lines.end),
        "original_line": comment.line,
        "side": comment.side,
        "start_line": current.and_then(|lines| lines.start),
        "original_start_line": comment.start_line,
        "start_side": comment.start_side,
        "created_at": comment.created_at,
        "updated_at": comment.created_at,
        "_links": { "self": { "href": url }, "html": { "href": page }, "pull_request": { "href": pull } },
    });
    if let Some(first) = comment.in_reply_to {
        shown["in_reply_to_id"] = json!(first);
    }
    Ok(shown)
}
