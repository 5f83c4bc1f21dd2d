//! Formats times, costs and token counts for people. Times are given in milliseconds.

use jiff::Timestamp;
use serde_json::{Value, json};

use crate::store::Spent;
use crate::util::text::{count, thousands};

pub(super) fn now() -> i64 {
    Timestamp::now().as_millisecond()
}

pub(super) fn timestamp(time: i64) -> String {
    format!("{:.0}", Timestamp::from_millisecond(time).unwrap_or_default())
}

pub(super) fn duration(time: i64) -> String {
    match time.max(0) / 1000 {
        _ if time < 100 => "<0.1s".into(),
        ..10 => format!("{:.1}s", (time.max(0) / 100) as f64 / 10.0),
        seconds @ ..60 => format!("{seconds}s"),
        seconds @ ..3600 => format!("{}m {:02}s", seconds / 60, seconds % 60),
        seconds => format!("{}h {:02}m", seconds / 3600, seconds / 60 % 60),
    }
}

pub(super) fn ago(time: i64) -> String {
    match time.max(0) as usize / 60_000 {
        0 => "just now".into(),
        minutes @ ..60 => format!("{} ago", count(minutes, "minute")),
        minutes @ ..2880 => format!("{} ago", count(minutes / 60, "hour")),
        minutes => format!("{} ago", count(minutes / 1440, "day")),
    }
}

pub(super) fn dollars(amount: f64) -> String {
    if amount > 0.0 && amount < 0.01 { "<$0.01".into() } else { format!("${amount:.2}") }
}

impl Spent {
    /// Formats the cost. Calls without a known price make it "unknown" or a lower bound, never zero.
    pub(crate) fn cost(&self) -> String {
        match self.unpriced_calls {
            0 => dollars(self.dollars),
            unpriced if unpriced == self.calls => "unknown".into(),
            _ => format!("over ${:.2}", (self.dollars * 100.0).floor() / 100.0),
        }
    }

    pub(crate) fn token_count(&self) -> String {
        thousands(self.tokens())
    }

    pub(crate) fn token_kinds(&self) -> String {
        let [input, cached, output] = [self.input_tokens, self.cached_tokens, self.output_tokens]
            .map(|tokens| thousands(tokens as u64));
        format!("{input} in ({cached} cached), {output} out")
    }

    pub(super) fn json(&self) -> Value {
        json!({
            "calls": self.calls,
            "input_tokens": self.input_tokens,
            "cache_read_tokens": self.cached_tokens,
            "output_tokens": self.output_tokens,
            "cost_usd": (self.unpriced_calls == 0).then_some(self.dollars),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_read_naturally() {
        assert_eq!(
            [-5, 9_999, 59_999, 61_000, 7_500_000].map(duration),
            ["<0.1s", "9.9s", "59s", "1m 01s", "2h 05m"]
        );
        assert_eq!(
            [59_000, 60_000, 7_200_000, 259_200_000].map(ago),
            ["just now", "1 minute ago", "2 hours ago", "3 days ago"]
        );
    }

    #[test]
    fn a_cost_that_is_partly_unknown_says_so() {
        let cost =
            |dollars, unpriced_calls| Spent { calls: 2, dollars, unpriced_calls, ..Spent::default() }.cost();
        assert_eq!(
            [cost(0.004, 0), cost(1.239, 0), cost(1.239, 1), cost(0.0, 2)],
            ["<$0.01", "$1.24", "over $1.23", "unknown"]
        );
    }
}
