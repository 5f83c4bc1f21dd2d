//! Parsing a request, and working out its cost before it runs.

use std::sync::LazyLock;

use apollo_compiler::executable::{Selection, SelectionSet};
use apollo_compiler::response::{GraphQLError, JsonMap};
use apollo_compiler::validation::Valid;
use apollo_compiler::{ExecutableDocument, Schema};
use serde::Deserialize;

use crate::github::world::budgets::{Cost, Resource};

pub static SCHEMA: LazyLock<Valid<Schema>> = LazyLock::new(|| {
    let text = concat!(
        include_str!("types.graphql"),
        include_str!("mutations.graphql"),
        include_str!("commits.graphql")
    );
    Schema::parse_and_validate(text, "schema.graphql").expect("the bundled schema is valid")
});

pub struct Request {
    pub name: Option<String>,
    pub root_fields: Vec<String>,
    pub(super) is_mutation: bool,
    /// An empty list of errors means that the body was not JSON with a query.
    pub(super) document: Result<Valid<ExecutableDocument>, Vec<GraphQLError>>,
    pub(super) variables: JsonMap,
    pub(super) size: Size,
}

/// The most that a request can fetch, if every page is full.
#[derive(Default)]
pub(super) struct Size {
    pub nodes: u64,
    connections: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Body {
    query: String,
    operation_name: Option<String>,
    variables: Option<JsonMap>,
}

impl Request {
    pub fn parse(body: &[u8]) -> Self {
        let mut request = Self {
            name: None,
            root_fields: Vec::new(),
            is_mutation: false,
            document: Err(Vec::new()),
            variables: JsonMap::new(),
            size: Size::default(),
        };
        let Ok(body) = serde_json::from_slice::<Body>(body) else {
            return request;
        };
        request.name = body.operation_name;
        request.variables = body.variables.unwrap_or_default();
        request.document = ExecutableDocument::parse_and_validate(&SCHEMA, body.query, "query.graphql")
            .map_err(|invalid| invalid.errors.iter().map(|diagnostic| diagnostic.to_json()).collect());
        if let Ok(document) = &request.document
            && let Ok(operation) = document.operations.get(request.name.as_deref())
        {
            request.name = operation.name.as_ref().map(ToString::to_string);
            request.root_fields =
                operation.root_fields(document).map(|field| field.name.to_string()).collect();
            request.is_mutation = operation.is_mutation();
            request.size.add(document, &request.variables, &operation.selection_set, 1);
        }
        request
    }

    pub fn cost(&self) -> Cost {
        let creates =
            |field: &&String| ["add", "create", "submit"].iter().any(|verb| field.starts_with(verb));
        Cost {
            resource: Resource::GraphQl,
            points: (self.size.connections.saturating_add(50) / 100).max(1),
            writes: self.is_mutation,
            creations: self.root_fields.iter().filter(creates).count() as u64,
        }
    }
}

impl Size {
    fn add(&mut self, document: &ExecutableDocument, variables: &JsonMap, set: &SelectionSet, parents: u64) {
        for selection in &set.selections {
            let (set, parents) = match selection {
                Selection::InlineFragment(fragment) => (&fragment.selection_set, parents),
                Selection::FragmentSpread(spread) => {
                    (&document.fragments[&spread.fragment_name].selection_set, parents)
                }
                Selection::Field(field) => {
                    let page = ["first", "last"].into_iter().find_map(|name| {
                        let value = field.specified_argument_by_name(name)?;
                        match value.as_variable() {
                            Some(variable) => variables.get(variable.as_str())?.as_u64(),
                            None => value.to_i32()?.try_into().ok(),
                        }
                    });
                    let children = parents.saturating_mul(page.unwrap_or(1));
                    if page.is_some() {
                        self.connections = self.connections.saturating_add(parents);
                        self.nodes = self.nodes.saturating_add(children);
                    }
                    (&field.selection_set, children)
                }
            };
            self.add(document, variables, set, parents);
        }
    }
}
