//! Tokens and what they cost.

use serde::{Deserialize, Serialize};

use super::Price;

/// One call's tokens. Unlike some vendors' counts, the four parts do not overlap.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Tokens {
    pub input: u64,
    pub cache_read: u64,
    pub cache_write: u64,
    pub output: u64,
}

impl Tokens {
    pub(crate) fn all_input(self) -> u64 {
        self.input + self.cache_read + self.cache_write
    }

    pub(crate) fn total(self) -> u64 {
        self.all_input() + self.output
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        Self {
            input: self.input + other.input,
            cache_read: self.cache_read + other.cache_read,
            cache_write: self.cache_write + other.cache_write,
            output: self.output + other.output,
        }
    }
}

/// The sum of a run's calls.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Usage {
    pub calls: u32,
    pub tokens: Tokens,
    /// Calls for which the server gave no token counts.
    pub uncounted_calls: u32,
    /// The cost of the calls that have both counts and a price.
    pub dollars: f64,
    pub unpriced_calls: u32,
}

impl Usage {
    pub(super) fn of_call(tokens: Option<Tokens>, dollars: Option<f64>) -> Self {
        Self {
            calls: 1,
            tokens: tokens.unwrap_or_default(),
            uncounted_calls: tokens.is_none().into(),
            dollars: dollars.unwrap_or_default(),
            unpriced_calls: dollars.is_none().into(),
        }
    }

    pub(crate) fn add(&mut self, tokens: Option<Tokens>, price: Option<Price>) {
        *self = self.plus(Self::of_call(tokens, tokens.zip(price).map(|(tokens, price)| price.of(tokens))));
    }

    pub(crate) fn plus(mut self, other: Self) -> Self {
        self.calls += other.calls;
        self.uncounted_calls += other.uncounted_calls;
        self.dollars += other.dollars;
        self.unpriced_calls += other.unpriced_calls;
        self.tokens = self.tokens.plus(other.tokens);
        self
    }

    /// Returns the cost in USD, or `None` if any call's cost is unknown.
    pub(crate) fn cost(&self) -> Option<f64> {
        (self.unpriced_calls == 0).then_some(self.dollars)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prices_each_kind_of_token() {
        let tokens =
            Tokens { input: 1_000_000, cache_read: 2_000_000, cache_write: 4_000_000, output: 100_000 };
        let mut usage = Usage::default();
        usage.add(Some(tokens), Price::listed("anthropic/claude-sonnet-5-5"));
        assert_eq!(usage.cost(), Some(2.0 + 0.2 + 10.0 + 1.0));

        usage.add(None, Price::listed("anthropic/claude-sonnet-5-5"));
        assert_eq!((usage.cost(), usage.uncounted_calls), (None, 1));
    }
}
