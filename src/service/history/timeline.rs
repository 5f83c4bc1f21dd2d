//! The timeline of a run's tasks, and the transcript of each task's model calls.

use serde_json::{Value, json};

use super::figures;
use crate::store::{RunId, Store, StoreError, StoredCall, StoredTask};

/// The smallest width of a bar, in percent. A narrower one would be invisible.
const NARROWEST: f64 = 0.75;

pub(crate) struct TimelineEntry {
    pub task: StoredTask,
    pub state: &'static str,
    pub duration: String,
    /// The bar's offset, in percent of the time from the first task's start to the last one's end.
    pub start: f64,
    pub width: f64,
}

pub(super) fn lay_out(tasks: Vec<StoredTask>, run_ended_at: Option<i64>, now: i64) -> Vec<TimelineEntry> {
    let end_of = |task: &StoredTask| task.ended_at.or(run_ended_at).unwrap_or(now).max(task.started_at);
    let first = tasks.iter().map(|task| task.started_at).min().unwrap_or_default();
    let whole = (tasks.iter().map(end_of).max().unwrap_or_default() - first).max(1) as f64;
    let spans = tasks.into_iter().map(|task| {
        let time = end_of(&task) - task.started_at;
        let width = (time as f64 / whole * 100.0).max(NARROWEST);
        TimelineEntry {
            state: match (task.ended_at, &task.failure) {
                (_, Some(_)) => "failed",
                (Some(_), None) => "done",
                (None, None) if run_ended_at.is_some() => "stopped",
                (None, None) => "running",
            },
            duration: figures::duration(time),
            start: ((task.started_at - first) as f64 / whole * 100.0).min(100.0 - width),
            width,
            task,
        }
    });
    spans.collect()
}

impl TimelineEntry {
    pub(super) fn json(&self) -> Value {
        json!({
            "task": self.task.label,
            "state": self.state,
            "failure": self.task.failure,
            "started_at": figures::timestamp(self.task.started_at),
            "ended_at": self.task.ended_at.map(figures::timestamp),
            "usage": self.task.spent.json(),
        })
    }
}

pub(crate) struct Transcript {
    /// The text with which each of the task's requests starts.
    pub briefing: String,
    pub calls: Vec<StoredCall>,
}

impl Transcript {
    /// Reads a task's transcript, or returns `None` if no model has answered the task.
    pub(crate) async fn read(store: &Store, run: RunId, task: &str) -> Result<Option<Self>, StoreError> {
        let calls = store.calls(run, task).await?;
        let Some(last) = calls.last() else { return Ok(None) };
        Ok(Some(Self { briefing: store.briefing(run, &last.briefing).await?.unwrap_or_default(), calls }))
    }

    pub(crate) fn json(&self) -> Value {
        let call = |call: &StoredCall| json!({ "turn": call.turn, "model": call.model, "sent": call.sent, "received": call.received });
        json!({ "briefing": self.briefing, "calls": self.calls.iter().map(call).collect::<Value>() })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        /// Replicas' clocks differ, so a task can seem to end before it starts.
        #[test]
        fn every_bar_shows_and_stays_inside(
            times in prop::collection::vec((0..1000i64, prop::option::of(0..1000i64)), 0..6),
            ended in prop::option::of(0..1000i64),
        ) {
            let task = |(started_at, ended_at)| {
                StoredTask { label: String::new(), started_at, ended_at, failure: None, spent: Default::default() }
            };
            for TimelineEntry { start, width, .. } in lay_out(times.into_iter().map(task).collect(), ended, 500) {
                prop_assert!(start >= 0.0 && width >= NARROWEST && start + width <= 100.0 + 1e-9);
            }
        }
    }
}
