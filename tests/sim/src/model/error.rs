//! The ways in which a request fails, and how each vendor words them.

use axum::{
    Json,
    http::{StatusCode, header::RETRY_AFTER},
    response::{IntoResponse, Response},
};
use serde_json::{Value, json};

use super::{openai::Gpt, request::Protocol};

/// Whose server is being imitated.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Vendor {
    Anthropic,
    OpenAi,
    Gemini,
    /// llama.cpp, Ollama and their like.
    Local,
}

impl Vendor {
    pub fn of(protocol: Protocol, model: &str) -> Self {
        match protocol {
            Protocol::Anthropic => Self::Anthropic,
            Protocol::Responses => Self::OpenAi,
            Protocol::Chat if Gpt::parse(model).is_some() => Self::OpenAi,
            Protocol::Chat if model.starts_with("gemini") => Self::Gemini,
            Protocol::Chat => Self::Local,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) enum ApiError {
    Invalid(String),
    NotFound(String),
    TooLong {
        tokens: usize,
        window: usize,
    },
    TooLarge,
    BadKey,
    Overloaded,
    RateLimited {
        retry_after_seconds: u64,
    },
    OverRateLimit {
        tokens: usize,
        limit: usize,
    },
    Busy,
    SpendCap,
    /// A status and a body of the script's own.
    Raw(u16, Value),
}

pub(super) type Checked = Result<(), ApiError>;

/// Returns an invalid-request error with the formatted message.
macro_rules! reject {
    ($($message:tt)+) => {
        return Err($crate::model::error::ApiError::Invalid(format!($($message)+)))
    };
}
pub(super) use reject;

impl ApiError {
    pub fn message(&self) -> String {
        match self {
            Self::Invalid(message) | Self::NotFound(message) => message.clone(),
            Self::TooLong { tokens, window } => {
                format!("prompt is too long: {tokens} tokens > {window} maximum")
            }
            Self::TooLarge => "the request body is too large".into(),
            Self::BadKey => "the API key is missing or wrong".into(),
            Self::Overloaded => "the model is overloaded".into(),
            Self::RateLimited { .. } => "the rate limit has been reached".into(),
            Self::OverRateLimit { tokens, limit } => {
                format!("Request too large on tokens per min: Limit {limit}, Requested {tokens}")
            }
            Self::Busy => "too many requests are under way".into(),
            Self::Raw(_, body) => body.to_string(),
            Self::SpendCap => "the spend limit has been reached".into(),
        }
    }

    pub fn response(&self, vendor: Vendor) -> Response {
        let body = match (vendor, self) {
            (_, Self::Raw(_, body)) => body.clone(),
            (Vendor::Gemini, _) => json!([self.body(vendor)]),
            _ => self.body(vendor),
        };
        let status = StatusCode::from_u16(self.status(vendor)).expect("a three-digit status");
        let mut response = (status, Json(body)).into_response();
        if let Self::RateLimited { retry_after_seconds } = *self {
            response.headers_mut().insert(RETRY_AFTER, retry_after_seconds.into());
        }
        response
    }

    pub fn body(&self, vendor: Vendor) -> Value {
        let (message, status) = (self.message(), self.status(vendor));
        match (vendor, self) {
            (Vendor::Anthropic, _) => {
                let mut error = json!({ "type": self.anthropic_type(), "message": message });
                if matches!(self, Self::SpendCap) {
                    error["details"] = json!({ "error_code": "enforced_spend_limit_reached" });
                }
                json!({ "type": "error", "error": error, "request_id": "req_sim" })
            }
            (Vendor::Gemini, _) => {
                json!({ "error": { "code": status, "message": message, "status": self.google_status() } })
            }
            (Vendor::Local, Self::TooLong { .. }) => {
                let kind = "exceed_context_size_error";
                json!({ "error": { "code": status, "message": message, "type": kind } })
            }
            (Vendor::OpenAi | Vendor::Local, _) => {
                let (kind, code) = self.openai_type_and_code();
                json!({ "error": { "message": message, "type": kind, "param": null, "code": code } })
            }
        }
    }

    fn status(&self, vendor: Vendor) -> u16 {
        match self {
            Self::Invalid(_) | Self::TooLong { .. } => 400,
            Self::BadKey => 401,
            Self::NotFound(_) => 404,
            Self::TooLarge => 413,
            Self::RateLimited { .. } | Self::OverRateLimit { .. } | Self::Busy | Self::SpendCap => 429,
            Self::Raw(status, _) => *status,
            Self::Overloaded if vendor == Vendor::Anthropic => 529,
            Self::Overloaded => 503,
        }
    }

    fn anthropic_type(&self) -> &'static str {
        match self {
            Self::Invalid(_) | Self::TooLong { .. } | Self::Raw(..) => "invalid_request_error",
            Self::BadKey => "authentication_error",
            Self::NotFound(_) => "not_found_error",
            Self::TooLarge => "request_too_large",
            Self::RateLimited { .. } | Self::OverRateLimit { .. } | Self::Busy | Self::SpendCap => {
                "rate_limit_error"
            }
            Self::Overloaded => "overloaded_error",
        }
    }

    fn openai_type_and_code(&self) -> (&'static str, Option<&'static str>) {
        match self {
            Self::Invalid(_) | Self::NotFound(_) | Self::TooLarge | Self::Raw(..) => {
                ("invalid_request_error", None)
            }
            Self::TooLong { .. } => ("invalid_request_error", Some("context_length_exceeded")),
            Self::BadKey => ("invalid_request_error", Some("invalid_api_key")),
            Self::RateLimited { .. } | Self::OverRateLimit { .. } | Self::Busy => {
                ("rate_limit_error", Some("rate_limit_exceeded"))
            }
            Self::SpendCap => ("insufficient_quota", Some("project_spend_limit_exceeded")),
            Self::Overloaded => ("server_error", None),
        }
    }

    fn google_status(&self) -> &'static str {
        match self {
            Self::Invalid(_) | Self::TooLong { .. } | Self::TooLarge | Self::Raw(..) => "INVALID_ARGUMENT",
            Self::BadKey => "UNAUTHENTICATED",
            Self::NotFound(_) => "NOT_FOUND",
            Self::RateLimited { .. } | Self::OverRateLimit { .. } | Self::Busy | Self::SpendCap => {
                "RESOURCE_EXHAUSTED"
            }
            Self::Overloaded => "UNAVAILABLE",
        }
    }
}
