//! The model server, with a script that is data instead of a closure.

use std::sync::{Arc, Mutex};

use axum::Json;
use axum::extract::State;
use conclave_sim::model::{Gate, Limits, ModelServer, Outcome, Reply, Request, ToolCall};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Answer, answer, done};

pub struct Model {
    pub server: ModelServer,
    script: Arc<Mutex<Script>>,
}

#[derive(Default)]
struct Script {
    rules: Vec<Rule>,
    /// The requests whose replies have begun, and end when their gate opens.
    held: Vec<(Request, Gate)>,
}

/// A reply, for the requests that meet all of the conditions given.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    role: Option<String>,
    turn: Option<usize>,
    task_contains: Option<String>,
    reply: Scripted,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Scripted {
    Text(String),
    Calls(Vec<Call>),
    Refusal,
    Overloaded,
    RateLimited(u64),
    SpendCap,
    Hold,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Call {
    tool: String,
    arguments: Value,
}

impl Model {
    pub async fn start() -> std::io::Result<Self> {
        let script = Arc::new(Mutex::new(Script::default()));
        let shared = Arc::clone(&script);
        let server = ModelServer::start(move |request| shared.lock().unwrap().reply(request));
        Ok(Self { server: server.await?, script })
    }
}

impl Script {
    fn holds(&self, request: &Request) -> bool {
        self.rules.iter().any(|rule| matches!(rule.reply, Scripted::Hold) && rule.covers(request))
    }

    fn reply(&mut self, request: &Request) -> Reply {
        let reply = self.rules.iter().filter(|rule| rule.covers(request)).find_map(Rule::reply);
        let reply = reply.unwrap_or_else(Reply::refusal);
        if !self.holds(request) {
            return reply;
        }
        let gate = Gate::new();
        self.held.push((request.clone(), gate.clone()));
        reply.end_after(&gate)
    }

    fn replace(&mut self, rules: Vec<Rule>) {
        self.rules = rules;
        for (request, gate) in std::mem::take(&mut self.held) {
            if self.holds(&request) { self.held.push((request, gate)) } else { gate.open() }
        }
    }
}

impl Rule {
    fn covers(&self, request: &Request) -> bool {
        self.role.as_ref().is_none_or(|role| *role == request.role)
            && self.turn.is_none_or(|turn| turn == request.turn)
            && self.task_contains.as_ref().is_none_or(|text| request.task.contains(text))
    }

    fn reply(&self) -> Option<Reply> {
        Some(match &self.reply {
            Scripted::Text(text) => Reply::text(text),
            Scripted::Calls(calls) => {
                Reply::calls(calls.iter().map(|call| ToolCall::new(&call.tool, call.arguments.clone())))
            }
            Scripted::Refusal => Reply::refusal(),
            Scripted::Overloaded => Reply::overloaded(),
            Scripted::RateLimited(seconds) => Reply::rate_limited(*seconds),
            Scripted::SpendCap => Reply::spend_cap(),
            Scripted::Hold => return None,
        })
    }
}

pub async fn set_script(model: State<Arc<Model>>, Json(rules): Json<Vec<Rule>>) -> Answer {
    model.script.lock().unwrap().replace(rules);
    done()
}

pub async fn set_limits(model: State<Arc<Model>>, Json(limits): Json<Limits>) -> Answer {
    model.server.set_limits(limits);
    done()
}

pub async fn requests(model: State<Arc<Model>>) -> Answer {
    let exchanges = model.server.requests().into_iter().map(|exchange| {
        json!({
            "role": exchange.request.role,
            "turn": exchange.request.turn,
            "completed": exchange.completed(),
            "limited": exchange.outcome == Outcome::Limited,
            "rejection": exchange.rejection(),
            "body": exchange.body,
        })
    });
    answer(exchanges.collect::<Value>())
}
