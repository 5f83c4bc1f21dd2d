//! One model call from its first request to its reply: waits in the queue, and retries where that helps.

use std::sync::Arc;
use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use tokio::time::Instant;

use super::client::Endpoint;
use super::error::Kind;
use super::queue::Permit;
use super::{BYTES_PER_TOKEN, Client, Model, ModelError, Reply, Request, Tokens, Wait, key};
use crate::secrets;
use crate::telemetry::metrics;
use crate::util::text;

/// The most retries after a malformed tool call. Each one is billed in full.
const MAX_MALFORMED_RETRIES: u32 = 2;
/// After this many rate limits, a request goes to the back of the queue, as it may be the cause itself.
const RATE_LIMITS_AT_THE_FRONT: u32 = 2;
/// A request that is refused this often while others are served is too large for the account.
const MAX_RATE_LIMITS_ALONE: u32 = 8;

/// The limits on how long a call keeps retrying.
#[derive(Clone, Copy)]
pub(crate) struct RetryPolicy {
    /// The most retries after failures other than rate limits.
    pub retries: u32,
    /// Retries end early once the tries and their pauses have taken this long.
    pub retry_time: Duration,
    /// An outage is waited out for this long, however many tries that takes.
    pub outage: Duration,
    /// A rate limit is waited out until it has let no call through for this long.
    pub rate_limit: Duration,
    /// The longest pause to accept. If the server asks for a longer one, the call fails.
    pub pause: Duration,
}

/// Call [`wait`](Self::wait) and [`attempt`](Self::attempt) in turn, until there is a reply or an error.
pub(crate) struct Call<'a> {
    client: &'a Client,
    model: &'a Model,
    request: &'a Request<'a>,
    endpoint: Arc<Endpoint>,
    retry_policy: RetryPolicy,
    /// The call's priority in the queue: earlier instants go first.
    rank: Instant,
    estimated_tokens: u64,
    /// A digest of the request's schemas, since a server can refuse to enforce one set and not another.
    schemas: String,
    tries: Tries,
    refused_key: Option<SecretString>,
    discarded: Option<Tokens>,
}

#[derive(Default)]
struct Tries {
    failures: u32,
    /// The retries that are used up. Waiting out an outage takes none.
    retries: u32,
    rate_limits: u32,
    /// The rate limits that this call got although other calls were served since its previous failure.
    rate_limits_alone: u32,
    time: Duration,
    last_failure: Option<Instant>,
    next_pause: Option<Duration>,
}

impl Client {
    /// Calls that wait are served in the order of their `rank`.
    pub(crate) fn call<'a>(
        &'a self,
        model: &'a Model,
        request: &'a Request<'a>,
        rank: Instant,
        retry_policy: RetryPolicy,
    ) -> Call<'a> {
        let schemas = serde_json::to_string(&(request.tools, request.answer_schema)).unwrap_or_default();
        Call {
            client: self,
            model,
            request,
            endpoint: self.endpoint(model),
            retry_policy,
            rank,
            estimated_tokens: ((schemas.len() + request.text_bytes()) / BYTES_PER_TOKEN) as u64,
            schemas: text::digest([schemas]),
            tries: Tries::default(),
            refused_key: None,
            discarded: None,
        }
    }
}

impl Call<'_> {
    /// Waits until the next request may go, and tells `on_wait` why, perhaps more than once.
    pub(crate) async fn wait(
        &mut self,
        on_wait: &mut (dyn FnMut(Wait) + Send),
    ) -> Result<Permit, ModelError> {
        if let Some(pause) = self.tries.next_pause.take() {
            on_wait(Wait::Outage);
            self.endpoint.queue.pause(pause).await;
        }
        self.endpoint.queue.enter(self.rank, self.estimated_tokens, self.retry_policy.pause, on_wait).await
    }

    /// Sends one request, and returns `None` if it should be retried. `on_begin` is called once the model has
    /// read the prompt.
    pub(crate) async fn attempt(
        &mut self,
        permit: Permit,
        on_begin: &mut (dyn FnMut() + Send),
    ) -> Result<Option<Reply>, ModelError> {
        let (model, options, started) = (self.model, self.endpoint.options(&self.schemas), Instant::now());
        let key = match self.key().await {
            Ok(key) => key,
            Err(error) => return self.pause_or_give_up(error, started).map(|()| None),
        };
        let outcome = self.client.send(model, self.request, &options, key.as_ref(), &permit, on_begin).await;
        let outcome = outcome.map(|reply| Reply { discarded: self.discarded.take(), ..reply });
        record_metrics(model, &outcome, started.elapsed());
        let mut error = match outcome {
            Ok(reply) => return Ok(Some(reply)),
            Err(error) => error,
        };
        if let Some(key) = &key {
            error.detail = error.detail.replace(key.expose_secret(), secrets::MASK);
        }
        if let Some(tokens) = error.tokens {
            self.discarded = Some(self.discarded.unwrap_or_default().plus(tokens));
        }
        permit.note_failure(&error);
        drop(permit);

        if self.endpoint.adapt(model, &self.schemas, options, &error) {
            tracing::info!(model = model.id(), "asking again without what was refused: {}", error.detail);
        } else if error.kind == Kind::RateLimited {
            self.keep_waiting(error)?;
        } else if error.kind != Kind::BadKey || !self.renew(key).await {
            self.pause_or_give_up(error, started)?;
        }
        Ok(None)
    }

    /// Returns the tokens billed for answers that the provider discarded, unless a reply has counted them.
    pub(crate) fn discarded(&self) -> Option<Tokens> {
        self.discarded
    }

    async fn key(&self) -> Result<Option<SecretString>, ModelError> {
        let Some(key) = &self.model.key else { return Ok(None) };
        self.endpoint.keys.get(key, None).await.map(Some)
    }

    /// Reads a refused key's file or command again, once per call. Returns whether it gave a new key.
    async fn renew(&mut self, refused: Option<SecretString>) -> bool {
        let (Some(key), Some(refused), None) = (&self.model.key, refused, &self.refused_key) else {
            return false;
        };
        let refused = self.refused_key.insert(refused);
        self.endpoint.keys.get(key, Some(refused)).await.is_ok_and(|new| !key::is_same(&new, refused))
    }

    /// Decides whether to keep waiting after a rate limit. The queue does the waiting; no retry is used up.
    fn keep_waiting(&mut self, error: ModelError) -> Result<(), ModelError> {
        self.tries.rate_limits += 1;
        self.tries.rate_limits_alone += u32::from(self.fails_alone());
        if self.tries.rate_limits_alone == MAX_RATE_LIMITS_ALONE {
            return Err(ModelError { kind: Kind::OverRateLimit, ..error });
        }
        if self.endpoint.queue.refusing_for() >= self.retry_policy.rate_limit {
            return Err(error);
        }
        tracing::info!(model = self.model.id(), "waiting for the rate limit: {}", error.detail);
        if self.tries.rate_limits >= RATE_LIMITS_AT_THE_FRONT {
            self.rank = Instant::now();
        }
        Ok(())
    }

    /// Records a failure, and returns whether other calls have been served since the previous one.
    fn fails_alone(&mut self) -> bool {
        let earlier = self.tries.last_failure.replace(Instant::now());
        earlier.is_some_and(|earlier| self.endpoint.queue.has_served_since(earlier))
    }

    fn pause_or_give_up(&mut self, error: ModelError, started: Instant) -> Result<(), ModelError> {
        // While the server answers other calls there is no outage, and waiting would never end.
        let is_outage = !self.fails_alone() && error.is_temporary();
        let (tries, retry_policy) = (&mut self.tries, self.retry_policy);
        let retries = match error.kind {
            Kind::Unavailable | Kind::Broken | Kind::NoKey => retry_policy.retries,
            Kind::Malformed => retry_policy.retries.min(MAX_MALFORMED_RETRIES),
            _ => return Err(error),
        };
        let pause = crate::backoff(tries.failures).max(error.retry_after.unwrap_or_default());
        tries.time += started.elapsed();
        let waits_it_out = is_outage && tries.time < retry_policy.outage;
        let has_retries = tries.retries < retries
            && tries.time < retry_policy.retry_time
            && (!is_outage || retry_policy.outage.is_zero());
        if pause > retry_policy.pause || !(waits_it_out || has_retries) {
            return Err(error);
        }
        tracing::info!(model = self.model.id(), "trying again in {pause:.1?}: {}", error.detail);
        tries.failures += 1;
        tries.retries += u32::from(!waits_it_out);
        tries.time += pause;
        tries.next_pause = Some(pause);
        Ok(())
    }
}

fn record_metrics(model: &Model, outcome: &Result<Reply, ModelError>, time: Duration) {
    metrics::model_request(&model.id(), outcome.as_ref().map_or_else(ModelError::name, |_| "ok"), time);
    if let Ok(reply) = outcome
        && let Some(it) = reply.billed_tokens()
    {
        let tokens = [
            ("input", it.input),
            ("cache_read", it.cache_read),
            ("cache_write", it.cache_write),
            ("output", it.output),
        ];
        metrics::model_usage(&model.id(), tokens, reply.cost(model.price));
    }
}
