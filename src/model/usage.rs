//! Tokens and what they cost.

use std::collections::HashMap;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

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
}

/// USD per million tokens.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Price {
    input: f64,
    output: f64,
    cache_read: f64,
    cache_write: f64,
    surcharge: Option<Surcharge>,
}

/// A call with a long prompt costs a multiple.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
struct Surcharge {
    prompts_over: u64,
    times: f64,
}

impl Price {
    /// The price that ships with this release, if there is one.
    pub(crate) fn listed(model: &str) -> Option<Self> {
        #[derive(Deserialize)]
        struct Listing {
            rates: String,
            surcharge: Option<Surcharge>,
        }
        let mut prices: HashMap<String, Listing> = toml::from_str(include_str!("prices.toml")).ok()?;
        let Listing { rates, surcharge } = prices.remove(model)?;
        Some(Self { surcharge, ..rates.parse().ok()? })
    }

    pub(crate) fn of(self, tokens: Tokens) -> f64 {
        let parts = [
            (tokens.input, self.input),
            (tokens.output, self.output),
            (tokens.cache_read, self.cache_read),
            (tokens.cache_write, self.cache_write),
        ];
        let surcharge = self.surcharge.filter(|surcharge| tokens.all_input() > surcharge.prompts_over);
        let times = surcharge.map_or(1.0, |surcharge| surcharge.times);
        parts.iter().map(|(count, price)| *count as f64 * price).sum::<f64>() * times / 1e6
    }
}

impl FromStr for Price {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let figure = |figure: &str| figure.trim().parse().ok().filter(|n: &f64| n.is_finite() && *n >= 0.0);
        let [input, output, cache_read, cache_write] =
            match text.split('/').map(figure).collect::<Option<Vec<f64>>>().as_deref() {
                Some(&[input, output]) => [input, output, input * 0.1, input * 1.25],
                Some(&[input, output, read, write]) => [input, output, read, write],
                _ => {
                    return Err(format!(
                        "{text:?} is neither input/output nor input/output/cache read/cache write"
                    ));
                }
            };
        Ok(Self { input, output, cache_read, cache_write, surcharge: None })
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
    pub(crate) fn add(&mut self, tokens: Option<Tokens>, price: Option<Price>) {
        self.calls += 1;
        match tokens.zip(price) {
            Some((tokens, price)) => self.dollars += price.of(tokens),
            None => self.unpriced_calls += 1,
        }
        let Some(tokens) = tokens else {
            self.uncounted_calls += 1;
            return;
        };
        self.add_tokens(tokens);
    }

    pub(crate) fn plus(mut self, other: Self) -> Self {
        self.calls += other.calls;
        self.uncounted_calls += other.uncounted_calls;
        self.dollars += other.dollars;
        self.unpriced_calls += other.unpriced_calls;
        self.add_tokens(other.tokens);
        self
    }

    fn add_tokens(&mut self, tokens: Tokens) {
        self.tokens.input += tokens.input;
        self.tokens.cache_read += tokens.cache_read;
        self.tokens.cache_write += tokens.cache_write;
        self.tokens.output += tokens.output;
    }

    /// `None` unless every call's cost is known: unknown is not zero.
    pub(crate) fn cost(&self) -> Option<f64> {
        (self.unpriced_calls == 0).then_some(self.dollars)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_prompt_can_cost_more() {
        let price = Price::listed("anthropic/claude-haiku-5-5").unwrap();
        let cents = |input| (price.of(Tokens { input, ..Tokens::default() }) * 100.0).round();
        assert_eq!([cents(100_000), cents(100_001)], [1.0, 5.0]);
    }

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
