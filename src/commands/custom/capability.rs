//! `Capability`, the interface shared by tools, custom agents and built-in teams, and who may call which.

use futures::future::BoxFuture;
use serde_json::Value;

use super::CustomRun;
use super::agent::CustomAgent;
use super::teams::Team;
use super::tools::{ReadingTool, RunCommand};
use crate::agent::RunContext;
use crate::journal::JournalError;
use crate::library::{Definition, Library, MAX_DEPTH, RUN_COMMAND, is_built_in, schema};

const MAX_INPUT_KB: usize = 64;

pub(super) trait Capability: Send + Sync {
    fn id(&self) -> &str;
    fn description(&self) -> &str;
    fn input_schema(&self) -> Value;
    fn output_schema(&self) -> Value;
    /// Runs the capability. The input has already been checked against `input_schema`.
    fn execute<'a>(&'a self, call: Call<'a>) -> BoxFuture<'a, Outcome>;

    /// The built-in tools that a caller must have in order to call this capability.
    fn rights(&self) -> Vec<&str>;
    /// Whether this is an agent or a team, so that calling it adds a level of nesting.
    fn is_delegation(&self) -> bool;
}

pub(super) struct Call<'a> {
    pub custom_run: &'a CustomRun<'a>,
    /// A context whose labels are unique to this call.
    pub context: &'a RunContext<'a>,
    pub caller: &'a Caller,
    pub input: Value,
}

pub(super) struct CallOutput {
    pub output: Value,
    /// A sentence for each reason why the output is incomplete.
    pub gaps: Vec<String>,
}

impl From<Value> for CallOutput {
    fn from(output: Value) -> Self {
        Self { output, gaps: Vec::new() }
    }
}

/// The outer error ends the run. The inner one says why there is no output.
pub(super) type Outcome = Result<Result<CallOutput, String>, JournalError>;

/// A person, or the last of a chain of agents.
#[derive(Clone)]
pub(super) struct Caller {
    pub chain: Vec<String>,
    /// The `tools` list of each agent in `chain`.
    lists: Vec<Vec<String>>,
}

impl Caller {
    pub(super) fn person() -> Self {
        Self { chain: Vec::new(), lists: Vec::new() }
    }

    pub(super) fn through(&self, name: &str, definition: &Definition) -> Self {
        let mut next = self.clone();
        next.chain.push(name.to_owned());
        next.lists.push(definition.tools.clone());
        next
    }

    /// Whether every agent in the chain lists `tool`, which is required to use it.
    pub(super) fn holds(&self, tool: &str) -> bool {
        self.lists.iter().all(|list| list.iter().any(|listed| listed == tool))
    }

    /// Whether the last agent in the chain lists `id` in its own `tools`.
    pub(super) fn lists(&self, id: &str) -> bool {
        self.lists.last().is_some_and(|own| own.iter().any(|listed| listed == id))
    }

    /// Checks rights, cycles and nesting depth. The error says why the call is refused.
    fn may_call(&self, callee: &dyn Capability) -> Result<(), String> {
        let id = callee.id();
        if !self.lists(id) {
            return Err(format!("`{id}` is not among the agent's tools"));
        }
        match callee.rights().into_iter().find(|tool| !self.holds(tool)) {
            Some(tool) => Err(format!("that takes `{tool}`, which an agent that called this one lacks")),
            None if !is_built_in(id) && self.chain.iter().any(|name| name == id) => {
                Err(format!("`{id}` is at work already, and cycles are refused"))
            }
            None if callee.is_delegation() && self.chain.len() >= MAX_DEPTH => {
                Err(format!("nesting stops at depth {MAX_DEPTH}"))
            }
            None => Ok(()),
        }
    }

    /// Returns the capabilities that this caller may call.
    pub(super) fn capabilities<'a>(&self, library: &'a Library) -> Vec<Box<dyn Capability + 'a>> {
        let listed = self.lists.last().into_iter().flatten().filter_map(|id| find(library, id).ok());
        listed.filter(|callee| self.may_call(&**callee).is_ok()).collect()
    }
}

pub(super) fn find<'a>(library: &'a Library, id: &str) -> Result<Box<dyn Capability + 'a>, String> {
    Ok(match (ReadingTool::named(id), Team::named(id)) {
        (Some(tool), _) => Box::new(tool),
        (_, Some(team)) => Box::new(team),
        _ if id == RUN_COMMAND => Box::new(RunCommand),
        _ => Box::new(CustomAgent { name: id.to_owned(), definition: library.definition(id)? }),
    })
}

/// Checks the input's size and schema. The error says what is wrong.
pub(super) fn check_input(callee: &dyn Capability, input: &Value) -> Result<(), String> {
    match schema::breaches(&callee.input_schema(), input).join(" ").as_str() {
        _ if input.to_string().len() > MAX_INPUT_KB << 10 => {
            Err(format!("the input is larger than {MAX_INPUT_KB} KB; name a file instead"))
        }
        "" => Ok(()),
        breaches => {
            Err(format!("the input does not fit. {breaches} Its schema is `{}`", callee.input_schema()))
        }
    }
}

/// Calls a capability after checking the caller's rights and the input. Agents have no other way to call one.
pub(super) async fn call(
    custom_run: &CustomRun<'_>,
    context: &RunContext<'_>,
    caller: &Caller,
    id: &str,
    input: Value,
) -> Outcome {
    let callee = find(custom_run.agent_input.library, id).and_then(|callee| {
        caller.may_call(&*callee)?;
        check_input(&*callee, &input).and(Ok(callee))
    });
    match callee {
        Ok(callee) => callee.execute(Call { custom_run, context, caller, input }).await,
        Err(why) => Ok(Err(why)),
    }
}
