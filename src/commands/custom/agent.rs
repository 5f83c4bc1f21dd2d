//! A custom agent, as a capability.

use futures::future::BoxFuture;
use serde_json::Value;

use super::capability::{Call, Caller, Capability, Outcome};
use super::report::{TraceEvent, TraceKind};
use super::toolbox::{Toolbox, value_to_text};
use super::working::Assignment;
use super::{CustomRun, WRAPS_UP_AT, planning, steps};
use crate::agent::{self, Agents, Answer, AskOptions, RunContext, Task};
use crate::journal::JournalError;
use crate::library::{Definition, RUN_COMMAND, reading_tools};
use crate::teams::quoted;
use crate::util::text::listed;

pub(super) struct CustomAgent<'a> {
    pub name: String,
    pub definition: &'a Definition,
}

impl Capability for CustomAgent<'_> {
    fn id(&self) -> &str {
        &self.name
    }

    fn description(&self) -> &str {
        &self.definition.description
    }

    fn input_schema(&self) -> Value {
        self.definition.input.clone()
    }

    fn output_schema(&self) -> Value {
        self.definition.output.clone()
    }

    fn execute<'a>(
        &'a self,
        Call { custom_run, context, caller, input }: Call<'a>,
    ) -> BoxFuture<'a, Outcome> {
        Box::pin(async move {
            let Self { name, definition } = self;
            let may_run_evaluators = caller.holds(RUN_COMMAND);
            let caller = caller.through(name, definition);
            let agent_run =
                AgentRun { custom_run, context, caller, name, definition, input, may_run_evaluators };
            if !definition.plans {
                return agent_run.work(Assignment::Whole).await;
            }
            match Box::pin(planning::plan(&agent_run)).await? {
                Ok(plan) => Box::pin(steps::carry_out(&agent_run, &plan)).await,
                Err(why) => Ok(Err(why)),
            }
        })
    }

    /// A custom agent requires no tools of its caller: it runs without any that the caller lacks.
    fn rights(&self) -> Vec<&str> {
        Vec::new()
    }

    fn is_delegation(&self) -> bool {
        true
    }
}

/// One invocation of an agent on one input.
pub(super) struct AgentRun<'a> {
    pub custom_run: &'a CustomRun<'a>,
    pub context: &'a RunContext<'a>,
    /// The agent itself, as the caller of others.
    pub caller: Caller,
    pub name: &'a str,
    pub definition: &'a Definition,
    input: Value,
    pub may_run_evaluators: bool,
}

impl AgentRun<'_> {
    /// The prompt section with the agent's instructions, criteria and input, which all of its roles get.
    pub(super) fn instructions_section(&self) -> String {
        let Definition { instructions, success_criteria, .. } = self.definition;
        let criteria = String::from_iter(success_criteria.iter().map(|it| format!("- {it}\n")));
        let input = Some(value_to_text(&self.input)).filter(|input| !input.is_empty() && input != "{}");
        format!(
            "# The agent's instructions\n\n{instructions}\n\n{}{criteria}\n# Its input\n\n{}",
            if criteria.is_empty() { "" } else { "Its work is good if:\n" },
            input.map_or_else(|| "It has none.\n".to_owned(), |input| quoted(&input))
        )
    }

    pub(super) fn calls_tools(&self) -> bool {
        self.context.models.for_role(self.name).is_some_and(|model| model.calls_tools)
    }

    pub(super) fn tools(&self) -> String {
        if !self.calls_tools() {
            return "# Its tools\n\nIt has none here, and must go by what it is shown.\n".into();
        }
        let callees = self.caller.capabilities(self.custom_run.agent_input.library);
        let (reading, others): (Vec<_>, Vec<_>) =
            callees.iter().partition(|it| reading_tools().any(|id| id == it.id()));
        let mut text = match listed(reading.iter().map(|it| format!("`{}`", it.id())), "and").as_str() {
            "" => "# Its tools\n\nIt cannot read the repository.\n".to_owned(),
            tools => format!("# Its tools\n\nIt can read the repository with {tools}.\n"),
        };
        text += if others.is_empty() {
            "It has nothing to use `call` for.\n"
        } else {
            "With `call` it can use:\n"
        };
        for it in others {
            text += &format!(
                "- `{}`: {}\n  Input: {}\n  Output: {}\n",
                it.id(),
                it.description(),
                it.input_schema(),
                it.output_schema()
            );
        }
        text
    }

    /// The prompt line that gives the result's schema to a role that does not write the result itself.
    pub(super) fn aim(&self) -> String {
        format!("The agent's result will have this JSON Schema: {}\n", self.definition.output)
    }

    /// The prompt line that tells a planner or an evaluator which tools it may use.
    pub(super) fn reading_rights(&self) -> String {
        match listed(
            reading_tools()
                .filter(|id| self.calls_tools() && self.caller.holds(id))
                .map(|id| format!("`{id}`")),
            "and",
        )
        .as_str()
        {
            "" => "You yourself can use no tool but your answer's.".to_owned(),
            tools => format!("You yourself can read the repository with {tools}, and call nothing else."),
        }
    }

    pub(super) fn toolbox<'b>(&'b self, label: &'b str) -> Toolbox<'b> {
        Toolbox::new(self.custom_run, self.context, &self.caller, label)
    }

    pub(super) async fn ask<A: Answer>(
        &self,
        (role, label): (&str, &str),
        instructions: String,
        toolbox: &Toolbox<'_>,
    ) -> agent::Outcome<A> {
        let agents = Agents {
            context: self.context,
            briefing: &self.custom_run.briefing,
            tree: &self.custom_run.agent_input.snapshot.tree,
        };
        let task = Task {
            role: role.to_owned().into(),
            label: label.to_owned(),
            instructions,
            wrap_up_at: WRAPS_UP_AT,
        };
        let means = AskOptions { kit: Some(toolbox), sequel: None };
        Ok(Box::pin(agents.ask_with(means, &task, |_: &A| Vec::new())).await?.map(|reading| reading.answer))
    }

    pub(super) async fn record(
        &self,
        label: &str,
        deed: TraceKind,
        attempt: usize,
        objections: &[String],
    ) -> Result<(), JournalError> {
        let event =
            TraceEvent { agents: self.caller.chain.clone(), deed, attempt, objections: objections.to_vec() };
        self.custom_run.record(self.context, label, event).await
    }
}
