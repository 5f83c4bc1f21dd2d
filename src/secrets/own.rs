//! This process's own secrets, which are masked by value and so need no known shape.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use regex::Regex;

/// Anything shorter could be an ordinary word of the code under review.
const SHORTEST: usize = 12;

struct Known {
    values: BTreeSet<String>,
    /// Built on first use, as secrets come several at a time.
    pattern: Option<Arc<Regex>>,
}

static KNOWN: Mutex<Known> = Mutex::new(Known { values: BTreeSet::new(), pattern: None });

/// Each line counts on its own, so that masking never joins two lines.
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

/// For a secret of one line that has expired.
pub(crate) fn forget(secret: &str) {
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    if known.values.remove(secret) {
        known.pattern = None;
    }
}

fn pattern() -> Option<Arc<Regex>> {
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    if known.pattern.is_none() && !known.values.is_empty() {
        // Backwards, so that a value is tried before any that it starts with.
        let values = Vec::from_iter(known.values.iter().rev().map(|value| regex::escape(value)));
        known.pattern = Regex::new(&values.join("|")).ok().map(Arc::new);
    }
    known.pattern.clone()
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
}
