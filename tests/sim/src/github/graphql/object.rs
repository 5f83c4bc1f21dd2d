//! The bridge between the executor and the simulator's own resolvers.

use std::cell::RefCell;

use apollo_compiler::resolvers::{FieldError, ObjectValue, ResolveInfo, ResolvedValue};
use serde::Serialize;
use serde_json::{Value, json};

use super::Request;
use super::fields::Reader;
use super::{connection, mutations};
use crate::github::refusal::{Refusal, Result};
use crate::github::world::World;
use crate::github::world::access::Caller;
use crate::github::world::accounts::{Account, Kind};
use crate::github::world::comments::Comment;
use crate::github::world::pulls::Key;
use crate::github::world::reviews::StoredReview;
use crate::github::world::threads::ReviewComment;

pub struct Context<'a> {
    pub world: RefCell<&'a mut World>,
    pub caller: &'a Caller,
    pub request: &'a Request,
    pub refusals: RefCell<Vec<Refusal>>,
}

/// An object of the schema. Records are copies, so that one just deleted can still be shown.
#[derive(Clone)]
pub enum Node {
    Query,
    Mutation,
    Account(Account),
    Repository(u64),
    Pull(Key),
    Comment(Comment),
    Review(StoredReview),
    ReviewComment(ReviewComment),
    /// A thread, by its first comment.
    Thread(ReviewComment),
    /// An object whose fields are known in advance, with the name of its type.
    Record(String, Vec<(&'static str, Output)>),
}

#[derive(Clone)]
pub enum Output {
    Leaf(Value),
    Node(Box<Node>),
    List(Vec<Output>),
}

/// The field that is being resolved.
pub struct Field<'a> {
    pub name: &'a str,
    pub arguments: Value,
    /// The name of its type, without list or non-null marks.
    pub type_name: &'a str,
    /// It is a connection of which only the count is wanted.
    pub counts_only: bool,
}

pub struct Object<'a, 'w> {
    pub context: &'a Context<'w>,
    pub node: Node,
}

pub fn leaf(value: impl Serialize) -> Output {
    Output::Leaf(json!(value))
}

impl From<Node> for Output {
    fn from(node: Node) -> Self {
        Self::Node(Box::new(node))
    }
}

impl From<Option<Node>> for Output {
    fn from(node: Option<Node>) -> Self {
        node.map_or(Self::Leaf(Value::Null), Self::from)
    }
}

impl Field<'_> {
    pub fn text(&self, argument: &str) -> &str {
        self.arguments[argument].as_str().unwrap_or_default()
    }

    /// An object of this field's type.
    pub fn record(&self, fields: Vec<(&'static str, Output)>) -> Output {
        Node::Record(self.type_name.into(), fields).into()
    }

    /// The error for a field that the schema has and the resolvers lack.
    pub fn unresolved(&self) -> Refusal {
        anyhow::anyhow!("no resolver for `{}`", self.name).into()
    }
}

impl<'a> Object<'a, '_> {
    fn resolve(&self, field: &Field) -> Result<Output> {
        let Context { world, caller, request, .. } = self.context;
        match &self.node {
            Node::Mutation => mutations::run(&mut world.borrow_mut(), caller, field),
            node => Reader { world: &world.borrow(), caller, request }.field(node, field),
        }
    }

    fn resolved(&self, output: Output) -> ResolvedValue<'a> {
        match output {
            Output::Leaf(value) => ResolvedValue::leaf(value),
            Output::Node(node) => ResolvedValue::object(Object { context: self.context, node: *node }),
            Output::List(items) => {
                ResolvedValue::list(items.into_iter().map(|item| self.resolved(item)).collect::<Vec<_>>())
            }
        }
    }
}

impl ObjectValue for Object<'_, '_> {
    fn type_name(&self) -> &str {
        match &self.node {
            Node::Query => "Query",
            Node::Mutation => "Mutation",
            Node::Account(account) if account.kind == Kind::Bot => "Bot",
            Node::Account(_) => "User",
            Node::Repository(_) => "Repository",
            Node::Pull(_) => "PullRequest",
            Node::Comment(_) => "IssueComment",
            Node::Review(_) => "PullRequestReview",
            Node::ReviewComment(_) => "PullRequestReviewComment",
            Node::Thread(_) => "PullRequestReviewThread",
            Node::Record(name, _) => name,
        }
    }

    fn resolve_field<'a>(&'a self, info: &'a ResolveInfo<'a>) -> Result<ResolvedValue<'a>, FieldError> {
        let field = Field {
            name: info.field_name(),
            arguments: json!(info.arguments()),
            type_name: info.field_definition().ty.inner_named_type(),
            counts_only: connection::counts_only(info),
        };
        self.resolve(&field).map(|output| self.resolved(output)).map_err(|refusal| {
            let message = refusal.to_string();
            self.context.refusals.borrow_mut().push(refusal);
            FieldError { message }
        })
    }
}
