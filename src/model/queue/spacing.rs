//! Learns the gap to leave between requests from refusals alone, for servers whose headers say too little.
//!
//! A refusal that states a wait means that the tokens sent since the last refusal needed that much more time.
//! So the wait is spread over those tokens and added to the gap. Each call that is served then shortens the
//! gap again, slowly at first.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

/// Limits are per minute, so this bounds both the history and the gap. The extra 2 seconds cover latency.
const MINUTE: Duration = Duration::from_secs(62);
const FORGET_AFTER: Duration = Duration::from_secs(300);
/// The slowdown factor after a refusal. It leaves room for the calls that probe for a faster pace.
const MARGIN: f64 = 1.3;
/// The nth call in a row that is served shortens the gap by n times this share.
const SPEED_UP: f64 = 0.003;
/// Caps the gap, as a multiple of the server's wait, so that unrelated refusals cannot widen it forever.
const MAX_GAP_IN_WAITS: f64 = 3.0;

#[derive(Default)]
pub(super) struct Spacing {
    seconds_per_token: f64,
    max_seconds_per_token: f64,
    /// The requests of the last minute that were not refused, and always the latest.
    sent: VecDeque<Sent>,
    last_refusal: Option<Instant>,
    /// The tokens sent between the latest two refusals that had any requests between them.
    last_batch: Option<u64>,
    served_in_a_row: u32,
}

struct Sent {
    id: u64,
    at: Instant,
    tokens: u64,
}

impl Spacing {
    /// When a request of this many tokens may go.
    pub(super) fn next(&self, tokens: u64) -> Option<Instant> {
        let gap = (self.seconds_per_token * tokens as f64).min(MINUTE.as_secs_f64());
        Some(self.sent.back()?.at + Duration::from_secs_f64(gap))
    }

    pub(super) fn send(&mut self, id: u64, tokens: u64, now: Instant) {
        if self.sent.back().is_some_and(|last| now - last.at > FORGET_AFTER) {
            *self = Self::default();
        }
        while self.sent.len() > 1 && self.sent.pop_front_if(|first| now - first.at > MINUTE).is_some() {}
        self.sent.push_back(Sent { id, at: now, tokens });
    }

    pub(super) fn serve(&mut self) {
        self.served_in_a_row = self.served_in_a_row.saturating_add(1);
        self.seconds_per_token /= 1.0 + SPEED_UP * f64::from(self.served_in_a_row);
    }

    /// Forgets a request that was refused, since it has used up nothing.
    pub(super) fn take_back(&mut self, id: u64) {
        self.sent.retain(|sent| sent.id != id);
    }

    pub(super) fn refuse(&mut self, tokens: u64, wait: Duration, now: Instant) {
        let wait = wait.min(MINUTE).as_secs_f64();
        self.max_seconds_per_token = self.max_seconds_per_token.max(MAX_GAP_IN_WAITS * wait / tokens as f64);
        self.served_in_a_row = 0;
        // One refusal can be chance, or somebody else's use of the account.
        let Some(last) = self.last_refusal.replace(now) else { return };
        let since: u64 = self.sent.iter().filter(|sent| sent.at > last).map(|sent| sent.tokens).sum();
        let margin = if since > 0 { MARGIN } else { 1.0 };
        self.last_batch = Some(since).filter(|since| *since > 0).or(self.last_batch);
        if let Some(batch) = self.last_batch {
            let slower = (self.seconds_per_token + wait / batch.max(tokens) as f64) * margin;
            self.seconds_per_token = slower.min(self.max_seconds_per_token);
        }
    }
}
