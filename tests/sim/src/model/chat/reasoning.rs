//! The servers that send reasoning with a turn, each under its own name, and want it back with a tool call.

use serde_json::{Value, json};

use super::body::{Body, Message, Part};
use crate::model::{
    answer::deltas,
    dialect::seal,
    error::{Checked, reject},
};

const THOUGHT: &str = "First see what the task asks for.";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// DeepSeek and Kimi.
    Content,
    /// Gemini behind OpenRouter.
    Details,
    /// Mistral.
    Parts,
}

impl Style {
    pub fn of(model: &str) -> Option<Self> {
        let styles = [
            ("deepseek", Self::Content),
            ("kimi", Self::Content),
            ("google/gemini", Self::Details),
            ("magistral", Self::Parts),
        ];
        styles.into_iter().find_map(|(name, style)| model.starts_with(name).then_some(style))
    }

    pub fn deltas(self) -> Vec<Value> {
        let piece = |text: String| match self {
            Self::Content => json!({ "content": null, "reasoning_content": text }),
            Self::Details => json!({ "reasoning": text, "reasoning_details": [text_detail(&text)] }),
            Self::Parts => json!({ "content": [{ "type": "thinking", "thinking": [text_part(&text)] }] }),
        };
        let signature = (self == Self::Details).then(|| json!({ "reasoning_details": [signed_detail()] }));
        deltas(THOUGHT).into_iter().map(piece).chain(signature).collect()
    }
}

pub fn text_part(text: &str) -> Value {
    json!({ "type": "text", "text": text })
}

fn text_detail(text: &str) -> Value {
    json!({ "type": "reasoning.text", "index": 0, "text": text })
}

fn signed_detail() -> Value {
    json!({ "type": "reasoning.encrypted", "index": 0, "data": seal(THOUGHT) })
}

pub fn check(body: &Body) -> Checked {
    let style = Style::of(&body.model);
    for (index, message) in body.messages.iter().enumerate() {
        let Message::Assistant { reasoning, reasoning_details, content, .. } = message else { continue };
        let has_thinking = content.iter().any(|part| matches!(part, Part::Thinking { .. }));
        if (has_thinking && style != Some(Style::Parts))
            || (!reasoning_details.is_null() && style != Some(Style::Details))
        {
            reject!("messages[{index}]: holds another server's form of reasoning");
        }
        match style.filter(|_| !message.calls().is_empty() && body.stream) {
            Some(Style::Content) if reasoning.as_deref() != Some(THOUGHT) => {
                reject!("messages[{index}]: `reasoning_content` must come back with a tool call");
            }
            Some(Style::Details) if *reasoning_details != json!([text_detail(THOUGHT), signed_detail()]) => {
                reject!("messages[{index}]: `reasoning_details` must come back with a tool call");
            }
            _ => {}
        }
    }
    Ok(())
}
