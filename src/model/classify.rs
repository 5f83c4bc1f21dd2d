//! Reads a provider's error, in whichever shape it comes, into a [`ModelError`].
//!
//! Error codes are used where they exist. Several errors have none and are recognized by their message.

use std::sync::LazyLock;
use std::time::Duration;

use jiff::fmt::rfc2822::DateTimeParser;
use jiff::{SignedDuration, Timestamp};
use regex::Regex;
use reqwest::header::HeaderMap;
use serde_json::Value;

use super::ModelError;
use super::error::Kind;

impl ModelError {
    pub(super) fn from_response(status: u16, headers: &HeaderMap, body: &str) -> Self {
        let header = |name: &str| headers.get(name)?.to_str().ok();
        let json: Value = serde_json::from_str(body).unwrap_or_default();
        // Gemini wraps its error in a list. Bedrock, Mistral and vLLM leave out the outer object.
        let json = json.get(0).unwrap_or(&json);
        let report = Report::read(json.get("error").unwrap_or(json), body);
        let kind = report.known_kind().unwrap_or(match (status, header("x-should-retry")) {
            (401..=403 | 413, _) => kind_of_status(status),
            (_, Some("false")) => Kind::Rejected,
            (429, _) => Kind::RateLimited,
            (_, Some("true")) => Kind::Unavailable,
            _ => report.general_kind(Some(status)),
        });
        let mut error = report.into_error(kind, &format!("HTTP {status}: "), Some(status));
        error.retry_after = header("retry-after-ms")
            .and_then(|millis| seconds(millis.parse::<f64>().ok()? / 1000.0))
            .or_else(|| retry_after(header("retry-after")?))
            .or(error.retry_after);
        error
    }

    /// Classifies an error inside a response that began with HTTP 200.
    pub(super) fn from_event(error: &Value) -> Self {
        let report = Report::read(error, &error.to_string());
        let status = ["code", "status_code", "status"].into_iter().find_map(|field| error[field].as_u64());
        let status =
            status.and_then(|status| u16::try_from(status).ok()).filter(|it| (400..600).contains(it));
        let kind = report.known_kind().unwrap_or_else(|| report.general_kind(status));
        report.into_error(kind, "", status)
    }
}

/// What an error's body says.
struct Report {
    message: String,
    lowercase: String,
    codes: Vec<String>,
    /// Google's list of typed details.
    details: Vec<Value>,
}

impl Report {
    /// Parses an error object. If it has no message, `whole` is used instead.
    fn read(error: &Value, whole: &str) -> Self {
        let mut message = error.as_str().or(error["message"].as_str()).unwrap_or(whole).to_owned();
        let mut details = error["details"].as_array().cloned().unwrap_or_default();
        let codes = [&error["details"]["error_code"], &error["code"], &error["type"], &error["status"]];
        let codes = codes.into_iter().chain(details.iter().map(|detail| &detail["reason"]));
        let mut codes = Vec::from_iter(codes.filter_map(Value::as_str).map(str::to_lowercase));
        if let Some(parameter) = error["param"].as_str().filter(|name| !message.contains(name)) {
            message += &format!(" ({parameter})");
        }
        // OpenRouter says only "Provider returned error", and passes the provider's own error on as text.
        if let Some(raw) = error["metadata"]["raw"].as_str() {
            let json: Value = serde_json::from_str(raw).unwrap_or_default();
            let json = json.get(0).unwrap_or(&json);
            let inner = Self::read(json.get("error").unwrap_or(json), raw);
            message = format!("{message}: {}", inner.message);
            codes.extend(inner.codes);
            details.extend(inner.details);
        }
        if error["metadata"]["reasons"].is_array() {
            codes.push("content_filter".into());
        }
        Self { lowercase: message.to_lowercase(), message, codes, details }
    }

    fn has_code(&self, parts: &[&str]) -> bool {
        self.codes.iter().any(|code| parts.iter().any(|part| code.contains(part)))
    }

    fn says(&self, phrases: &[&str]) -> bool {
        phrases.iter().any(|phrase| self.lowercase.contains(phrase))
    }

    fn quota_ids(&self) -> impl Iterator<Item = &str> {
        let violations = self.details.iter().filter_map(|detail| detail["violations"].as_array()).flatten();
        violations.filter_map(|violation| violation["quotaId"].as_str())
    }

    /// Recognizes, by code or message, the kinds that the HTTP status does not tell apart.
    fn known_kind(&self) -> Option<Kind> {
        const POLICY_CODES: &[&str] =
            &["cyber_policy", "bio_policy", "invalid_prompt", "content_filter", "content_policy"];
        const CREDIT_CODES: &[&str] = &[
            "insufficient_quota",
            "exceeded_current_quota",
            "credit_balance",
            "billing_",
            "spend_limit",
            "usage_limit",
        ];
        const CREDIT_WORDS: &[&str] = &[
            "credit balance is too low",
            "api usage limits",
            "insufficient balance",
            "insufficient credits",
            "spending cap",
            "key limit exceeded",
        ];
        const KEY_WORDS: &[&str] =
            &["api key not valid", "api key expired", "pass a valid api key", "incorrect api key"];
        const LENGTH_WORDS: &[&str] = &[
            "prompt is too long",
            "input is too long",
            "maximum context length",
            "maximum prompt length",
            "exceeds the context window",
            "exceeds the available context size",
            "exceeds the maximum number of tokens allowed",
            "exceeded model token limit",
            "exceed context limit",
            "context length of only",
        ];
        let kinds = [
            (Kind::Refused, self.has_code(POLICY_CODES)),
            (Kind::DailyQuota, self.quota_ids().any(|id| id.contains("PerDay")) || self.says(&["-per-day"])),
            (Kind::OutOfCredit, self.has_code(CREDIT_CODES) || self.says(CREDIT_WORDS)),
            (Kind::BadKey, self.has_code(&["api_key_invalid", "invalid_api_key"]) || self.says(KEY_WORDS)),
            (Kind::OverRateLimit, self.says(&["request too large"]) && self.says(&["per min"])),
            (
                Kind::TooLong,
                self.has_code(&["context_length_exceeded", "exceed_context_size"]) || self.says(LENGTH_WORDS),
            ),
            (
                Kind::Malformed,
                self.has_code(&["tool_use_failed", "output_parse_failed"])
                    || self.says(&[
                        "error parsing tool call",
                        "failed to parse tool call",
                        "malformed_function",
                    ]),
            ),
            // llama.cpp refuses tools with a 500, which is not retryable.
            (Kind::Rejected, self.says(&["requires --jinja"])),
        ];
        kinds.into_iter().find_map(|(kind, applies)| applies.then_some(kind))
    }

    fn general_kind(&self, status: Option<u16>) -> Kind {
        match status {
            _ if self.has_code(&["rate_limit", "slow_down", "resource_exhausted", "too_many_requests"]) => {
                Kind::RateLimited
            }
            Some(status) => kind_of_status(status),
            None if self.has_code(&["authentication_error", "permission_error"]) => Kind::BadKey,
            None if self.has_code(&["invalid_request", "invalid_argument", "not_found"]) => Kind::Rejected,
            None => Kind::Unavailable,
        }
    }

    fn into_error(self, kind: Kind, prefix: &str, status: Option<u16>) -> ModelError {
        static ADVICE: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new(
                r"(?:try again|retry) (?:in|after) ((?:\d+(?:\.\d+)? ?(?:ms|seconds?|minutes?|[hms]))+)",
            )
            .expect("the pattern is fixed and valid")
        });
        let delay = self.details.iter().find_map(|detail| detail["retryDelay"].as_str());
        let delay = delay.or_else(|| Some(ADVICE.captures(&self.lowercase)?.get(1)?.as_str()));
        let names_a_rate =
            self.quota_ids().next().is_some() || self.says(&["per min", "per day", "tpm", "rpm"]);
        ModelError {
            retry_after: delay.and_then(duration),
            may_be_concurrency_limit: (kind == Kind::RateLimited && !names_a_rate) || status == Some(503),
            ..ModelError::new(kind, &format!("{prefix}{}", self.message))
        }
    }
}

fn kind_of_status(status: u16) -> Kind {
    match status {
        401 | 403 => Kind::BadKey,
        402 => Kind::OutOfCredit,
        413 => Kind::TooLong,
        429 => Kind::RateLimited,
        501 => Kind::Rejected,
        408 | 409 | 500.. => Kind::Unavailable,
        _ => Kind::Rejected,
    }
}

/// Converts seconds to a duration, capped at a week so that adding it to an `Instant` cannot overflow.
fn seconds(seconds: f64) -> Option<Duration> {
    Duration::try_from_secs_f64(seconds).ok().map(|wait| wait.min(Duration::from_hours(7 * 24)))
}

/// Reads `34`, `34.3s`, `6m0s` or `5 seconds`.
pub(super) fn duration(text: &str) -> Option<Duration> {
    seconds(text.parse().ok().or_else(|| Some(text.parse::<SignedDuration>().ok()?.as_secs_f64()))?)
}

/// Parses a `Retry-After` header, which holds seconds or a date.
fn retry_after(text: &str) -> Option<Duration> {
    duration(text).or_else(|| {
        let time = DateTimeParser::new().parse_timestamp(text).ok()?;
        seconds(time.duration_since(Timestamp::now()).as_secs_f64().max(0.0))
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    fn read(status: u16, body: &Value) -> ModelError {
        ModelError::from_response(status, &HeaderMap::new(), &body.to_string())
    }

    fn saying(message: &str) -> Value {
        json!({ "error": { "type": "invalid_request_error", "message": message } })
    }

    #[test]
    fn sorts_errors_that_share_a_status() {
        let quota = |id| json!([{ "error": { "message": "Over quota.", "details": [{ "violations": [{ "quotaId": id }] }] } }]);
        for (status, body, kind) in [
            (400, saying("Your credit balance is too low."), Kind::OutOfCredit),
            (400, saying("You have reached your specified workspace API usage limits."), Kind::OutOfCredit),
            (
                429,
                json!({ "error": { "code": "1113", "message": "Insufficient balance." } }),
                Kind::OutOfCredit,
            ),
            (400, json!([{ "error": { "details": [{ "reason": "API_KEY_INVALID" }] } }]), Kind::BadKey),
            (429, quota("RequestsPerDayPerModel"), Kind::DailyQuota),
            (429, quota("InputTokensPerMinute"), Kind::RateLimited),
            (400, saying("The count (9) exceeds the maximum number of tokens allowed (8)."), Kind::TooLong),
            (400, json!({ "message": "Input is too long for this model." }), Kind::TooLong),
            (429, saying("Request too large on tokens per min: Limit 8, Requested 9."), Kind::OverRateLimit),
            (400, json!({ "error": { "code": "content_filter", "message": "Filtered." } }), Kind::Refused),
            (
                403,
                json!({ "error": { "message": "Flagged.", "metadata": { "reasons": ["x"] } } }),
                Kind::Refused,
            ),
            (400, json!({ "error": { "code": "tool_use_failed" } }), Kind::Malformed),
            (500, json!({ "error": "error parsing tool call: raw='{'" }), Kind::Malformed),
            (500, saying("tools param requires --jinja flag"), Kind::Rejected),
            (500, saying("Something broke."), Kind::Unavailable),
            (400, saying("No such parameter."), Kind::Rejected),
        ] {
            assert_eq!(read(status, &body).kind, kind, "{body}");
        }
    }

    #[test]
    fn sorts_errors_inside_a_stream() {
        for (error, kind) in [
            (json!({ "code": "rate_limit_exceeded" }), Kind::RateLimited),
            (json!({ "type": "rate_limit_error" }), Kind::RateLimited),
            (json!({ "code": 429 }), Kind::RateLimited),
            (json!({ "code": "insufficient_quota" }), Kind::OutOfCredit),
            (json!({ "type": "invalid_request_error", "code": "cyber_policy" }), Kind::Refused),
            (json!({ "type": "invalid_request_error" }), Kind::Rejected),
            (json!({ "type": "overloaded_error" }), Kind::Unavailable),
            (Value::Null, Kind::Unavailable),
        ] {
            assert_eq!(ModelError::from_event(&error).kind, kind, "{error}");
        }
    }

    #[test]
    fn finds_the_reason_that_openrouter_passes_on() {
        let raw = saying("prompt is too long: 9 tokens > 8 maximum").to_string();
        let error = read(
            400,
            &json!({ "error": { "message": "Provider returned error", "metadata": { "raw": raw } } }),
        );
        assert_eq!(error.kind, Kind::TooLong);
        assert_eq!(
            error.detail,
            "HTTP 400: Provider returned error: prompt is too long: 9 tokens > 8 maximum"
        );
    }

    #[test]
    fn finds_the_wait_wherever_it_is_stated() {
        let millis = |error: ModelError| error.retry_after.map(|wait| wait.as_millis());
        for (message, wait) in [
            ("Please try again in 34.5s. Thanks.", Some(34_500)),
            ("Please try again in 20ms.", Some(20)),
            ("Please try again in 1m2.5s.", Some(62_500)),
            ("Please retry after 7 seconds.", Some(7000)),
            ("Please try again in a while.", None),
        ] {
            assert_eq!(millis(read(429, &saying(message))), wait, "{message}");
        }
        assert_eq!(
            millis(read(429, &json!([{ "error": { "details": [{ "retryDelay": "9s" }] } }]))),
            Some(9000)
        );

        let header = |value: &str| {
            let headers = HeaderMap::from_iter([(reqwest::header::RETRY_AFTER, value.parse().unwrap())]);
            millis(ModelError::from_response(429, &headers, &saying("Try again in 1s.").to_string()))
        };
        assert_eq!(header("3"), Some(3000));
        assert_eq!(header("Thu, 01 Jan 2015 00:00:00 GMT"), Some(0));
        assert_eq!(header("1e18"), Some(7 * 24 * 3_600_000));
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn a_body_that_is_no_json_leaves_it_to_the_status(body in "[ -~]{0,60}", status in 400..600u16) {
            prop_assert_eq!(ModelError::from_response(status, &HeaderMap::new(), &body).kind, kind_of_status(status));
        }
    }
}
