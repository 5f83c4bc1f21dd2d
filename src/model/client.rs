//! Sends a request, reads its stream to the end, and tries again where that can help.

use std::time::{Duration, Instant};

use eventsource_stream::Eventsource;
use futures::StreamExt;
use reqwest::header::{AUTHORIZATION, HeaderValue};
use secrecy::ExposeSecret;
use serde_json::Value;

use super::error::Kind;
use super::{Model, ModelError, Reply, Request, Tokens, Turn, wire};
use crate::telemetry::metrics;
use crate::{secrets, text};

const LONGEST_RETRY_WAIT: Duration = Duration::from_secs(120);
/// A local server says nothing while it reads a long prompt.
const LONGEST_SILENCE: Duration = Duration::from_secs(600);
/// White space aside, no tokenizer packs code this tightly: a count that implies it means a cut prompt.
const MOST_BYTES_PER_TOKEN: u64 = 6;

#[derive(Clone)]
pub(crate) struct Client {
    http: reqwest::Client,
}

impl Client {
    pub(crate) fn new() -> reqwest::Result<Self> {
        let http = reqwest::Client::builder()
            .user_agent(crate::USER_AGENT)
            .connect_timeout(Duration::from_secs(10))
            .read_timeout(LONGEST_SILENCE)
            .tcp_keepalive(Duration::from_secs(60))
            // A redirect would carry a key in a header of its own name to another host.
            .redirect(reqwest::redirect::Policy::none())
            .build()?;
        Ok(Self { http })
    }

    /// `until_begun` is dropped as soon as the first response begins or the first attempt fails. Past `patience`, a
    /// failed attempt is the last.
    pub(crate) async fn complete(
        &self,
        model: &Model,
        request: &Request<'_>,
        until_begun: impl Send,
        patience: Instant,
    ) -> Result<Reply, ModelError> {
        let mut until_begun = Some(until_begun);
        let mut retries = 0;
        loop {
            let started = Instant::now();
            let attempt = self.attempt(model, request, until_begun.take()).await;
            metrics::model_request(model, attempt.as_ref().map_err(ModelError::name), started.elapsed());
            let mut error = match attempt {
                Ok(reply) => return Ok(reply),
                Err(error) => error,
            };
            if let Some(key) = &model.key {
                error.detail = error.detail.replace(key.expose_secret(), secrets::MASK);
            }
            let wait = error.retry_after.unwrap_or_else(|| crate::backoff(retries));
            let has_waited_enough =
                retries == model.retries || wait > LONGEST_RETRY_WAIT || Instant::now() >= patience;
            if error.kind != Kind::Unavailable || has_waited_enough {
                return Err(error);
            }
            tracing::info!(model = model.id(), "trying again in {wait:.1?}: {}", error.detail);
            tokio::time::sleep(wait).await;
            retries += 1;
        }
    }

    pub(super) async fn attempt(
        &self,
        model: &Model,
        request: &Request<'_>,
        mut until_begun: Option<impl Send>,
    ) -> Result<Reply, ModelError> {
        let wire = wire::of(model.provider.protocol);
        let mut post = self.http.post(endpoint(model, wire.path())).json(&wire.body(model, request));
        for (name, value) in wire.headers() {
            post = post.header(*name, *value);
        }
        if let Some(key) = &model.key {
            let scheme = if model.auth_header == AUTHORIZATION { "Bearer " } else { "" };
            let mut value = HeaderValue::try_from(format!("{scheme}{}", key.expose_secret()))
                .map_err(|error| ModelError::new(Kind::BadKey, &error.to_string()))?;
            value.set_sensitive(true);
            post = post.header(&model.auth_header, value);
        }

        let unavailable = |detail: &str| ModelError::new(Kind::Unavailable, detail);
        let response =
            post.send().await.map_err(|error| unavailable(&text::root_cause(&error.without_url())))?;
        if !response.status().is_success() {
            let (status, headers) = (response.status().as_u16(), response.headers().clone());
            return Err(ModelError::from_response(
                status,
                &headers,
                &response.text().await.unwrap_or_default(),
            ));
        }

        let mut decoder = wire.decoder();
        let mut events = response.bytes_stream().eventsource();
        while let Some(event) = events.next().await {
            let event = event.map_err(|error| unavailable(&error.to_string()))?;
            drop(until_begun.take());
            if event.data.trim() == "[DONE]" {
                break;
            }
            if event.data.trim().is_empty() {
                continue;
            }
            let event: Value =
                serde_json::from_str(&event.data).map_err(|error| unavailable(&error.to_string()))?;
            if let Some(error) = event.get("error").filter(|error| !error.is_null()) {
                return Err(ModelError::from_event(error));
            }
            decoder.push(event)?;
        }
        let reply = decoder.finish().ok_or_else(|| unavailable("the stream ended before its final event"))?;

        check_prompt_was_read(model, request, &reply)?;
        Ok(reply)
    }
}

fn check_prompt_was_read(model: &Model, request: &Request<'_>, reply: &Reply) -> Result<(), ModelError> {
    let read = reply.tokens.map(Tokens::all_input).filter(|read| *read > 0 && model.provider.may_cut_prompts);
    let Some(read) = read else { return Ok(()) };
    let results = request.turns.iter().flat_map(|turn| match turn {
        Turn::User { results, .. } => results.as_slice(),
        Turn::Model(_) => &[],
    });
    let texts =
        [request.system, request.shared, request.task].into_iter().chain(results.map(|result| &*result.text));
    let sent = texts.flat_map(str::split_ascii_whitespace).map(str::len).sum::<usize>() as u64;
    if sent / read < MOST_BYTES_PER_TOKEN {
        return Ok(());
    }
    Err(ModelError::new(Kind::PromptCut, &format!("it read {read} tokens of a prompt of over {sent} bytes")))
}

/// Keeps the base URL's path and query, which Azure needs. A bare host gets the usual `/v1`.
fn endpoint(model: &Model, path: &str) -> url::Url {
    let mut url = model.url.clone();
    let base = match model.url.path().trim_end_matches('/') {
        "" => "/v1",
        base => base.strip_suffix(path).unwrap_or(base),
    };
    url.set_path(&format!("{base}{path}"));
    url
}
