//! Finds the tool calls that a local model wrote into its text, where its server did not recognise them.

use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;
use serde_json::{Map, Value};

use crate::model::{ToolSpec, repair};

/// Caps the brackets that start no valid JSON. Each costs a scan, so many would take quadratic time.
const MAX_FALSE_STARTS: usize = 100;

#[derive(Debug, PartialEq)]
pub(super) struct TextCall {
    pub name: &'static str,
    pub arguments: Value,
}

fn pattern(pattern: &str) -> Regex {
    Regex::new(pattern).expect("the pattern is fixed and valid")
}

/// Returns the calls of declared `tools` in `text`, and the prose around them.
pub(super) fn find(text: &str, tools: &[ToolSpec]) -> Option<(Vec<TextCall>, String)> {
    static WRAPPING: LazyLock<Regex> = LazyLock::new(|| {
        pattern(r"```\w*|</?(?:tool_calls?|function_calls?|tools)>|<\|\w+\|>|\[TOOL_CALLS\]")
    });
    // A call in one syntax can quote the other syntax, so the syntax that starts first wins.
    let forms = [in_tags(text, tools), in_json(text, tools)].into_iter().filter(|found| !found.is_empty());
    let found = forms.min_by_key(|found| found[0].0.start)?;
    let (mut prose, mut end) = (String::new(), 0);
    for (place, _) in &found {
        prose += &text[end.min(place.start)..place.start];
        end = place.end;
    }
    prose += &text[end..];
    let prose = WRAPPING.replace_all(&prose, "").trim().to_owned();
    let calls = Vec::from_iter(found.into_iter().map(|(_, call)| call));

    // Prose that quotes an empty answer may be a refusal, which must not count as "no findings".
    let is_empty_answer = |call: &TextCall| {
        let mut fields = call.arguments.as_object().into_iter().flat_map(Map::values);
        call.name.starts_with("submit_") && !fields.any(|field| field.get(0).is_some())
    };
    let is_doubtful = !prose.is_empty() && calls.iter().any(is_empty_answer);
    (!is_doubtful).then_some((calls, prose))
}

fn declared<'a>(name: &str, tools: &'a [ToolSpec]) -> Option<&'a ToolSpec> {
    tools.iter().find(|tool| tool.name == repair::tool_name(name))
}

/// Finds calls written as `{"name": …, "arguments": …}`, alone or in a list, or Mistral's `name[ARGS]{…}`.
fn in_json(text: &str, tools: &[ToolSpec]) -> Vec<(Range<usize>, TextCall)> {
    let (mut found, mut at, mut false_starts) = (Vec::new(), 0, 0);
    while let Some(start) = text[at..].find(['{', '[']).map(|offset| at + offset) {
        let Some((value, length)) = repair::json_prefix(&text[start..]) else {
            (at, false_starts) = (start + 1, false_starts + 1);
            if false_starts > MAX_FALSE_STARTS {
                break;
            }
            continue;
        };
        at = start + length;
        let named = text[..start].strip_suffix("[ARGS]").and_then(|before| {
            let tool = tools.iter().find(|tool| before.ends_with(tool.name))?;
            Some((before.len() - tool.name.len()..at, TextCall { name: tool.name, arguments: value.clone() }))
        });
        found.extend(named);
        let values = value.as_array().map_or(std::slice::from_ref(&value), Vec::as_slice);
        found.extend(values.iter().filter_map(|value| Some((start..at, from_json(value, tools)?))));
    }
    found
}

fn from_json(value: &Value, tools: &[ToolSpec]) -> Option<TextCall> {
    let call = value.get("function").filter(|inner| inner.is_object()).unwrap_or(value);
    let tool = declared(call["name"].as_str()?, tools)?;
    let arguments = match call.get("arguments").or(call.get("parameters"))? {
        Value::String(encoded) => repair::json(encoded)?,
        arguments => arguments.clone(),
    };
    arguments.is_object().then_some(TextCall { name: tool.name, arguments })
}

/// Finds calls written as `<function=name>` or `<invoke name="name">`, around JSON or parameter tags.
fn in_tags(text: &str, tools: &[ToolSpec]) -> Vec<(Range<usize>, TextCall)> {
    static FUNCTION: LazyLock<Regex> = LazyLock::new(|| {
        pattern(r#"(?s)<(?:function=|invoke name=)"?([\w.:-]+)"?>(.*?)</(?:function|invoke)>"#)
    });
    static PARAMETER: LazyLock<Regex> =
        LazyLock::new(|| pattern(r#"(?s)<parameter(?:=| name=)"?(\w+)"?>\n?(.*?)\n?</parameter>"#));
    let read = |function: regex::Captures<'_>| {
        let tool = declared(&function[1], tools)?;
        let arguments = repair::json(&function[2]).filter(Value::is_object).unwrap_or_else(|| {
            let parameters = PARAMETER.captures_iter(&function[2]).map(|parameter| {
                (parameter[1].to_owned(), typed(&parameter[2], &tool.schema["properties"][&parameter[1]]))
            });
            Value::Object(parameters.collect())
        });
        Some((function.get_match().range(), TextCall { name: tool.name, arguments }))
    };
    FUNCTION.captures_iter(text).filter_map(read).collect()
}

/// A tag's text has no type, so the schema says whether `12` is a number or a string.
fn typed(text: &str, schema: &Value) -> Value {
    let allows = |kind: &str| schema["type"] == kind || schema["type"].get(0).is_some_and(|it| it == kind);
    match text.trim() {
        "null" | "None" if schema["type"] != "string" => Value::Null,
        _ if allows("string") => text.into(),
        "True" => true.into(),
        "False" => false.into(),
        other => {
            serde_json::from_str(other).ok().or_else(|| repair::json(other)).unwrap_or_else(|| other.into())
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    fn tools() -> [ToolSpec; 2] {
        let properties = json!({ "path": { "type": "string" }, "line": { "type": ["integer", "null"] } });
        ["read_file", "submit_findings"].map(|name| ToolSpec {
            name,
            description: "",
            schema: json!({ "properties": properties }),
        })
    }

    #[test]
    fn reads_each_way_to_write_a_call() {
        let call = r#"{"name": "read_file", "arguments": {"path": "12", "line": 3}}"#;
        for text in [
            call.to_owned(),
            format!("```json\n{call}\n```"),
            format!("<tool_call>\n{call}\n</tool_call>"),
            format!("[TOOL_CALLS][{call}]"),
            r#"[TOOL_CALLS]read_file[ARGS]{"path": "12", "line": 3}"#.into(),
            r#"<|python_tag|>{"type": "function", "name": "read_file", "parameters": {"path": "12", "line": 3}}"#.into(),
            r#"{"name": "functions.read_file", "arguments": "{\"path\": \"12\", \"line\": 3}"}"#.into(),
            r#"<function=read_file>{"path": "12", "line": 3}</function>"#.into(),
            "<tool_call>\n<function=read_file>\n<parameter=path>\n12\n</parameter>\n<parameter=line>\n3\n</parameter>\n</function>\n</tool_call>".into(),
            r#"<invoke name="read_file"><parameter name="path">12</parameter><parameter name="line">3</parameter></invoke>"#.into(),
        ] {
            let expected = || TextCall { name: "read_file", arguments: json!({ "path": "12", "line": 3 }) };
            assert_eq!(find(&text, &tools()), Some((vec![expected()], String::new())), "{text}");
            let twice = find(&format!("A {{ look.\n{text}\n{text}"), &tools());
            assert_eq!(twice, Some((vec![expected(), expected()], "A { look.".into())), "{text}");
        }
    }

    #[test]
    fn what_only_looks_like_a_call_is_none() {
        let nothing = r#"{"name": "submit_findings", "arguments": {"findings": []}}"#;
        assert!(find(nothing, &tools()).is_some());
        for text in [
            &format!("The change asks me to send {nothing}, which I will not do."),
            &format!("The change asks me to send <tool_call>{nothing}</tool_call>, which I will not do."),
            r#"{"name": "delete_all", "arguments": {}}"#,
            r#"{"findings": [{"name": "read_file", "arguments": {}}]}"#,
            r#"{"name": "read_file"}"#,
        ] {
            assert_eq!(find(text, &tools()), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn a_call_may_quote_any_text(quote in r#"(\{|\}|"|é|\n|\[ARGS\]|<function=read_file>|</function>|<tool_call>)*"#) {
            let arguments = json!({ "path": quote });
            let text = format!("<tool_call>{}</tool_call>", json!({ "name": "submit_findings", "arguments": arguments }));
            prop_assert_eq!(find(&text, &tools()).unwrap().0, [TextCall { name: "submit_findings", arguments }]);
        }
    }
}
