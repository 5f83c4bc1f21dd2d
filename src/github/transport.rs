//! One HTTP exchange with GitHub, and what its answer means.

use std::time::Duration;

use http::header::{ACCEPT, AUTHORIZATION, DATE, LINK, LOCATION, USER_AGENT};
use http::{HeaderMap, HeaderValue, Method};
use jiff::fmt::rfc2822::DateTimeParser;
use octocrab::Octocrab;
use octocrab::service::middleware::retry::RetryConfig;
use secrecy::{ExposeSecret, SecretString};
use serde::de::DeserializeOwned;
use serde_json::Value;
use tracing::Instrument;

use super::{Error, Host};
use crate::telemetry::metrics;
use crate::util::text;

/// GitHub gives up on a request after ten seconds; Enterprise Server can be set to wait longer.
const TIMEOUT: Duration = Duration::from_secs(60);
const MAX_REDIRECTS: u32 = 3;
/// The GraphQL error types that mean a retryable server error.
const RETRYABLE_ERRORS: [&str; 3] = ["INTERNAL", "SERVICE_UNAVAILABLE", "RESOURCE_LIMITS_EXCEEDED"];
/// Phrases that identify a rate limit. "rate limit" alone is not enough: an error can quote a path or title.
const RATE_LIMIT_WORDS: [&str; 4] =
    ["API rate limit", "a secondary rate limit", "abuse detection mechanism", "was submitted too quickly"];
const UNSTATED_RATE_LIMIT_WAIT: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub(super) struct Transport {
    pub host: Host,
    octocrab: Octocrab,
}

pub(super) struct Call {
    pub method: Method,
    pub url: String,
    pub body: Option<Value>,
    pub effect: Effect,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effect {
    Read,
    /// A read of what may not exist, with a token that is known to work.
    Probe,
    /// A read whose answer is the address of a download.
    Locate,
    /// A write that does no harm if it lands twice.
    Overwrite,
    /// A write that is not idempotent: before resending it, check whether it took effect.
    Create,
}

pub(super) struct Response {
    status: u16,
    headers: HeaderMap,
    body: Value,
}

pub(super) enum Answer {
    Success(Response),
    /// A rate limit was hit. Holds how long to wait, if GitHub said.
    RateLimited(Option<Duration>),
    Failed(Error),
}

impl Transport {
    pub(crate) fn new(host: Host) -> anyhow::Result<Self> {
        let http = reqwest::Client::builder()
            .connect_timeout(Duration::from_secs(10))
            .timeout(TIMEOUT)
            // reqwest cannot resend octocrab's request bodies, so `follow` handles redirects.
            .redirect(reqwest::redirect::Policy::none())
            .build()?;
        // Octocrab's own retries would resend a write without checking whether it took effect. With a bare
        // origin as its base it leaves our paths alone, so one client serves REST and GraphQL.
        let octocrab = Octocrab::builder()
            .base_uri(host.api_origin())?
            .add_retry_config(RetryConfig::None)
            .add_header(USER_AGENT, crate::USER_AGENT.into())
            .add_header(ACCEPT, "application/vnd.github+json".into())
            .add_header(http::HeaderName::from_static("x-github-api-version"), "2022-11-28".into())
            .build_with_reqwest(http)?;
        Ok(Self { host, octocrab })
    }

    pub(crate) async fn send(&self, call: &Call, token: &SecretString) -> Answer {
        let span = tracing::debug_span!("github request", method = call.method.as_str());
        let answer = self.follow(call, token).instrument(span).await;
        metrics::github_request(match &answer {
            Answer::Success(_) => "ok",
            Answer::RateLimited(_) => "rate_limited",
            Answer::Failed(Error::Unavailable(_)) => "unavailable",
            Answer::Failed(_) => "refused",
        });
        answer
    }

    /// Returns the `Date` header of the response to a GET of `path`, whatever the status.
    pub(super) async fn date_of(
        &self,
        path: &str,
        token: &SecretString,
    ) -> Result<Option<jiff::Timestamp>, Error> {
        let call = Call { method: Method::GET, url: self.host.rest(path), body: None, effect: Effect::Read };
        let response = self.exchange(&call, &call.url, token).await?;
        Ok(response.header(DATE.as_str()).and_then(|date| DateTimeParser::new().parse_timestamp(date).ok()))
    }

    async fn follow(&self, call: &Call, token: &SecretString) -> Answer {
        let mut url = call.url.clone();
        for _ in 0..=MAX_REDIRECTS {
            let response = match self.exchange(call, &url, token).await {
                Ok(response) => response,
                Err(error) => return Answer::Failed(error),
            };
            // A renamed repository redirects. The token follows only within the API.
            match response.redirect().filter(|target| self.host.is_rest(target)) {
                Some(target) => url = target.to_owned(),
                None if call.effect == Effect::Locate && response.redirect().is_some() => {
                    return Answer::Success(response);
                }
                None => return response.interpret(call.url == self.host.graphql()),
            }
        }
        Answer::Failed(Error::Malformed("it redirects without end".into()))
    }

    /// Sends one HTTP request. If `token` is empty, no `Authorization` header is sent.
    async fn exchange(&self, call: &Call, url: &str, token: &SecretString) -> Result<Response, Error> {
        let mut authorization =
            HeaderValue::try_from(format!("Bearer {}", token.expose_secret())).map_err(|_| {
                Error::Refused {
                    status: 401,
                    message: "the token holds a character that no token has".into(),
                }
            })?;
        authorization.set_sensitive(true);
        let mut request = http::Request::builder().method(&call.method).uri(url);
        if !token.expose_secret().is_empty() {
            request = request.header(AUTHORIZATION, authorization);
        }
        let request = self.octocrab.build_request(request, call.body.as_ref());
        let request = request.map_err(|error| Error::Malformed(text::root_cause(&error)))?;

        let unavailable = |error: octocrab::Error| Error::Unavailable(text::root_cause(&error));
        let response = self.octocrab.execute(request).await.map_err(unavailable)?;
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let body = self.octocrab.body_to_string(response).await.map_err(unavailable)?;
        Ok(Response { status, headers, body: serde_json::from_str(&body).unwrap_or_default() })
    }
}

/// How long to wait out the `nth` rate limit in a row, from 0.
pub(super) fn rate_limit_wait(stated: Option<Duration>, nth: u32) -> Duration {
    stated.unwrap_or(UNSTATED_RATE_LIMIT_WAIT * 2u32.pow(nth))
}

impl Response {
    pub(crate) fn json<T: DeserializeOwned>(self) -> Result<T, Error> {
        serde_json::from_value(self.body).map_err(|error| Error::Malformed(error.to_string()))
    }

    pub(crate) fn next_page(&self) -> Option<String> {
        let next = self.header(LINK.as_str())?.split(',').find(|link| link.contains("rel=\"next\""))?;
        Some(next.split_once('<')?.1.split_once('>')?.0.to_owned())
    }

    pub(super) fn redirect(&self) -> Option<&str> {
        self.header(LOCATION.as_str()).filter(|_| matches!(self.status, 301 | 302 | 307 | 308))
    }

    pub(super) fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    fn errors(&self) -> &[Value] {
        self.body["errors"].as_array().map_or(&[], Vec::as_slice)
    }

    /// Errors come as strings or as objects, depending on the endpoint, and an object may have only a code.
    fn message(&self) -> String {
        let detail = |error: &Value| match error.as_str().or(error["message"].as_str()) {
            Some(words) => Some(words.to_owned()),
            None => Some(format!("{} is {}", error["field"].as_str()?, error["code"].as_str()?)),
        };
        let summary = self.body["message"].as_str().map(str::to_owned);
        let parts = Vec::from_iter(summary.into_iter().chain(self.errors().iter().filter_map(detail)));
        if parts.is_empty() { format!("HTTP {}", self.status) } else { text::clip(&parts.join("; "), 500) }
    }

    fn interpret(self, graphql: bool) -> Answer {
        // Read `message` only on failure. In a successful response, that field can hold a commit message.
        let has_failed = self.status >= 300 || (graphql && !self.errors().is_empty());
        let message = if has_failed { self.message() } else { String::new() };
        let has_type = |kind: &str| self.errors().iter().any(|error| error["type"] == kind);
        let number = |name| self.header(name)?.parse::<i64>().ok();
        let exhausted = number("x-ratelimit-remaining") == Some(0);
        let primary = has_type("RATE_LIMITED") || has_type("RATE_LIMIT");

        let limited = self.status == 429
            || primary
            || (self.status == 403 && (exhausted || number("retry-after").is_some()))
            || RATE_LIMIT_WORDS.iter().any(|words| message.contains(words));
        if limited {
            let until_reset = number("x-ratelimit-reset").filter(|_| exhausted);
            let until_reset = until_reset.map(|reset| reset - jiff::Timestamp::now().as_second() + 1);
            let seconds = number("retry-after").or(until_reset);
            return Answer::RateLimited(
                seconds.map(|seconds| Duration::from_secs(seconds.clamp(1, 3660) as u64)),
            );
        }

        // GraphQL reports its refusals with 200. Partial data is never used.
        let status = match self.status {
            200 if graphql && has_type("NOT_FOUND") => 404,
            200 if graphql && has_type("FORBIDDEN") => 403,
            200 if graphql && RETRYABLE_ERRORS.into_iter().any(has_type) => 502,
            200 if graphql && message.contains("Something went wrong") => 502,
            200 if graphql && !self.errors().is_empty() => 422,
            status => status,
        };
        match status {
            200 | 201 if self.body.is_null() => Answer::Failed(Error::Unavailable(
                "something answered in its place, and not with JSON".into(),
            )),
            200..300 => Answer::Success(self),
            408 | 500.. => Answer::Failed(Error::Unavailable(message)),
            _ => Answer::Failed(Error::Refused { status, message }),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn meaning(status: u16, headers: &[(&'static str, String)], body: Value) -> String {
        let headers =
            headers.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
        match (Response { status, headers, body }).interpret(true) {
            Answer::Success(_) => "success".into(),
            Answer::RateLimited(wait) => format!("wait {}", rate_limit_wait(wait, 1).as_secs() / 10 * 10),
            Answer::Failed(error) => error.to_string(),
        }
    }

    #[test]
    fn waits_as_told_else_for_the_reset_else_ever_longer() {
        let reset = ("x-ratelimit-reset", (jiff::Timestamp::now().as_second() + 305).to_string());
        let remaining = |count: u32| ("x-ratelimit-remaining", count.to_string());
        let secondary = json!({"message": "You have exceeded a secondary rate limit."});
        let graphql = json!({"errors": [{"type": "RATE_LIMIT", "message": "spent"}]});

        assert_eq!(
            meaning(403, &[("retry-after", "20".into()), remaining(0), reset.clone()], json!({})),
            "wait 20"
        );
        assert_eq!(meaning(429, &[remaining(0), reset.clone()], json!({})), "wait 300");
        assert_eq!(meaning(403, &[remaining(9), reset.clone()], secondary), "wait 120");
        assert_eq!(meaning(200, &[remaining(0), reset.clone()], graphql), "wait 300");
        assert_eq!(meaning(200, &[remaining(0), reset], json!({"data": {}})), "success");
    }

    #[test]
    fn a_persons_words_are_no_rate_limit() {
        assert_eq!(meaning(201, &[], json!({"message": "Wait out a secondary rate limit"})), "success");
        let refusal = json!({"message": "tree.path `rate limit/.git` is malformed"});
        assert!(meaning(422, &[], refusal).starts_with("GitHub refused (422)"));
    }

    #[test]
    fn tells_a_refusal_from_an_outage() {
        let refusal = json!({"message": "Unprocessable Entity", "errors": ["one", {"message": "two"}]});
        assert_eq!(meaning(422, &[], refusal), "GitHub refused (422): Unprocessable Entity; one; two");
        let coded = json!({"message": "Validation Failed", "errors": [{"field": "head", "code": "invalid"}]});
        assert_eq!(meaning(422, &[], coded), "GitHub refused (422): Validation Failed; head is invalid");
        let partial = json!({"data": {}, "errors": [{"type": "FORBIDDEN", "message": "no"}]});
        assert_eq!(meaning(200, &[], partial), "GitHub refused (403): no");
        assert_eq!(meaning(502, &[], Value::Null), "GitHub is unavailable: HTTP 502");
        assert!(meaning(200, &[], Value::Null).starts_with("GitHub is unavailable"), "a maintenance page");
    }
}
