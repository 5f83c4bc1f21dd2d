//! Parses the values in an agent's front matter. Each error completes a sentence that starts with the field.

use std::sync::LazyLock;

use serde_json::Value;

use super::Evaluator;
use crate::agent;
use crate::finding::Concern;
use crate::util::text::did_you_mean;
use crate::util::yaml;

pub(crate) const RUN_COMMAND: &str = "run_command";
/// The teams that an agent may call, all read-only. A team that writes needs a person at its checkpoints.
pub(crate) const TEAMS: [&str; 4] = ["review", "gate", "diagnose", "hypotheses"];
/// Other programs' names for the tools, each with Conclave's name.
const ALIASES: [(&str, &str); 5] = [
    ("read", "read_file"),
    ("grep", "search"),
    ("glob", "list_folder"),
    ("ls", "list_folder"),
    ("bash", RUN_COMMAND),
];

pub(crate) fn reading_tools() -> impl Iterator<Item = &'static str> + Clone {
    static NAMES: LazyLock<[&str; 6]> = LazyLock::new(|| agent::reading_tools().map(|tool| tool.name));
    NAMES.iter().copied()
}

pub(super) fn built_ins<'a>() -> impl Iterator<Item = &'a str> {
    reading_tools().chain([RUN_COMMAND]).chain(TEAMS).map(|id| -> &'a str { id })
}

pub(crate) fn is_built_in(id: &str) -> bool {
    built_ins().any(|known| known == id)
}

/// Reads a value as text. YAML parses a sentence with a colon as a map, so a one-entry map is rejoined.
pub(super) fn text(value: &Value) -> Result<String, String> {
    match value {
        Value::String(text) => Ok(text.trim().to_owned()),
        Value::Number(_) | Value::Bool(_) => Ok(value.to_string()),
        Value::Object(map) if map.len() == 1 => {
            map.iter().map(|(key, value)| Ok(format!("{key}: {}", text(value)?))).collect()
        }
        _ => Err("must be text".into()),
    }
}

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

pub(super) fn sentences(value: &Value) -> Result<Vec<String>, String> {
    let sentences: Result<Vec<_>, _> = items(value).iter().map(text).collect();
    sentences.map_err(|_| "must be a list of sentences".into())
}

pub(super) fn switch(value: &Value) -> Result<bool, String> {
    yaml::switch(&text(value).unwrap_or_default())
}

pub(super) fn concern(value: &Value) -> Result<Concern, String> {
    serde_json::from_value(text(value)?.to_lowercase().into()).map_err(|_| {
        "must be `security`, `correctness`, `performance`, `solid`, `simplify` or `style`".into()
    })
}

/// Parses `tools`. A team reads the whole repository, so listing one also grants the reading tools.
pub(super) fn tools(value: &Value) -> Result<Vec<String>, String> {
    let listed = sentences(value).map_err(|_| "must be a list of names")?.join(",").to_lowercase();
    if listed.contains('(') {
        return Err(
            "cannot narrow a tool to some commands; list `run_command`, which runs any in the sandbox".into(),
        );
    }
    let mut tools = Vec::new();
    for name in listed.split([',', ' ']).filter(|name| !name.is_empty() && *name != "none") {
        if ["edit", "write", "multiedit", "edit_file", "write_file", "webfetch", "websearch"].contains(&name)
        {
            return Err(format!("cannot have `{name}`: an agent edits nothing, and has no network"));
        }
        let id = ALIASES.iter().find(|(alias, _)| *alias == name).map_or(name, |(_, id)| id);
        let reading = reading_tools().filter(|_| TEAMS.contains(&id)).map(str::to_owned);
        for id in reading.chain([id.to_owned()]) {
            tools.extend((!tools.contains(&id)).then_some(id));
        }
    }
    Ok(tools)
}

pub(super) fn evaluators(value: &Value) -> Result<Vec<Evaluator>, String> {
    let (mut commands, mut criteria) = (Vec::new(), None::<Vec<String>>);
    for (kind, setting) in items(value).iter().map(kinds).collect::<Result<Vec<_>, _>>()?.concat() {
        match (&*kind.to_lowercase(), setting) {
            ("schema", None | Some(Value::Bool(true))) => {}
            ("schema", Some(_)) => return Err("takes no schema of its own; put that under `output`".into()),
            ("command", None) => return Err("needs the command, as in `- command: make check`".into()),
            ("command", Some(lines)) => {
                commands.extend(sentences(lines).map_err(|_| "must have each command as text")?);
            }
            ("model", None | Some(Value::Bool(true))) => drop(criteria.get_or_insert_default()),
            ("model", Some(given)) => {
                let given = sentences(given.get("criteria").unwrap_or(given));
                criteria
                    .get_or_insert_default()
                    .extend(given.map_err(|_| "must have a model's criteria as sentences")?);
            }
            (other, _) => {
                return Err(format!(
                    "can hold `schema`, `command` and `model`{}",
                    did_you_mean(other, ["schema", "command", "model"])
                ));
            }
        }
    }
    Ok(commands.into_iter().map(Evaluator::Command).chain(criteria.map(Evaluator::Model)).collect())
}

/// Returns an item's evaluator kinds and settings, from `model`, `model: …`, or `type: model` with a field.
fn kinds(item: &Value) -> Result<Vec<(String, Option<&Value>)>, String> {
    const SETTINGS: [&str; 5] = ["command", "run", "criteria", "prompt", "schema"];
    Ok(match (item.as_object(), item["type"].as_str()) {
        (Some(map), Some(kind)) => match map
            .keys()
            .find(|key| !SETTINGS.contains(&key.as_str()) && !["type", "name"].contains(&key.as_str()))
        {
            Some(key) => {
                return Err(format!("has no field `{key}`; give a `command`, or a model's `criteria`"));
            }
            None => vec![(kind.to_owned(), SETTINGS.iter().find_map(|key| map.get(*key)))],
        },
        (Some(map), None) => {
            map.iter().map(|(kind, value)| (kind.clone(), Some(value).filter(|it| !it.is_null()))).collect()
        }
        (None, _) => vec![(text(item).unwrap_or_default(), None)],
    })
}
