//! The reading tools and `run_command`, as capabilities.

use futures::future::BoxFuture;
use serde_json::{Value, json};

use super::AgentInput;
use super::capability::{Call, Capability, Outcome};
use crate::agent::{self, RunContext};
use crate::journal::JournalError;
use crate::library::{RUN_COMMAND, schema};
use crate::model::{ToolCall, ToolSpec};
use crate::policy::gate::Purpose;
use crate::sandbox::{self, CommandOutput};

/// The longest command, in bytes. The shell receives it as one argument, whose size Linux limits.
const MAX_COMMAND_LEN: usize = 120_000;

pub(super) struct ReadingTool(ToolSpec);

impl ReadingTool {
    pub(super) fn named(id: &str) -> Option<Self> {
        agent::reading_tools().into_iter().find(|tool| tool.name == id).map(Self)
    }
}

impl Capability for ReadingTool {
    fn id(&self) -> &str {
        self.0.name
    }

    fn description(&self) -> &str {
        self.0.description
    }

    /// Requires and type-checks only the first argument, since the tool parses its arguments more leniently
    /// than a provider's strict mode would.
    fn input_schema(&self) -> Value {
        let first = self.0.schema["required"].get(0).cloned();
        let fields = self.0.schema["properties"].as_object().into_iter().flatten();
        let field =
            |(name, field): (&String, &Value)| (name.clone(), json!({ "description": field["description"] }));
        let mut schema = json!({ "type": "object", "properties": fields.map(field).collect::<Value>(), "required": [first] });
        schema["properties"][first.as_ref().and_then(Value::as_str).unwrap_or_default()]["type"] =
            "string".into();
        schema
    }

    fn output_schema(&self) -> Value {
        schema::text()
    }

    fn execute<'a>(&'a self, call: Call<'a>) -> BoxFuture<'a, Outcome> {
        Box::pin(async move {
            let asked =
                ToolCall { id: String::new(), name: self.id().into(), arguments: call.input.to_string() };
            let read = agent::read_with(&call.custom_run.agent_input.snapshot.tree, &asked, usize::MAX).await;
            Ok(read.map(|text| Value::from(text).into()))
        })
    }

    fn rights(&self) -> Vec<&str> {
        vec![self.id()]
    }

    fn is_delegation(&self) -> bool {
        false
    }
}

pub(super) struct RunCommand;

impl Capability for RunCommand {
    fn id(&self) -> &str {
        RUN_COMMAND
    }

    fn description(&self) -> &str {
        "Run a shell command on a fresh copy of the repository, with no network. Nothing that it writes is kept."
    }

    fn input_schema(&self) -> Value {
        json!({ "type": "object", "properties": { "command": schema::text() }, "required": ["command"] })
    }

    fn output_schema(&self) -> Value {
        let fields =
            json!({ "passed": { "type": "boolean" }, "ending": schema::text(), "output": schema::text() });
        json!({ "type": "object", "properties": fields })
    }

    fn execute<'a>(&'a self, call: Call<'a>) -> BoxFuture<'a, Outcome> {
        Box::pin(async move {
            let command = call.input["command"].as_str().unwrap_or_default();
            let ran = in_sandbox(call.context, call.custom_run.agent_input, "command", command).await?;
            Ok(ran.map(|ran| {
                let ending = if ran.passed() { "passed".to_owned() } else { ran.end.words() };
                json!({ "passed": ran.passed(), "ending": ending, "output": ran.output }).into()
            }))
        })
    }

    fn rights(&self) -> Vec<&str> {
        vec![RUN_COMMAND]
    }

    fn is_delegation(&self) -> bool {
        false
    }
}

/// Runs `command` after the repository's set-up command, if any. The inner error says why it was not run.
pub(super) async fn in_sandbox(
    context: &RunContext<'_>,
    agent_input: &AgentInput<'_>,
    label: &str,
    command: &str,
) -> Result<Result<CommandOutput, String>, JournalError> {
    let (tree, commands) = (&agent_input.snapshot.tree, &agent_input.background.settings.policy.commands);
    let sandbox = match agent_input.sandbox {
        _ if command.len() > MAX_COMMAND_LEN || command.contains('\0') => {
            return Ok(Err("the shell cannot take that command".into()));
        }
        Ok(sandbox) => sandbox,
        Err(why) => return Ok(Err(why.to_owned())),
    };
    let setup = commands.get(Purpose::Setup).filter(|setup| !setup.eq_ignore_ascii_case("none"));
    let run = async {
        let workspace = sandbox.open(tree).await?;
        if let Some(setup) = setup {
            let ran = workspace.set_up(setup).await?;
            if !ran.passed() {
                let output = format!("the repository's set-up command {}. {}", ran.end.words(), ran.output);
                return Ok(Err(output));
            }
        }
        workspace.run(command).await.map(Ok)
    };
    let reason =
        |error: sandbox::Error| error.into_reason().unwrap_or_else(|_| "the code could not be read".into());
    context
        .step(label, &(tree.commit(), setup, command), async {
            Ok(Box::pin(run).await.map_err(reason).flatten())
        })
        .await
}
