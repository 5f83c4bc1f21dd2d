//! Fixes malformed JSON and tool names in the calls of models that have no enforced grammar.

use serde_json::Value;

/// Parses the JSON value at the start of `text`, and returns it with its length. Strings may contain
/// unescaped newlines and tabs.
pub(crate) fn json_prefix(text: &str) -> Option<(Value, usize)> {
    let (mut mended, mut depth, mut in_string, mut is_escaped) = (String::new(), 0_usize, false, false);
    for (at, character) in text.char_indices() {
        match character {
            '\0'..' ' if in_string => mended += &format!("\\u{:04x}", u32::from(character)),
            _ => mended.push(character),
        }
        match character {
            _ if std::mem::take(&mut is_escaped) => continue,
            '\\' => is_escaped = true,
            '"' => in_string = !in_string,
            _ if in_string => continue,
            '{' | '[' => depth += 1,
            '}' | ']' => depth = depth.checked_sub(1)?,
            _ if depth == 0 => return None,
            _ => {}
        }
        if depth == 0 && !in_string {
            return Some((serde_json::from_str(&mended).ok()?, at + character.len_utf8()));
        }
    }
    None
}

/// Reads an object, a list or a string that makes up all of `text`.
pub(crate) fn json(text: &str) -> Option<Value> {
    json_prefix(text.trim()).filter(|(_, length)| *length == text.trim().len()).map(|(value, _)| value)
}

/// Returns a call's arguments as a JSON object, or unchanged if they cannot be fixed.
pub(super) fn arguments(text: String) -> String {
    if matches!(serde_json::from_str(&text), Ok(Value::Object(_))) {
        return text;
    }
    let mended = match json(&text) {
        _ if text.trim().is_empty() => return "{}".into(),
        Some(Value::String(encoded_twice)) => json(&encoded_twice),
        value => value,
    };
    mended.filter(Value::is_object).map_or(text, |object| object.to_string())
}

/// Strips what chat templates put around a tool's name, as in `functions.search:0` or `search<|channel|>x`.
pub(super) fn tool_name(name: &str) -> &str {
    let name = name.split("<|").next().unwrap_or(name).trim();
    let name = name.rsplit_once(':').filter(|(_, end)| end.parse::<u32>().is_ok()).map_or(name, |it| it.0);
    ["functions.", "function.", "tools.", "default_api.", "default_api:"]
        .into_iter()
        .find_map(|prefix| name.strip_prefix(prefix))
        .unwrap_or(name)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    #[test]
    fn mends_names() {
        for name in ["search", "functions.search", "functions.search:12", "search<|channel|>commentary"] {
            assert_eq!(tool_name(name), "search");
        }
    }

    #[test]
    fn leaves_what_it_cannot_mend() {
        for broken in [r#"{"a": "cut of"#, r#"{"a": 1} {"a": 2}"#, "[1]", "}", "words"] {
            assert_eq!(arguments(broken.into()), broken);
        }
        assert_eq!(arguments(" ".into()), "{}");
    }

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn arguments_read_the_same_encoded_twice_or_with_raw_line_ends(text in "[a-m{}\\[\\]\"\\\\é \n\t]{0,20}") {
            let object = json!({ "quote": text, "list": [{ "line": 3 }] });
            let written = object.to_string();
            let raw = written.replace("\\n", "\n").replace("\\t", "\t");
            for form in [json!(written).to_string(), json!(raw).to_string(), raw, written] {
                prop_assert_eq!(serde_json::from_str::<Value>(&arguments(form)).ok(), Some(object.clone()));
            }
        }
    }
}
