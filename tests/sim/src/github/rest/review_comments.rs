//! Single comments on the diff, and replies.

use serde::Deserialize;

use super::{Call, Text, created, ok};
use crate::github::json;
use crate::github::refusal::{Refusal, Result};
use crate::github::server::exchange::Reply;
use crate::github::world::anchors::NewThread;
use crate::github::world::pulls::Key;
use crate::github::world::threads::ReviewComment;

pub fn find(call: &Call, repo: u64, id: u64) -> Result<ReviewComment> {
    let comment = call.world.review_comments.get(&id).filter(|it| call.world.pulls.contains_key(&it.pull));
    let comment =
        comment.filter(|comment| comment.pull.repo == repo && call.world.can_see(call.caller, comment));
    comment.cloned().ok_or_else(Refusal::not_found)
}

/// A draft's comments are left out here, even for their author.
pub fn list(call: &Call, key: Key) -> Result<Reply> {
    let published = call.world.review_comments_on(key).filter(|comment| call.world.is_published(comment));
    call.page(published, |comment| Ok(json::review_comment(call.world, comment)?))
}

pub fn get(call: &Call, repo: u64, id: u64) -> Result<Reply> {
    ok(&json::review_comment(call.world, &find(call, repo, id)?)?)
}

pub fn create(call: &mut Call, key: Key) -> Result<Reply> {
    #[derive(Deserialize)]
    struct Reference {
        in_reply_to: Option<u64>,
    }
    #[derive(Deserialize)]
    struct Input {
        commit_id: String,
        subject_type: Option<String>,
        #[serde(flatten)]
        thread: NewThread,
    }
    if let Reference { in_reply_to: Some(first) } = call.incoming.json()? {
        return reply(call, key, first);
    }
    let Input { commit_id, subject_type, mut thread } = call.incoming.json()?;
    thread.whole_file = subject_type.as_deref() == Some("file");
    let id = call.world.add_lone_comment(key, call.caller.login()?, Some(commit_id), thread)?;
    created(&json::review_comment(call.world, &call.world.review_comments[&id])?)
}

pub fn reply(call: &mut Call, key: Key, first: u64) -> Result<Reply> {
    if find(call, key.repo, first)?.pull != key {
        return Err(Refusal::not_found());
    }
    let Text { body } = call.incoming.json()?;
    let id = call.world.reply(first, call.caller.login()?, &body)?;
    created(&json::review_comment(call.world, &call.world.review_comments[&id])?)
}

pub fn update(call: &mut Call, repo: u64, id: u64) -> Result<Reply> {
    call.world.authorize_edit(call.caller, repo, &find(call, repo, id)?.author)?;
    let Text { body } = call.incoming.json()?;
    call.world.edit_review_comment(id, call.caller.login()?, body)?;
    get(call, repo, id)
}

pub fn delete(call: &mut Call, repo: u64, id: u64) -> Result<Reply> {
    call.world.authorize_edit(call.caller, repo, &find(call, repo, id)?.author)?;
    call.world.delete_review_comment(id, call.caller.login()?)?;
    Ok(Reply::empty(204))
}
