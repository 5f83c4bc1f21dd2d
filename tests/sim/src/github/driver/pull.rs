//! A pull request, as its people use it. Each action waits until its webhooks have been answered.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use serde_json::json;

use super::{Posted, Pushed, Review, Thread};
use crate::github::server::Shared;
use crate::github::world::World;
use crate::github::world::anchors::NewThread;
use crate::github::world::pulls::Key;
use crate::github::{Change, Comment, Delivery, Reaction};

#[derive(Clone)]
pub struct Pull {
    pub(super) shared: Arc<Shared>,
    pub(super) key: Key,
}

impl Pull {
    pub fn number(&self) -> u64 {
        self.key.number
    }

    /// The address of its web page.
    pub fn url(&self) -> String {
        self.shared.world().issue_page(self.key)
    }

    pub fn title(&self) -> String {
        self.shared.world().issues[&self.key].title.clone()
    }

    /// Empty if it has none.
    pub fn body(&self) -> String {
        self.shared.world().issues[&self.key].body.clone().unwrap_or_default()
    }

    /// `OWNER:BRANCH`.
    pub fn head_label(&self) -> String {
        let world = self.shared.world();
        let pull = &world.pulls[&self.key];
        format!("{}:{}", world.repos[&pull.head_repo].owner, pull.head_ref)
    }

    pub fn head_sha(&self) -> String {
        self.shared.world().pulls[&self.key].head_sha.clone()
    }

    pub fn base_sha(&self) -> String {
        self.shared.world().pulls[&self.key].base_sha.clone()
    }

    pub fn author(&self) -> String {
        self.shared.world().issues[&self.key].author.clone()
    }

    /// Lets the author do something that fires a `pull_request` event.
    pub(super) async fn as_author<T>(
        &self,
        action: impl FnOnce(&mut World, &str) -> Result<T>,
    ) -> Result<(T, Delivery)> {
        let author = self.author();
        self.shared.act_and_deliver("pull_request", |world| action(world, &author)).await
    }

    pub async fn mark_ready(&self) -> Result<Delivery> {
        self.set_draft(false, "ready_for_review").await
    }

    pub async fn convert_to_draft(&self) -> Result<Delivery> {
        self.set_draft(true, "converted_to_draft").await
    }

    async fn set_draft(&self, draft: bool, action: &str) -> Result<Delivery> {
        let change = |world: &mut World, author: &str| {
            ensure!(world.pulls[&self.key].draft != draft, "the pull request is in that state already");
            world.pull_mut(self.key).draft = draft;
            world.emit_issue(self.key, action, author, json!({}))
        };
        Ok(self.as_author(change).await?.1)
    }

    pub async fn close(&self) -> Result<Delivery> {
        Ok(self.as_author(|world, author| world.set_open(self.key, false, author)).await?.1)
    }

    pub async fn reopen(&self) -> Result<Delivery> {
        Ok(self.as_author(|world, author| world.set_open(self.key, true, author)).await?.1)
    }

    /// Changes the base branch.
    pub async fn retarget(&self, base: &str) -> Result<Delivery> {
        Ok(self.as_author(|world, author| world.retarget(self.key, author, base)).await?.1)
    }

    /// Ticks "Allow edits by maintainers" on a pull request from a fork.
    pub fn allow_maintainer_edits(&self) {
        self.shared.world().pull_mut(self.key).maintainer_can_modify = true;
    }

    /// Adds a commit to the head branch.
    pub async fn push(&self, message: &str, changes: &[Change]) -> Result<Pushed> {
        self.push_onto(&[&self.head_sha()], message, changes).await
    }

    /// Replaces all of the pull request's commits with one, on top of the base.
    pub async fn force_push(&self, message: &str, changes: &[Change]) -> Result<Pushed> {
        self.push_onto(&[&self.base_sha()], message, changes).await
    }

    /// Merges the end of the base branch into the head. `changes` must bring in the base's own.
    pub async fn merge_base_in(&self, changes: &[Change]) -> Result<Pushed> {
        let tip = {
            let world = self.shared.world();
            world.repos[&self.key.repo].git.tip(&world.pulls[&self.key].base_ref)
        };
        self.push_onto(&[&self.head_sha(), &tip.context("the base is gone")?], "Merge the base", changes)
            .await
    }

    async fn push_onto(&self, parents: &[&str], message: &str, changes: &[Change]) -> Result<Pushed> {
        let push = |world: &mut World, author: &str| {
            let pull = &world.pulls[&self.key];
            let (repo, branch) = (pull.head_repo, pull.head_ref.clone());
            let (git, base) = (&world.repos[&repo].git, &world.repos[&self.key.repo].git);
            ensure!(!world.repos[&repo].deleted, "the fork has been deleted");
            if repo != self.key.repo {
                parents.iter().try_for_each(|parent| git.fetch(base, parent))?;
            }
            let commit = git.commit(parents.iter().copied(), author, message, changes)?;
            world.move_branch(repo, &branch, &commit, author)?;
            Ok(commit)
        };
        let (sha, delivery) = self.as_author(push).await?;
        Ok(Pushed { sha, delivery })
    }

    /// Deletes the fork that the head is in. The pull request stays as it is, and no webhook is sent.
    pub fn delete_fork(&self) -> Result<()> {
        let mut world = self.shared.world();
        let fork = world.pulls[&self.key].head_repo;
        ensure!(fork != self.key.repo, "the pull request is not from a fork");
        world.repo_mut(fork).deleted = true;
        Ok(())
    }

    /// Comments in the conversation.
    pub async fn comment(&self, author: &str, body: &str) -> Result<Posted> {
        self.post("issue_comment", |world| Ok(world.add_comment(self.key, author, body)?)).await
    }

    pub async fn edit_comment(&self, id: u64, editor: &str, body: &str) -> Result<Delivery> {
        self.shared.announce("issue_comment", |world| Ok(world.edit_comment(id, editor, body)?)).await
    }

    pub async fn delete_comment(&self, id: u64, sender: &str) -> Result<Delivery> {
        self.shared.announce("issue_comment", |world| Ok(world.delete_comment(id, sender)?)).await
    }

    /// Starts a thread on a line of the head, which must be in the diff.
    pub async fn comment_on_line(&self, author: &str, path: &str, line: u32, body: &str) -> Result<Posted> {
        let thread =
            NewThread { path: path.into(), body: body.into(), line: Some(line), ..NewThread::default() };
        self.post("pull_request_review_comment", |world| {
            Ok(world.add_lone_comment(self.key, author, None, thread)?)
        })
        .await
    }

    /// Replies in the thread whose first comment has this id.
    pub async fn reply(&self, thread: u64, author: &str, body: &str) -> Result<Posted> {
        self.post("pull_request_review_comment", |world| Ok(world.reply(thread, author, body)?)).await
    }

    pub(super) async fn post(
        &self,
        event: &str,
        write: impl FnOnce(&mut World) -> Result<u64>,
    ) -> Result<Posted> {
        let (id, delivery) = self.shared.act_and_deliver(event, write).await?;
        Ok(Posted { id, delivery })
    }

    /// The conversation, oldest first.
    pub fn comments(&self) -> Vec<Comment> {
        self.shared.world().comments_on(self.key).cloned().collect()
    }

    /// The reactions to a conversation comment or a review comment.
    pub fn reactions(&self, comment: u64) -> Vec<Reaction> {
        self.shared.world().reactions.iter().filter(|reaction| reaction.comment == comment).cloned().collect()
    }

    /// Everyone's reviews, drafts too, but not the empty ones that wrap lone comments and replies.
    pub fn reviews(&self) -> Vec<Review> {
        let world = self.shared.world();
        let reviews = world.reviews_of(self.key).filter(|review| !review.implicit).map(|review| Review {
            id: review.id,
            author: review.author.clone(),
            state: review.state,
            commit: review.commit.clone(),
            body: review.body.clone(),
            comments: world.comments_in(review.id).cloned().collect(),
            minimized: review.minimized.clone(),
        });
        reviews.collect()
    }

    /// The threads that people can see.
    pub fn threads(&self) -> Vec<Thread> {
        let world = self.shared.world();
        let firsts = world
            .review_comments_on(self.key)
            .filter(|it| it.in_reply_to.is_none() && world.is_published(it));
        let threads = firsts.map(|first| Thread {
            first: first.clone(),
            replies: world
                .thread(first.id)
                .skip(1)
                .filter(|reply| world.is_published(reply))
                .cloned()
                .collect(),
            resolved: first.resolved_by.is_some(),
            outdated: matches!(world.current_lines(first), Ok(None)),
        });
        threads.collect()
    }
}
