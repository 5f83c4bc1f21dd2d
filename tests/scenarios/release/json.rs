//! Comparing the fields and types of two JSON documents.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

/// The types found at each path. All items of a list share one path.
type Shape = BTreeMap<String, BTreeSet<&'static str>>;

fn add(shape: &mut Shape, path: String, value: &Value) {
    let kind = match value {
        Value::Null => "null",
        Value::Bool(_) => "a boolean",
        Value::Number(number) if number.is_f64() => "a fraction",
        Value::Number(_) => "an integer",
        Value::String(_) => "a string",
        Value::Array(items) => {
            items.iter().for_each(|item| add(shape, format!("{path}[]"), item));
            "a list"
        }
        Value::Object(fields) => {
            fields.iter().for_each(|(name, field)| add(shape, format!("{path}.{name}"), field));
            "an object"
        }
    };
    shape.entry(path).or_default().insert(kind);
}

/// What a program that reads `recorded` would miss in `current`. A field that was only null may be anything.
pub fn losses(recorded: &Value, current: &Value) -> Vec<String> {
    let [then, now] = [recorded, current].map(|value| {
        let mut shape = Shape::new();
        add(&mut shape, String::new(), value);
        shape
    });
    let words = |kinds: &BTreeSet<&str>| Vec::from_iter(kinds.iter().copied()).join(" or ");
    let loss = |(path, was): (&String, &BTreeSet<&str>)| match now.get(path) {
        None => Some(format!("`{path}` is gone")),
        Some(_) if was.iter().eq(&["null"]) => None,
        Some(is) if is.is_subset(was) && !is.iter().eq(&["null"]) => None,
        Some(is) => Some(format!("`{path}` was {}, and is {}", words(was), words(is))),
    };
    then.iter().filter_map(loss).collect()
}

#[test]
#[ignore = "slow"]
fn additions_are_no_loss_but_a_missing_field_or_another_type_is() {
    let recorded = json!({ "items": [{ "line": 1 }, { "line": null }], "proof": null, "status": "done" });
    let grown = json!({ "items": [{ "line": 2, "new": true }], "proof": { "a": 1 }, "status": "", "new": 1 });
    assert_eq!(losses(&recorded, &grown), [""; 0]);
    assert_eq!(
        losses(&recorded, &json!({ "items": [{ "line": 1.5 }], "status": null })),
        [
            "`.items[].line` was an integer or null, and is a fraction",
            "`.proof` is gone",
            "`.status` was a string, and is null"
        ]
    );
}
