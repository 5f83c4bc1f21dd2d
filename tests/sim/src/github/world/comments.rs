//! Conversation comments, and reactions to comments of either kind.

use jiff::Timestamp;
use serde::Serialize;
use serde_json::json;

use super::World;
use super::pulls::Key;
use crate::github::refusal::{Refusal, Result};

const MAX_BODY_CHARACTERS: usize = 65_536;
const MAX_BODY_BYTES: usize = 262_144;
const REACTIONS: [&str; 8] = ["+1", "-1", "laugh", "confused", "heart", "hooray", "rocket", "eyes"];

/// A comment in the conversation of a pull request or an issue.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Comment {
    pub id: u64,
    pub author: String,
    pub body: String,
    /// The body before each edit, oldest first.
    pub earlier_bodies: Vec<String>,
    /// Why the comment is collapsed, in lower case.
    pub minimized: Option<String>,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    #[serde(skip)]
    pub(crate) issue: Key,
}

#[derive(Clone, Debug, Serialize)]
pub struct Reaction {
    pub id: u64,
    /// The id of a conversation comment or a review comment.
    pub comment: u64,
    pub author: String,
    pub content: String,
    pub created_at: Timestamp,
}

impl World {
    pub fn check_length(&self, resource: &str, body: &str) -> Result<()> {
        let too_long = if self.switches.body_limit_in_bytes {
            body.len() > MAX_BODY_BYTES
        } else {
            body.chars().count() > MAX_BODY_CHARACTERS
        };
        if too_long {
            return Err(Refusal::invalid(resource, "body", "body is too long (maximum is 65536 characters)"));
        }
        Ok(())
    }

    pub fn check_body(&self, resource: &str, body: &str) -> Result<()> {
        if body.trim().is_empty() {
            return Err(Refusal::invalid(resource, "body", "body can't be blank"));
        }
        self.check_length(resource, body)
    }

    pub fn comments_on(&self, issue: Key) -> impl Iterator<Item = &Comment> {
        self.comments.values().filter(move |comment| comment.issue == issue)
    }

    pub fn add_comment(&mut self, issue: Key, author: &str, body: &str) -> Result<u64> {
        self.check_body("IssueComment", body)?;
        let (id, now) = (self.large_id(), self.now());
        let comment = Comment {
            id,
            author: self.account(author).login.clone(),
            body: body.into(),
            earlier_bodies: Vec::new(),
            minimized: None,
            created_at: now,
            updated_at: now,
            issue,
        };
        self.comments.insert(id, comment.clone());
        self.emit_comment(&comment, "created", author, json!({}));
        Ok(id)
    }

    pub fn edit_comment(&mut self, id: u64, sender: &str, body: &str) -> Result<()> {
        self.check_body("IssueComment", body)?;
        let now = self.now();
        let comment = self.comments.get_mut(&id).ok_or_else(Refusal::not_found)?;
        let before = std::mem::replace(&mut comment.body, body.into());
        let changes = json!({ "changes": { "body": { "from": before } } });
        comment.earlier_bodies.push(before);
        comment.updated_at = now;
        let comment = comment.clone();
        self.emit_comment(&comment, "edited", sender, changes);
        Ok(())
    }

    pub fn delete_comment(&mut self, id: u64, sender: &str) -> Result<()> {
        let comment = self.comments.remove(&id).ok_or_else(Refusal::not_found)?;
        self.emit_comment(&comment, "deleted", sender, json!({}));
        Ok(())
    }

    /// Returns the reaction, and whether it is new. GitHub sends no event for one.
    pub fn react(&mut self, comment: u64, author: &str, content: &str) -> Result<(Reaction, bool)> {
        if !REACTIONS.contains(&content) {
            return Err(Refusal::invalid("Reaction", "content", "content is not included in the list"));
        }
        let same = |it: &&Reaction| it.comment == comment && it.author == author && it.content == content;
        if let Some(reaction) = self.reactions.iter().find(same) {
            return Ok((reaction.clone(), false));
        }
        let (id, created_at, author) = (self.large_id(), self.now(), self.account(author).login.clone());
        let reaction = Reaction { id, comment, author, content: content.into(), created_at };
        self.reactions.push(reaction.clone());
        Ok((reaction, true))
    }
}
