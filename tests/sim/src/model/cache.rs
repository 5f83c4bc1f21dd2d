//! Token counts and the prompt cache. A token is four bytes, and entries do not expire.

use std::{
    collections::HashSet,
    sync::{Arc, Mutex},
};

use sha2::{Digest, Sha256};

pub(super) const BYTES_PER_TOKEN: usize = 4;

pub(super) fn tokens(bytes: usize) -> usize {
    bytes.div_ceil(BYTES_PER_TOKEN)
}

/// The tokens of one exchange. The three parts of the prompt do not overlap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// Prompt tokens that were neither read from the cache nor billed as written to it.
    pub input: usize,
    pub cache_read: usize,
    pub cache_write: usize,
    pub output: usize,
}

impl Usage {
    pub fn prompt(&self) -> usize {
        self.input + self.cache_read + self.cache_write
    }
}

/// Where a vendor's cache keeps entries.
#[derive(Clone, Copy)]
pub(super) enum Policy {
    /// At breakpoints, for a fee. Each also looks for an entry this many blocks back, its own included.
    Breakpoints { minimum: usize, lookback: usize },
    /// Every `step` tokens, free of charge.
    Automatic { minimum: usize, step: usize },
}

/// A request laid out in the order in which the model reads it.
pub(super) struct Prompt {
    model: String,
    policy: Policy,
    text: String,
    boundaries: Vec<Boundary>,
}

#[derive(Clone, Copy)]
struct Boundary {
    offset: usize,
    breakpoint: bool,
}

impl Prompt {
    pub fn new(model: &str, policy: Policy) -> Self {
        Self { model: model.to_owned(), policy, text: String::new(), boundaries: Vec::new() }
    }

    /// Adds text that is no block, such as a setting or a speaker: a change in it spoils all that follows.
    pub fn frame(&mut self, text: &str) {
        self.text.push_str(text);
        self.text.push('\n');
    }

    pub fn block(&mut self, text: &str, breakpoint: bool) {
        self.frame(text);
        self.boundaries.push(Boundary { offset: self.text.len(), breakpoint });
    }

    pub fn mark_last_block(&mut self) {
        if let Some(last) = self.boundaries.last_mut() {
            last.breakpoint = true;
        }
    }

    pub fn tokens(&self) -> usize {
        tokens(self.text.len())
    }

    /// The prefixes that the cache could hold, shortest first.
    fn prefixes(&self) -> Vec<Prefix> {
        let (minimum, boundaries) = match self.policy {
            Policy::Breakpoints { minimum, .. } => (minimum, self.boundaries.clone()),
            Policy::Automatic { minimum, step } => {
                let offsets = (0..=self.text.len()).step_by(step * BYTES_PER_TOKEN);
                (minimum, offsets.map(|offset| Boundary { offset, breakpoint: true }).collect())
            }
        };
        let mut hasher = Sha256::new_with_prefix(&self.model);
        let mut hashed = 0;
        let long_enough = boundaries.into_iter().filter(|boundary| tokens(boundary.offset) >= minimum);
        long_enough
            .map(|Boundary { offset, breakpoint }| {
                hasher.update(&self.text.as_bytes()[hashed..offset]);
                hashed = offset;
                Prefix { key: hasher.clone().finalize().into(), tokens: tokens(offset), breakpoint }
            })
            .collect()
    }
}

type Key = [u8; 32];

struct Prefix {
    key: Key,
    tokens: usize,
    breakpoint: bool,
}

#[derive(Clone, Default)]
pub(super) struct Cache(Arc<Mutex<HashSet<Key>>>);

/// The entries that a request leaves behind once its response has begun.
pub(super) struct PendingWrite {
    cache: Cache,
    keys: Vec<Key>,
}

impl Cache {
    pub fn look_up(&self, prompt: &Prompt) -> (Usage, PendingWrite) {
        let (lookback, billed) = match prompt.policy {
            Policy::Breakpoints { lookback, .. } => (lookback, true),
            Policy::Automatic { .. } => (1, false),
        };
        let prefixes = prompt.prefixes();
        let entries = self.0.lock().expect("no holder of the lock panics");
        let hit = prefixes.iter().enumerate().rfind(|(index, prefix)| {
            entries.contains(&prefix.key) && prefixes[*index..].iter().take(lookback).any(|p| p.breakpoint)
        });
        let cache_read = hit.map_or(0, |(_, prefix)| prefix.tokens);
        let written: Vec<_> = prefixes.iter().filter(|p| p.breakpoint && p.tokens > cache_read).collect();
        let cache_write = written.last().filter(|_| billed).map_or(0, |prefix| prefix.tokens - cache_read);
        let input = prompt.tokens() - cache_read - cache_write;
        let keys = written.iter().map(|prefix| prefix.key).collect();
        (Usage { input, cache_read, cache_write, output: 0 }, PendingWrite { cache: self.clone(), keys })
    }
}

impl PendingWrite {
    pub fn commit(self) {
        self.cache.0.lock().expect("no holder of the lock panics").extend(self.keys);
    }
}
