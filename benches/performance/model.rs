//! How the scripted model behaves: each reviewer takes one turn with its tools and reports its share of
//! the flaws that it is shown, and the judges keep them all at once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use conclave_sim::model::{Reply, Request, ToolCall};
use serde_json::{Value, json};

use crate::code::{self, Edit};
use crate::support::script::{self, SPECIALISTS, Script};
use crate::support::{Mind, sample};

#[derive(Clone, Default)]
pub struct Model(Arc<Mutex<Habits>>);

#[derive(Default)]
pub struct Habits {
    /// The first token comes after a tenth of it.
    pub call_time: Duration,
    pub tool_use: ToolUse,
    /// By path.
    edits: HashMap<String, Edit>,
}

#[derive(Clone, Default)]
pub enum ToolUse {
    None,
    /// Reads a changed file, and looks up the function that changed in it.
    #[default]
    OneTurn,
    /// One of these in each turn.
    Turns(Vec<ToolCall>),
}

/// The paths whose changes a request shows.
pub fn shown(request: &Request) -> impl Iterator<Item = &str> {
    request.prefix.lines().filter_map(|line| line.strip_prefix("## File: ")?.split(" (").next())
}

impl Model {
    pub fn habits(&self) -> MutexGuard<'_, Habits> {
        self.0.lock().expect("no holder of the lock panics")
    }

    pub fn learn(&self, edits: &[Edit]) {
        self.habits().edits.extend(edits.iter().map(|edit| (code::path(edit.module), *edit)));
    }

    pub fn script(&self) -> impl Script + use<> {
        let (model, judge) = (self.clone(), Mind::default().script());
        move |request: &Request| {
            let habits = model.habits();
            let is_reviewer = request.task.ends_with("`submit_findings`.");
            let reply = if is_reviewer { habits.review(request) } else { judge(request) };
            match habits.call_time {
                Duration::ZERO => reply,
                time => reply.start_after(time / 10).end_after(time - time / 10),
            }
        }
    }
}

impl Habits {
    fn review(&self, request: &Request) -> Reply {
        let edits = Vec::from_iter(shown(request).filter_map(|path| self.edits.get(path)));
        match &self.tool_use {
            ToolUse::OneTurn if request.turn == 0 && !edits.is_empty() => {
                // Each role looks elsewhere.
                let module = edits[request.role.bytes().map(usize::from).sum::<usize>() % edits.len()].module;
                return Reply::calls([
                    ToolCall::new("read_file", json!({ "path": code::path(module) })),
                    ToolCall::new("find_symbol", json!({ "name": code::function_name(module, 0) })),
                ]);
            }
            ToolUse::Turns(calls) if request.turn < calls.len() => {
                return Reply::calls([calls[request.turn].clone()]);
            }
            _ => {}
        }
        let flawed = edits.into_iter().filter(|edit| edit.is_flawed).enumerate();
        let found = flawed.filter_map(|(index, edit)| match request.role.as_str() {
            "solid-reviewer" => Some(sample::breach("solid/wrong-result", finding(edit))),
            role => {
                ["reviewer", SPECIALISTS[index % SPECIALISTS.len()]].contains(&role).then(|| finding(edit))
            }
        });
        script::findings(request, &Vec::from_iter(found))
    }
}

fn finding(edit: &Edit) -> Value {
    let name = code::function_name(edit.module, 0);
    let title = format!("`{name}` fails on fewer rows than its limit");
    let fields = json!({
        "path": code::path(edit.module),
        "explanation": format!(
            "With fewer rows than `limit`, the division rounds down and `step` is 0. The slice on the next line \
            then raises `ValueError: slice step cannot be zero`, so `{name}` now fails for any short list, which \
            it used to return whole. The guard above covers only the empty one."
        ),
        "fix": "Keep the step at 1 or more, and test a list that is shorter than the limit.",
        "replacement": "    step = max(len(results) // limit, 1)",
    });
    sample::with(sample::finding(&title, edit.line_of_flaw(), Edit::FLAW), fields)
}
