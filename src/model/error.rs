//! Why a call gave no reply, and whether trying again can help.

use std::time::Duration;

use reqwest::header::HeaderMap;
use serde_json::Value;

use crate::{secrets, text};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Overload, a rate limit, or a connection that broke.
    Unavailable,
    BadKey,
    OutOfCredit,
    TooLong,
    /// The server answered, but had cut the prompt to fit.
    PromptCut,
    Rejected,
}

/// Shown as a fixed sentence, which is safe in public. The server's own words are in `detail`.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{}", self.sentence())]
pub(crate) struct ModelError {
    pub kind: Kind,
    pub detail: String,
    pub retry_after: Option<Duration>,
}

impl ModelError {
    pub(super) fn new(kind: Kind, detail: &str) -> Self {
        Self { kind, detail: text::clip(&secrets::mask(detail), 500), retry_after: None }
    }

    pub(super) fn from_response(status: u16, headers: &HeaderMap, body: &str) -> Self {
        let header = |name: &str| headers.get(name)?.to_str().ok();
        let seconds =
            |name, unit: f64| Duration::try_from_secs_f64(header(name)?.parse::<f64>().ok()? * unit).ok();
        let json: Value = serde_json::from_str(body).unwrap_or_default();
        // Gemini wraps its error in a list.
        let error = &json.get(0).unwrap_or(&json)["error"];
        let kind = kind_by_code(error).unwrap_or(match (status, header("x-should-retry")) {
            (401 | 403, _) => Kind::BadKey,
            (402, _) => Kind::OutOfCredit,
            (413, _) => Kind::TooLong,
            (_, Some("false")) => Kind::Rejected,
            (408 | 409 | 429 | 500.., _) | (_, Some("true")) => Kind::Unavailable,
            _ => Kind::Rejected,
        });
        let detail = format!("HTTP {status}: {}", error["message"].as_str().unwrap_or(body));
        let retry_after = seconds("retry-after-ms", 0.001).or_else(|| seconds("retry-after", 1.0));
        Self { retry_after, ..Self::new(kind, &detail) }
    }

    /// An error event in a stream that began well.
    pub(super) fn from_event(error: &Value) -> Self {
        Self::new(kind_by_code(error).unwrap_or(Kind::Unavailable), &error.to_string())
    }

    /// Whether another model could answer where this one cannot.
    pub(crate) fn is_outage(&self) -> bool {
        matches!(self.kind, Kind::Unavailable | Kind::OutOfCredit)
    }

    pub(super) fn name(&self) -> &'static str {
        match self.kind {
            Kind::Unavailable => "unavailable",
            Kind::BadKey => "bad_key",
            Kind::OutOfCredit => "out_of_credit",
            Kind::TooLong | Kind::PromptCut => "too_long",
            Kind::Rejected => "rejected",
        }
    }

    /// For the operator.
    pub(crate) fn remedy(&self) -> &'static str {
        match self.kind {
            Kind::Unavailable => "Check the model's URL, and that this machine can reach it.",
            Kind::BadKey => "Give a valid key for the model's provider.",
            Kind::OutOfCredit => "Add credit, or raise the account's spending limit, at the provider.",
            Kind::TooLong | Kind::PromptCut => "Set CONCLAVE_CONTEXT_WINDOW to what the server allows.",
            Kind::Rejected => {
                "Check the model's name and URL. A server without tool calls needs CONCLAVE_MODEL_TOOLS=false."
            }
        }
    }

    fn sentence(&self) -> &'static str {
        match self.kind {
            Kind::Unavailable => "the model's server was unreachable or overloaded",
            Kind::BadKey => "the model's server refused the key",
            Kind::OutOfCredit => "the model's account has reached its spending limit",
            Kind::TooLong => "the request was too long for the model (lower CONCLAVE_CONTEXT_WINDOW)",
            Kind::PromptCut => "the model's server cut the prompt short (raise its context length)",
            Kind::Rejected => "the model's server rejected the request",
        }
    }
}

fn kind_by_code(error: &Value) -> Option<Kind> {
    let codes = [&error["details"]["error_code"], &error["code"], &error["type"]];
    let by_code = codes.into_iter().filter_map(Value::as_str).find_map(|code| match code {
        "insufficient_quota" | "credit_balance_exhausted" | "billing_error" => Some(Kind::OutOfCredit),
        _ if code.contains("spend_limit") || code.contains("usage_limit") => Some(Kind::OutOfCredit),
        "context_length_exceeded" | "exceed_context_size_error" => Some(Kind::TooLong),
        _ => None,
    });
    // These have no code. A change of wording costs only the better sentence.
    let message = error["message"].as_str().unwrap_or_default();
    let too_long = message.contains("prompt is too long") || message.contains("maximum context length");
    by_code.or(too_long.then_some(Kind::TooLong))
}
