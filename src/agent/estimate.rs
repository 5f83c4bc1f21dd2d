//! Estimates agents' usage from the length of their prompts. How much a model will read and write is unknown,
//! so the constants below are assumptions, which `docs/reviews.md` states.

use std::collections::HashSet;

use super::{Briefing, Task};
use crate::model::{BYTES_PER_TOKEN, Model, Tokens, Usage};

pub(crate) const BUSY_TURNS: u32 = 5;
// These sizes are in tokens.
const SHORT_ANSWER: u64 = 200;
const BUSY_OUTPUT_PER_TURN: u64 = 1000;
const RESULTS_PER_TURN: u64 = 3000;

/// One agent's work.
pub(crate) struct Workload<'a> {
    pub model: &'a Model,
    pub briefing: &'a Briefing,
    /// Agents with the same `prefix` and model share a prompt cache.
    pub prefix: usize,
    pub task: &'a Task,
    /// Whether the agent runs even if nothing is found.
    pub is_certain: bool,
}

#[derive(Debug, Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Estimate {
    /// The usage if each agent answers at once, and finds nothing.
    pub low: Usage,
    /// The usage if each agent uses its tools, and some find something.
    pub high: Usage,
}

impl Estimate {
    pub(crate) fn of(spans: &[Workload<'_>], most_turns: u32) -> Self {
        Self {
            low: usage(spans.iter().filter(|span| span.is_certain), 1, SHORT_ANSWER),
            high: usage(spans.iter(), BUSY_TURNS.min(most_turns), BUSY_OUTPUT_PER_TURN),
        }
    }

    /// Estimates agents that always use tools. Low: the certain ones take `few` turns. High: all take `many`.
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
