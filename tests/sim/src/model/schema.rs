//! The subsets of JSON Schema that the vendors accept for constrained output.

use serde_json::Value;

use super::error::{Checked, reject};

const ANTHROPIC_BANNED: &[&str] = &[
    "minimum",
    "maximum",
    "exclusiveMinimum",
    "exclusiveMaximum",
    "multipleOf",
    "minLength",
    "maxLength",
    "maxItems",
    "oneOf",
];
const OPENAI_BANNED: &[&str] = &["allOf", "oneOf", "not", "if", "then", "else"];

/// Anthropic's limits apply to the sum of a request's strict schemas.
pub(super) fn check_anthropic(schemas: &[&Value]) -> Checked {
    let (mut optional, mut unions) = (0, 0);
    for root in schemas {
        for (node, _) in nodes(root) {
            check_node(node, root, ANTHROPIC_BANNED)?;
            if node["minItems"].as_u64().is_some_and(|minimum| minimum > 1) {
                reject!("schema: `minItems` can only be 0 or 1");
            }
            optional += optional_fields(node).count();
            unions += fields(node).filter(|(_, field)| is_union(field)).count();
        }
        check_not_recursive(root, root, &mut Vec::new())?;
    }
    check_total("optional fields", optional, 24)?;
    check_total("union-typed fields", unions, 16)
}

pub(super) fn check_openai(root: &Value) -> Checked {
    if root["type"] != "object" || root.get("anyOf").is_some() {
        reject!("schema: the root must be an object, without `anyOf`");
    }
    let (mut properties, mut enum_values) = (0, 0);
    for (node, depth) in nodes(root) {
        check_node(node, root, OPENAI_BANNED)?;
        if let Some(name) = optional_fields(node).next() {
            reject!("schema: `required` must list every property, and lacks `{name}`");
        }
        check_total("levels of nesting", depth, 10)?;
        properties += fields(node).count();
        enum_values += node["enum"].as_array().map_or(0, Vec::len);
    }
    check_total("properties", properties, 5000)?;
    check_total("enum values", enum_values, 1000)
}

fn check_node(node: &Value, root: &Value, banned: &[&str]) -> Checked {
    if let Some(keyword) = banned.iter().find(|keyword| node.get(keyword).is_some()) {
        reject!("schema: `{keyword}` is not supported");
    }
    if is_object(node) && node["additionalProperties"] != false {
        reject!("schema: every object needs `additionalProperties: false`");
    }
    if let Some(reference) = node["$ref"].as_str().filter(|reference| resolve(root, reference).is_none()) {
        reject!("schema: the reference `{reference}` is external or leads nowhere");
    }
    Ok(())
}

fn check_total(what: &str, total: usize, limit: usize) -> Checked {
    if total > limit {
        reject!("schema: {total} {what}, and at most {limit} are allowed");
    }
    Ok(())
}

fn check_not_recursive<'a>(node: &'a Value, root: &'a Value, trail: &mut Vec<&'a str>) -> Checked {
    for reference in nodes(node).into_iter().filter_map(|(node, _)| node["$ref"].as_str()) {
        if trail.contains(&reference) {
            reject!("schema: `{reference}` is recursive");
        }
        if let Some(target) = resolve(root, reference) {
            trail.push(reference);
            check_not_recursive(target, root, trail)?;
            trail.pop();
        }
    }
    Ok(())
}

fn resolve<'a>(root: &'a Value, reference: &str) -> Option<&'a Value> {
    root.pointer(reference.strip_prefix('#')?)
}

/// A schema and all its subschemas, each with the number of objects that it is or lies in.
fn nodes(root: &Value) -> Vec<(&Value, usize)> {
    let (mut found, mut pending) = (Vec::new(), vec![(root, 0)]);
    while let Some((node, outer)) = pending.pop() {
        let depth = outer + usize::from(is_object(node));
        let maps = ["properties", "$defs", "definitions"].into_iter().filter_map(|key| node[key].as_object());
        let lists = ["anyOf", "allOf", "prefixItems"].into_iter().filter_map(|key| node[key].as_array());
        let children = maps.flat_map(|map| map.values()).chain(lists.flatten()).chain(node.get("items"));
        pending.extend(children.map(|child| (child, depth)));
        found.push((node, depth));
    }
    found
}

fn fields(node: &Value) -> impl Iterator<Item = (&String, &Value)> {
    node["properties"].as_object().into_iter().flatten()
}

fn optional_fields(node: &Value) -> impl Iterator<Item = &String> {
    fields(node).map(|(name, _)| name).filter(|name| !lists(&node["required"], name))
}

fn is_object(node: &Value) -> bool {
    node["type"] == "object" || lists(&node["type"], "object") || node.get("properties").is_some()
}

fn is_union(node: &Value) -> bool {
    node["type"].is_array() || node.get("anyOf").is_some()
}

fn lists(list: &Value, name: &str) -> bool {
    list.as_array().is_some_and(|items| items.iter().any(|item| item == name))
}
