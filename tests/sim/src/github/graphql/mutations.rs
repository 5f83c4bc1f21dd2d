//! Mutations of reviews, threads and comments.

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::commits;
use super::lookup::{find, unknown};
use super::object::{Field, Node, Output, leaf};
use crate::github::refusal::{Refusal, Result};
use crate::github::world::World;
use crate::github::world::access::{Caller, Level};
use crate::github::world::anchors::NewThread;
use crate::github::world::pulls::Key;
use crate::github::world::reviews::{NewReview, StoredReview};
use crate::github::world::threads::ReviewComment;

pub type Payload = Vec<(&'static str, Output)>;

struct Mutation<'a> {
    world: &'a mut World,
    caller: &'a Caller,
    login: &'a str,
    input: &'a Value,
}

pub fn run(world: &mut World, caller: &Caller, field: &Field) -> Result<Output> {
    let input = &field.arguments["input"];
    let mut mutation = Mutation { world, caller, login: caller.login()?, input };
    let mut payload = match field.name {
        "addPullRequestReview" => mutation.add_review(),
        "addPullRequestReviewThread" => mutation.add_thread(),
        "addPullRequestReviewThreadReply" => mutation.add_reply(),
        "submitPullRequestReview" => mutation.submit_review(),
        "updatePullRequestReview" => mutation.update_review(),
        "deletePullRequestReview" => mutation.delete_review(),
        "updatePullRequestReviewComment" => mutation.update_comment(),
        "deletePullRequestReviewComment" => mutation.delete_comment(),
        "resolveReviewThread" => mutation.set_resolved(true),
        "unresolveReviewThread" => mutation.set_resolved(false),
        "dismissPullRequestReview" => mutation.dismiss_review(),
        "minimizeComment" => mutation.set_minimized("minimizedComment"),
        "unminimizeComment" => mutation.set_minimized("unminimizedComment"),
        "createCommitOnBranch" => commits::create(world, caller, input),
        "updateRefs" => commits::update_refs(world, caller, input),
        _ => Err(field.unresolved()),
    }?;
    payload.push(("clientMutationId", leaf(&input["clientMutationId"])));
    Ok(field.record(payload))
}

pub fn parse<T: DeserializeOwned>(input: &Value) -> Result<T> {
    T::deserialize(input).map_err(|error| Refusal::unprocessable(format!("Invalid input: {error}")))
}

impl Mutation<'_> {
    /// The object that an input field names, if `pick` accepts its type.
    fn subject<T>(&self, name: &str, pick: impl FnOnce(Node) -> Option<T>) -> Result<T> {
        let id = self.input[name].as_str().unwrap_or_default();
        pick(find(self.world, self.caller, id, Level::Write)?).ok_or_else(|| unknown(id))
    }

    fn pull(&self) -> Result<Key> {
        self.subject("pullRequestId", |node| if let Node::Pull(key) = node { Some(key) } else { None })
    }

    fn review(&self) -> Result<StoredReview> {
        self.subject("pullRequestReviewId", |node| if let Node::Review(it) = node { Some(it) } else { None })
    }

    fn thread(&self, name: &str) -> Result<ReviewComment> {
        self.subject(name, |node| if let Node::Thread(first) = node { Some(first) } else { None })
    }

    fn editable_comment(&self, name: &str) -> Result<ReviewComment> {
        let comment =
            self.subject(name, |node| if let Node::ReviewComment(it) = node { Some(it) } else { None })?;
        self.world.authorize_edit(self.caller, comment.pull.repo, &comment.author)?;
        Ok(comment)
    }

    /// The review that the input names, or else the caller's draft on the pull request that it names.
    fn draft(&self) -> Result<Option<u64>> {
        if self.input["pullRequestReviewId"].is_null() {
            return Ok(self.world.draft_of(self.pull()?, self.login));
        }
        Ok(Some(self.review()?.id))
    }

    fn review_payload(&self, id: u64) -> Payload {
        vec![("pullRequestReview", self.world.reviews.get(&id).cloned().map(Node::Review).into())]
    }

    fn comment(&self, id: Option<u64>, node: fn(ReviewComment) -> Node) -> Output {
        id.and_then(|id| self.world.review_comments.get(&id)).cloned().map(node).into()
    }

    fn add_review(&mut self) -> Result<Payload> {
        let (key, if_bad) = (self.pull()?, self.world.switches.bad_anchor_in_batch);
        if self.input["event"].is_null() {
            self.world.authorize_drafting(self.caller)?;
        }
        let id = self.world.create_review(key, self.login, parse(self.input)?, if_bad)?;
        Ok(self.review_payload(id))
    }

    fn add_thread(&mut self) -> Result<Payload> {
        let thread = NewThread { whole_file: self.input["subjectType"] == "FILE", ..parse(self.input)? };
        let draft = match self.draft()? {
            Some(draft) => draft,
            None => {
                let (key, if_bad) = (self.pull()?, self.world.switches.bad_anchor_in_batch);
                self.world.authorize_drafting(self.caller)?;
                self.world.create_review(key, self.login, NewReview::default(), if_bad)?
            }
        };
        let first = self.world.add_thread(draft, thread)?;
        Ok(vec![("thread", self.comment(first, Node::Thread))])
    }

    fn add_reply(&mut self) -> Result<Payload> {
        let (first, body) =
            (self.thread("pullRequestReviewThreadId")?, parse::<String>(&self.input["body"])?);
        // A draft swallows the reply even when the input does not name it.
        let draft = match self.input["pullRequestReviewId"] {
            Value::Null => self.world.draft_of(first.pull, self.login),
            _ => Some(self.review()?.id),
        };
        let id = match draft {
            Some(draft) => self.world.reply_in(draft, first.id, &body)?,
            None => self.world.reply(first.id, self.login, &body)?,
        };
        Ok(vec![("comment", self.comment(Some(id), Node::ReviewComment))])
    }

    fn submit_review(&mut self) -> Result<Payload> {
        let id =
            self.draft()?.ok_or_else(|| Refusal::unprocessable("There is no pending review to submit"))?;
        self.world.submit_review(id, parse(&self.input["event"])?, parse(&self.input["body"])?)?;
        Ok(self.review_payload(id))
    }

    fn update_review(&mut self) -> Result<Payload> {
        let review = self.review()?;
        self.world.authorize_edit(self.caller, review.pull.repo, &review.author)?;
        self.world.update_review(review.id, self.login, parse(&self.input["body"])?)?;
        Ok(self.review_payload(review.id))
    }

    fn dismiss_review(&mut self) -> Result<Payload> {
        let review = self.review()?;
        self.world.authorize_dismissing(self.caller, review.pull.repo)?;
        self.world.dismiss_review(review.id, self.login)?;
        Ok(self.review_payload(review.id))
    }

    fn delete_review(&mut self) -> Result<Payload> {
        let id = self.review()?.id;
        let payload = self.review_payload(id);
        self.world.delete_review(id)?;
        Ok(payload)
    }

    fn update_comment(&mut self) -> Result<Payload> {
        let id = self.editable_comment("pullRequestReviewCommentId")?.id;
        self.world.edit_review_comment(id, self.login, parse(&self.input["body"])?)?;
        Ok(vec![("pullRequestReviewComment", self.comment(Some(id), Node::ReviewComment))])
    }

    fn delete_comment(&mut self) -> Result<Payload> {
        let comment = self.editable_comment("id")?;
        self.world.delete_review_comment(comment.id, self.login)?;
        Ok(self.review_payload(comment.review))
    }

    fn set_resolved(&mut self, resolved: bool) -> Result<Payload> {
        let first = self.thread("threadId")?;
        self.world.authorize_resolving(self.caller, first.pull)?;
        self.world.set_resolved(first.id, self.login, resolved)?;
        Ok(vec![("thread", self.comment(Some(first.id), Node::Thread))])
    }

    /// An input without a classifier shows the comment again.
    fn set_minimized(&mut self, payload_field: &'static str) -> Result<Payload> {
        let (id, repo, author) = self.subject("subjectId", |node| match node {
            Node::Comment(it) => Some((it.id, it.issue.repo, it.author)),
            Node::Review(it) => Some((it.id, it.pull.repo, it.author)),
            Node::ReviewComment(it) => Some((it.id, it.pull.repo, it.author)),
            _ => None,
        })?;
        if author != self.login || self.world.switches.minimizing_needs_contents {
            self.world.authorize(self.caller, repo, "contents", Level::Write)?;
        }
        // Ids are unique across the three tables.
        let reason = (self.world.comments.get_mut(&id).map(|it| &mut it.minimized))
            .or(self.world.reviews.get_mut(&id).map(|it| &mut it.minimized))
            .or(self.world.review_comments.get_mut(&id).map(|it| &mut it.minimized));
        *reason.ok_or_else(Refusal::not_found)? =
            self.input["classifier"].as_str().map(|classifier| classifier.to_lowercase().replace('_', "-"));
        Ok(vec![(payload_field, self.subject("subjectId", Some)?.into())])
    }
}
