//! Paging by cursor.

use apollo_compiler::resolvers::ResolveInfo;
use base64::prelude::*;

use super::object::{Field, Node, Output, leaf};
use crate::github::refusal::{Refusal, Result};

pub fn counts_only(info: &ResolveInfo) -> bool {
    let mut selections = info.field_selections().iter().flat_map(|field| &field.selection_set.selections);
    selections.all(|selection| selection.as_field().is_some_and(|field| field.name == "totalCount"))
}

fn cursor(id: u64) -> String {
    BASE64_STANDARD.encode(format!("cursor:{id}"))
}

fn bound(field: &Field, name: &str) -> Result<Option<u64>> {
    let Some(text) = field.arguments[name].as_str() else {
        return Ok(None);
    };
    let decoded = BASE64_STANDARD.decode(text).ok().and_then(|bytes| String::from_utf8(bytes).ok());
    let id = decoded.and_then(|decoded| decoded.strip_prefix("cursor:")?.parse().ok());
    id.map(Some)
        .ok_or_else(|| Refusal::unprocessable(format!("`{text}` does not appear to be a valid cursor.")))
}

/// The page that a field asks for, out of nodes in the order of their ids.
pub fn page(field: &Field, nodes: impl Iterator<Item = (u64, Node)>) -> Result<Output> {
    let nodes: Vec<_> = nodes.collect();
    let (after, before) = (bound(field, "after")?, bound(field, "before")?);
    let mut start = nodes.partition_point(|(id, _)| Some(*id) <= after);
    let mut end = nodes.partition_point(|(id, _)| before.is_none_or(|before| *id < before)).max(start);
    match (field.arguments["first"].as_i64(), field.arguments["last"].as_i64()) {
        (Some(first @ 1..=100), None) => end = end.min(start + first as usize),
        (None, Some(last @ 1..=100)) => start = start.max(end.saturating_sub(last as usize)),
        (None, None) if field.counts_only => {}
        _ => {
            let message =
                format!("The `{}` connection needs either `first` or `last`, from 1 to 100.", field.name);
            return Err(Refusal::new(400, message));
        }
    }
    let shown = &nodes[start..end];
    let edge = |(id, node): &(u64, Node)| {
        let fields = vec![("cursor", leaf(cursor(*id))), ("node", node.clone().into())];
        Node::Record(field.type_name.replace("Connection", "Edge"), fields).into()
    };
    let page_info = vec![
        ("hasPreviousPage", leaf(start > 0)),
        ("hasNextPage", leaf(end < nodes.len())),
        ("startCursor", leaf(shown.first().map(|(id, _)| cursor(*id)))),
        ("endCursor", leaf(shown.last().map(|(id, _)| cursor(*id)))),
    ];
    Ok(field.record(vec![
        ("totalCount", leaf(nodes.len())),
        ("pageInfo", Node::Record("PageInfo".into(), page_info).into()),
        ("edges", Output::List(shown.iter().map(edge).collect())),
        ("nodes", Output::List(shown.iter().map(|(_, node)| node.clone().into()).collect())),
    ]))
}
