//! Per-lane queues of this process's waiting runs. Only the first run of a queue polls the database for its
//! turn, so a long backlog costs no more than a short one.

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::Notify;

/// A run's id and a unique tie-breaker, as the job queue can hand out the same run twice.
type Rank = (i64, u64);
type LaneQueue = BTreeMap<Rank, Arc<Notify>>;

#[derive(Default)]
pub(crate) struct LaneQueues {
    by_lane: Mutex<HashMap<String, LaneQueue>>,
    joined: AtomicU64,
}

/// A run's place in its lane's queue, released on drop.
pub(crate) struct QueuePlace<'a> {
    lines: &'a LaneQueues,
    lane: &'a str,
    rank: Rank,
    called: Arc<Notify>,
}

impl LaneQueues {
    fn by_lane(&self) -> MutexGuard<'_, HashMap<String, LaneQueue>> {
        self.by_lane.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn join<'a>(&'a self, lane: &'a str, run: i64) -> QueuePlace<'a> {
        let (rank, called) = ((run, self.joined.fetch_add(1, Ordering::Relaxed)), Arc::<Notify>::default());
        self.by_lane().entry(lane.to_owned()).or_default().insert(rank, called.clone());
        QueuePlace { lines: self, lane, rank, called }
    }
}

impl QueuePlace<'_> {
    pub(crate) async fn until_first(&self) {
        let is_first = || self.lines.by_lane()[self.lane].keys().next() == Some(&self.rank);
        while !is_first() {
            self.called.notified().await;
        }
    }
}

impl Drop for QueuePlace<'_> {
    fn drop(&mut self) {
        let mut lines = self.lines.by_lane();
        let Some(line) = lines.get_mut(self.lane) else { return };
        line.remove(&self.rank);
        match line.values().next() {
            Some(first) => first.notify_one(),
            None => drop(lines.remove(self.lane)),
        }
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    #[test]
    fn the_oldest_run_of_each_lane_is_first_however_late_it_joins() {
        let lines = LaneQueues::default();
        let [newer, older, twin, elsewhere] =
            [("a", 5), ("a", 3), ("a", 3), ("b", 9)].map(|(lane, run)| lines.join(lane, run));
        let is_first = |place: &QueuePlace<'_>| place.until_first().now_or_never().is_some();
        assert_eq!([&newer, &older, &twin, &elsewhere].map(is_first), [false, true, false, true]);

        let mut waiting = Box::pin(newer.until_first());
        assert!((&mut waiting).now_or_never().is_none());
        drop((older, twin));
        assert!(waiting.now_or_never().is_some());
        drop((newer, elsewhere));
        assert!(lines.by_lane().is_empty());
    }
}
