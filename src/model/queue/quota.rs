//! Parses the response headers that say how much is left of the account's rate limits.

use std::time::Duration;

use jiff::fmt::rfc2822::DateTimeParser;
use jiff::{SignedDuration, Timestamp};
use reqwest::header::HeaderMap;

use crate::model::classify::duration;

/// Caps a quota's reset time. A slower limit is left for the server to enforce, which then states the wait.
const MAX_RESET: Duration = Duration::from_secs(60);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::model) enum Unit {
    /// Requests, or output tokens. Either way, a request can start while one is left.
    Calls,
    InputTokens,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::model) struct Quota {
    pub unit: Unit,
    pub limit: u64,
    pub remaining: u64,
    /// The time until the quota is full again.
    pub reset: Duration,
}

impl Quota {
    /// Reads Anthropic's headers, and OpenAI's, which most others follow.
    pub(in crate::model) fn read_all(headers: &HeaderMap) -> Vec<Self> {
        let header = |name: &str| headers.get(name)?.to_str().ok();
        let (local, remote) =
            (Timestamp::now(), header("date").and_then(|it| DateTimeParser::new().parse_timestamp(it).ok()));
        // The server's date is cut to whole seconds, so it is used only where this machine's clock is off.
        let now = remote.filter(|it| it.duration_since(local).abs() > SignedDuration::from_secs(2));
        let until = |text: &str| {
            let left = text.parse::<Timestamp>().ok()?.duration_since(now.unwrap_or(local));
            Some(left.try_into().unwrap_or_default())
        };
        let units = [
            ("requests", Unit::Calls),
            ("tokens", Unit::InputTokens),
            ("input-tokens", Unit::InputTokens),
            ("output-tokens", Unit::Calls),
        ];
        let read = |(name, unit)| {
            let field = |field: &str| {
                header(&format!("anthropic-ratelimit-{name}-{field}"))
                    .or_else(|| header(&format!("x-ratelimit-{field}-{name}")))
            };
            let reset = field("reset").and_then(|text| duration(text).or_else(|| until(text)));
            Some(Self {
                unit,
                limit: field("limit")?.parse().ok().filter(|limit| *limit > 0)?,
                remaining: field("remaining")?.parse().ok()?,
                reset: reset.map_or(MAX_RESET, |reset| reset.min(MAX_RESET)),
            })
        };
        units.into_iter().filter_map(read).collect()
    }

    /// Returns how much quota a request of `tokens` needs. One larger than the limit needs all of it.
    pub(super) fn needed_by(&self, tokens: u64) -> u64 {
        match self.unit {
            Unit::Calls => 1,
            Unit::InputTokens => tokens.min(self.limit),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(headers: &[(&'static str, &str)]) -> Vec<Quota> {
        let pairs = headers.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
        Quota::read_all(&pairs.collect())
    }

    #[test]
    fn reads_both_families_and_goes_by_the_servers_clock() {
        let expected = [Quota {
            unit: Unit::InputTokens,
            limit: 30_000,
            remaining: 2000,
            reset: Duration::from_secs(56),
        }];
        let anthropic = [
            ("date", "Thu, 01 Jan 2015 00:00:00 GMT"),
            ("anthropic-ratelimit-input-tokens-limit", "30000"),
            ("anthropic-ratelimit-input-tokens-remaining", "2000"),
            ("anthropic-ratelimit-input-tokens-reset", "2015-01-01T00:00:56Z"),
        ];
        assert_eq!(read(&anthropic), expected);
        let openai = [
            ("x-ratelimit-limit-tokens", "30000"),
            ("x-ratelimit-remaining-tokens", "2000"),
            ("x-ratelimit-reset-tokens", "0m56s"),
            ("x-ratelimit-limit-requests", "-1"),
            ("x-ratelimit-remaining-requests", "-1"),
        ];
        assert_eq!(read(&openai), expected);
    }
}
