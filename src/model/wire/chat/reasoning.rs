//! Collects a turn's reasoning. DeepSeek, Kimi and Gemini refuse the next request unless the reasoning is
//! sent back in the field that it came in.

use serde_json::{Map, Value, json};

use crate::model::wire::{items, string};

const TEXT_FIELDS: [&str; 2] = ["reasoning_content", "reasoning"];
const DETAILS: &str = "reasoning_details";

#[derive(Default)]
pub(super) struct Reasoning {
    texts: [Option<String>; 2],
    /// OpenRouter's blocks, some of them signed or encrypted.
    details: Vec<Map<String, Value>>,
    /// The reasoning that Mistral sends as parts of the content.
    thinking: String,
}

impl Reasoning {
    pub(super) fn push(&mut self, delta: &Value) {
        for (text, field) in self.texts.iter_mut().zip(TEXT_FIELDS) {
            if let Some(more) = delta[field].as_str() {
                text.get_or_insert_default().push_str(more);
            }
        }
        for detail in items(&delta[DETAILS]).iter().filter_map(Value::as_object) {
            self.push_detail(detail);
        }
        for part in items(&delta["content"]).iter().flat_map(|part| items(&part["thinking"])) {
            self.thinking += string(&part["text"]);
        }
    }

    /// A block of text comes in pieces with the same type and index, and its signature comes last.
    fn push_detail(&mut self, piece: &Map<String, Value>) {
        let continued = self.details.last_mut().filter(|last| {
            !piece.contains_key("data")
                && ["type", "index"].iter().all(|key| last.get(*key) == piece.get(*key))
        });
        let Some(block) = continued else { return self.details.push(piece.clone()) };
        for (key, value) in piece.iter().filter(|(_, value)| !value.is_null() && *value != "") {
            match block.entry(key).or_insert(Value::Null) {
                Value::String(text) if key == "text" || key == "summary" => text.push_str(string(value)),
                other => *other = value.clone(),
            }
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.texts.iter().flatten().all(String::is_empty)
            && self.details.is_empty()
            && self.thinking.is_empty()
    }

    pub(super) fn add_to(self, message: &mut Value) {
        for (text, field) in self.texts.into_iter().zip(TEXT_FIELDS) {
            if let Some(text) = text {
                message[field] = text.into();
            }
        }
        if !self.details.is_empty() {
            message[DETAILS] = self.details.into();
        }
        if !self.thinking.is_empty() {
            let part = |text: &str| json!({ "type": "text", "text": text });
            let thinking = json!({ "type": "thinking", "thinking": [part(&self.thinking)] });
            let text = Some(string(&message["content"])).filter(|text| !text.trim().is_empty()).map(part);
            message["content"] = [thinking].into_iter().chain(text).collect();
        }
    }
}

/// Removes the reasoning from a message, for a server that sends it but refuses it in the history.
pub(super) fn remove(message: &mut Value) {
    if let Some(fields) = message.as_object_mut() {
        fields.retain(|name, _| name != DETAILS && !TEXT_FIELDS.contains(&name.as_str()));
    }
    if let Some(parts) = message["content"].as_array() {
        message["content"] = String::from_iter(parts.iter().map(|part| string(&part["text"]))).into();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_of_a_block_are_joined_and_encrypted_blocks_stay_apart() {
        let mut reasoning = Reasoning::default();
        for detail in [
            json!({ "type": "reasoning.text", "index": 0, "text": "Look ", "signature": "" }),
            json!({ "type": "reasoning.text", "index": 0, "text": "first." }),
            json!({ "type": "reasoning.text", "index": 0, "signature": "signed" }),
            json!({ "type": "reasoning.encrypted", "index": 0, "data": "one" }),
            json!({ "type": "reasoning.encrypted", "index": 0, "data": "two" }),
        ] {
            reasoning.push(&json!({ "reasoning": null, DETAILS: [detail] }));
        }
        let mut message = json!({ "content": "" });
        reasoning.add_to(&mut message);
        let expected = json!([
            { "type": "reasoning.text", "index": 0, "text": "Look first.", "signature": "signed" },
            { "type": "reasoning.encrypted", "index": 0, "data": "one" },
            { "type": "reasoning.encrypted", "index": 0, "data": "two" },
        ]);
        assert_eq!(message, json!({ "content": "", DETAILS: expected }));
    }
}
