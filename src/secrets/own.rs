//! This process's own secrets, which are masked by value and so need not match a known pattern.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use regex::{Regex, RegexBuilder};

/// The minimum secret length in bytes. Anything shorter could be an ordinary word in the reviewed code.
const SHORTEST: usize = 12;

struct Known {
    values: BTreeSet<String>,
    /// Matches any of `values`. It is built lazily, as secrets are added several at a time.
    pattern: Option<Arc<Regex>>,
}

static KNOWN: Mutex<Known> = Mutex::new(Known { values: BTreeSet::new(), pattern: None });

/// Registers a secret for masking. Each line is registered separately, so masking never joins two lines.
pub(crate) fn remember(secret: &str) {
    let secret = secret.replace("\\n", "\n");
    let lines =
        secret.lines().map(str::trim).filter(|line| line.len() >= SHORTEST && !line.starts_with("-----"));
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    for line in lines {
        if known.values.insert(line.to_owned()) {
            known.pattern = None;
        }
    }
}

/// Stops masking a single-line secret that has expired.
pub(crate) fn forget(secret: &str) {
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    if known.values.remove(secret) {
        known.pattern = None;
    }
}

fn pattern() -> Option<Arc<Regex>> {
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    if known.pattern.is_none() && !known.values.is_empty() {
        known.pattern = Some(Arc::new(any_of(&known.values)));
    }
    known.pattern.clone()
}

fn any_of(values: &BTreeSet<String>) -> Regex {
    // Reverse order, so that a value is tried before any value that is a prefix of it.
    let values = Vec::from_iter(values.iter().rev().map(|value| regex::escape(value)));
    // The tokens of a busy App are past the default limit.
    RegexBuilder::new(&values.join("|"))
        .size_limit(usize::MAX)
        .build()
        .expect("escaped text is a valid pattern")
}

pub(super) fn places(text: &str) -> Vec<Range<usize>> {
    pattern().map(|pattern| pattern.find_iter(text).map(|found| found.range()).collect()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::secrets::MASK;

    #[test]
    fn a_secret_of_no_known_shape_is_masked_line_by_line_and_is_no_finding() {
        remember(
            "-----a line of dashes-----\\nthe own secret's first line\nthe own secret's first line, and more\nshort",
        );
        let masked = crate::secrets::scan(
            "-----a line of dashes-----\nthe own secret's first line, and more\n(the own secret's first line) short",
        );
        assert_eq!(masked.text, format!("-----a line of dashes-----\n{MASK}\n({MASK}) short"));
        assert_eq!(masked.leaks, []);
    }

    #[test]
    fn a_thousand_long_tokens_are_all_found() {
        let mut dice = fastrand::Rng::with_seed(1);
        let tokens =
            BTreeSet::from_iter((0..1000).map(|_| String::from_iter((0..520).map(|_| dice.alphanumeric()))));
        let pattern = any_of(&tokens);
        for token in tokens.iter().step_by(100) {
            assert_eq!(pattern.find(token).map(|found| found.len()), Some(520));
        }
    }
}
