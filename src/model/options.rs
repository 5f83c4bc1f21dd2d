//! Request options that some servers refuse. Each starts at its best value and changes if an error names it.

use std::sync::LazyLock;

use regex::Regex;

use super::error::Kind;
use super::{LimitField, Model, ModelError, Protocol};

/// An answer needs about this much room, so a server that allows less is of no use.
const MIN_OUTPUT_TOKENS: u32 = 1024;
const MISTRAL_FAMILY: [&str; 7] =
    ["mistral", "mixtral", "magistral", "devstral", "codestral", "ministral", "pixtral"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Options {
    /// Whether the server is asked to enforce the schemas.
    pub strict: bool,
    pub max_output_tokens: u32,
    pub limit_field: LimitField,
    /// The context window in tokens, if the server has stated one in refusing a request as too long.
    pub window: Option<u32>,
    pub streams: bool,
    pub asks_for_usage: bool,
    pub returns_reasoning: bool,
    pub marks_cache: bool,
    /// Whether a user's message may follow a tool's.
    pub user_after_tool: bool,
}

impl Options {
    pub(super) fn of(model: &Model) -> Self {
        let name = model.name.to_lowercase();
        Self {
            strict: true,
            max_output_tokens: model.max_output_tokens,
            limit_field: model.limit_field,
            window: None,
            streams: true,
            asks_for_usage: true,
            returns_reasoning: true,
            marks_cache: true,
            user_after_tool: !MISTRAL_FAMILY.iter().any(|family| name.contains(family)),
        }
    }

    /// Changes the option that `error` objects to. No change is ever undone, so retrying terminates.
    pub(super) fn adapt(&mut self, model: &Model, error: &ModelError) {
        let message = error.detail.to_lowercase();
        let says = |phrases: &[&str]| phrases.iter().any(|phrase| message.contains(phrase));
        if error.is_too_long() {
            // Many servers count the room for the answer as part of the request.
            if let Some(window) = stated_window(&message).filter(|window| *window >= 4 * MIN_OUTPUT_TOKENS) {
                self.window = Some(self.window.map_or(window, |known| known.min(window)));
                self.max_output_tokens = self.max_output_tokens.min(window / 4);
            }
            return;
        }
        if error.kind != Kind::Rejected {
            return;
        }
        let is_unknown = says(&["support", "not permitted", "extra_forbidden", "unknown", "unrecognized"]);
        let names_limit =
            says(&["max_tokens", "completion_tokens", "output_tokens", "maxoutputtokens", "max_new_tokens"]);
        let names_strict = message.split(|it: char| !it.is_alphabetic()).any(|word| word == "strict");
        if names_strict || says(&["grammar", "too complex", "response_format", "output_config.format"]) {
            self.strict = false;
        } else if let Some(limit) = stated_limit(&message, self.max_output_tokens).filter(|_| names_limit) {
            self.max_output_tokens = limit;
        } else if is_unknown && model.protocol == Protocol::Chat && says(&[model.limit_field.name()]) {
            self.limit_field = model.limit_field.other();
        } else if says(&["stream_options", "include_usage"]) {
            self.asks_for_usage = false;
        } else if says(&["streaming", "to stream", "'stream'", "\"stream\"", "(stream)"]) {
            self.streams = false;
        } else if says(&["prompt_cache_", "cache_control"]) {
            self.marks_cache = false;
        } else if is_unknown && says(&["reasoning", "encrypted content"]) && !says(&["effort"]) {
            self.returns_reasoning = false;
        } else if says(&["after role 'tool'", "roles must alternate"]) {
            self.user_after_tool = false;
        }
    }
}

fn stated_window(message: &str) -> Option<u32> {
    static WINDOW: LazyLock<Regex> = LazyLock::new(|| {
        let before = r"length is |length of only |context size \(|tokens allowed \(?|\blimit:? |> ";
        Regex::new(&format!(r"(?:{before})(\d+)\b(?: \+ \d+ > (\d+))?"))
            .expect("the pattern is fixed and valid")
    });
    let found = WINDOW.captures(message)?;
    found.get(2).or(found.get(1))?.as_str().parse().ok()
}

/// The largest number in the message that is below the limit that was refused.
fn stated_limit(message: &str, refused: u32) -> Option<u32> {
    let words = message.split(|it: char| !it.is_ascii_alphanumeric() && it != '-');
    let numbers = words.filter_map(|word| word.parse::<u32>().ok());
    let limit = numbers.filter(|number| (MIN_OUTPUT_TOKENS..refused).contains(number)).max()?;
    Some(limit - u32::from(message.contains("(exclusive)")))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn after(kind: Kind, message: &str) -> Options {
        let model = Model::for_tests("openai-compatible", "local");
        let mut options = Options::of(&model);
        options.adapt(&model, &ModelError::new(kind, message));
        options
    }

    #[test]
    fn changes_just_what_is_refused() {
        let usual = after(Kind::Rejected, "HTTP 400: There is no such model.");
        let limit = |max_output_tokens| Options { max_output_tokens, ..usual };
        for (message, expected) in [
            ("The compiled grammar is too large.", Options { strict: false, ..usual }),
            ("tools.0.custom.strict: Extra inputs are not permitted", Options { strict: false, ..usual }),
            ("max_tokens is too large: 32000. This model supports at most 16384.", limit(16_384)),
            ("The valid range of max_tokens is [1, 8192]", limit(8192)),
            ("max_tokens: 32000 > 4096, the most for model-2025-01-01", limit(4096)),
            ("maxOutputTokens must be from 1 (inclusive) to 8193 (exclusive)", limit(8192)),
            (
                "'max_tokens' is not supported. Use 'max_completion_tokens'.",
                Options { limit_field: LimitField::MaxCompletionTokens, ..usual },
            ),
            ("Unknown field stream_options", Options { asks_for_usage: false, ..usual }),
            ("This model does not support streaming with tools", Options { streams: false, ..usual }),
            (
                "The property 'reasoning_content' is unsupported",
                Options { returns_reasoning: false, ..usual },
            ),
            ("The reasoning_content must be passed back", usual),
            ("This model is restricted.", usual),
            ("reasoning_effort is not supported", usual),
            ("Unexpected role 'user' after role 'tool'", Options { user_after_tool: false, ..usual }),
        ] {
            assert_eq!(after(Kind::Rejected, message), expected, "{message}");
        }
        assert_eq!(after(Kind::Unavailable, "The grammar service is down."), usual);
    }

    #[test]
    fn learns_the_window_and_leaves_a_quarter_of_it_for_the_answer() {
        for message in [
            "HTTP 400: This model's maximum context length is 30000 tokens. You requested 41000.",
            "HTTP 400: prompt is too long: 41000 tokens > 30000 maximum",
            "HTTP 400: input and max_tokens exceed context limit: 9000 + 32000 > 30000",
            "HTTP 429: Request too large on tokens per min (TPM): Limit 30000, Requested 41000.",
        ] {
            let options = after(Kind::TooLong, message);
            assert_eq!((options.window, options.max_output_tokens), (Some(30_000), 7500), "{message}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn the_same_refusal_stops_changing_anything(
            words in prop::collection::vec("max_tokens|max_completion_tokens|unsupported|strict|streaming|[1-9][0-9]{2,4}", 1..6),
        ) {
            let (model, error) = (Model::for_tests("ollama", "local"), ModelError::new(Kind::Rejected, &words.join(" ")));
            let mut options = Options::of(&model);
            (0..=words.len()).for_each(|_| options.adapt(&model, &error));
            let settled = options;
            options.adapt(&model, &error);
            prop_assert_eq!(options, settled);
            prop_assert!(options.max_output_tokens >= MIN_OUTPUT_TOKENS);
        }
    }
}
