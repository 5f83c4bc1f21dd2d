//! Anthropic's Messages API.

mod body;
mod claude;
mod render;
mod rules;
mod thinking;

use axum::http::HeaderMap;
use serde_json::Value;

pub(super) use self::body::Body;
use self::body::{Content, Role};
use super::{
    answer::Answer,
    cache::{Policy, Prompt},
    dialect::{Dialect, Events},
    error::Checked,
    request::{Entry, Protocol, Request},
};

impl Dialect for Body {
    const PROTOCOL: Protocol = Protocol::Anthropic;
    const KEY_HEADER: &str = "x-api-key";
    const IGNORED: &[&str] = &["diagnostics", "inference_geo", "metadata", "service_tier", "stop_sequences"];

    fn request(&self) -> Request {
        let system = self.system.iter().filter_map(|block| block.content.as_text()).map(Entry::System);
        let blocks =
            self.messages.iter().flat_map(|message| message.content.iter().map(|b| (message.role, b)));
        let messages = blocks.map(|(role, block)| match &block.content {
            Content::Text { text, .. } if role == Role::User => Entry::User(text),
            Content::ToolUse { id, name, .. } => Entry::Call { id, tool: name },
            Content::ToolResult { tool_use_id, content, is_error } => Entry::Result {
                id: tool_use_id,
                content: content.iter().filter_map(|block| block.content.as_text()).collect(),
                is_error: *is_error,
            },
            _ => Entry::Assistant,
        });
        Request {
            tools: self.tools.iter().map(|tool| tool.name.clone()).collect(),
            wants_json: self.answer_schema().is_some(),
            ..Request::new(Self::PROTOCOL, &self.model, &system.chain(messages).collect::<Vec<_>>())
        }
    }

    fn check(&self, headers: &HeaderMap) -> Checked {
        rules::check(self, headers)
    }

    fn prompt(&self) -> Prompt {
        let policy = Policy::Breakpoints { minimum: self.claude().cache_minimum(), lookback: 20 };
        let mut prompt = Prompt::new(&self.model, policy);
        for tool in &self.tools {
            prompt.block(&tool.text(), tool.cache_control.is_some());
        }
        prompt.frame(&self.answer_schema().map(Value::to_string).unwrap_or_default());
        for block in &self.system {
            prompt.block(&block.content.text(), block.cache_control.is_some());
        }
        prompt.frame(&format!("{:?} {:?} {:?}", self.tool_choice, self.thinking, self.output_config.effort));
        for turn in self.turns() {
            prompt.frame(&format!("{:?}", turn.role));
            for block in turn.blocks {
                prompt.block(&block.content.text(), block.cache_control.is_some());
            }
        }
        if self.cache_control.is_some() {
            prompt.mark_last_block();
        }
        prompt
    }

    fn output_limit(&self) -> Option<usize> {
        Some(self.max_tokens)
    }

    fn streams(&self) -> bool {
        self.stream
    }

    fn strict_tools(&self) -> usize {
        self.tools.iter().filter(|tool| tool.strict).count()
    }

    fn whole(&self, answer: &Answer) -> Value {
        render::message(self, answer)
    }

    fn stream(&self, answer: &Answer) -> Events {
        render::stream(self, answer)
    }
}
