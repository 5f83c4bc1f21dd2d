//! The JSON Schemas of what an agent takes and gives.

use jsonschema::{PatternOptions, Validator};
use serde_json::{Map, Value, json};

use crate::text::{clip, listed, one_line};

const TYPES: [&str; 7] = ["string", "integer", "number", "boolean", "array", "object", "null"];
const MOST_BREACHES: usize = 10;

pub(crate) fn text() -> Value {
    json!({ "type": "string" })
}

pub(crate) fn is_text(schema: &Value) -> bool {
    schema["type"] == "string"
}

/// A JSON Schema, a type's name, or fields with their types. An error ends a sentence that starts with the field.
pub(crate) fn read(given: &Value) -> Result<Value, String> {
    let schema = expanded(given).ok_or("must be a JSON Schema, or `field: type` lines")?;
    match validator(&schema) {
        Ok(_) => Ok(schema),
        Err(why) => Err(format!("is not a valid JSON Schema: {why}")),
    }
}

fn expanded(given: &Value) -> Option<Value> {
    let is_keyword = |(key, value): (&String, &Value)| match key.as_str() {
        "type" | "properties" | "anyOf" | "oneOf" | "allOf" => true,
        "enum" | "required" => value.is_array(),
        key => key.starts_with('$'),
    };
    Some(match given {
        Value::String(word) if word == "text" => text(),
        Value::String(word) if TYPES.contains(&&**word) => json!({ "type": word }),
        // One word is a type that is misspelt, which the validator then says.
        Value::String(word) if !word.trim().contains(' ') => json!({ "type": word }),
        Value::String(words) => json!({ "type": "string", "description": words }),
        Value::Array(items) if items.len() == 1 => json!({ "type": "array", "items": expanded(&items[0])? }),
        Value::Object(map) if map.is_empty() || map.iter().any(is_keyword) => given.clone(),
        Value::Object(fields) => {
            let field = |(name, value): (&String, &Value)| {
                Some((name.trim_end_matches('?').to_owned(), expanded(value)?))
            };
            let properties: Map<_, _> = fields.iter().map(field).collect::<Option<_>>()?;
            let required = Vec::from_iter(fields.keys().filter(|name| !name.ends_with('?')));
            json!({ "type": "object", "properties": properties, "required": required })
        }
        _ => return None,
    })
}

/// It fetches no reference, and its patterns take linear time.
fn validator(schema: &Value) -> Result<Validator, String> {
    let built = jsonschema::options().with_pattern_options(PatternOptions::regex()).build(schema);
    built.map_err(|error| match error.instance_path().as_str() {
        path if path.ends_with("/type") => {
            format!("{} is no type; the types are {}", error.instance(), listed(TYPES, "and"))
        }
        _ => clip(&one_line(&error.to_string()), 200),
    })
}

/// A sentence for each way in which `value` does not fit.
pub(crate) fn breaches(schema: &Value, value: &Value) -> Vec<String> {
    let validator = match validator(schema) {
        Ok(validator) => validator,
        Err(why) => return vec![format!("The schema is not valid: {why}.")],
    };
    let breach = |error: jsonschema::ValidationError<'_>| {
        let place = match error.instance_path().as_str() {
            "" => String::new(),
            path => format!("At `{path}`: "),
        };
        format!("{place}{}.", clip(&one_line(&error.to_string()), 300))
    };
    validator.iter_errors(value).take(MOST_BREACHES).map(breach).collect()
}

/// A value from words: they are JSON, or the text that the schema asks for, or `field=value` pairs, or the
/// one field that it needs. Whether that fits is for [`breaches`] to say.
pub(crate) fn value_of(schema: &Value, words: &str) -> Value {
    let words = words.trim();
    if is_text(schema) {
        return words.into();
    }
    let bare = words.trim_matches('`').trim_start_matches("json").trim();
    let json = serde_json::from_str::<Value>(bare).ok();
    let Some(fields) =
        schema["properties"].as_object().filter(|_| !json.as_ref().is_some_and(Value::is_object))
    else {
        return json.unwrap_or_else(|| {
            if words.is_empty() && schema["type"] == "object" { json!({}) } else { words.into() }
        });
    };
    let pair = |word: &str| {
        let (name, value) = word.split_once('=')?;
        Some((name.to_owned(), value_of(fields.get(name)?, value)))
    };
    if let Some(pairs) = words.split_whitespace().map(pair).collect::<Option<Map<_, _>>>() {
        return pairs.into();
    }
    let required =
        Vec::from_iter(schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str));
    let candidates = if required.is_empty() { fields.keys().map(String::as_str).collect() } else { required };
    match candidates[..] {
        // Broken JSON must not pass for a text.
        [name] if !bare.starts_with("{\"") => {
            json!({ name: value_of(fields.get(name).unwrap_or(&Value::Null), words) })
        }
        _ => words.into(),
    }
}
