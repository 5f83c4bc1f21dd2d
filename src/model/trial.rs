//! Tests whether a model is usable at all, by simulating a review's first two turns.

use std::time::Duration;

use serde_json::{Value, json};
use tokio::time::{Instant, timeout};

use super::error::Kind;
use super::{
    BYTES_PER_TOKEN, Client, Model, ModelError, Reply, Request, RetryPolicy, Stop, ToolResult, ToolSpec, Turn,
};

/// The timeout for one turn. A local server may first have to load the model.
const TIMEOUT: Duration = Duration::from_secs(180);
const PATIENCE: RetryPolicy = RetryPolicy {
    retries: 0,
    retry_time: Duration::ZERO,
    outage: Duration::ZERO,
    rate_limit: Duration::from_secs(20),
    pause: Duration::from_secs(20),
};
/// A server that cuts prompts is sent up to this many tokens, which is well past Ollama's default context.
const MAX_PADDING_TOKENS: usize = 8192;

pub(crate) struct Trial {
    pub time: Duration,
    /// Whether the model failed to make a valid tool call when it was told to.
    pub ignores_tools: bool,
    /// Whether the cost of its calls is known.
    pub is_priced: bool,
}

impl Trial {
    pub(crate) const TOOLS_REMEDY: &str = "If it cannot call tools, set CONCLAVE_MODEL_TOOLS=false.";
}

impl Client {
    /// Sends a request like a reviewer's, with its `tools`, and then a follow-up with the reply: many servers
    /// accept a first request and refuse the second.
    pub(crate) async fn try_out(&self, model: &Model, mut tools: Vec<ToolSpec>) -> Result<Trial, ModelError> {
        let schema = json!({
            "type": "object",
            "properties": { "ready": { "type": "boolean" } },
            "required": ["ready"],
            "additionalProperties": false,
        });
        let ready = ToolSpec { name: "submit_ready", description: "Say that you are ready.", schema };
        // Without tools, the schema that matters is that of the findings.
        let findings = tools.iter().find(|tool| tool.name == "submit_findings").unwrap_or(&ready).clone();
        tools.push(ready);
        let (task, again) = match model.calls_tools {
            true => (
                "Role: trial\n\nFirst read the file `ready.txt`. Once you have its text, answer by calling `submit_ready`.",
                "Now answer by calling `submit_ready`.",
            ),
            false => (
                "Role: trial\n\nReport no findings. Answer with one JSON object: the arguments of `submit_findings`.",
                "Send the same answer again.",
            ),
        };
        let first = Request {
            tools: if model.calls_tools { &tools } else { &[] },
            answer_schema: (!model.calls_tools).then_some(&findings),
            system: "This conversation only tests the connection.",
            shared: &shared(model),
            task,
            turns: &[],
        };

        let started = Instant::now();
        let reply = self.ask(model, &first).await?;
        let result = |id: &String| ToolResult { call_id: id.clone(), text: "ready".into(), is_error: false };
        let results = reply.calls.iter().map(|call| result(&call.id)).collect();
        let turns = [Turn::Model(reply.clone()), Turn::User { results, text: Some(again.into()) }];
        let last = self.ask(model, &Request { turns: &turns, ..first }).await?;

        let has_call = |reply: &Reply| {
            reply.calls.iter().any(|call| {
                tools.iter().any(|tool| tool.name == call.name)
                    && serde_json::from_str::<Value>(&call.arguments).is_ok_and(|it| it.is_object())
            })
        };
        Ok(Trial {
            time: started.elapsed(),
            ignores_tools: model.calls_tools && !(has_call(&reply) && has_call(&last)),
            is_priced: model.price.is_some() || last.cost(None).is_some(),
        })
    }

    async fn ask(&self, model: &Model, request: &Request<'_>) -> Result<Reply, ModelError> {
        let mut call = self.call(model, request, Instant::now(), PATIENCE);
        let answer = async {
            loop {
                let permit = call.wait(&mut |_| {}).await?;
                match call.attempt(permit, &mut || {}).await? {
                    Some(reply) if reply.stop == Stop::Refused => {
                        return Err(ModelError::new(Kind::Refused, "it turned down a harmless request"));
                    }
                    Some(reply) => return Ok(reply),
                    None => {}
                }
            }
        };
        let silence = |_| ModelError::new(Kind::Unavailable, "no answer came within three minutes");
        timeout(TIMEOUT, Box::pin(answer)).await.map_err(silence)?
    }
}

fn shared(model: &Model) -> String {
    let mut text = "There is nothing to review.".to_owned();
    if model.provider.may_cut_prompts {
        let bytes = MAX_PADDING_TOKENS.min(model.context_window as usize / 4) * BYTES_PER_TOKEN;
        let line = "\nThis line only makes the prompt as long as a review's.";
        text += &line.repeat(bytes / line.len());
    }
    text
}
