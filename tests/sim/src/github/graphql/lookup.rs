//! Finding an object by its node id, as far as the caller may see it.

use super::object::Node;
use crate::github::json::Kind;
use crate::github::refusal::{Refusal, Result};
use crate::github::world::World;
use crate::github::world::access::{Caller, Level};

pub fn unknown(id: &str) -> Refusal {
    Refusal::new(404, format!("Could not resolve to a node with the global id of '{id}'"))
}

/// Finds an object, and checks that the caller has this level of access to it.
pub fn find(world: &World, caller: &Caller, id: &str, level: Level) -> Result<Node> {
    let node = decode(world, caller, id).ok_or_else(|| unknown(id))?;
    let is_hidden = |pull, id| world.hides_issue(pull) || world.hides_id(id);
    let is_too_new = match &node {
        Node::Pull(key) => world.hides_issue(*key),
        Node::Comment(comment) => is_hidden(comment.issue, comment.id),
        Node::Review(review) => is_hidden(review.pull, review.id),
        Node::ReviewComment(comment) | Node::Thread(comment) => is_hidden(comment.pull, comment.id),
        _ => false,
    };
    if is_too_new {
        return Err(unknown(id));
    }
    let (repo, permission, level) = match &node {
        Node::Repository(repo) => (*repo, "metadata", Level::Read),
        Node::Pull(key) => (key.repo, "pull_requests", level),
        Node::Comment(comment) if !world.pulls.contains_key(&comment.issue) => {
            (comment.issue.repo, "issues", level)
        }
        Node::Comment(comment) => (comment.issue.repo, "pull_requests", level),
        Node::Review(review) => (review.pull.repo, "pull_requests", level),
        Node::ReviewComment(comment) | Node::Thread(comment) => (comment.pull.repo, "pull_requests", level),
        _ => return Ok(node),
    };
    match world.authorize(caller, repo, permission, level) {
        Err(refusal) if refusal.status == 404 => Err(unknown(id)),
        access => access.map(|()| node),
    }
}

fn decode(world: &World, caller: &Caller, id: &str) -> Option<Node> {
    let review_comment = |id| world.review_comments.get(&id).filter(|it| world.can_see(caller, it)).cloned();
    match Kind::parse(id)? {
        (Kind::Account, id) => {
            world.accounts.values().find(|it| it.id == id && !it.deleted).cloned().map(Node::Account)
        }
        (Kind::Repository, id) => world.repos.contains_key(&id).then_some(Node::Repository(id)),
        (Kind::Pull, id) => {
            world.pulls.iter().find(|(_, pull)| pull.id == id).map(|(key, _)| Node::Pull(*key))
        }
        (Kind::Comment, id) => world.comments.get(&id).cloned().map(Node::Comment),
        (Kind::Review, id) => {
            world.reviews.get(&id).filter(|it| it.is_visible_to(caller)).cloned().map(Node::Review)
        }
        (Kind::ReviewComment, id) => review_comment(id).map(Node::ReviewComment),
        (Kind::Thread, id) => {
            review_comment(id).filter(|first| first.in_reply_to.is_none()).map(Node::Thread)
        }
        _ => None,
    }
}
