//! A repository's own agents, and what their roles say.

use conclave_sim::model::{Reply, Request, ToolCall};
use serde_json::{Value, json};

pub const PLANNER: &str = "agent-planner";
pub const EVALUATOR: &str = "agent-evaluator";

pub fn path(name: &str) -> String {
    format!(".github/conclave/agents/{name}.md")
}

/// Its path and its text. `fields` are further lines of its front matter.
pub fn agent(name: &str, fields: &str) -> (String, String) {
    (path(name), format!("---\ndescription: The {name} agent.\n{fields}\n---\n\nDo what a {name} does.\n"))
}

pub fn call(id: &str, input: &str) -> ToolCall {
    ToolCall::new("call", json!({ "id": id, "input": input }))
}

pub fn result(result: &str) -> Reply {
    Reply::call("submit_result", json!({ "result": result, "gaps": [] }))
}

/// Makes the calls, and then hands in what they returned.
pub fn relay(request: &Request, calls: impl Into<Vec<ToolCall>>) -> Reply {
    match request.turn {
        0 => Reply::calls(calls.into()),
        _ => result(&Vec::from_iter(request.tool_results.iter().map(|it| &*it.content)).join("\n")),
    }
}

pub fn evaluation(objections: &[&str]) -> Value {
    json!({ "objections": objections, "accepted": objections.is_empty() })
}

/// Each step is an id, and the ids that it needs.
pub fn plan(steps: &[(&str, &[&str])]) -> Value {
    let step = |(id, needs): &(&str, &[&str])| json!({ "id": id, "goal": format!("Find the {id}"), "needs": needs, "done_when": "It names a line." });
    json!({ "steps": steps.iter().map(step).collect::<Value>() })
}

/// The step that a worker's or an evaluator's task is about.
pub fn step(request: &Request) -> Option<&str> {
    request.task.split("\n> Step ").nth(1)?.split(':').next()
}
