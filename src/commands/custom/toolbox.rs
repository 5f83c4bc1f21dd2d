//! Turns one conversation's tool calls into calls of capabilities.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, MutexGuard, PoisonError};

use futures::future::BoxFuture;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::CustomRun;
use super::capability::{self, CallOutput, Caller};
use super::report::{TraceEvent, TraceKind};
use crate::agent::{self, RunContext, ToolOutput, Toolset};
use crate::journal::JournalError;
use crate::library::{RUN_COMMAND, reading_tools, schema};
use crate::model::{ToolCall, ToolSpec};
use crate::util::text::{clip_bytes, sentence};

const TOOL: &str = "call";
/// The most calls to agents and teams in one conversation.
const MAX_DELEGATIONS: usize = 8;
const MAX_OUTPUT_LEN: usize = 40_000;

#[derive(Deserialize, JsonSchema)]
struct Arguments {
    /// As your task lists it.
    id: String,
    /// JSON that fits its input schema, or, if that schema is a string, what you want of it in plain words.
    #[schemars(with = "String")]
    #[serde(default)]
    input: Value,
}

pub(super) fn spec() -> ToolSpec {
    agent::tool_spec::<Arguments>(
        TOOL,
        "Only where your task lists them: call a further tool, an agent or a team, and wait for its output.",
    )
}

/// Returns a string value unquoted, and any other value as JSON.
pub(super) fn value_to_text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

pub(super) struct Toolbox<'a> {
    custom_run: &'a CustomRun<'a>,
    context: &'a RunContext<'a>,
    caller: &'a Caller,
    /// The conversation's label.
    label: &'a str,
    /// Set for planners and evaluators, which may only use the reading tools.
    only_reads: bool,
    ledger: Mutex<CallLog>,
}

#[derive(Default)]
struct CallLog {
    calls: usize,
    delegations: usize,
    /// The agent or team whose call is in progress.
    awaited: Option<String>,
    /// What each call left undone, by id and input. Only repeating the call clears an entry, except that an
    /// entry for invalid input (`None`) is cleared by any call with that id.
    gaps: BTreeMap<(String, Option<String>), Vec<String>>,
}

impl<'a> Toolbox<'a> {
    pub(super) fn new(
        custom_run: &'a CustomRun<'a>,
        context: &'a RunContext<'a>,
        caller: &'a Caller,
        label: &'a str,
    ) -> Self {
        Self { custom_run, context, caller, label, only_reads: false, ledger: Mutex::default() }
    }

    pub(super) fn for_reading(self) -> Self {
        Self { only_reads: true, ..self }
    }

    fn ledger(&self) -> MutexGuard<'_, CallLog> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns what the calls left undone. It is tracked here because an agent may not report a failed call.
    pub(super) fn gaps(&self) -> BTreeSet<String> {
        self.ledger().gaps.values().flatten().cloned().collect()
    }

    pub(super) fn awaited(&self) -> Option<String> {
        self.ledger().awaited.clone()
    }

    fn read(&self, call: &ToolCall) -> Result<(String, Value), String> {
        if call.name != TOOL {
            return Ok((call.name.clone(), agent::arguments(call)?));
        }
        let Arguments { id, input } = agent::arguments(call)?;
        let id = id.trim().trim_matches('`').to_lowercase();
        let wanted = capability::find(self.custom_run.agent_input.library, &id)
            .map_err(|why| sentence(&why))?
            .input_schema();
        Ok((
            id,
            if input.is_string() || input.is_null() {
                schema::value_of(&wanted, input.as_str().unwrap_or_default())
            } else {
                input
            },
        ))
    }

    async fn carry_out(&self, id: &str, input: Value) -> Result<ToolOutput, JournalError> {
        let callee = capability::find(self.custom_run.agent_input.library, id).ok();
        let is_delegation = callee.as_ref().is_some_and(|it| it.is_delegation());
        let fitting = callee
            .is_some_and(|it| schema::breaches(&it.input_schema(), &input).is_empty())
            .then(|| input.to_string());
        let (number, delegations) = {
            let mut ledger = self.ledger();
            ledger.calls += 1;
            ledger.awaited = is_delegation.then(|| id.to_owned());
            ledger.delegations += usize::from(is_delegation);
            (ledger.calls, ledger.delegations)
        };
        if self.only_reads && !reading_tools().any(|tool| tool == id) {
            return Ok(Err("In this task you can only read.".into()));
        }
        let label = format!("{}, call {number}", self.label);
        let outcome = match is_delegation && delegations > MAX_DELEGATIONS {
            true => Err(format!("one task may call agents and teams {MAX_DELEGATIONS} times")),
            false => {
                capability::call(self.custom_run, &self.context.within(&label), self.caller, id, input)
                    .await?
            }
        };
        let gaps = match &outcome {
            Ok(done) => Vec::from_iter(done.gaps.iter().map(|gap| format!("`{id}` fell short: {gap}"))),
            Err(why) => vec![sentence(&format!("`{id}` gave no result: {why}"))],
        };
        if is_delegation {
            let (agents, deed) = (self.caller.chain.clone(), TraceKind::Call { id: id.to_owned() });
            self.custom_run
                .record(
                    self.context,
                    &label,
                    TraceEvent { agents, deed, attempt: 1, objections: gaps.clone() },
                )
                .await?;
        }
        let mut ledger = self.ledger();
        ledger.awaited = None;
        if is_delegation || (id == RUN_COMMAND && self.caller.lists(id)) {
            ledger.gaps.remove(&(id.to_owned(), None));
            ledger.gaps.insert((id.to_owned(), fitting), gaps.clone());
        }
        Ok(match outcome {
            Ok(CallOutput { output, .. }) => Ok([gaps, vec![value_to_text(&output)]].concat().join("\n")),
            Err(why) => Err(sentence(&why)),
        })
    }
}

impl Toolset for Toolbox<'_> {
    fn reset(&self) -> BoxFuture<'_, ()> {
        *self.ledger() = CallLog::default();
        Box::pin(async {})
    }

    fn run<'a>(&'a self, call: &'a ToolCall, room: usize) -> BoxFuture<'a, Result<ToolOutput, JournalError>> {
        Box::pin(async move {
            let output = match self.read(call) {
                Ok((id, input)) => self.carry_out(&id, input).await?,
                Err(mistake) => Err(mistake),
            };
            let room = room.min(MAX_OUTPUT_LEN);
            Ok(output
                .map(|text| if text.len() > room { clip_bytes(&text, room) + "\n[Cut here.]" } else { text }))
        })
    }
}
