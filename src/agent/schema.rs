//! JSON schemas in the subset that every provider's strict mode accepts: closed objects, every field
//! required, no references, no bounds.

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema};
use serde_json::{Value, json};

use crate::model::ToolSpec;

/// The doc comments on `T`'s fields become the descriptions that the model reads.
pub(crate) fn tool<T: JsonSchema>(name: &'static str, description: &'static str) -> ToolSpec {
    let settings = SchemaSettings::draft2020_12().with(|settings| {
        settings.inline_subschemas = true;
        settings.meta_schema = None;
    });
    let generator = settings.with_transform(RecursiveTransform(tighten)).into_generator();
    ToolSpec { name, description, schema: generator.into_root_schema_for::<T>().to_value() }
}

fn tighten(schema: &mut Schema) {
    let Some(schema) = schema.as_object_mut() else { return };
    schema.retain(|keyword, _| {
        !matches!(keyword.as_str(), "title" | "format" | "minimum" | "maximum" | "default")
    });
    match schema.get("description").and_then(Value::as_str) {
        Some("") => drop(schema.shift_remove("description")),
        Some(wrapped) => schema["description"] = wrapped.replace('\n', " ").into(),
        None => {}
    }
    if let Some(properties) = schema.get("properties").and_then(Value::as_object) {
        let names = properties.keys().cloned().collect();
        schema.insert("required".into(), names);
        schema.insert("additionalProperties".into(), json!(false));
    }
    // A nullable enum, as `anyOf`: strict modes do not all take an enum beside a list of types.
    if schema.get("type").is_some_and(Value::is_array)
        && let Some(Value::Array(mut values)) = schema.shift_remove("enum")
    {
        values.retain(|value| !value.is_null());
        schema.shift_remove("type");
        schema.insert("anyOf".into(), json!([{ "type": "string", "enum": values }, { "type": "null" }]));
    }
}
