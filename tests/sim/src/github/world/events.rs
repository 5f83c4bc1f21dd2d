//! Webhook events: what each holds, and whether the App receives it.

use anyhow::{Context, Result};
use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Value, json};

use super::World;
use super::access::Level;
use super::app::EVENTS;
use super::comments::Comment;
use super::pulls::Key;
use super::reviews::StoredReview;
use super::threads::ReviewComment;
use crate::github::crypto;
use crate::github::git::NO_COMMIT;
use crate::github::json::{self, Kind, merged};
use crate::github::refusal::Refusal;

const MAX_PAYLOAD_BYTES: usize = 25 * 1024 * 1024;
const MAX_PUSH_COMMITS: &str = "--max-count=2048";

/// One attempt to deliver a webhook.
#[derive(Clone, Debug, Serialize)]
pub struct Delivery {
    pub id: u64,
    /// Shared by all attempts at one event.
    pub guid: String,
    pub event: String,
    pub action: Option<String>,
    /// `None` if there is no webhook URL, or nothing answered in time.
    pub status: Option<u16>,
    pub redelivery: bool,
    pub delivered_at: Timestamp,
    pub payload: Value,
}

impl World {
    /// Queues an event, whatever the App subscribes to.
    pub fn enqueue(&mut self, event: &str, payload: Value) {
        if payload.to_string().len() > MAX_PAYLOAD_BYTES {
            return;
        }
        let delivery = Delivery {
            id: self.large_id(),
            guid: crypto::guid(),
            event: event.into(),
            action: payload["action"].as_str().map(str::to_owned),
            status: None,
            redelivery: false,
            delivered_at: self.now(),
            payload,
        };
        self.outbox.push(delivery);
    }

    pub fn is_recent(&self, delivery: &Delivery) -> bool {
        self.now().duration_since(delivery.delivered_at).as_hours()
            < i64::from(self.switches.redelivery_days) * 24
    }

    pub fn redeliver(&mut self, earlier: Delivery) -> Result<(), Refusal> {
        if !self.deliveries.values().filter(|it| it.guid == earlier.guid).all(|it| self.is_recent(it)) {
            return Err(Refusal::new(422, "The delivery is too old to be redelivered"));
        }
        let (id, delivered_at) = (self.large_id(), self.now());
        self.outbox.push(Delivery { id, delivered_at, status: None, redelivery: true, ..earlier });
        Ok(())
    }

    /// Queues a repository's event, if the App subscribes to it and may see it.
    pub fn emit(&mut self, event: &str, repo: u64, sender: &str, payload: Value) {
        self.account(sender);
        let Some(installation) = self.repos[&repo].installation.and_then(|id| self.installations.get(&id))
        else {
            return;
        };
        let permitted = EVENTS
            .iter()
            .any(|(name, needs)| *name == event && installation.permissions.contains_key(*needs));
        let subscribed = (event.starts_with("check_")
            && installation.permissions.get("checks") == Some(&Level::Write))
            || self.app.settings.events.iter().any(|name| name == event);
        let muted = !self.switches.own_events && sender == self.app.bot();
        if permitted && subscribed && !muted && installation.suspended_at.is_none() {
            let id = installation.id;
            let envelope = json!({
                "repository": json::repository(self, repo),
                "sender": json::user(self, sender),
                "installation": { "id": id, "node_id": Kind::Installation.node_id(id) },
            });
            self.enqueue(event, merged(payload, envelope));
        }
    }

    /// Sends `pull_request` or `issues`, whichever the number stands for.
    pub fn emit_issue(&mut self, key: Key, action: &str, sender: &str, extra: Value) -> Result<()> {
        let (event, payload) = if self.pulls.contains_key(&key) {
            (
                "pull_request",
                json!({ "action": action, "number": key.number, "pull_request": json::pull(self, key)? }),
            )
        } else {
            ("issues", json!({ "action": action, "issue": json::issue(self, key) }))
        };
        self.emit(event, key.repo, sender, merged(payload, extra));
        Ok(())
    }

    pub fn emit_comment(&mut self, comment: &Comment, action: &str, sender: &str, extra: Value) {
        let issue = json::issue(self, comment.issue);
        let payload = json!({ "action": action, "issue": issue, "comment": json::comment(self, comment) });
        self.emit("issue_comment", comment.issue.repo, sender, merged(payload, extra));
    }

    pub fn emit_review(&mut self, review: &StoredReview, action: &str, sender: &str, extra: Value) {
        let mut shown = json::review(self, review);
        shown["state"] = json!(shown["state"].as_str().map(str::to_lowercase));
        if review.body.is_empty() {
            shown["body"] = Value::Null;
        }
        let pull = json::short_pull(self, review.pull);
        let payload = json!({ "action": action, "review": shown, "pull_request": pull });
        self.emit("pull_request_review", review.pull.repo, sender, merged(payload, extra));
    }

    pub fn emit_review_comment(
        &mut self,
        comment: &ReviewComment,
        action: &str,
        sender: &str,
        extra: Value,
    ) -> Result<()> {
        let (shown, pull) = (json::review_comment(self, comment)?, json::short_pull(self, comment.pull));
        let payload = json!({ "action": action, "comment": shown, "pull_request": pull });
        self.emit("pull_request_review_comment", comment.pull.repo, sender, merged(payload, extra));
        Ok(())
    }

    pub fn emit_thread(&mut self, first: u64, action: &str, sender: &str) -> Result<()> {
        let key = self.review_comments.get(&first).context("there is no such thread")?.pull;
        let published = self.thread(first).filter(|comment| self.is_published(comment));
        let comments =
            published.map(|comment| json::review_comment(self, comment)).collect::<Result<Vec<_>, _>>()?;
        let thread = json!({ "node_id": Kind::Thread.node_id(first), "comments": comments });
        let payload =
            json!({ "action": action, "thread": thread, "pull_request": json::short_pull(self, key) });
        self.emit("pull_request_review_thread", key.repo, sender, payload);
        Ok(())
    }

    pub fn emit_push(
        &mut self,
        repo: u64,
        branch: &str,
        before: &str,
        after: &str,
        sender: &str,
    ) -> Result<()> {
        let git = &self.repos[&repo].git;
        let (created, deleted) = (before == NO_COMMIT, after == NO_COMMIT);
        let range = if created { format!("{after}^!") } else { format!("{before}..{after}") };
        let log = if deleted {
            String::new()
        } else {
            git.run(&["log", "-z", "--reverse", "--format=%H%n%B", MAX_PUSH_COMMITS, &range])?
        };
        let commits: Vec<_> = log
            .split('\0')
            .filter_map(|entry| entry.split_once('\n'))
            .map(|(id, message)| json!({ "id": id, "message": message.trim_end(), "distinct": true }))
            .collect();
        let payload = json!({
            "ref": format!("refs/heads/{branch}"),
            "before": before,
            "after": after,
            "created": created,
            "deleted": deleted,
            "forced": !created && !deleted && !git.is_ancestor(before, after),
            "commits": commits,
            "head_commit": commits.last(),
            "pusher": { "name": sender },
        });
        self.emit("push", repo, sender, payload);
        Ok(())
    }
}
