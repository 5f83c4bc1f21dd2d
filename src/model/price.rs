//! What a model's tokens cost.

use std::collections::HashMap;
use std::str::FromStr;
use std::sync::LazyLock;

use serde::Deserialize;

use super::Tokens;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Price {
    rates: Rates,
    /// A token threshold, and the rates for all tokens of a call whose prompt exceeds it.
    long_prompt: Option<(u64, Rates)>,
}

/// Prices in USD per million tokens.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Rates {
    input: f64,
    output: f64,
    cache_read: f64,
    cache_write: f64,
}

/// A row of `prices.toml`, which `scripts/prices.py` writes.
#[derive(Deserialize)]
struct Listing {
    rates: String,
    long_prompt: Option<(u64, String)>,
}

static LISTINGS: LazyLock<HashMap<String, Listing>> =
    LazyLock::new(|| toml::from_str(include_str!("prices.toml")).expect("the table is fixed and valid"));

impl Price {
    /// The price that ships with this release, if there is one.
    pub(crate) fn listed(model: &str) -> Option<Self> {
        let Listing { rates, long_prompt } = LISTINGS.get(model)?;
        let long_prompt = match long_prompt {
            Some((tokens, rates)) => Some((*tokens, rates.parse::<Self>().ok()?.rates)),
            None => None,
        };
        Some(Self { long_prompt, ..rates.parse().ok()? })
    }

    pub(crate) fn of(self, tokens: Tokens) -> f64 {
        let long_prompt = self.long_prompt.filter(|(over, _)| tokens.all_input() > *over);
        let rates = long_prompt.map_or(self.rates, |(_, rates)| rates);
        let parts = [
            (tokens.input, rates.input),
            (tokens.output, rates.output),
            (tokens.cache_read, rates.cache_read),
            (tokens.cache_write, rates.cache_write),
        ];
        parts.iter().map(|(count, price)| *count as f64 * price).sum::<f64>() / 1e6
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
        Ok(Self { rates: Rates { input, output, cache_read, cache_write }, long_prompt: None })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::PROVIDERS;

    #[test]
    fn a_long_prompt_can_cost_more() {
        let price = Price::listed("anthropic/claude-haiku-5-5").unwrap();
        let cents = |input| (price.of(Tokens { input, ..Tokens::default() }) * 100.0).round();
        assert_eq!([cents(100_000), cents(100_001)], [1.0, 5.0]);
    }

    #[test]
    fn every_default_model_and_every_row_has_a_price() {
        let defaults = PROVIDERS.iter().filter_map(|it| Some(format!("{}/{}", it.name, it.default_model?)));
        for id in defaults.chain(LISTINGS.keys().cloned()) {
            let tokens = Tokens { input: 1000, output: 1000, ..Tokens::default() };
            assert!(Price::listed(&id).is_some_and(|price| price.of(tokens) > 0.0), "{id}");
        }
    }
}
