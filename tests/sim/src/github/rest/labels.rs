//! The labels on an issue or a pull request.

use std::collections::BTreeSet;

use serde::Deserialize;

use super::{Call, comments, ok};
use crate::github::json;
use crate::github::refusal::{Refusal, Result};
use crate::github::server::exchange::Reply;
use crate::github::world::pulls::Key;

/// GitHub's description allows the bare list only in its prose.
#[derive(Deserialize)]
#[serde(untagged)]
enum Labels {
    Bare(Vec<Label>),
    Wrapped { labels: Vec<Label> },
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Label {
    Bare(String),
    Wrapped { name: String },
}

pub fn list(call: &Call, key: Key) -> Result<Reply> {
    comments::authorize(call, key)?;
    call.page(&call.world.issues[&key].labels, |name| Ok(json::label(call.world, key.repo, name)))
}

/// Replaces them all, with an event for each that goes or comes.
pub fn set(call: &mut Call, key: Key) -> Result<Reply> {
    comments::authorize(call, key)?;
    let (Labels::Bare(labels) | Labels::Wrapped { labels }) = call.incoming.json()?;
    let names =
        BTreeSet::from_iter(labels.into_iter().map(|(Label::Bare(name) | Label::Wrapped { name })| name));
    if names.iter().any(|name| name.trim().is_empty()) {
        return Err(Refusal::invalid("Label", "name", "name can't be blank"));
    }
    for name in call.world.issues[&key].labels.clone().symmetric_difference(&names) {
        call.world.set_label(key, call.caller.login()?, name, names.contains(name))?;
    }
    ok(&names.iter().map(|name| json::label(call.world, key.repo, name)).collect())
}
