//! The JSON Schemas of an agent's input and output.

use jsonschema::{PatternOptions, Validator};
use serde_json::{Map, Value, json};

use super::check_name;
use crate::util::text::{clip, listed, one_line};

const TYPES: [&str; 7] = ["string", "integer", "number", "boolean", "array", "object", "null"];
const KEYWORDS: &str = "type properties required items enum const anyOf oneOf allOf not title description default examples format pattern
    minimum maximum exclusiveMinimum exclusiveMaximum multipleOf minLength maxLength minItems maxItems uniqueItems prefixItems contains
    additionalProperties patternProperties propertyNames minProperties maxProperties definitions if then else";
const MAX_BREACHES: usize = 10;

pub(crate) fn text() -> Value {
    json!({ "type": "string" })
}

pub(crate) fn is_text(schema: &Value) -> bool {
    schema["type"] == "string"
}

/// Reads a schema that is given as a JSON Schema, a type's name, or fields with their types.
/// An error completes a sentence that starts with the field.
pub(crate) fn read(given: &Value) -> Result<Value, String> {
    let schema = expanded(given)?;
    validator(&schema).map_err(|why| format!("is not a valid JSON Schema: {why}")).and(Ok(schema))
}

/// Whether `map` is a JSON Schema and not a list of fields. Unless it has a `properties` map, any key that is
/// not a keyword makes it a list of fields, even if one of them is called `type`.
fn is_schema(map: &Map<String, Value>) -> bool {
    let is_keyword =
        |key: &String| key.starts_with('$') || KEYWORDS.split_whitespace().any(|word| word == key);
    let is_prose = |key: &str| map[key].as_str().is_some_and(|words| !TYPES.contains(&words));
    let is_telling = |key: &String| match key.as_str() {
        "type" | "properties" | "anyOf" | "oneOf" | "allOf" | "enum" | "const" => true,
        "description" => is_prose(key),
        key => key.starts_with('$'),
    };
    map.is_empty()
        || map.get("properties").is_some_and(Value::is_object)
        || (map.keys().all(is_keyword) && map.keys().any(is_telling))
}

fn expanded(given: &Value) -> Result<Value, String> {
    Ok(match given {
        Value::String(words) => return of_words(words.trim()),
        Value::Array(items) if items.iter().all(|it| it["name"].is_string()) && !items.is_empty() => {
            let field = |it: &Value| {
                let rest = it.as_object().into_iter().flatten().filter(|(key, _)| *key != "name");
                (
                    it["name"].as_str().unwrap_or_default().to_owned(),
                    rest.map(|(key, value)| (key.clone(), value.clone())).collect(),
                )
            };
            of_fields(&items.iter().map(field).collect())?
        }
        Value::Array(items) if items.len() == 1 => json!({ "type": "array", "items": expanded(&items[0])? }),
        Value::Array(_) => {
            return Err("has a list of several values; for a choice, write `{enum: [one, two]}`".into());
        }
        Value::Object(map) if is_schema(map) => given.clone(),
        Value::Object(fields) => of_fields(fields)?,
        _ => return Err("must be a JSON Schema, or `field: type` lines".into()),
    })
}

fn of_fields(fields: &Map<String, Value>) -> Result<Value, String> {
    let (mut properties, mut required) = (Map::new(), Vec::new());
    for (name, given) in fields {
        let (mut given, bare) = (given.clone(), name.trim_end_matches('?'));
        let said = given
            .as_object_mut()
            .filter(|it| it.get("required").is_some_and(Value::is_boolean))
            .and_then(|it| it.remove("required"));
        let schema = expanded(&given)?;
        let is_required = said.map_or(bare == name && schema.get("default").is_none(), |said| said == true);
        required.extend(is_required.then_some(bare));
        properties.insert(bare.to_owned(), schema);
    }
    Ok(json!({ "type": "object", "properties": properties, "required": required }))
}

/// Reads a schema from JSON, a type's name, or a description, which means text unless it starts with a type.
fn of_words(words: &str) -> Result<Value, String> {
    if words.starts_with('{') {
        return expanded(
            &serde_json::from_str(words).map_err(|error| format!("is not valid JSON: {error}"))?,
        );
    }
    let first = words.split(|it: char| !it.is_alphanumeric()).next().unwrap_or_default().to_lowercase();
    let kind = match &*first {
        "text" | "str" => "string",
        "int" => "integer",
        "float" => "number",
        "bool" | "true" => "boolean",
        "list" => "array",
        _ if words.ends_with("[]") && !words.contains(' ') => {
            return expanded(&json!([words.trim_end_matches("[]")]));
        }
        // A single unknown word is taken as a misspelt type, which the validator then reports.
        first if TYPES.contains(&first) || !words.contains(' ') => first,
        _ => "string",
    };
    Ok(if words.contains(' ') {
        json!({ "type": kind, "description": words })
    } else {
        json!({ "type": kind })
    })
}

/// Builds a validator that fetches no external `$ref`, and whose patterns match in linear time.
fn validator(schema: &Value) -> Result<Validator, String> {
    let built = jsonschema::options().with_pattern_options(PatternOptions::regex()).build(schema);
    built.map_err(|error| match error.instance_path().as_str() {
        path if path.ends_with("/type") => {
            format!("{} is no type; the types are {}", error.instance(), listed(TYPES, "and"))
        }
        "" => clip(&one_line(&error.to_string()), 200),
        path => clip(&one_line(&format!("at `{path}`, {error}")), 200),
    })
}

/// Returns a sentence for each way in which `value` violates the schema, up to `MAX_BREACHES`.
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
    validator.iter_errors(value).take(MAX_BREACHES).map(breach).collect()
}

/// Parses `words` as plain text if the schema asks for that, or else as JSON, as `field=value` pairs, or as
/// the value of the only required field. The result is not validated: [`breaches`] does that.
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
    if let Some(pairs) = pairs(fields, words) {
        return pairs.into();
    }
    let required =
        Vec::from_iter(schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str));
    let candidates = if required.is_empty() { fields.keys().map(String::as_str).collect() } else { required };
    match candidates[..] {
        // Broken JSON or a misspelt `field=` must not be accepted as the field's text.
        [name]
            if !bare.starts_with("{\"")
                && words.split_once('=').is_none_or(|(name, _)| check_name(name).is_err()) =>
        {
            json!({ name: value_of(fields.get(name).unwrap_or(&Value::Null), words) })
        }
        _ => words.into(),
    }
}

/// Parses `field=value` pairs. A value runs to the next field. `None` if other text comes first.
fn pairs(fields: &Map<String, Value>, words: &str) -> Option<Map<String, Value>> {
    let mut pairs = Vec::<(&str, String)>::new();
    for word in words.split_inclusive(char::is_whitespace) {
        match word.split_once('=').filter(|(name, _)| fields.contains_key(*name)) {
            Some((name, value)) => pairs.push((name, value.to_owned())),
            None => pairs.last_mut()?.1 += word,
        }
    }
    let read = |(name, value): (&str, String)| {
        let value = value.trim();
        let bare = ['"', '\''].iter().find_map(|quote| value.strip_prefix(*quote)?.strip_suffix(*quote));
        (name.to_owned(), value_of(&fields[name], bare.unwrap_or(value)))
    };
    Some(pairs.into_iter().map(read).collect())
}
