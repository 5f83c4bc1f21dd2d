//! Gemini's schemas, which follow OpenAPI 3.0: a type is one word, and `nullable` replaces the type `null`.

use serde_json::{Map, Value, json};

/// Converts a JSON schema for Gemini. It prefers `nullable`: Vertex allows no description beside `anyOf`.
pub(super) fn schema(original: &Value) -> Value {
    let Some(original) = original.as_object() else { return original.clone() };
    let mut fields = Map::new();
    let mut is_nullable = false;
    for (keyword, value) in original {
        match (keyword.as_str(), value) {
            ("additionalProperties", _) => {}
            ("const", _) => drop(fields.insert("enum".into(), json!([value]))),
            ("items", _) => drop(fields.insert("items".into(), schema(value))),
            ("properties", Value::Object(properties)) => {
                let properties = properties.iter().map(|(name, property)| (name.clone(), schema(property)));
                fields.insert("properties".into(), Value::Object(properties.collect()));
            }
            ("type", Value::Array(types)) => {
                is_nullable |= types.contains(&json!("null"));
                fields.extend(types.iter().find(|it| *it != "null").map(|it| ("type".into(), it.clone())));
            }
            ("anyOf" | "oneOf", Value::Array(choices)) => {
                is_nullable |= choices.iter().any(|choice| choice["type"] == "null");
                let choices = choices.iter().filter(|choice| choice["type"] != "null").map(schema);
                for (keyword, value) in merged(choices.collect()) {
                    fields.entry(keyword).or_insert(value);
                }
            }
            _ => drop(fields.insert(keyword.clone(), value.clone())),
        }
    }
    if fields.contains_key("anyOf") {
        fields.retain(|keyword, _| keyword == "anyOf");
    } else if is_nullable {
        fields.insert("nullable".into(), true.into());
    }
    Value::Object(fields)
}

/// One schema that allows each of the choices.
fn merged(choices: Vec<Value>) -> Map<String, Value> {
    let merged = match &choices[..] {
        [only] => only.clone(),
        _ if choices.iter().all(|choice| choice["enum"].is_array()) => {
            let words = choices.iter().filter_map(|choice| choice["enum"].as_array()).flatten();
            json!({ "type": "string", "enum": Vec::from_iter(words) })
        }
        _ => json!({ "anyOf": choices }),
    };
    merged.as_object().cloned().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_descriptions_and_fields_that_are_named_like_keywords() {
        let original = json!({
            "type": "object",
            "properties": {
                "const": { "description": "A line.", "type": ["integer", "null"] },
                "list": { "type": "array", "items": {
                    "description": "A level.",
                    "anyOf": [{ "type": "string", "enum": ["low"] }, { "type": "null" }],
                } },
                "word": { "oneOf": [{ "type": "string", "const": "a" }, { "type": "string", "const": "b" }] },
            },
            "required": ["const", "list", "word"],
            "additionalProperties": false,
        });
        let expected = json!({
            "type": "object",
            "properties": {
                "const": { "description": "A line.", "type": "integer", "nullable": true },
                "list": { "type": "array", "items": {
                    "description": "A level.", "type": "string", "enum": ["low"], "nullable": true,
                } },
                "word": { "type": "string", "enum": ["a", "b"] },
            },
            "required": ["const", "list", "word"],
        });
        assert_eq!(schema(&original), expected);
    }
}
