//! OpenAI's Responses API. Nothing is stored, so a client has to replay its conversation.

mod body;
mod render;
mod rules;

use axum::http::HeaderMap;
use serde_json::Value;

pub(super) use self::body::Body;
use self::body::{Item, Part, Role};
use super::{
    answer::Answer,
    cache::Prompt,
    dialect::{Dialect, Events, seal},
    error::Checked,
    openai::AnswerSchema,
    request::{Entry, Protocol, Request},
};

impl Dialect for Body {
    const PROTOCOL: Protocol = Protocol::Responses;
    const KEY_HEADER: &str = "api-key";
    const IGNORED: &[&str] = &[
        "include",
        "max_tool_calls",
        "metadata",
        "prompt_cache_options",
        "prompt_cache_retention",
        "safety_identifier",
        "service_tier",
        "truncation",
        "user",
    ];

    fn request(&self) -> Request {
        let mut entries: Vec<_> = self.instructions.as_deref().map(Entry::System).into_iter().collect();
        for item in self.items() {
            match item {
                Item::Message { role: Role::Assistant, .. } | Item::Reasoning { .. } => {
                    entries.push(Entry::Assistant);
                }
                Item::Message { role: Role::User, content, .. } => {
                    entries.extend(content.iter().map(Part::text).map(Entry::User));
                }
                Item::Message { content, .. } => {
                    entries.extend(content.iter().map(Part::text).map(Entry::System));
                }
                Item::FunctionCall { call_id, name, .. } => {
                    entries.push(Entry::Call { id: call_id, tool: name });
                }
                Item::FunctionCallOutput { call_id, output, .. } => {
                    let content = output.iter().map(Part::text).collect();
                    entries.push(Entry::Result { id: call_id, content, is_error: false });
                }
            }
        }
        Request {
            tools: self.functions().map(|function| function.name.clone()).collect(),
            wants_json: self.answer_schema().is_some(),
            ..Request::new(Self::PROTOCOL, &self.model, &entries)
        }
    }

    fn check(&self, _: &HeaderMap) -> Checked {
        rules::check(self)
    }

    fn prompt(&self) -> Prompt {
        let mut prompt = Prompt::new(&self.model, self.gpt().cache_policy());
        let Self { prompt_cache_key: key, parallel_tool_calls: parallel, .. } = self;
        prompt.frame(&format!("{key:?} {parallel:?} {:?} {:?}", self.effort(), self.text.verbosity));
        self.functions().for_each(|function| prompt.frame(&function.text()));
        prompt.frame(&self.answer_schema().map(AnswerSchema::text).unwrap_or_default());
        prompt.frame(self.instructions.as_deref().unwrap_or_default());
        for item in self.items() {
            prompt.frame(&match item {
                Item::Message { role, .. } => format!("{role:?}"),
                Item::Reasoning { id, .. } => format!("{id:?}"),
                Item::FunctionCall { call_id, name, arguments, .. } => {
                    format!("{call_id} {name} {arguments}")
                }
                Item::FunctionCallOutput { call_id, .. } => call_id.clone(),
            });
            item.parts().iter().for_each(|part| prompt.block(part.text(), part.is_breakpoint()));
        }
        prompt.mark_last_block();
        prompt
    }

    fn output_limit(&self) -> Option<usize> {
        self.max_output_tokens
    }

    fn streams(&self) -> bool {
        self.stream
    }

    fn whole(&self, answer: &Answer) -> Value {
        render::response(self, answer)
    }

    fn stream(&self, answer: &Answer) -> Events {
        render::stream(self, answer)
    }
}

/// The `encrypted_content` of a reasoning item. It names the item, as a replay may leave the id out.
fn encrypt(reasoning_id: &str) -> String {
    format!("{reasoning_id}/{}", seal(reasoning_id))
}
