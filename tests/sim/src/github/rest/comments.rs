//! Issues, conversation comments and reactions.

use serde::Deserialize;

use super::{Call, Text, created, ok};
use crate::github::json;
use crate::github::refusal::{Refusal, Result};
use crate::github::server::exchange::Reply;
use crate::github::world::comments::Comment;
use crate::github::world::pulls::Key;

/// A pull request's conversation is open to either permission, a real issue's only to `issues`.
pub fn authorize(call: &Call, key: Key) -> Result<()> {
    call.world.issues.get(&key).ok_or_else(Refusal::not_found)?;
    let by_issues = call.authorize(key.repo, "issues", call.level());
    if call.world.pulls.contains_key(&key) {
        return by_issues.or_else(|_| call.authorize(key.repo, "pull_requests", call.level()));
    }
    by_issues
}

pub fn find(call: &Call, repo: u64, id: u64) -> Result<Comment> {
    let comment = call.world.comments.get(&id).filter(|comment| comment.issue.repo == repo);
    let comment = comment.ok_or_else(Refusal::not_found)?;
    authorize(call, comment.issue)?;
    Ok(comment.clone())
}

pub fn issue(call: &Call, key: Key) -> Result<Reply> {
    authorize(call, key)?;
    ok(&json::issue(call.world, key))
}

pub fn list(call: &Call, key: Key) -> Result<Reply> {
    authorize(call, key)?;
    call.page(call.world.comments_on(key), |comment| Ok(json::comment(call.world, comment)))
}

pub fn create(call: &mut Call, key: Key) -> Result<Reply> {
    authorize(call, key)?;
    let Text { body } = call.incoming.json()?;
    let id = call.world.add_comment(key, call.caller.login()?, &body)?;
    created(&json::comment(call.world, &call.world.comments[&id]))
}

pub fn get(call: &Call, repo: u64, id: u64) -> Result<Reply> {
    ok(&json::comment(call.world, &find(call, repo, id)?))
}

pub fn update(call: &mut Call, repo: u64, id: u64) -> Result<Reply> {
    call.world.authorize_edit(call.caller, repo, &find(call, repo, id)?.author)?;
    let Text { body } = call.incoming.json()?;
    call.world.edit_comment(id, call.caller.login()?, &body)?;
    get(call, repo, id)
}

pub fn delete(call: &mut Call, repo: u64, id: u64) -> Result<Reply> {
    call.world.authorize_edit(call.caller, repo, &find(call, repo, id)?.author)?;
    call.world.delete_comment(id, call.caller.login()?)?;
    Ok(Reply::empty(204))
}

pub fn reactions(call: &Call, comment: u64) -> Result<Reply> {
    let content = call.incoming.parameters().remove("content");
    let reactions = call.world.reactions.iter().filter(|reaction| {
        reaction.comment == comment && content.as_ref().is_none_or(|content| reaction.content == *content)
    });
    call.page(reactions, |reaction| Ok(json::reaction(call.world, reaction)))
}

pub fn react(call: &mut Call, comment: u64) -> Result<Reply> {
    #[derive(Deserialize)]
    struct Input {
        content: String,
    }
    let Input { content } = call.incoming.json()?;
    let (reaction, is_new) = call.world.react(comment, call.caller.login()?, &content)?;
    Ok(Reply::json(if is_new { 201 } else { 200 }, &json::reaction(call.world, &reaction)))
}

pub fn unreact(call: &mut Call, comment: u64, id: u64) -> Result<Reply> {
    let reactions = &mut call.world.reactions;
    let own =
        reactions.iter().position(|it| it.id == id && it.comment == comment && call.caller.is(&it.author));
    reactions.remove(own.ok_or_else(Refusal::not_found)?);
    Ok(Reply::empty(204))
}
