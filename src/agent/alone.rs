//! Asking a question that needs no repository: the model gets only the tool for submitting its answer.

use super::context::CallTarget;
use super::{Answer, Failure, Outcome, RunContext, Task, how_to_answer, refuse, submitted};
use crate::model::{Model, Request, Stop, Turn};

/// Asks the model. An answer with `problems` gets one repair turn, and fails if it still has any.
pub(crate) async fn ask_alone<A: Answer>(
    context: &RunContext<'_>,
    model: &Model,
    (system, shared): (&str, &str),
    task: &Task,
    problems: impl Fn(&A) -> Vec<String>,
) -> Outcome<A> {
    let (tools, how) = ([A::spec()], how_to_answer::<A>(model));
    let instructions = format!("Role: {}\n\n{}\n\n{how}", task.role, task.instructions.trim());
    let label = context.scoped(&task.label);
    let target = CallTarget { label: &label, model, is_fallback: false, has_alternative: false };
    let converse = async {
        let (mut turns, mut flawed) = (Vec::new(), None);
        for number in 1..=2 {
            let request = Request {
                tools: if model.calls_tools { &tools } else { &[] },
                answer_schema: (!model.calls_tools).then_some(&tools[0]),
                system,
                shared,
                task: &instructions,
                turns: &turns,
            };
            let reply = match context.call(target, number, request, None).await? {
                Ok((_, reply)) if reply.stop == Stop::Refused => return Ok(Err(Failure::Refused)),
                Ok((_, reply)) if reply.stop == Stop::CutOff => return Ok(Err(Failure::CutOff)),
                Ok((_, reply)) => reply,
                Err(failure) => return Ok(Err(failure)),
            };
            let answer = submitted::<A>(&reply).unwrap_or_else(|| Err("There is no such tool.".into()));
            let complaint = match answer.and_then(A::read) {
                Ok(mut reading) => {
                    if let Some(earlier) = flawed.take() {
                        reading.keep_rest_of(earlier);
                    }
                    reading.problems.extend(problems(&reading.answer));
                    if reading.problems.is_empty() {
                        return Ok(Ok(reading.answer));
                    }
                    flawed.insert(reading).problems.join("\n")
                }
                Err(complaint) => complaint,
            };
            let response =
                refuse(&reply, format!("Not accepted. {complaint}\nSend the whole answer again. {how}"));
            turns.extend([Turn::Model(reply), response]);
        }
        Outcome::Ok(Err(Failure::Unfit))
    };
    let outcome = converse.await?;
    if let Err(Failure::Model(error)) = &outcome {
        tracing::warn!("{}: {error}: {}", task.role, error.detail);
    }
    context.end(&task.label, outcome.as_ref().err()).await?;
    Ok(outcome)
}
