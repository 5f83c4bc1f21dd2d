//! One small, real call, to see whether a model can be used at all.

use std::time::{Duration, Instant};

use serde_json::json;

use super::error::Kind;
use super::{Client, Model, ModelError, Request, ToolSpec};

const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) struct Trial {
    pub time: Duration,
    /// It was told to call one, and wrote prose.
    pub ignores_tools: bool,
}

impl Trial {
    pub(crate) const TOOLS_REMEDY: &str = "If it cannot call tools, set CONCLAVE_MODEL_TOOLS=false.";
}

impl Client {
    /// Asks as a role would, with a tool or a schema, and only once.
    pub(crate) async fn try_out(&self, model: &Model) -> Result<Trial, ModelError> {
        let schema = json!({
            "type": "object",
            "properties": { "ready": { "type": "boolean" } },
            "required": ["ready"],
            "additionalProperties": false,
        });
        let tools = [ToolSpec { name: "submit_ready", description: "Say that you are ready.", schema }];
        let (tools, answer_schema, task) = match model.calls_tools {
            true => {
                (&tools[..], None, "Role: trial\n\nSay that you are ready. Answer by calling `submit_ready`.")
            }
            false => (
                &[][..],
                tools.first(),
                "Role: trial\n\nAnswer with one JSON object: the arguments of `submit_ready`.",
            ),
        };
        let system = "This call only tests the connection.";
        let request =
            Request { tools, answer_schema, system, shared: "There is nothing to read.", task, turns: &[] };
        let started = Instant::now();
        let silence = |_| ModelError::new(Kind::Unavailable, "no answer came within a minute");
        let reply = tokio::time::timeout(PATIENCE, self.attempt(model, &request, None::<()>))
            .await
            .map_err(silence)??;
        Ok(Trial { time: started.elapsed(), ignores_tools: model.calls_tools && reply.calls.is_empty() })
    }
}
