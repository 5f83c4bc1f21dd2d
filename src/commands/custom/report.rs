//! The report of a custom agent: its result, and the trace of its plans, steps and calls.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::model::Usage;
use crate::report::document::{Block, Row, list};
use crate::report::{Render, Status, json};
use crate::util::escape;
use crate::util::text::{clip, clip_bytes, listed};

/// The most output shown, in bytes, so that a comment has room for the rest of the report.
const MAX_SHOWN_LEN: usize = 48_000;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct AgentReport {
    pub agent: String,
    pub status: Status,
    /// The agent's result. Unless the status is complete, it may have failed its evaluation.
    pub output: Option<Value>,
    /// A sentence for each reason why the result is incomplete.
    pub gaps: Vec<String>,
    pub trace: Vec<TraceEvent>,
    pub model: Option<String>,
    pub usage: Usage,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct TraceEvent {
    /// The call chain, from the agent that a person ran to the agent that this event belongs to.
    pub agents: Vec<String>,
    pub deed: TraceKind,
    pub attempt: usize,
    /// Why the plan, step, call or result was not accepted. Empty if it was.
    pub objections: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum TraceKind {
    Plan(Vec<PlannedStep>),
    Step {
        id: String,
        output: Option<Value>,
    },
    /// A call to an agent or a team.
    Call {
        id: String,
    },
    Result,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PlannedStep {
    pub id: String,
    pub goal: String,
    pub needs: Vec<String>,
    pub done_when: String,
}

impl TraceEvent {
    fn row(&self) -> Row {
        let subject = match &self.deed {
            TraceKind::Plan(_) => "plan".to_owned(),
            TraceKind::Step { id, .. } => format!("step `{id}`"),
            TraceKind::Call { id } => format!("call of `{id}`"),
            TraceKind::Result => "result".to_owned(),
        };
        let attempt = if self.attempt > 1 { format!(", try {}", self.attempt) } else { String::new() };
        let verdict = match (&self.deed, &self.objections[..]) {
            (TraceKind::Call { .. }, []) => "done.".to_owned(),
            (_, []) => "accepted.".to_owned(),
            (TraceKind::Call { .. }, objections) => format!("not done. {}", clip(&objections.join(" "), 500)),
            (_, objections) => format!("not accepted. {}", clip(&objections.join(" "), 500)),
        };
        let step = |step: &PlannedStep| {
            let after = if step.needs.is_empty() {
                String::new()
            } else {
                format!(", after {}", listed(&step.needs, "and"))
            };
            format!(" `{}`{after}: {}.", step.id, clip(step.goal.trim_end_matches('.'), 200))
        };
        let steps = match &self.deed {
            TraceKind::Plan(steps) => {
                String::from_iter([" Its steps:".to_owned()].into_iter().chain(steps.iter().map(step)))
            }
            _ => String::new(),
        };
        Row::new(
            "",
            &format!("{}, {subject}{attempt}: {verdict}{steps}", escape::code_span(&self.agents.join(" › "))),
        )
    }

    fn json(&self) -> Value {
        let (kind, id, steps, output) = match &self.deed {
            TraceKind::Plan(steps) => ("plan", None, Some(steps), None),
            TraceKind::Step { id, output } => ("step", Some(id), None, output.as_ref()),
            TraceKind::Call { id } => ("call", Some(id), None, None),
            TraceKind::Result => ("result", None, None, None),
        };
        json!({
            "agents": self.agents,
            "kind": kind,
            "id": id,
            "attempt": self.attempt,
            "accepted": self.objections.is_empty(),
            "objections": self.objections,
            "steps": steps,
            "output": output,
        })
    }
}

impl AgentReport {
    /// Builds a partial report for an unfinished run, or `None` if the trace is empty.
    pub(crate) fn so_far(trace: Vec<TraceEvent>) -> Option<Self> {
        Some(Self {
            agent: trace.first()?.agents.first()?.clone(),
            status: Status::Partial,
            output: None,
            gaps: Vec::new(),
            trace,
            model: None,
            usage: Usage::default(),
        })
    }
}

impl Render for AgentReport {
    fn name(&self) -> &'static str {
        "run"
    }

    fn headline(&self) -> String {
        let standing = match self.status {
            Status::Complete => "has finished",
            Status::Partial if self.output.is_some() => "has finished only in part",
            Status::Partial => "has no result so far",
            Status::Failed | Status::ChecksOnly => "has no result",
        };
        format!("`{}` {standing}.", self.agent)
    }

    fn blocks(&self) -> Vec<Block> {
        let output = self.output.as_ref().map(|output| match output {
            Value::String(prose) => Block::Prose(clip_bytes(prose, MAX_SHOWN_LEN)),
            value => Block::Code(clip_bytes(&format!("{value:#}"), MAX_SHOWN_LEN)),
        });
        let gaps = list(self.gaps.iter().map(|gap| Row::new("", gap)));
        // A trace with a single event adds nothing to the report.
        let trace = list(self.trace.iter().map(TraceEvent::row)).filter(|_| self.trace.len() > 1);
        gaps.into_iter()
            .chain(output)
            .chain(trace.map(|rows| Block::Folded("How it went".into(), vec![rows])))
            .collect()
    }

    fn json(&self) -> Value {
        json!({
            "schema_version": "v1",
            "agent": self.agent,
            "status": self.status,
            "output": self.output,
            "gaps": self.gaps,
            "trace": self.trace.iter().map(TraceEvent::json).collect::<Value>(),
            "model": self.model,
            "usage": json::usage(&self.usage),
        })
    }

    fn model_and_usage(&self) -> (Option<&str>, &Usage) {
        (self.model.as_deref(), &self.usage)
    }
}
