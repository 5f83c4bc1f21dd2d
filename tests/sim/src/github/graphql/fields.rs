//! The fields of each type that a query can read.

use jiff::Timestamp;
use serde_json::json;

use super::Request;
use super::connection::page;
use super::lookup;
use super::object::{Field, Node, Output, leaf};
use crate::github::json::Kind;
use crate::github::refusal::{Refusal, Result};
use crate::github::world::World;
use crate::github::world::access::{Caller, Level};
use crate::github::world::accounts::{self, Account};
use crate::github::world::budgets::Resource;
use crate::github::world::pulls::Key;
use crate::github::world::reviews::StoredReview;
use crate::github::world::threads::ReviewComment;

pub struct Reader<'a> {
    pub world: &'a World,
    pub caller: &'a Caller,
    pub request: &'a Request,
}

/// What everything that a person writes has in common.
struct Writing<'a> {
    kind: Kind,
    id: u64,
    author: &'a str,
    body: &'a str,
    created_at: Timestamp,
    minimized: Option<&'a str>,
    url: String,
}

impl Reader<'_> {
    pub fn field(&self, node: &Node, field: &Field) -> Result<Output> {
        match node {
            Node::Query | Node::Mutation => self.root(field),
            Node::Account(account) => self.account(account, field),
            Node::Repository(repo) => self.repository(*repo, field),
            Node::Pull(key) => self.pull(*key, field),
            Node::Review(review) => self.review(review, field),
            Node::ReviewComment(comment) => self.review_comment(comment, field),
            Node::Thread(first) => self.thread(first, field),
            Node::Comment(comment) => {
                let writing = Writing {
                    kind: Kind::Comment,
                    id: comment.id,
                    author: &comment.author,
                    body: &comment.body,
                    created_at: comment.created_at,
                    minimized: comment.minimized.as_deref(),
                    url: format!("{}#issuecomment-{}", self.world.issue_page(comment.issue), comment.id),
                };
                self.writing(&writing, field)
            }
            Node::Record(_, fields) => {
                let found = fields.iter().find(|(name, _)| *name == field.name);
                found.map(|(_, output)| output.clone()).ok_or_else(|| field.unresolved())
            }
        }
    }

    fn root(&self, field: &Field) -> Result<Output> {
        let node = |id: &str| lookup::find(self.world, self.caller, id, Level::Read).map(Output::from);
        Ok(match field.name {
            "node" => node(field.text("id"))?,
            "nodes" => {
                let ids = field.arguments["ids"].as_array().into_iter().flatten();
                Output::List(ids.map(|id| node(id.as_str().unwrap_or_default())).collect::<Result<_>>()?)
            }
            "viewer" => self.as_user(self.caller.login()?).into(),
            "repository" => {
                let (owner, name) = (field.text("owner"), field.text("name"));
                let repo = self.world.find_repo(owner, name).map(|repo| repo.id);
                let repo = repo
                    .filter(|&repo| self.world.authorize(self.caller, repo, "metadata", Level::Read).is_ok());
                let message = format!("Could not resolve to a Repository with the name '{owner}/{name}'.");
                Node::Repository(repo.ok_or_else(|| Refusal::new(404, message))?).into()
            }
            "rateLimit" => {
                let (quota, cost) =
                    (self.world.quota(self.caller, Resource::GraphQl), self.request.cost().points);
                field.record(vec![
                    ("cost", leaf(cost)),
                    ("limit", leaf(quota.limit)),
                    ("nodeCount", leaf(self.request.size.nodes)),
                    ("remaining", leaf(quota.remaining().saturating_sub(cost))),
                    ("resetAt", leaf(Timestamp::from_second(quota.reset).ok())),
                    ("used", leaf(quota.used + cost)),
                ])
            }
            _ => return Err(field.unresolved()),
        })
    }

    /// Where the schema allows only a `User`, a bot poses as one.
    fn as_user(&self, login: &str) -> Option<Node> {
        let mut account = self.world.shown_account(login)?;
        account.kind = accounts::Kind::User;
        if !self.world.switches.viewer_login_has_suffix {
            account.login = account.login.trim_end_matches("[bot]").into();
        }
        Some(Node::Account(account))
    }

    fn account(&self, account: &Account, field: &Field) -> Result<Output> {
        Ok(match field.name {
            "id" => leaf(Kind::Account.node_id(account.id)),
            "databaseId" => leaf(account.id),
            "login" if account.login == accounts::COPILOT => leaf("copilot-swe-agent"),
            "login" if account.kind == accounts::Kind::Bot => leaf(account.login.trim_end_matches("[bot]")),
            "login" => leaf(&account.login),
            "url" => leaf(format!("{}/{}", self.world.url, account.login.trim_end_matches("[bot]"))),
            _ => return Err(field.unresolved()),
        })
    }

    fn repository(&self, id: u64, field: &Field) -> Result<Output> {
        let repo = &self.world.repos[&id];
        Ok(match field.name {
            "id" => leaf(Kind::Repository.node_id(id)),
            "databaseId" => leaf(id),
            "isPrivate" => leaf(repo.is_private()),
            "name" => leaf(&repo.name),
            "nameWithOwner" => leaf(repo.full_name()),
            "url" => leaf(self.world.web_url(id)),
            "pullRequest" => {
                self.world.authorize(self.caller, id, "pull_requests", Level::Read)?;
                let number = &field.arguments["number"];
                let key = number.as_u64().map(|number| Key { repo: id, number });
                let message = format!("Could not resolve to a PullRequest with the number of {number}.");
                Node::Pull(
                    key.filter(|key| self.world.pulls.contains_key(key))
                        .ok_or_else(|| Refusal::new(404, message))?,
                )
                .into()
            }
            _ => return Err(field.unresolved()),
        })
    }

    fn writing(&self, writing: &Writing, field: &Field) -> Result<Output> {
        Ok(match field.name {
            "id" => leaf(writing.kind.node_id(writing.id)),
            "fullDatabaseId" => leaf(writing.id.to_string()),
            "author" => self.world.shown_account(writing.author).map(Node::Account).into(),
            "viewerDidAuthor" => leaf(self.caller.is(writing.author)),
            "body" => leaf(writing.body),
            "createdAt" => leaf(writing.created_at),
            "isMinimized" => leaf(writing.minimized.is_some()),
            "minimizedReason" => leaf(writing.minimized),
            "url" => leaf(&writing.url),
            _ => return Err(field.unresolved()),
        })
    }

    fn pull(&self, key: Key, field: &Field) -> Result<Output> {
        let (issue, pull) = (&self.world.issues[&key], &self.world.pulls[&key]);
        Ok(match field.name {
            "number" => leaf(key.number),
            "title" => leaf(&issue.title),
            "state" if pull.merged_as.is_some() => leaf("MERGED"),
            "state" => leaf(if issue.is_open() { "OPEN" } else { "CLOSED" }),
            "closed" => leaf(!issue.is_open()),
            "isDraft" => leaf(pull.draft),
            "isCrossRepository" => leaf(pull.head_repo != key.repo),
            "baseRefName" => leaf(&pull.base_ref),
            "baseRefOid" => leaf(&pull.base_sha),
            "headRefName" => leaf(&pull.head_ref),
            "headRefOid" => leaf(&pull.head_sha),
            "repository" => Node::Repository(key.repo).into(),
            "comments" => {
                page(field, self.world.comments_on(key).map(|it| (it.id, Node::Comment(it.clone()))))?
            }
            "reviews" => {
                let (states, author) =
                    (field.arguments["states"].as_array(), field.arguments["author"].as_str());
                let reviews = self.world.reviews_of(key).filter(|review| {
                    review.is_visible_to(self.caller)
                        && states.is_none_or(|states| states.contains(&json!(review.state)))
                        && author.is_none_or(|author| review.author.eq_ignore_ascii_case(author))
                });
                page(field, reviews.map(|review| (review.id, Node::Review(review.clone()))))?
            }
            "reviewThreads" => {
                let firsts =
                    self.world.review_comments_on(key).filter(|comment| comment.in_reply_to.is_none());
                self.visible_page(field, firsts, Node::Thread)?
            }
            _ => {
                let writing = Writing {
                    kind: Kind::Pull,
                    id: pull.id,
                    author: &issue.author,
                    body: issue.body.as_deref().unwrap_or_default(),
                    created_at: issue.created_at,
                    minimized: None,
                    url: self.world.issue_page(key),
                };
                self.writing(&writing, field)?
            }
        })
    }

    fn review(&self, review: &StoredReview, field: &Field) -> Result<Output> {
        Ok(match field.name {
            "state" => leaf(review.state),
            "submittedAt" => leaf(review.submitted_at),
            "commit" => commit(self.world, review.pull.repo, &review.commit),
            "pullRequest" => Node::Pull(review.pull).into(),
            "comments" => self.visible_page(field, self.world.comments_in(review.id), Node::ReviewComment)?,
            _ => {
                let writing = Writing {
                    kind: Kind::Review,
                    id: review.id,
                    author: &review.author,
                    body: &review.body,
                    created_at: review.created_at,
                    minimized: review.minimized.as_deref(),
                    url: format!("{}#pullrequestreview-{}", self.world.issue_page(review.pull), review.id),
                };
                self.writing(&writing, field)?
            }
        })
    }

    fn review_comment(&self, comment: &ReviewComment, field: &Field) -> Result<Output> {
        let (world, key) = (self.world, comment.pull);
        Ok(match field.name {
            "state" => leaf(if world.is_published(comment) { "SUBMITTED" } else { "PENDING" }),
            "path" => leaf(&comment.path),
            "diffHunk" => leaf(&comment.place.diff_hunk),
            "subjectType" => leaf(if comment.line.is_some() { "LINE" } else { "FILE" }),
            "line" => leaf(world.current_lines(comment)?.and_then(|lines| lines.end)),
            "startLine" => leaf(world.current_lines(comment)?.and_then(|lines| lines.start)),
            "originalLine" => leaf(comment.line),
            "originalStartLine" => leaf(comment.start_line),
            "outdated" | "isOutdated" => leaf(world.current_lines(comment)?.is_none()),
            "commit" if world.current_lines(comment)?.is_some() => {
                commit(world, key.repo, &world.pulls[&key].head_sha)
            }
            "commit" | "originalCommit" => commit(world, key.repo, &comment.commit),
            "pullRequest" => Node::Pull(key).into(),
            "pullRequestReview" => world.reviews.get(&comment.review).cloned().map(Node::Review).into(),
            "replyTo" => {
                let first = comment.in_reply_to.and_then(|id| world.review_comments.get(&id));
                first.cloned().map(Node::ReviewComment).into()
            }
            _ => {
                let writing = Writing {
                    kind: Kind::ReviewComment,
                    id: comment.id,
                    author: &comment.author,
                    body: &comment.body,
                    created_at: comment.created_at,
                    minimized: comment.minimized.as_deref(),
                    url: format!("{}#discussion_r{}", world.issue_page(key), comment.id),
                };
                self.writing(&writing, field)?
            }
        })
    }

    fn thread(&self, first: &ReviewComment, field: &Field) -> Result<Output> {
        let may_resolve = || self.world.authorize_resolving(self.caller, first.pull).is_ok();
        Ok(match field.name {
            "id" => leaf(Kind::Thread.node_id(first.id)),
            "diffSide" => leaf(first.side),
            "startDiffSide" => leaf(first.start_side),
            "isResolved" => leaf(first.resolved_by.is_some()),
            "resolvedBy" => first.resolved_by.as_ref().and_then(|login| self.as_user(login)).into(),
            "viewerCanResolve" => leaf(first.resolved_by.is_none() && may_resolve()),
            "viewerCanUnresolve" => leaf(first.resolved_by.is_some() && may_resolve()),
            "comments" => self.visible_page(field, self.world.thread(first.id), Node::ReviewComment)?,
            _ => self.review_comment(first, field)?,
        })
    }

    fn visible_page<'a>(
        &self,
        field: &Field,
        comments: impl Iterator<Item = &'a ReviewComment>,
        node: fn(ReviewComment) -> Node,
    ) -> Result<Output> {
        let visible = comments.filter(|comment| self.world.can_see(self.caller, comment));
        page(field, visible.map(|comment| (comment.id, node(comment.clone()))))
    }
}

pub fn commit(world: &World, repo: u64, oid: &str) -> Output {
    let url = format!("{}/commit/{oid}", world.web_url(repo));
    Node::Record("Commit".into(), vec![("oid", leaf(oid)), ("url", leaf(url))]).into()
}
