//! Why a call gave no reply, and what can be done about it.

use std::time::Duration;

use super::Tokens;
use crate::secrets;
use crate::util::text;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// The server was unreachable or overloaded, and the model wrote nothing.
    Unavailable,
    RateLimited,
    /// The answer broke off or made no sense. It may have been paid for.
    Broken,
    /// The provider discarded the model's tool call as malformed.
    Malformed,
    /// The key's file or command gave no key.
    NoKey,
    BadKey,
    OutOfCredit,
    DailyQuota,
    TooLong,
    /// The request alone has more tokens than the account may use in a minute.
    OverRateLimit,
    /// The server answered, but had cut the prompt to fit.
    PromptCut,
    /// The provider's content policy forbids the request.
    Refused,
    Rejected,
}

/// A failed model call. It displays as a fixed sentence, safe to post; the server's message is in `detail`.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{}", self.sentence())]
pub(crate) struct ModelError {
    pub kind: Kind,
    pub detail: String,
    pub(super) retry_after: Option<Duration>,
    /// Whether too many calls at once could be the cause.
    pub(super) may_be_concurrency_limit: bool,
    /// The tokens that the provider billed for an answer that it discarded.
    pub(super) tokens: Option<Tokens>,
}

impl ModelError {
    pub(super) fn new(kind: Kind, detail: &str) -> Self {
        let detail = text::clip(&secrets::mask(detail), 500);
        Self { kind, detail, retry_after: None, may_be_concurrency_limit: false, tokens: None }
    }

    /// Whether the same request is likely to be answered later, and has cost nothing so far.
    pub(crate) fn is_temporary(&self) -> bool {
        matches!(self.kind, Kind::Unavailable | Kind::RateLimited)
    }

    /// Whether another model could answer where this one cannot.
    pub(crate) fn is_outage(&self) -> bool {
        self.is_temporary()
            || matches!(self.kind, Kind::Broken | Kind::NoKey | Kind::OutOfCredit | Kind::DailyQuota)
    }

    pub(crate) fn is_refusal(&self) -> bool {
        self.kind == Kind::Refused
    }

    /// Whether a shorter request could be answered.
    pub(crate) fn is_too_long(&self) -> bool {
        matches!(self.kind, Kind::TooLong | Kind::OverRateLimit)
    }

    /// Returns the error's `outcome` label for metrics.
    pub(super) fn name(&self) -> &'static str {
        match self.kind {
            Kind::Unavailable | Kind::Broken => "unavailable",
            Kind::RateLimited => "rate_limited",
            Kind::Malformed => "malformed",
            Kind::BadKey | Kind::NoKey => "bad_key",
            Kind::OutOfCredit | Kind::DailyQuota => "out_of_credit",
            Kind::TooLong | Kind::OverRateLimit | Kind::PromptCut => "too_long",
            Kind::Rejected | Kind::Refused => "rejected",
        }
    }

    /// Returns advice for the operator on how to fix the error.
    pub(crate) fn remedy(&self) -> &'static str {
        match self.kind {
            Kind::Unavailable | Kind::Broken => "Check the model's URL, and that this machine can reach it.",
            Kind::RateLimited | Kind::DailyQuota => "Try again later, or raise the limit at the provider.",
            Kind::Malformed => "Try again. If it keeps happening, choose another model.",
            Kind::NoKey => "Check that the key's file or command gives the key, and nothing else.",
            Kind::BadKey => "Give a valid key for the model's provider.",
            Kind::OutOfCredit => "Add credit, or raise the account's spending limit, at the provider.",
            Kind::TooLong => "Set CONCLAVE_CONTEXT_WINDOW to what the server allows.",
            Kind::OverRateLimit => "Set CONCLAVE_CONTEXT_WINDOW to the account's tokens a minute, or less.",
            Kind::PromptCut => {
                "Start the server with a longer context, such as OLLAMA_CONTEXT_LENGTH=32000, or set CONCLAVE_CONTEXT_WINDOW to what it allows."
            }
            Kind::Refused => "Check the content filter and the account's policy at the provider.",
            Kind::Rejected if self.detail.contains("workspace-id") => "Set ANTHROPIC_WORKSPACE_ID.",
            Kind::Rejected if self.detail.contains("/responses") => "Set CONCLAVE_MODEL_PROTOCOL=responses.",
            Kind::Rejected => {
                "Check the model's name and URL. A server without tool calls needs CONCLAVE_MODEL_TOOLS=false."
            }
        }
    }

    fn sentence(&self) -> &'static str {
        match self.kind {
            Kind::Unavailable => "the model's server was unreachable or overloaded",
            Kind::RateLimited => "the model's rate limit did not lift in time",
            Kind::Broken => "the model's answer kept breaking off",
            Kind::Malformed => "the model kept writing tool calls that its server could not read",
            Kind::NoKey => "the model's key could not be read",
            Kind::BadKey => "the model's server refused the key",
            Kind::OutOfCredit => "the model's account has reached its spending limit",
            Kind::DailyQuota => "the model's account has used up its daily quota",
            Kind::TooLong => "the request was too long for the model (lower CONCLAVE_CONTEXT_WINDOW)",
            Kind::OverRateLimit => {
                "the request was larger than the account's rate limit (lower CONCLAVE_CONTEXT_WINDOW)"
            }
            Kind::PromptCut => "the model's server cut the prompt short (raise its context length)",
            Kind::Refused => "the model refused to answer",
            Kind::Rejected => "the model's server rejected the request",
        }
    }
}
