//! Validates a YAML tree against a JSON Schema. It keeps the valid settings and reports every mistake, where
//! a derived deserializer would stop at the first.

use serde_json::{Map, Value, json};
use serde_saphyr::Spanned;

use crate::util::glob::Pattern;
use crate::util::text::{clip, is_repository_name, listed, nearest};
use crate::util::yaml::{Node, YamlError, switch};

const MAX_MISTAKES: usize = 20;

pub(super) fn fit(document: &Node, schema: &Value) -> (Value, Vec<YamlError>) {
    let mut reader = Reader { root: schema, mistakes: Vec::new() };
    let settings = reader.value(document, schema, "", 1).unwrap_or_else(|| json!({}));
    reader.mistakes.truncate(MAX_MISTAKES);
    (settings, reader.mistakes)
}

struct Reader<'a> {
    root: &'a Value,
    mistakes: Vec<YamlError>,
}

impl Reader<'_> {
    /// Converts a node to JSON if it fits the schema. `name` is the setting's dotted path.
    fn value(&mut self, node: &Node, schema: &Value, name: &str, line: u64) -> Option<Value> {
        let fitted = match (schema["type"].as_str(), node) {
            (_, Node::Empty) => return None,
            (Some("object"), Node::Map(entries)) => return self.object(entries, schema, name, line),
            (Some("array"), Node::List(items)) => {
                let fit = |item: &Spanned<Node>| self.item(&item.value, schema, name, item.referenced.line());
                let fitting = Vec::from_iter(items.iter().filter_map(fit));
                // Drop an enum list with any invalid value: the rest could be far weaker than the default.
                return (fitting.len() == items.len() || !schema["items"]["enum"].is_array())
                    .then(|| fitting.into());
            }
            (Some("array"), lone) => return self.item(lone, schema, name, line).map(|item| json!([item])),
            (_, Node::Text(text)) => scalar(text.trim(), schema, name),
            _ => Err(expectation(schema, name)),
        };
        fitted.map_err(|sentence| self.mistakes.push(YamlError { line, sentence })).ok()
    }

    /// Converts a list entry, or drops it on any mistake: a rule that lost its paths would apply everywhere.
    fn item(&mut self, node: &Node, list: &Value, name: &str, line: u64) -> Option<Value> {
        let earlier = self.mistakes.len();
        // YAML reads an unquoted `!name` as a tag with an empty value.
        if matches!(node, Node::Empty) {
            let sentence =
                format!("an entry of `{name}` is empty; put quotes around one that starts with `!` or `#`.");
            self.mistakes.push(YamlError { line, sentence });
        }
        self.value(node, &list["items"], name, line).filter(|_| self.mistakes.len() == earlier)
    }

    fn object(
        &mut self,
        entries: &[(Spanned<String>, Spanned<Node>)],
        schema: &Value,
        name: &str,
        line: u64,
    ) -> Option<Value> {
        let mut object = Map::new();
        for (key, node) in entries {
            let (line, key) = (key.referenced.line(), &key.value);
            match schema["properties"].get(key) {
                Some(field) => object.extend(
                    self.value(&node.value, field, &dotted(name, key), line)
                        .map(|value| (key.clone(), value)),
                ),
                None => self.mistakes.push(YamlError { line, sentence: self.unknown(key, schema) }),
            }
        }
        match strings(&schema["required"]).find(|key| !object.contains_key(*key)) {
            Some(key) => {
                self.mistakes
                    .push(YamlError { line, sentence: format!("an entry of `{name}` needs `{key}`.") });
                None
            }
            None => Some(object.into()),
        }
    }

    fn unknown(&self, key: &str, schema: &Value) -> String {
        let everywhere = all_names(self.root, "");
        let last = |name: &String| name.rsplit('.').next().unwrap_or_default().to_owned();
        let elsewhere = everywhere.iter().find(|name| **name == key || last(name) == key).map(String::as_str);
        let hint = match elsewhere.or_else(|| nearest(key, keys(schema))) {
            Some(name) if name == key && key.contains('.') => {
                "put each part on its own line, indented.".to_owned()
            }
            Some(name) if name == key => "it belongs at the top, with no indentation.".to_owned(),
            Some(name) => format!("did you mean `{name}`?"),
            None => format!("the settings here are {}.", listed(keys(schema).map(code), "and")),
        };
        format!("there is no setting {}; {hint}", code(key))
    }
}

fn scalar(text: &str, schema: &Value, name: &str) -> Result<Value, String> {
    let lower = text.to_lowercase();
    let value = match schema["type"].as_str() {
        Some("boolean") => switch(text).ok().map(Value::from),
        Some("integer") => text
            .parse::<u64>()
            .ok()
            .filter(|number| Some(*number) <= schema["maximum"].as_u64())
            .map(Value::from),
        Some("string") if schema["enum"].is_array() => {
            strings(&schema["enum"]).find(|known| *known == lower).map(Value::from)
        }
        Some("string") if schema["format"] == "glob" => return pattern(text),
        Some("string") if schema["format"] == "repository" => is_repository_name(text).then(|| text.into()),
        Some("string") => {
            let fits = schema["maxLength"].as_u64().is_none_or(|most| text.chars().count() as u64 <= most);
            (fits && !text.is_empty()).then(|| text.into())
        }
        _ => None,
    };
    value.ok_or_else(|| expectation(schema, name))
}

fn pattern(text: &str) -> Result<Value, String> {
    let why = match Pattern::new(text) {
        _ if text.is_empty() => "put quotes around one that starts with `!`".to_owned(),
        _ if text.contains('\n') || text.contains(", ") => "put each on its own line, after `- `".to_owned(),
        Err(error) => error.kind().to_string(),
        // A backslash before a name escapes nothing, so it must be a Windows path separator.
        Ok(_) if text.split('\\').skip(1).any(|rest| !rest.starts_with(['[', ']', '{', '}', '!', '?'])) => {
            "write `/` between folders".to_owned()
        }
        Ok(_) => return Ok(text.into()),
    };
    Err(format!("{} is not a pattern: {why}.", if text.is_empty() { "this".to_owned() } else { code(text) }))
}

fn expectation(schema: &Value, name: &str) -> String {
    let what = match schema["type"].as_str() {
        Some("object") => {
            format!("hold `name: value` lines, such as `{}:`", keys(schema).next().unwrap_or_default())
        }
        Some("boolean") => "be `true` or `false`".to_owned(),
        Some("integer") => format!("be a whole number from 0 to {}", schema["maximum"]),
        _ if schema["enum"].is_array() => format!("be {}", listed(strings(&schema["enum"]).map(code), "or")),
        _ if schema["format"] == "repository" => "be a repository, as in `OWNER/NAME`".to_owned(),
        _ if schema["maxLength"].is_u64() => format!("be text of 1 to {} characters", schema["maxLength"]),
        _ => "be text".to_owned(),
    };
    format!("{} must {what}.", if name.is_empty() { "the file".to_owned() } else { code(name) })
}

fn keys(schema: &Value) -> impl Iterator<Item = &str> {
    schema["properties"].as_object().into_iter().flat_map(Map::keys).map(String::as_str)
}

fn all_names(schema: &Value, within: &str) -> Vec<String> {
    let names = keys(schema).flat_map(|key| {
        let name = dotted(within, key);
        [vec![name.clone()], all_names(&schema["properties"][key], &name)].concat()
    });
    names.collect()
}

fn strings(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str)
}

fn dotted(within: &str, key: &str) -> String {
    if within.is_empty() { key.to_owned() } else { format!("{within}.{key}") }
}

fn code(text: &str) -> String {
    format!("`{}`", clip(&text.replace('`', ""), 60))
}
