//! A small account's rate limit, and a server that takes only so many requests at once.

use std::{
    num::NonZeroU64,
    sync::{Arc, Mutex, MutexGuard},
    time::{Duration, Instant},
};

use axum::http::{HeaderMap, HeaderName, HeaderValue};
use jiff::{Timestamp, Unit};
use serde::Deserialize;

use super::{cache::Usage, error::ApiError, request::Protocol};

/// The default is no limit.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    /// For each period, refilled evenly. Anthropic's protocol leaves out those read from the cache, and lets a
    /// larger request through once the allowance is full. The others count all, and never let it through.
    pub input_tokens: Option<usize>,
    /// A minute, unless a test cannot wait that long.
    pub period_millis: NonZeroU64,
    /// Whether every response says in its headers what is left. A refusal has `retry-after` either way.
    pub quota_headers: bool,
    /// A further request gets a 429 that names no wait.
    pub calls_at_once: Option<usize>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            input_tokens: None,
            period_millis: NonZeroU64::new(60_000).expect("it is not zero"),
            quota_headers: true,
            calls_at_once: None,
        }
    }
}

#[derive(Clone)]
pub(super) struct Limiter(Arc<Mutex<State>>);

struct State {
    limits: Limits,
    /// The tokens that have not been refilled yet, as of `read_at`.
    used: f64,
    read_at: Instant,
}

impl Limiter {
    pub fn new() -> Self {
        Self(Arc::new(Mutex::new(State { limits: Limits::default(), used: 0.0, read_at: Instant::now() })))
    }

    pub fn set(&self, limits: Limits) {
        *self.state() = State { limits, used: 0.0, read_at: Instant::now() };
    }

    /// `others` are the requests under way. Returns the headers for the response, whichever way it goes.
    pub fn admit(
        &self,
        protocol: Protocol,
        usage: Usage,
        others: usize,
    ) -> (HeaderMap, Result<(), ApiError>) {
        let mut state = self.state();
        let Limits { input_tokens, period_millis, quota_headers, calls_at_once } = state.limits;
        if calls_at_once.is_some_and(|most| others >= most) {
            return (HeaderMap::new(), Err(ApiError::Busy));
        }
        let Some(limit) = input_tokens else { return (HeaderMap::new(), Ok(())) };
        let (size, per_second) = (limit as f64, limit as f64 * 1000.0 / period_millis.get() as f64);
        let refilled =
            std::mem::replace(&mut state.read_at, Instant::now()).elapsed().as_secs_f64() * per_second;
        state.used = (state.used - refilled).max(0.0);

        let is_anthropic = protocol == Protocol::Anthropic;
        let tokens = usage.prompt() - if is_anthropic { usage.cache_read } else { 0 };
        let lacking = state.used + tokens.min(limit) as f64 - size;
        let verdict = if tokens > limit && !is_anthropic {
            Err(ApiError::OverRateLimit { tokens, limit })
        } else if lacking > 0.0 {
            Err(ApiError::RateLimited { retry_after_seconds: (lacking / per_second).ceil() as u64 })
        } else {
            state.used += tokens as f64;
            Ok(())
        };
        let (remaining, reset) =
            ((size - state.used) as usize, Duration::from_secs_f64(state.used / per_second));
        (
            if quota_headers { headers(is_anthropic, limit, remaining, reset) } else { HeaderMap::new() },
            verdict,
        )
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().expect("no holder of the lock panics")
    }
}

fn headers(is_anthropic: bool, limit: usize, remaining: usize, reset: Duration) -> HeaderMap {
    let reset = match is_anthropic {
        true => (Timestamp::now() + reset).round(Unit::Second).expect("the time is in range").to_string(),
        false => format!("{}ms", reset.as_millis() + 1),
    };
    let fields = [("limit", limit.to_string()), ("remaining", remaining.to_string()), ("reset", reset)];
    let header = |(field, value): (&str, String)| {
        let name = match is_anthropic {
            true => format!("anthropic-ratelimit-input-tokens-{field}"),
            false => format!("x-ratelimit-{field}-tokens"),
        };
        Some((HeaderName::try_from(name).ok()?, HeaderValue::try_from(value).ok()?))
    };
    fields.into_iter().filter_map(header).collect()
}
