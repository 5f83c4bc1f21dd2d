//! Answers for the scripted model.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use conclave_sim::model::{Reply, Request, ToolCall};
use serde_json::{Value, json};

use super::sample;

pub const SPECIALISTS: [&str; 7] = [
    "code-quality",
    "security",
    "performance",
    "best-practices",
    "qa-coverage",
    "qa-consistency",
    "documentation",
];

pub trait Script: Fn(&Request) -> Reply + Send + Sync + 'static {}
impl<F: Fn(&Request) -> Reply + Send + Sync + 'static> Script for F {}

/// One reviewer reports these, the others nothing, and the judges keep whatever they are shown.
pub fn reporting(found: impl Into<Vec<Value>>) -> impl Script {
    let found = found.into();
    move |request: &Request| match request.role.as_str() {
        "reviewer" | "code-quality" => findings(request, &found),
        "senior-lead" | "challenger" => verdicts(request, |_| json!({})),
        _ => findings(request, &[]),
    }
}

/// [`reporting`] two findings that can stand on their lines.
pub fn usual(request: &Request) -> Reply {
    reporting([sample::division(), sample::negative()])(request)
}

/// Every role uses two tools before it answers.
pub fn diligent(request: &Request) -> Reply {
    let reading = [
        ToolCall::new("read_file", json!({ "path": sample::PATH })),
        ToolCall::new("list_folder", json!({ "path": "shop" })),
    ];
    let reply = if request.turn == 0 { Reply::calls(reading).saying("Let me look.") } else { usual(request) };
    reply.start_after(Duration::from_millis(20))
}

/// The first request gets `first`, and the others the usual answers.
pub fn once(first: Reply) -> impl Script {
    let is_used = AtomicBool::new(false);
    move |request: &Request| {
        if is_used.swap(true, Ordering::Relaxed) { usual(request) } else { first.clone() }
    }
}

pub fn findings(request: &Request, found: &[Value]) -> Reply {
    answer(request, "submit_findings", json!({ "findings": found, "overview": overview() }))
}

/// Keeps each finding that the task lists, but for the fields that `judge` gives for its title.
pub fn verdicts(request: &Request, judge: impl Fn(&str) -> Value) -> Reply {
    let listed = request.task.lines().filter_map(|line| line.strip_prefix("## F")?.split_once(": "));
    let verdicts = listed.map(|(number, title)| {
        let keep = json!({ "finding": format!("F{number}"), "verdict": "keep", "reason": "It holds.", "confidence": "high" });
        sample::with(keep, judge(title))
    });
    answer(
        request,
        "submit_verdicts",
        json!({ "verdicts": verdicts.collect::<Value>(), "overview": overview() }),
    )
}

pub fn answer(request: &Request, tool: &str, arguments: Value) -> Reply {
    if request.wants_json { Reply::text(arguments.to_string()) } else { Reply::call(tool, arguments) }
}

pub fn overview() -> Value {
    json!({
        "summary": "Adds a discount to a cart's total, and an average price.",
        "files": [{ "path": sample::PATH, "change": "`total` takes a discount; new `average`" }],
    })
}

/// With the tool that the task ends by naming. Null is a refusal.
pub fn as_asked(request: &Request, arguments: Value) -> Reply {
    match arguments {
        Value::Null => Reply::refusal(),
        arguments => answer(request, request.task.rsplit('`').nth(1).unwrap(), arguments),
    }
}
