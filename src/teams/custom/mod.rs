//! A repository's own agents. Each does its task or plans it as steps, calls tools, other agents and teams
//! through one interface, and has what it hands in evaluated.

mod agent;
mod briefing;
mod capability;
mod evaluation;
mod planning;
mod steps;
mod teams;
mod toolbox;
mod tools;
mod working;

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use capability::Caller;
use serde_json::Value;

use super::Background;
use crate::agent::{Briefing, RunContext};
use crate::library::{self, Library, schema};
use crate::repo::Snapshot;
use crate::report::Status;
use crate::report::custom::{AgentReport, Happening};
use crate::runs::JournalError;
use crate::sandbox::Sandbox;
use crate::secrets;
use crate::text::sentence;

pub(super) const ROLES: [&str; 2] = [planning::ROLE, evaluation::ROLE];
/// How the journal's key of each happening ends.
pub(crate) const TRACE: &str = "/happened";
const WRAPS_UP_AT: f64 = 0.9;

pub(crate) struct Assignment<'a> {
    pub snapshot: &'a Snapshot,
    pub background: &'a Background,
    pub library: &'a Library,
    /// Or else why the code may not be run.
    pub sandbox: Result<&'a Sandbox, &'a str>,
    pub step_time: Duration,
    /// The title and text of the issue on which the command was given.
    pub issue: Option<&'a str>,
}

/// What a person has asked for, once it is known to be possible.
pub(crate) struct Errand {
    id: String,
    input: Value,
}

impl Errand {
    /// Or else what the person is to mend, without a full stop.
    pub(crate) fn new(library: &Library, name: &str, words: &str) -> Result<Self, String> {
        let id = name.to_lowercase();
        library::check_name(&id)?;
        if let Some(obstacle) = library.obstacle(&id).filter(|_| !library::is_built_in(&id)) {
            return Err(obstacle);
        }
        let wanted = capability::find(library, &id)?.input_schema();
        let input = schema::value_of(&wanted, &secrets::mask(words));
        match schema::breaches(&wanted, &input).join(" ").as_str() {
            "" => Ok(Self { id, input }),
            breaches => Err(format!(
                "the input does not fit `{id}`. {breaches} Give JSON or `field=value` pairs for the schema `{wanted}`"
            )),
        }
    }

    pub(crate) fn takes_a_model(&self) -> bool {
        !library::is_built_in(&self.id) || library::TEAMS.contains(&&*self.id)
    }
}

/// What all of a run's agents share.
struct Stage<'a> {
    assignment: &'a Assignment<'a>,
    briefing: Briefing,
    trace: Mutex<Vec<Happening>>,
}

impl Stage<'_> {
    /// It is journalled at once, so that the dashboard shows it while the run goes on.
    async fn record(
        &self,
        context: &RunContext<'_>,
        label: &str,
        happening: Happening,
    ) -> Result<(), JournalError> {
        self.trace.lock().unwrap_or_else(PoisonError::into_inner).push(happening.clone());
        context.fact(&format!("{label}{TRACE}"), happening).await.map(drop)
    }
}

pub(crate) async fn run(
    context: &RunContext<'_>,
    assignment: &Assignment<'_>,
    errand: &Errand,
) -> Result<AgentReport, JournalError> {
    let stage = Stage { assignment, briefing: briefing::write(context, assignment), trace: Mutex::default() };
    let Errand { id, input } = errand;
    let (status, output, gaps) =
        match capability::call(&stage, context, &Caller::person(), id, input.clone()).await? {
            Ok(done) if done.gaps.is_empty() => (Status::Complete, Some(done.output), Vec::new()),
            Ok(done) => (Status::Partial, Some(done.output), done.gaps),
            Err(why) => (Status::Failed, None, vec![sentence(&why)]),
        };
    Ok(AgentReport {
        agent: id.clone(),
        status,
        output,
        gaps,
        trace: stage.trace.into_inner().unwrap_or_else(PoisonError::into_inner),
        model: context.model_name(),
        usage: context.usage(),
    })
}
