//! `/run`, `conclave run` and `conclave agent`: a repository's custom agents. An agent does its task directly
//! or plans it as steps, may call tools, other agents and teams, and has its result evaluated.

mod agent;
mod briefing;
mod capability;
mod cli;
mod evaluation;
mod github;
mod options;
mod planning;
mod report;
mod steps;
mod teams;
mod toolbox;
mod tools;
mod working;

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use agent::CustomAgent;
use capability::{Call, Caller, Capability};
use report::{AgentReport, TraceEvent};
use serde_json::Value;

use super::{CliType, Command, Syntax};
use crate::agent::{Briefing, RunContext};
use crate::journal::JournalError;
use crate::library::{self, Library, schema};
use crate::repo::Snapshot;
use crate::report::Status;
use crate::runs::JobType;
use crate::sandbox::Sandbox;
use crate::secrets;
use crate::teams::Background;
use crate::util::text::sentence;

pub(super) const COMMAND: Command = Command {
    slash: &[Syntax { name: "run", usage: "/run [--approve COMMIT] NAME [INPUT]", parse: options::run }],
    help: &[("`/run NAME [input]`", "Runs one of the repository's own agents")],
    job: Some(JobType::of::<github::AgentJob>()),
    cli: Some(CliType::of::<cli::Cli>()),
};
/// The suffix of each trace event's journal key.
const TRACE: &str = "/happened";
const WRAPS_UP_AT: f64 = 0.9;

pub(crate) struct AgentInput<'a> {
    pub snapshot: &'a Snapshot,
    pub background: &'a Background,
    pub library: &'a Library,
    /// The sandbox, or the reason why the code may not be run.
    pub sandbox: Result<&'a Sandbox, &'a str>,
    pub step_time: Duration,
    /// The title and text of the issue on which the command was given.
    pub issue: Option<&'a str>,
}

/// A person's validated request: the agent to run, and its input.
pub(crate) struct AgentCall<'a> {
    agent: CustomAgent<'a>,
    input: Value,
}

impl<'a> AgentCall<'a> {
    /// Validates the request. The error tells the person what to fix, and has no full stop.
    pub(crate) fn new(library: &'a Library, name: &str, words: &str) -> Result<Self, String> {
        let name = name.to_lowercase();
        library::check_name(&name)?;
        match library.obstacle(&name) {
            Some(_) if library.get(&name).is_none() && library::TEAMS.contains(&&*name) => {
                return Err(format!("`{name}` is a command of its own, so leave out `run`"));
            }
            Some(obstacle) => return Err(obstacle),
            None => {}
        }
        let agent = CustomAgent { definition: library.definition(&name)?, name };
        let input = schema::value_of(&agent.definition.input, &secrets::mask(words));
        capability::check_input(&agent, &input).and(Ok(Self { agent, input }))
    }
}

/// What all of a run's agents share.
struct CustomRun<'a> {
    agent_input: &'a AgentInput<'a>,
    briefing: Briefing,
    trace: Mutex<Vec<TraceEvent>>,
}

impl CustomRun<'_> {
    /// Adds an event to the trace, and journals it at once so that the dashboard shows it during the run.
    async fn record(
        &self,
        context: &RunContext<'_>,
        label: &str,
        event: TraceEvent,
    ) -> Result<(), JournalError> {
        self.trace.lock().unwrap_or_else(PoisonError::into_inner).push(event.clone());
        context.fact(&format!("{label}{TRACE}"), event).await.map(drop)
    }
}

async fn run(
    context: &RunContext<'_>,
    agent_input: &AgentInput<'_>,
    agent_call: &AgentCall<'_>,
) -> Result<AgentReport, JournalError> {
    let custom_run =
        CustomRun { agent_input, briefing: briefing::write(context, agent_input), trace: Mutex::default() };
    let call =
        Call { custom_run: &custom_run, context, caller: &Caller::person(), input: agent_call.input.clone() };
    let (status, output, gaps) = match agent_call.agent.execute(call).await? {
        Ok(done) if done.gaps.is_empty() => (Status::Complete, Some(done.output), Vec::new()),
        Ok(done) => (Status::Partial, Some(done.output), done.gaps),
        Err(why) => (Status::Failed, None, vec![sentence(&why)]),
    };
    Ok(AgentReport {
        agent: agent_call.agent.name.clone(),
        status,
        output,
        gaps,
        trace: custom_run.trace.into_inner().unwrap_or_else(PoisonError::into_inner),
        model: context.model_name(),
        usage: context.usage(),
    })
}
