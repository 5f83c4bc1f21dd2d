//! Converts a Jira field to plain text. Cloud sends Atlassian Document Format, and Data Center a string.

use serde_json::Value;

pub(super) fn text(node: &Value) -> String {
    let children = || text(&node["content"]);
    let attribute = |name: &str| node["attrs"][name].as_str().unwrap_or_default().to_owned();
    match (node, node["type"].as_str()) {
        (Value::String(text), _) => text.clone(),
        // An array of typed nodes is document content. Any other array is a multi-value field.
        (Value::Array(items), _) if items.iter().any(|item| item["type"].is_string()) => {
            items.iter().map(text).collect()
        }
        (Value::Array(items), _) => items.iter().map(|item| format!("- {}\n", text(item))).collect(),
        (_, Some("text")) => text(&node["text"]),
        (_, Some("hardBreak" | "rule")) => "\n".into(),
        (_, Some("mention" | "emoji" | "status")) => attribute("text"),
        (_, Some("inlineCard" | "blockCard")) => attribute("url"),
        (_, Some("listItem" | "taskItem" | "decisionItem")) => {
            format!("- {}\n", children().trim_end().replace('\n', "\n  "))
        }
        (_, Some("tableCell" | "tableHeader")) => format!("{} | ", children().trim_end().replace('\n', " ")),
        (_, Some("paragraph" | "heading" | "codeBlock" | "tableRow")) => children() + "\n",
        (_, Some(_)) => children(),
        (Value::Object(option), None) => {
            ["value", "name"].iter().find_map(|name| option.get(*name)).map(text).unwrap_or_default()
        }
        _ => String::new(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn keeps_words_and_structure() {
        let words = |words: &str| json!({"type": "paragraph", "content": [{"type": "text", "text": words}]});
        let within = |kind: &str, content: Value| json!({"type": kind, "content": content});
        let list = |content| within("bulletList", json!([within("listItem", content)]));
        let row = within(
            "tableRow",
            json!([within("tableCell", json!([words("a")])), within("tableCell", json!([words("b")]))]),
        );
        let document = within(
            "doc",
            json!([
                list(json!([words("Outer"), list(json!([words("Inner")]))])),
                within("table", json!([row])),
                within("somethingNew", json!([words("Kept")])),
            ]),
        );
        assert_eq!(text(&document), "- Outer\n  - Inner\na | b | \nKept\n");
        assert_eq!(text(&json!([{"value": "One"}, "Two"])), "- One\n- Two\n");
        assert_eq!(text(&Value::Null), "");
    }
}
