//! A scripted model whose opinions a test changes as it goes. It never words a reply the same way twice.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use conclave_sim::model::{Gate, Reply, Request};
use serde_json::{Value, json};

use super::sample;
use super::script::{self, Script};

#[derive(Clone, Default)]
pub struct Mind(Arc<Mutex<Opinions>>);

#[derive(Default)]
struct Opinions {
    findings: Vec<Value>,
    /// By a part of the finding's title.
    verdicts: Vec<(String, Value)>,
    /// By a part of what was said. Any other point is still present.
    stances: Vec<(String, &'static str)>,
    /// Of the gate's reviewers, by role.
    breaches: HashMap<&'static str, Vec<Value>>,
    ruling: Option<Value>,
    /// By a part of the finding's title.
    edits: Vec<(String, Value)>,
    objections: Vec<String>,
    /// Roles that refuse to answer.
    silent: Vec<&'static str>,
    requirements: Vec<Value>,
    answer: Option<Value>,
    held: Option<(&'static str, Gate)>,
    /// They come before all other opinions.
    parts: HashMap<&'static str, Box<dyn Script>>,
    replies: usize,
    is_tired: bool,
}

impl Mind {
    /// It finds the two problems of the sample that can stand on their lines.
    pub fn usual() -> Self {
        let mind = Self::default();
        mind.finds([sample::division(), sample::negative()]);
        mind
    }

    fn opinions(&self) -> MutexGuard<'_, Opinions> {
        self.0.lock().unwrap()
    }

    pub fn finds(&self, findings: impl Into<Vec<Value>>) {
        self.opinions().findings = findings.into();
    }

    pub fn reports(&self, role: &'static str, findings: impl Into<Vec<Value>>) {
        self.opinions().breaches.insert(role, findings.into());
    }

    /// On every group.
    pub fn rules(&self, fields: Value) {
        self.opinions().ruling = Some(fields);
    }

    /// Each edit is a path, the old text and the new.
    pub fn writes(&self, title: &str, edits: &[[&str; 3]]) {
        let edits = edits
            .iter()
            .map(|[path, old, new]| json!({ "path": path, "line": null, "old": old, "new": new }));
        self.opinions().edits.insert(0, (title.into(), edits.collect()));
    }

    pub fn objects(&self, objections: &[&str]) {
        self.opinions().objections = objections.iter().map(ToString::to_string).collect();
    }

    pub fn refuses_as(&self, roles: &[&'static str]) {
        self.opinions().silent = roles.into();
    }

    pub fn judges(&self, title: &str, fields: Value) {
        self.opinions().verdicts.insert(0, (title.into(), fields));
    }

    pub fn takes(&self, words: &str, stance: &'static str) {
        self.opinions().stances.insert(0, (words.into(), stance));
    }

    pub fn has_nothing_to_add(&self) {
        self.opinions().is_tired = true;
    }

    pub fn sees(&self, requirements: impl Into<Vec<Value>>) {
        self.opinions().requirements = requirements.into();
    }

    pub fn answers(&self, fields: Value) {
        self.opinions().answer = Some(fields);
    }

    pub fn plays(&self, role: &'static str, script: impl Script) {
        self.opinions().parts.insert(role, Box::new(script));
    }

    /// The role answers its tasks with these in turn, and then keeps to the last. Null is a refusal.
    pub fn says(&self, role: &'static str, answers: impl Into<Vec<Value>>) {
        let (answers, tasks) = (answers.into(), AtomicUsize::new(0));
        self.plays(role, move |request: &Request| {
            let begun = usize::from(request.turn == 0);
            let task = tasks.fetch_add(begun, Ordering::Relaxed) + begun;
            script::as_asked(request, answers[task.min(answers.len()) - 1].clone())
        });
    }

    /// From now on, this role says nothing until the gate is opened.
    pub fn hold(&self, role: &'static str) -> Gate {
        self.opinions().held.insert((role, Gate::new())).1.clone()
    }

    pub fn script(&self) -> impl Script + use<> {
        let mind = self.clone();
        move |request: &Request| {
            let mut opinions = mind.opinions();
            match (opinions.reply(request), &opinions.held) {
                (reply, Some((role, gate))) if *role == request.role => reply.start_after(gate),
                (reply, _) => reply,
            }
        }
    }
}

impl Opinions {
    fn reply(&mut self, request: &Request) -> Reply {
        self.replies += 1;
        match request.role.as_str() {
            role if self.silent.contains(&role) => Reply::refusal(),
            role if self.parts.contains_key(role) => self.parts[role](request),
            "arbitrator" => {
                let groups =
                    request.task.lines().filter_map(|line| line.strip_prefix("## G")?.split_once(':'));
                let rulings = groups.map(|(number, _)| {
                    let first = json!({ "group": format!("G{number}"), "reason": "It does more good.", "choice": "F1" });
                    sample::with(first, self.ruling.clone().unwrap_or(json!({})))
                });
                script::answer(request, "submit_rulings", json!({ "rulings": rulings.collect::<Value>() }))
            }
            "fixer" => {
                let listed =
                    request.task.lines().filter_map(|line| line.strip_prefix("## F")?.split_once(": "));
                let fixes = listed.map(|(number, title)| match self.edits.iter().find(|(part, _)| title.contains(part)) {
                    Some((_, edits)) => json!({ "finding": format!("F{number}"), "edits": edits }),
                    None => json!({ "finding": format!("F{number}"), "edits": [], "obstacle": "That is for the author to decide." }),
                });
                script::answer(request, "submit_fixes", json!({ "fixes": fixes.collect::<Value>() }))
            }
            "validator" => {
                let verdict =
                    json!({ "objections": self.objections, "approved": self.objections.is_empty() });
                script::answer(request, "submit_validation", verdict)
            }
            role if self.breaches.contains_key(role) => script::findings(request, &self.breaches[role]),
            "senior-lead" | "challenger" => script::verdicts(request, |title| {
                let verdict = self.verdicts.iter().find(|(part, _)| title.contains(part));
                verdict.map_or(json!({}), |(_, fields)| fields.clone())
            }),
            "follow-up" => {
                let stances =
                    request.task.split("\n## ").filter(|point| point.starts_with('E')).map(|point| {
                        let stance = self.stances.iter().find(|(words, _)| point.contains(words));
                        let stance = stance.map_or("still_present", |(_, stance)| stance);
                        let reply = if self.is_tired {
                            String::new()
                        } else {
                            format!("The code shows it, in wording {}.", self.replies)
                        };
                        json!({ "point": point.split_once(':').unwrap().0, "stance": stance, "reply": reply })
                    });
                script::answer(request, "submit_stances", json!({ "stances": stances.collect::<Value>() }))
            }
            "answerer" => {
                let usual = json!({ "sources": [], "answer": format!("Answer {}.", self.replies), "concedes": false });
                script::answer(
                    request,
                    "submit_answer",
                    sample::with(usual, self.answer.clone().unwrap_or(json!({}))),
                )
            }
            role => {
                let findings =
                    if matches!(role, "reviewer" | "code-quality") { &self.findings[..] } else { &[] };
                let requirements =
                    if request.task.contains("## Ticket ") { &self.requirements[..] } else { &[] };
                let answer = json!({ "findings": findings, "overview": script::overview(), "requirements": requirements });
                script::answer(request, "submit_findings", answer)
            }
        }
    }
}
