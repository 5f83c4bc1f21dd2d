//! What people do with reviews on the web site.

use anyhow::{Context, Result};

use super::{Posted, Pull, Pushed};
use crate::github::world::World;
use crate::github::world::reviews::NewReview;
use crate::github::{Delivery, Reaction, Rejection, ReviewEvent};

impl Pull {
    pub async fn request_review(&self, reviewer: &str) -> Result<Delivery> {
        Ok(self.as_author(|world, author| world.request_review(self.key, author, reviewer)).await?.1)
    }

    /// Submits the person's draft, or else a new review.
    ///
    /// The dialog opens empty, so `body` replaces whatever the API had put in the draft.
    pub async fn submit_review(&self, author: &str, event: ReviewEvent, body: &str) -> Result<Posted> {
        let submit = |world: &mut World| {
            let Some(draft) = world.draft_of(self.key, author) else {
                let new = NewReview { body: Some(body.into()), event: Some(event), ..NewReview::default() };
                return Ok(world.create_review(self.key, author, new, Rejection::Refuse)?);
            };
            let keeps_body = body.is_empty() && world.switches.submit_dialog_keeps_body;
            world.submit_review(draft, event, (!keeps_body).then(|| body.into()))?;
            Ok(draft)
        };
        self.post("pull_request_review", submit).await
    }

    /// Deletes the person's draft. No webhook is sent.
    pub fn discard_draft(&self, author: &str) -> Result<()> {
        let mut world = self.shared.world();
        let draft = world.draft_of(self.key, author).with_context(|| format!("{author} has no draft"))?;
        Ok(world.delete_review(draft)?)
    }

    pub async fn dismiss_review(&self, id: u64, sender: &str) -> Result<Delivery> {
        self.shared.announce("pull_request_review", |world| Ok(world.dismiss_review(id, sender)?)).await
    }

    /// Resolves or reopens the thread whose first comment has this id.
    pub async fn set_resolved(&self, thread: u64, sender: &str, resolved: bool) -> Result<Delivery> {
        let resolve = |world: &mut World| Ok(world.set_resolved(thread, sender, resolved)?);
        self.shared.announce("pull_request_review_thread", resolve).await
    }

    /// Reacts to a conversation comment or a review comment. No webhook is sent.
    pub fn react(&self, comment: u64, author: &str, content: &str) -> Result<Reaction> {
        Ok(self.shared.world().react(comment, author, content)?.0)
    }

    /// Presses "Commit suggestion" on a review comment.
    pub async fn apply_suggestion(&self, comment: u64, sender: &str) -> Result<Pushed> {
        let (sha, delivery) =
            self.as_author(|world, _| world.apply_suggestion(self.key, comment, sender)).await?;
        Ok(Pushed { sha, delivery })
    }
}
