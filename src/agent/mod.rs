//! One agent: a role, a task, tools, and a loop that ends in a typed answer.

mod alone;
mod answer;
mod budget;
mod clock;
mod context;
mod dialogue;
mod estimate;
mod kit;
mod recording;
mod schema;
mod sending;
mod side_track;
mod tools;
mod transcript;
mod waits;
mod window;

use std::borrow::Cow;
use std::sync::atomic::AtomicUsize;

pub(crate) use alone::ask_alone;
pub(crate) use answer::{Answer, Reading, lenient};
pub(crate) use budget::{Limit, Limits};
pub(crate) use clock::Deadline;
use context::Speaker;
pub(crate) use context::{Event, RunContext};
pub(crate) use dialogue::Dialogue;
pub(crate) use estimate::{BUSY_TURNS, Estimate, Stint};
use futures::future::{OptionFuture, try_join_all};
pub(crate) use kit::{Kit, Means, ToolOutput};
pub(crate) use recording::{Charge, Recording};
pub(crate) use schema::tool as tool_spec;
use serde_json::Value;
pub(crate) use side_track::SCOUT;
pub(crate) use tools::{arguments, run as read_with, specs as reading_tools};
use tracing::Instrument;
pub(crate) use waits::Waits;

use crate::model::{
    BYTES_PER_TOKEN, Model, ModelError, Reply, Request, Stop, ToolCall, ToolResult, ToolSpec, Turn,
};
use crate::repo::Tree;
use crate::runs::JournalError;

const MOST_CALLS_PER_TURN: usize = 12;
/// Editing and running commands take this many times the turns of reading.
const TURNS_WITH_A_KIT: u32 = 3;

/// What all of a run's agents are told, byte for byte, so that a provider reads it only once.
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

    /// About how many it has.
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

/// Why an agent gave no answer. Each reads as the end of "the role failed:".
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

/// How far an agent has come with one model.
#[derive(Default)]
struct Conversation {
    dialogue: Dialogue,
    /// Those that were answered.
    calls: u32,
    scouts: AtomicUsize,
    repaired: bool,
    told_to_wrap_up: bool,
}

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
    ) -> Outcome<Reading<A>> {
        self.ask_with(Means::default(), task, problems).await
    }

    /// The same, with a kit or in an earlier conversation.
    pub(crate) async fn ask_with<A: Answer>(
        &self,
        means: Means<'_>,
        task: &Task,
        problems: impl Fn(&A) -> Vec<String>,
    ) -> Outcome<Reading<A>> {
        self.run(None, means, task, problems).await
    }

    /// The same, but at the `stall` it is given up, so that another can try.
    pub(crate) async fn ask_until<A: Answer>(
        &self,
        stall: Option<Deadline>,
        task: &Task,
        problems: impl Fn(&A) -> Vec<String>,
    ) -> Outcome<Reading<A>> {
        self.run(stall, Means::default(), task, problems).await
    }

    async fn run<A: Answer>(
        &self,
        stall: Option<Deadline>,
        means: Means<'_>,
        task: &Task,
        problems: impl Fn(&A) -> Vec<String>,
    ) -> Outcome<Reading<A>> {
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

    /// The fallback starts afresh, as no model takes another's signed reasoning.
    async fn converse_or_fall_back<A: Answer>(
        &self,
        model: &Model,
        means: Means<'_>,
        task: &Task,
        problems: &impl Fn(&A) -> Vec<String>,
        flawed: &mut Option<Reading<A>>,
    ) -> Outcome<Reading<A>> {
        let label = self.context.scoped(&task.label);
        let usual = Speaker { label: &label, model, is_fallback: false, has_alternative: false };
        let mut with_usual = self.open::<A>(usual, means, task);
        let Some(model) = self.context.models.fallback() else {
            return self.converse(usual, means.kit, task, problems, flawed, &mut with_usual).await;
        };
        let (usual, fallback) =
            (Speaker { has_alternative: true, ..usual }, Speaker { model, is_fallback: true, ..usual });
        let mut with_fallback = self.open::<A>(fallback, means, task);
        if self.context.has_heard(fallback) {
            return self.converse(fallback, means.kit, task, problems, flawed, &mut with_fallback).await;
        }
        for round in 0.. {
            let error = match self.converse(usual, means.kit, task, problems, flawed, &mut with_usual).await?
            {
                Err(Failure::Model(error)) if error.is_outage() => error,
                outcome => return Ok(outcome),
            };
            tracing::warn!("{}: going on with {}, as {error}", task.label, model.id());
            // Until the fallback has answered once, the service can still go back to where the usual model stopped.
            let has_alternative = error.is_temporary() && self.context.wait_left().is_some();
            self.context.note_outage(usual.model, error);
            let fallback = Speaker { has_alternative, ..fallback };
            match self.converse(fallback, means.kit, task, problems, flawed, &mut with_fallback).await? {
                Err(Failure::Model(error)) if has_alternative && with_fallback.calls == 0 => {
                    tracing::warn!("{}: the fallback fails too, as {error}: {}", task.label, error.detail);
                    self.context.wait_for_either(usual, round).await;
                    if !error.is_temporary() {
                        let usual = Speaker { has_alternative: false, ..usual };
                        return self
                            .converse(usual, means.kit, task, problems, flawed, &mut with_usual)
                            .await;
                    }
                }
                outcome => return Ok(outcome),
            }
        }
        Ok(Err(Failure::Stalled))
    }

    fn open<A: Answer>(
        &self,
        Speaker { model, .. }: Speaker<'_>,
        means: Means<'_>,
        task: &Task,
    ) -> Conversation {
        let addressed = |instructions: &str| {
            format!("Role: {}\n\n{}\n\n{}", task.role, instructions.trim(), how_to_answer::<A>(model))
        };
        let fresh = Dialogue::new(model, self.briefing, addressed(&task.instructions));
        let continued =
            means.sequel.and_then(|(earlier, text)| earlier.continued(&fresh, model, addressed(text)));
        Conversation { dialogue: continued.unwrap_or(fresh), ..Conversation::default() }
    }

    /// Goes on with the conversation until it has an answer. After a call that failed, it can be taken up again.
    async fn converse<A: Answer>(
        &self,
        mut speaker: Speaker<'_>,
        kit: Option<&dyn Kit>,
        task: &Task,
        problems: impl Fn(&A) -> Vec<String>,
        flawed: &mut Option<Reading<A>>,
        conversation: &mut Conversation,
    ) -> Outcome<Reading<A>> {
        let Conversation { dialogue, calls, scouts, repaired, told_to_wrap_up } = conversation;
        let model = speaker.model;
        let spec = A::spec();
        let how = how_to_answer::<A>(model);
        let most_turns = self.context.budget.limits.turns.saturating_mul(kit.map_or(1, |_| TURNS_WITH_A_KIT));
        let wrap_up = format!("There is no room left to look further. Go by what you have seen. {how}");

        for number in *calls + 1.. {
            // A tool tells only the model of that, which could go on to answer without the code.
            if self.tree.check_intact().is_err() {
                return Ok(Err(Failure::CodeLost));
            }
            let request = Request {
                tools: if model.calls_tools { &self.briefing.tools } else { &[] },
                answer_schema: (!model.calls_tools).then_some(&spec),
                system: self.briefing.system,
                shared: &self.briefing.shared,
                task: &dialogue.task,
                turns: &dialogue.turns,
            };
            let must_end = number >= most_turns
                || self.window_is_filling(model, &request)
                || self.context.budget.share_used() >= task.wrap_up_at;
            let reminder = (must_end && model.calls_tools).then_some(wrap_up.as_str());
            let (reminder, reply) = match self.context.call(speaker, number, request, reminder).await? {
                Ok(exchange) => exchange,
                Err(failure) => return Ok(Err(failure)),
            };
            *calls = number;
            if speaker.is_fallback && number == 1 {
                // The fallback has taken the task over for good, and starts it afresh.
                speaker.has_alternative = false;
                OptionFuture::from(kit.map(Kit::reset)).await;
            }
            *told_to_wrap_up |= reminder.is_some();
            dialogue.turns.extend(reminder.map(|text| Turn::User { results: Vec::new(), text: Some(text) }));

            // An answer that comes with edits was given before their results were known.
            let is_at_work = kit.is_some() && !reply.calls.iter().all(is_answer);
            let answer = submitted::<A>(&reply).filter(|_| !is_at_work);
            let complaint = match reply.stop {
                Stop::Refused => return Ok(Err(Failure::Refused)),
                Stop::CutOff => return Ok(Err(Failure::CutOff)),
                Stop::Finished => match answer.map(|answer| answer.and_then(A::read)) {
                    Some(Ok(mut reading)) => {
                        if let Some(earlier) = flawed.take() {
                            reading.keep_rest_of(earlier);
                        }
                        reading.problems.extend(problems(&reading.answer));
                        if reading.problems.is_empty() || *repaired {
                            dialogue.turns.push(Turn::Model(reply));
                            reading.dialogue = std::mem::take(dialogue);
                            return Ok(Ok(reading));
                        }
                        let complaint = reading.problems.join("\n");
                        *flawed = Some(reading);
                        Some((complaint, Failure::Unfit))
                    }
                    Some(Err(complaint)) => Some((complaint, Failure::Unfit)),
                    None if *told_to_wrap_up => {
                        Some(("The tools are closed.".to_owned(), Failure::OutOfTurns))
                    }
                    None => None,
                },
            };
            let response = match complaint {
                None => Turn::User {
                    results: self.use_tools(speaker, kit, task, &reply, scouts).await?,
                    text: None,
                },
                Some((_, failure)) if *repaired => return Ok(Err(failure)),
                Some((complaint, _)) => {
                    *repaired = true;
                    refuse(&reply, format!("Not accepted. {complaint}\nSend the whole answer again. {how}"))
                }
            };
            dialogue.turns.extend([Turn::Model(reply), response]);
        }
        Ok(Err(Failure::OutOfTurns))
    }

    async fn use_tools(
        &self,
        Speaker { label, model, .. }: Speaker<'_>,
        kit: Option<&dyn Kit>,
        task: &Task,
        reply: &Reply,
        scouts: &AtomicUsize,
    ) -> Result<Vec<ToolResult>, JournalError> {
        // One turn's results may fill at most a fifth of the window.
        let room = self.context.window_of(model) as usize * BYTES_PER_TOKEN
            / 5
            / reply.calls.len().min(MOST_CALLS_PER_TURN);
        let calls = reply.calls.iter().enumerate().map(async |(index, call)| {
            self.context.tell(Event::UsingTool { label, tool: &call.name });
            let result = match kit {
                _ if index >= MOST_CALLS_PER_TURN => {
                    Err(format!("Only {MOST_CALLS_PER_TURN} calls are run in one turn."))
                }
                _ if call.name == side_track::TOOL => self.side_track(task, call, scouts).await?,
                _ if is_answer(call) => {
                    Err("Read the other results first, then answer in a turn of its own.".into())
                }
                Some(kit) => kit.run(call, room).await?,
                None => tools::run(self.tree, call, room).await,
            };
            let is_error = result.is_err();
            Ok(ToolResult { call_id: call.id.clone(), text: result.unwrap_or_else(|error| error), is_error })
        });
        if kit.is_none() {
            return try_join_all(calls).await;
        }
        let mut results = Vec::new();
        for call in Vec::from_iter(calls) {
            results.push(call.await?);
        }
        Ok(results)
    }

    /// Whether another round of tool results could leave no room for the answer.
    fn window_is_filling(&self, model: &Model, request: &Request<'_>) -> bool {
        let [.., Turn::Model(last), Turn::User { results, .. }] = request.turns else { return false };
        let fresh = results.iter().map(|result| result.text.len()).sum::<usize>() / BYTES_PER_TOKEN;
        let used = match last.tokens {
            Some(tokens) => tokens.total() as usize + fresh,
            None => serde_json::to_vec(request).map_or(0, |json| json.len() / BYTES_PER_TOKEN),
        };
        used + self.context.output_of(model) as usize > self.context.window_of(model) as usize * 4 / 5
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

/// Every tool call must get a result, even in a reply that is turned down.
fn refuse(reply: &Reply, complaint: String) -> Turn {
    let result = |id: &String| ToolResult { call_id: id.clone(), text: complaint.clone(), is_error: true };
    let results: Vec<_> = reply.calls.iter().map(|call| result(&call.id)).collect();
    Turn::User { text: results.is_empty().then_some(complaint), results }
}
