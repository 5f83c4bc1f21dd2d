//! One agent: a role, a task, tools, and a loop that ends in a typed answer.

mod alone;
mod answer;
mod budget;
mod clock;
mod context;
mod conversation;
mod dialogue;
mod estimate;
mod kit;
mod schema;
mod sending;
mod side_track;
mod tools;
mod transcript;
mod waits;
mod window;

use std::borrow::Cow;

pub(crate) use alone::ask_alone;
pub(crate) use answer::{Answer, ParsedAnswer, lenient};
pub(crate) use clock::Deadline;
pub(crate) use context::{Event, RunContext};
pub(crate) use dialogue::Dialogue;
pub(crate) use estimate::{BUSY_TURNS, Estimate, Workload};
pub(crate) use kit::{AskOptions, ToolOutput, Toolset};
pub(crate) use schema::tool as tool_spec;
use serde_json::Value;
pub(crate) use side_track::SCOUT;
pub(crate) use tools::{arguments, run as read_with, specs as reading_tools};
use tracing::Instrument;
pub(crate) use waits::Waits;

use crate::journal::{JournalError, Limit};
use crate::model::{BYTES_PER_TOKEN, Model, ModelError, Reply, ToolCall, ToolResult, ToolSpec, Turn};
use crate::repo::Tree;

/// The prompt prefix that all of a run's agents share byte for byte, so that a provider can cache it.
pub(crate) struct Briefing {
    system: &'static str,
    shared: String,
    tools: Vec<ToolSpec>,
    /// The roles that may send a scout.
    senders: &'static [&'static str],
}

impl Briefing {
    /// `answers` holds every answer tool that the run will use, and those of its kits.
    pub(crate) fn new(
        system: &'static str,
        shared: String,
        answers: impl IntoIterator<Item = ToolSpec>,
    ) -> Self {
        Self { system, shared, tools: tools::specs().into_iter().chain(answers).collect(), senders: &[] }
    }

    /// Estimates the briefing's length in tokens.
    pub(crate) fn tokens(&self) -> u64 {
        let tools = serde_json::to_vec(&self.tools).map_or(0, |json| json.len());
        ((self.system.len() + self.shared.len() + tools) / BYTES_PER_TOKEN) as u64
    }

    pub(crate) fn with_side_tracks(mut self, senders: &'static [&'static str]) -> Self {
        self.tools.extend(side_track::specs());
        Self { senders, ..self }
    }
}

pub(crate) struct Task {
    pub role: Cow<'static, str>,
    /// Tells apart the tasks of one role within a run. Journal keys are built from it.
    pub label: String,
    pub instructions: String,
    /// The share of the run's budget at which this agent is told to answer with what it has.
    pub wrap_up_at: f64,
}

/// Why an agent gave no answer. Each message completes "the role failed:".
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error("no model is set")]
    NoModel,
    #[error("the model refused to answer")]
    Refused,
    #[error("the answer was cut off at the output limit")]
    CutOff,
    #[error("the answer did not fit its form, even after a second try")]
    Unfit,
    #[error("it did not answer within its turns")]
    OutOfTurns,
    #[error("it stalled")]
    Stalled,
    #[error("the cached repository was damaged, and could not be fetched again")]
    CodeLost,
    #[error(transparent)]
    Limit(#[from] Limit),
    #[error(transparent)]
    Model(ModelError),
}

impl From<ModelError> for Failure {
    fn from(error: ModelError) -> Self {
        if error.is_refusal() {
            tracing::warn!("the provider's policy forbids the request: {}", error.detail);
            return Self::Refused;
        }
        Self::Model(error)
    }
}

/// The outer error ends the run; the inner one only this agent.
pub(crate) type Outcome<T> = Result<Result<T, Failure>, JournalError>;

pub(crate) struct Agents<'a> {
    pub context: &'a RunContext<'a>,
    pub briefing: &'a Briefing,
    pub tree: &'a Tree,
}

impl Agents<'_> {
    /// Runs one agent in a fresh conversation. `problems` lists what an answer still lacks; such an
    /// answer gets one repair turn, and is then returned as it is.
    pub(crate) async fn ask<A: Answer>(
        &self,
        task: &Task,
        problems: impl Fn(&A) -> Vec<String>,
    ) -> Outcome<ParsedAnswer<A>> {
        self.ask_with(AskOptions::default(), task, problems).await
    }

    /// Like [`ask`](Self::ask), but with a kit or in an earlier conversation.
    pub(crate) async fn ask_with<A: Answer>(
        &self,
        means: AskOptions<'_>,
        task: &Task,
        problems: impl Fn(&A) -> Vec<String>,
    ) -> Outcome<ParsedAnswer<A>> {
        self.run(None, means, task, problems).await
    }

    /// Like [`ask`](Self::ask), but gives up at the `stall` deadline, so that another agent can try.
    pub(crate) async fn ask_until<A: Answer>(
        &self,
        stall: Option<Deadline>,
        task: &Task,
        problems: impl Fn(&A) -> Vec<String>,
    ) -> Outcome<ParsedAnswer<A>> {
        self.run(stall, AskOptions::default(), task, problems).await
    }

    async fn run<A: Answer>(
        &self,
        stall: Option<Deadline>,
        means: AskOptions<'_>,
        task: &Task,
        problems: impl Fn(&A) -> Vec<String>,
    ) -> Outcome<ParsedAnswer<A>> {
        self.context.tell(Event::Started { label: &self.context.scoped(&task.label) });
        let mut flawed = None;
        let outcome = match self.context.models.for_role(&task.role) {
            Some(model) => {
                let conversation = self
                    .converse_or_fall_back(model, means, task, &problems, &mut flawed)
                    .instrument(tracing::debug_span!("agent", role = &*task.role));
                let conversation = Box::pin(conversation);
                match stall {
                    Some(stall) => {
                        self.context.until(stall, conversation).await.unwrap_or(Ok(Err(Failure::Stalled)))?
                    }
                    None => conversation.await?,
                }
            }
            None => Err(Failure::NoModel),
        };
        if let Err(Failure::Model(error)) = &outcome {
            tracing::warn!("{}: {error}: {}", task.label, error.detail);
        }
        let outcome = outcome.or_else(|failure| flawed.ok_or(failure));
        self.context.end(&task.label, outcome.as_ref().err()).await?;
        Ok(outcome)
    }
}

fn is_answer(call: &ToolCall) -> bool {
    call.name.starts_with("submit_")
}

fn how_to_answer<A: Answer>(model: &Model) -> String {
    if model.calls_tools {
        format!("Answer by calling `{}`.", A::TOOL)
    } else {
        format!("You have no tools here. Answer with one JSON object: the arguments of `{}`.", A::TOOL)
    }
}

/// The reply's answer, or what is wrong with it. `None` if the reply only uses tools.
fn submitted<A: Answer>(reply: &Reply) -> Option<Result<Value, String>> {
    let mut answers = reply.calls.iter().filter(|call| is_answer(call));
    match (answers.next(), answers.next()) {
        (Some(call), None) if call.name == A::TOOL => Some(
            serde_json::from_str(&call.arguments)
                .map_err(|error| format!("The arguments are not JSON: {error}.")),
        ),
        (Some(_), _) => Some(Err(format!("Your answer must be a single call of `{}`.", A::TOOL))),
        _ if reply.calls.is_empty() => {
            Some(answer::within::<A>(&reply.text).ok_or_else(|| "Your reply holds no answer.".to_owned()))
        }
        _ => None,
    }
}

/// Builds the turn that rejects a reply. Every tool call in the reply must still get a result.
fn refuse(reply: &Reply, complaint: String) -> Turn {
    let result = |id: &String| ToolResult { call_id: id.clone(), text: complaint.clone(), is_error: true };
    let results: Vec<_> = reply.calls.iter().map(|call| result(&call.id)).collect();
    Turn::User { text: results.is_empty().then_some(complaint), results }
}
