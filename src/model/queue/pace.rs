//! Decides when the next request to a model may go, from what its server has answered so far.

use std::time::Duration;

use tokio::time::Instant;

use super::Wait;
use super::quota::Quota;
use super::spacing::Spacing;

/// A refusal comes quickly, so a request that has had none for this long is taken to be accepted.
const TIME_TO_REFUSE: Duration = Duration::from_millis(500);
/// Seconds to wait after a rate limit that states no wait, by the number of refusals in a row.
const UNSTATED_WAITS: [u64; 5] = [1, 4, 15, 40, 60];
/// The shortest wait, so that a server that asks for a wait of zero does not cause a busy loop.
const MIN_WAIT: Duration = Duration::from_millis(100);
/// How many calls are served before a higher concurrency is tried: at first, and after a failed try.
const PROBE_AFTER: [u32; 2] = [10, 50];

/// Why a request cannot go yet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Delay {
    /// When to check again, or `None` if the request waits for another call.
    pub until: Option<Instant>,
    /// The reason to report, or `None` for a wait too short to mention.
    pub why: Option<Wait>,
}

pub(super) struct Pace {
    /// The operator's limit on concurrent calls.
    max_calls: usize,
    learned_max_calls: Option<LearnedMax>,
    calls: Vec<Call>,
    last_id: u64,
    /// How many requests may be in flight but not yet accepted. It grows with each accepted request.
    burst: usize,
    /// The latest quotas, with the id of the call that reported them and the time of the report.
    quotas: Option<(Vec<Quota>, u64, Instant)>,
    spacing: Spacing,
    pause: Option<Pause>,
    last_served: Option<Instant>,
}

struct Call {
    id: u64,
    tokens: u64,
    sent: Instant,
    has_headers: bool,
    is_accepted: bool,
}

struct LearnedMax {
    calls: usize,
    served: u32,
    probe_after: u32,
    is_probing: bool,
}

/// The pause that the latest rate limit asked for.
struct Pause {
    until: Instant,
    /// The last call sent before the pause. Refusals of calls up to this id are part of the same pause.
    last_id: u64,
    /// The time of the first refusal since a call was last served, and the number of refusals.
    in_a_row: Option<(Instant, usize)>,
}

impl Pace {
    pub(super) fn new(max_calls: usize) -> Self {
        Self {
            max_calls,
            learned_max_calls: None,
            calls: Vec::new(),
            last_id: 0,
            burst: 1,
            quotas: None,
            spacing: Spacing::default(),
            pause: None,
            last_served: None,
        }
    }

    /// Returns why a request of this many tokens must wait, or `None` if it may go now.
    pub(super) fn delay(&mut self, tokens: u64, now: Instant) -> Option<Delay> {
        for call in self.calls.iter_mut().filter(|call| call.sent + TIME_TO_REFUSE <= now) {
            self.burst += usize::from(!std::mem::replace(&mut call.is_accepted, true));
        }
        let due = self.paused_until().into_iter().chain(self.spacing.next(tokens)).max();
        if let Some(until) = due.filter(|due| *due > now) {
            return Some(Delay { until: Some(until), why: Some(Wait::RateLimit) });
        }
        if let Some(delay) = self.delay_for_quotas(tokens, now) {
            return Some(delay);
        }
        if self.calls.len() >= self.learned_max_calls.as_ref().map_or(self.max_calls, |it| it.calls) {
            return Some(Delay { until: None, why: Some(Wait::Turn) });
        }
        let open = Vec::from_iter(self.calls.iter().filter(|call| !call.is_accepted));
        (open.len() >= self.burst).then(|| Delay { until: Some(open[0].sent + TIME_TO_REFUSE), why: None })
    }

    /// If too little of a quota is left, waits until it is full, since it may refill evenly or all at once.
    fn delay_for_quotas(&self, tokens: u64, now: Instant) -> Option<Delay> {
        let (quotas, _, read_at) = self.quotas.as_ref()?;
        let until = quotas.iter().filter_map(|quota| {
            let full_at = Some(*read_at + quota.reset).filter(|full_at| *full_at > now);
            let uncounted = self.calls.iter().filter(|call| !call.has_headers);
            let uncounted: u64 = uncounted.map(|call| quota.needed_by(call.tokens)).sum();
            let left = if full_at.is_some() { quota.remaining } else { quota.limit };
            (quota.needed_by(tokens) + uncounted > left).then_some(full_at)
        });
        until.max().map(|until| Delay { until, why: Some(Wait::RateLimit) })
    }

    /// Records that a request is sent, and returns the call's id.
    pub(super) fn send(&mut self, tokens: u64, now: Instant) -> u64 {
        self.last_id += 1;
        let id = self.last_id;
        self.calls.push(Call { id, tokens, sent: now, has_headers: false, is_accepted: false });
        self.spacing.send(id, tokens, now);
        id
    }

    pub(super) fn receive_headers(&mut self, id: u64, is_success: bool, quotas: Vec<Quota>, now: Instant) {
        if let Some(call) = self.calls.iter_mut().find(|call| call.id == id) {
            call.has_headers = true;
            self.burst += usize::from(is_success && !std::mem::replace(&mut call.is_accepted, true));
        }
        if !quotas.is_empty() && self.quotas.as_ref().is_none_or(|(_, latest, _)| *latest < id) {
            self.quotas = Some((quotas, id, now));
        }
    }

    /// Notes that the model has begun to answer a call.
    pub(super) fn serve(&mut self, now: Instant) {
        self.last_served = Some(now);
        self.spacing.serve();
        if let Some(pause) = &mut self.pause {
            pause.in_a_row = None;
        }
        let Some(max) = &mut self.learned_max_calls else { return };
        max.served += 1;
        if max.served >= max.probe_after && max.calls < self.max_calls {
            let probe_after = if max.is_probing { (max.probe_after / 4).max(1) } else { max.probe_after };
            *max = LearnedMax { calls: max.calls + 1, served: 0, probe_after, is_probing: true };
        }
    }

    /// Records a refusal that may be due to too many concurrent calls, and limits concurrency to match.
    pub(super) fn reduce_concurrency(&mut self, id: u64) {
        self.burst = 1;
        let others = Vec::from_iter(self.calls.iter().filter(|call| call.id != id));
        if others.iter().any(|call| call.is_accepted) {
            let probe_after = match &self.learned_max_calls {
                Some(max) if max.is_probing && max.probe_after >= PROBE_AFTER[0] => PROBE_AFTER[1],
                Some(max) => max.probe_after.max(PROBE_AFTER[0]),
                None => PROBE_AFTER[0],
            };
            let calls = others.len();
            self.learned_max_calls = Some(LearnedMax { calls, served: 0, probe_after, is_probing: false });
        }
    }

    /// Records that a call was rate-limited, and pauses all calls.
    pub(super) fn refuse(&mut self, id: u64, stated: Option<Duration>, now: Instant) {
        let Some(tokens) = self.calls.iter().find(|call| call.id == id).map(|call| call.tokens) else {
            return;
        };
        self.burst = 1;
        self.spacing.take_back(id);
        if let Some(pause) = self.pause.as_mut().filter(|pause| id <= pause.last_id) {
            pause.until = pause.until.max(now + stated.unwrap_or_default());
            return;
        }
        // After a long quiet spell, an old refusal has nothing to do with this one.
        let recent = self.pause.as_ref().filter(|pause| now < pause.until + Duration::from_secs(120));
        let (since, count) = recent.and_then(|pause| pause.in_a_row).unwrap_or((now, 0));
        let unstated = Duration::from_secs(UNSTATED_WAITS[count.min(UNSTATED_WAITS.len() - 1)]);
        let wait = stated.unwrap_or(unstated).max(MIN_WAIT);
        self.spacing.refuse(tokens, wait, now);
        self.pause =
            Some(Pause { until: now + wait, last_id: self.last_id, in_a_row: Some((since, count + 1)) });
    }

    pub(super) fn end(&mut self, id: u64) {
        self.calls.retain(|call| call.id != id);
    }

    pub(super) fn paused_until(&self) -> Option<Instant> {
        self.pause.as_ref().map(|pause| pause.until)
    }

    /// Returns the time since which every call has been rate-limited.
    pub(super) fn refusing_since(&self) -> Option<Instant> {
        Some(self.pause.as_ref()?.in_a_row?.0)
    }

    pub(super) fn last_served(&self) -> Option<Instant> {
        self.last_served
    }
}
