//! Chat Completions, as served by OpenAI, by Gemini's compatible endpoint and by local servers.

mod body;
mod reasoning;
mod render;
mod rules;

use axum::http::HeaderMap;
use serde_json::Value;

pub(super) use self::body::Body;
use self::body::{Message, Part};
use super::{
    answer::Answer,
    cache::Prompt,
    dialect::{Dialect, Events, seal},
    error::Checked,
    openai::{AUTOMATIC_CACHE, AnswerSchema, Gpt},
    request::{Entry, Protocol, Request},
};

impl Dialect for Body {
    const PROTOCOL: Protocol = Protocol::Chat;
    const KEY_HEADER: &str = "api-key";
    const IGNORED: &[&str] = &[
        "frequency_penalty",
        "metadata",
        "presence_penalty",
        "prompt_cache_options",
        "prompt_cache_retention",
        "safety_identifier",
        "seed",
        "service_tier",
        "stop",
        "user",
        "verbosity",
    ];

    fn request(&self) -> Request {
        let mut entries = Vec::new();
        for message in &self.messages {
            let texts = message.parts().iter().map(Part::text);
            match message {
                Message::System { .. } => entries.extend(texts.map(Entry::System)),
                Message::User { .. } => entries.extend(texts.map(Entry::User)),
                Message::Assistant { .. } => entries.push(Entry::Assistant),
                Message::Tool { tool_call_id, .. } => {
                    entries.push(Entry::Result {
                        id: tool_call_id,
                        content: texts.collect(),
                        is_error: false,
                    });
                }
            }
            entries.extend(message.calls().iter().map(|c| Entry::Call { id: &c.id, tool: &c.function.name }));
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
        let policy = Gpt::parse(&self.model).map_or(AUTOMATIC_CACHE, Gpt::cache_policy);
        let mut prompt = Prompt::new(&self.model, policy);
        let Self { prompt_cache_key: key, parallel_tool_calls: parallel, reasoning_effort: effort, .. } =
            self;
        prompt.frame(&format!("{key:?} {parallel:?} {effort:?}"));
        self.functions().for_each(|function| prompt.frame(&function.text()));
        prompt.frame(&self.answer_schema().map(AnswerSchema::text).unwrap_or_default());
        for message in &self.messages {
            prompt.frame(message.speaker());
            message.parts().iter().for_each(|part| prompt.block(part.text(), part.is_breakpoint()));
            for call in message.calls() {
                prompt.frame(&format!("{} {} {}", call.id, call.function.name, call.function.arguments));
            }
        }
        prompt.mark_last_block();
        prompt
    }

    fn output_limit(&self) -> Option<usize> {
        self.max_completion_tokens.or(self.max_tokens)
    }

    fn streams(&self) -> bool {
        self.stream
    }

    fn whole(&self, answer: &Answer) -> Value {
        render::completion(self, answer)
    }

    fn stream(&self, answer: &Answer) -> Events {
        render::stream(self, answer)
    }
}

/// What Gemini attaches to the first tool call of a turn, and wants back in the same place.
fn thought_signature(tool: &str) -> String {
    seal(tool)
}
