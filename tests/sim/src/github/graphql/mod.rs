//! The GraphQL API: documents are validated and executed against a subset of GitHub's schema.

mod commits;
mod connection;
mod fields;
mod lookup;
mod mutations;
mod object;
mod request;

use std::cell::RefCell;

use apollo_compiler::resolvers::Execution;
use serde_json::{Value, json};

pub use request::Request;

use super::refusal::{Refusal, Result};
use super::server::exchange::Reply;
use super::world::World;
use super::world::access::Caller;
use object::{Context, Node, Object};

const MAX_NODES: u64 = 500_000;

pub fn answer(world: &mut World, caller: &Caller, request: &Request) -> Result<Reply> {
    caller.login()?;
    let document = match &request.document {
        Ok(document) => document,
        Err(errors) if errors.is_empty() => return Err(Refusal::new(400, "Problems parsing JSON")),
        Err(errors) => return Ok(reply(&json!({ "errors": errors }))),
    };
    if request.size.nodes > MAX_NODES {
        let message =
            format!("This query requests up to {} nodes, over the limit of 500,000.", request.size.nodes);
        return Ok(reply(&json!({ "errors": [{ "type": "MAX_NODE_LIMIT_EXCEEDED", "message": message }] })));
    }
    let context = Context { world: RefCell::new(world), caller, request, refusals: RefCell::default() };
    let root =
        Object { context: &context, node: if request.is_mutation { Node::Mutation } else { Node::Query } };
    let response = Execution::new(&request::SCHEMA, document)
        .raw_variable_values(&request.variables)
        .operation_name(request.name.as_deref())
        .and_then(|execution| execution.execute_sync(&root));
    let mut body = match response {
        Ok(response) => json!(response),
        Err(error) => json!({ "errors": [error.to_graphql_error(&document.sources)] }),
    };
    // The executor knows only messages, so GitHub's `type` is put in afterwards. The order is the same.
    let errors = body.get_mut("errors").and_then(Value::as_array_mut).into_iter().flatten();
    let from_resolvers =
        errors.filter(|error| error["message"].as_str().is_some_and(|it| it.starts_with("resolver error")));
    for (error, refusal) in from_resolvers.zip(context.refusals.take()) {
        error["type"] = json!(refusal.graphql_type());
        error["message"] = json!(refusal.to_string());
    }
    Ok(reply(&body))
}

fn reply(body: &Value) -> Reply {
    Reply { refusal: body["errors"][0]["message"].as_str().map(str::to_owned), ..Reply::json(200, body) }
}
