//! Each vendor's rules for strict schemas.

use conclave_sim::model::{ModelServer, Protocol};
use serde_json::{Map, Value, json};

use super::client::{Client, object, read_twice, serve, unset};

fn with_schema<'a>(server: &'a ModelServer, protocol: Protocol, schema: &Value) -> Client<'a> {
    let place = match protocol {
        Protocol::Anthropic => "/tools/0/input_schema",
        Protocol::Responses => "/tools/0/parameters",
        Protocol::Chat => "/tools/0/function/parameters",
    };
    Client::new(server, protocol).edit(|body| *body.pointer_mut(place).unwrap() = schema.clone())
}

/// Buries a schema, as the rules apply at any depth.
fn holding(schema: Value) -> Value {
    object(json!({ "list": { "type": "array", "items": object(json!({ "field": schema })) } }))
}

fn fields(count: usize, schema: Value) -> Value {
    object((0..count).map(|index| (format!("f{index}"), schema.clone())).collect::<Map<_, _>>().into())
}

fn optional(count: usize) -> Value {
    let mut schema = fields(count, json!({ "type": "string" }));
    unset(&mut schema, "required");
    schema
}

fn nested(levels: usize) -> Value {
    (0..levels).fold(json!({ "type": "string" }), |inner, _| object(json!({ "inner": inner })))
}

#[tokio::test]
async fn the_vendors_draw_different_lines() {
    let server = serve(read_twice).await;
    let nullable = json!({ "type": ["string", "null"] });
    let choices = |count| holding(json!({ "enum": (0..count).collect::<Value>() }));
    let mut defined = holding(json!({ "$ref": "#/$defs/a" }));
    defined["$defs"] = json!({ "a": { "type": "string" } });
    let mut union = object(json!({}));
    union["anyOf"] = json!([object(json!({}))]);

    // A schema, then why Anthropic and why OpenAI reject it.
    let cases = [
        (defined, None, None),
        (object(json!({ "minimum": { "type": "string" }, "not": { "type": "string" } })), None, None),
        (holding(json!({ "type": "object" })), Some("additionalProperties"), Some("additionalProperties")),
        (holding(json!({ "$ref": "other.json" })), Some("external"), Some("external")),
        (holding(json!({ "$ref": "#" })), Some("recursive"), None),
        (holding(json!({ "type": "integer", "minimum": 0 })), Some("minimum"), None),
        (holding(json!({ "type": "string", "maxLength": 9 })), Some("maxLength"), None),
        (holding(json!({ "type": "array", "minItems": 1 })), None, None),
        (holding(json!({ "type": "array", "minItems": 2 })), Some("minItems"), None),
        (holding(json!({ "allOf": [{ "type": "string" }] })), None, Some("allOf")),
        (union, None, Some("the root")),
        (optional(24), None, Some("`required` must list")),
        (optional(25), Some("25 optional"), Some("`required` must list")),
        (fields(16, nullable.clone()), None, None),
        (fields(17, nullable), Some("17 union-typed"), None),
        (fields(5001, json!({ "type": "string" })), None, Some("5001 properties")),
        (nested(10), None, None),
        (nested(11), None, Some("11 levels")),
        (choices(1000), None, None),
        (choices(1001), None, Some("1001 enum values")),
    ];
    for (schema, anthropic, openai) in cases {
        for (protocol, reason) in Protocol::ALL.into_iter().zip([anthropic, openai, openai]) {
            let client = with_schema(&server, protocol, &schema);
            match reason {
                Some(reason) => client.assert_rejected(reason).await,
                None => client.assert_accepted().await,
            }
        }
    }
}

#[tokio::test]
async fn anthropic_adds_up_the_strict_schemas_of_a_request() {
    let server = serve(read_twice).await;
    let client = with_schema(&server, Protocol::Anthropic, &optional(13));
    let both =
        client.with("output_config", json!({ "format": { "type": "json_schema", "schema": optional(12) } }));
    both.assert_rejected("25 optional").await;
    both.edit(|body| body["tools"][0]["strict"] = false.into()).assert_accepted().await;

    let tool =
        |index| json!({ "name": format!("t{index}"), "input_schema": object(json!({})), "strict": true });
    client.with("tools", (0..20).map(tool).collect::<Value>()).assert_accepted().await;
    client.with("tools", (0..21).map(tool).collect::<Value>()).assert_rejected("21 strict tools").await;
}

#[tokio::test]
async fn openai_checks_an_answer_schema_only_when_it_is_strict() {
    let server = serve(read_twice).await;
    let client = |name, strict| {
        let format = json!({ "type": "json_schema", "name": name, "schema": optional(1), "strict": strict });
        Client::new(&server, Protocol::Responses).with("text", json!({ "format": format }))
    };
    client("answer", false).assert_accepted().await;
    client("answer", true).assert_rejected("`required` must list").await;
    client("an answer", false).assert_rejected("does not match").await;
}
