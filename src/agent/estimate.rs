//! What some agents would use, worked out from the length of their prompts. How long a model reads and writes
//! cannot be known, so the figures below are assumptions, and `docs/reviews.md` states them.

use std::collections::HashSet;

use super::{Briefing, Task};
use crate::model::{BYTES_PER_TOKEN, Model, Tokens, Usage};

pub(crate) const BUSY_TURNS: u32 = 5;
// In tokens.
const SHORT_ANSWER: u64 = 200;
const BUSY_OUTPUT_PER_TURN: u64 = 1000;
const RESULTS_PER_TURN: u64 = 3000;

/// One agent's work.
pub(crate) struct Workload<'a> {
    pub model: &'a Model,
    pub briefing: &'a Briefing,
    /// Agents with the same number, and model, share a cache.
    pub prefix: usize,
    pub task: &'a Task,
    /// Whether it is needed even if nothing is found.
    pub is_certain: bool,
}

#[derive(Debug, Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Estimate {
    /// Each answers at once, and finds nothing.
    pub low: Usage,
    /// Each uses its tools, and some find something.
    pub high: Usage,
}

impl Estimate {
    pub(crate) fn of(spans: &[Workload<'_>], most_turns: u32) -> Self {
        Self {
            low: usage(spans.iter().filter(|span| span.is_certain), 1, SHORT_ANSWER),
            high: usage(spans.iter(), BUSY_TURNS.min(most_turns), BUSY_OUTPUT_PER_TURN),
        }
    }

    /// For agents that are never idle: those that are certain take the first number of turns, or all the second.
    pub(crate) fn of_busy(spans: &[Workload<'_>], [few, many]: [u32; 2]) -> Self {
        Self {
            low: usage(spans.iter().filter(|span| span.is_certain), few, BUSY_OUTPUT_PER_TURN),
            high: usage(spans.iter(), many, BUSY_OUTPUT_PER_TURN),
        }
    }
}

fn usage<'a>(spans: impl Iterator<Item = &'a Workload<'a>>, turns: u32, output: u64) -> Usage {
    let (mut usage, mut written) = (Usage::default(), HashSet::new());
    for Workload { model, briefing, prefix, task, .. } in spans {
        let mut tokens = Tokens {
            output,
            cache_write: (task.instructions.len() / BYTES_PER_TOKEN) as u64,
            input: 0,
            cache_read: 0,
        };
        let is_first = written.insert((model.id(), prefix));
        *(if is_first { &mut tokens.cache_write } else { &mut tokens.cache_read }) += briefing.tokens();
        for _ in 0..if model.calls_tools { turns } else { 1 } {
            usage.add(Some(tokens), model.price);
            tokens =
                Tokens { cache_read: tokens.all_input(), cache_write: output + RESULTS_PER_TURN, ..tokens };
        }
    }
    usage
}
