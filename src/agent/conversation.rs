//! An agent's turns with its model, and with the fallback if that model is down.

use std::sync::atomic::AtomicUsize;

use futures::future::{OptionFuture, try_join_all};

use super::context::CallTarget;
use super::{
    Agents, Answer, AskOptions, Dialogue, Event, Failure, Outcome, ParsedAnswer, Task, Toolset,
    how_to_answer, is_answer, refuse, side_track, submitted, tools,
};
use crate::journal::JournalError;
use crate::model::{BYTES_PER_TOKEN, Model, Reply, Request, Stop, ToolResult, Turn};

const MAX_CALLS_PER_TURN: usize = 12;
/// An agent with a kit gets this many times the usual turns, as it edits and runs commands.
const TURNS_WITH_A_KIT: u32 = 3;

/// How far an agent has come with one model.
#[derive(Default)]
struct Conversation {
    dialogue: Dialogue,
    /// How many model calls have been answered.
    calls: u32,
    scouts: AtomicUsize,
    repaired: bool,
    told_to_wrap_up: bool,
}

impl Agents<'_> {
    /// Runs the conversation. A fallback starts afresh, as no model accepts another's signed reasoning.
    pub(super) async fn converse_or_fall_back<A: Answer>(
        &self,
        model: &Model,
        means: AskOptions<'_>,
        task: &Task,
        problems: &impl Fn(&A) -> Vec<String>,
        flawed: &mut Option<ParsedAnswer<A>>,
    ) -> Outcome<ParsedAnswer<A>> {
        let label = self.context.scoped(&task.label);
        let usual = CallTarget { label: &label, model, is_fallback: false, has_alternative: false };
        let mut with_usual = self.open::<A>(usual, means, task);
        let Some(model) = self.context.models.fallback() else {
            return self.converse(usual, means.kit, task, problems, flawed, &mut with_usual).await;
        };
        let (usual, fallback) =
            (CallTarget { has_alternative: true, ..usual }, CallTarget { model, is_fallback: true, ..usual });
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
            let fallback = CallTarget { has_alternative, ..fallback };
            match self.converse(fallback, means.kit, task, problems, flawed, &mut with_fallback).await? {
                Err(Failure::Model(error)) if has_alternative && with_fallback.calls == 0 => {
                    tracing::warn!("{}: the fallback fails too, as {error}: {}", task.label, error.detail);
                    self.context.wait_for_either(usual, round).await;
                    if !error.is_temporary() {
                        let usual = CallTarget { has_alternative: false, ..usual };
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
        CallTarget { model, .. }: CallTarget<'_>,
        means: AskOptions<'_>,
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

    /// Continues the conversation until there is an answer. It can be called again after a failed model call.
    async fn converse<A: Answer>(
        &self,
        mut target: CallTarget<'_>,
        kit: Option<&dyn Toolset>,
        task: &Task,
        problems: impl Fn(&A) -> Vec<String>,
        flawed: &mut Option<ParsedAnswer<A>>,
        conversation: &mut Conversation,
    ) -> Outcome<ParsedAnswer<A>> {
        let Conversation { dialogue, calls, scouts, repaired, told_to_wrap_up } = conversation;
        let model = target.model;
        let spec = A::spec();
        let how = how_to_answer::<A>(model);
        let most_turns = self.context.budget.limits.turns.saturating_mul(kit.map_or(1, |_| TURNS_WITH_A_KIT));
        let wrap_up = format!("There is no room left to look further. Go by what you have seen. {how}");

        for number in *calls + 1.. {
            // Tools report a damaged repository only to the model, which could answer without the code.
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
            let (reminder, reply) = match self.context.call(target, number, request, reminder).await? {
                Ok(exchange) => exchange,
                Err(failure) => return Ok(Err(failure)),
            };
            *calls = number;
            if target.is_fallback && number == 1 {
                // The fallback has taken the task over for good, and starts it afresh.
                target.has_alternative = false;
                OptionFuture::from(kit.map(Toolset::reset)).await;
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
                    results: self.use_tools(target, kit, task, &reply, scouts).await?,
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
        CallTarget { label, model, .. }: CallTarget<'_>,
        kit: Option<&dyn Toolset>,
        task: &Task,
        reply: &Reply,
        scouts: &AtomicUsize,
    ) -> Result<Vec<ToolResult>, JournalError> {
        // One turn's results may fill at most a fifth of the window.
        let room = self.context.window_of(model) as usize * BYTES_PER_TOKEN
            / 5
            / reply.calls.len().min(MAX_CALLS_PER_TURN);
        let calls = reply.calls.iter().enumerate().map(async |(index, call)| {
            self.context.tell(Event::UsingTool { label, tool: &call.name });
            let result = match kit {
                _ if index >= MAX_CALLS_PER_TURN => {
                    Err(format!("Only {MAX_CALLS_PER_TURN} calls are run in one turn."))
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
