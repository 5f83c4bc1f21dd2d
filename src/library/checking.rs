//! Checks that span several definitions: unknown names, cycles, nesting depth and rights.

use std::collections::BTreeSet;

use super::{Definition, Evaluator, Library, LibraryEntry, RUN_COMMAND, is_built_in};
use crate::util::text::listed;

/// The deepest nesting of calls. The agent that a person runs is at depth one.
pub(crate) const MAX_DEPTH: usize = 3;

/// A problem in a definition, as a sentence that starts with the file and has no full stop.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Diagnostic {
    Mistake(String),
    /// The agent runs, but not as its author may expect.
    Warning(String),
}

impl Library {
    pub(crate) fn check(&self, entry: &LibraryEntry) -> Vec<Diagnostic> {
        let mistake = |words: &str| Diagnostic::Mistake(entry.located(words));
        let definition = match &entry.definition {
            Ok(definition) => definition,
            Err(mistakes) => return mistakes.iter().map(|it| mistake(it)).collect(),
        };
        let shadowed = is_built_in(&entry.name)
            .then(|| entry.located("it has a built-in's name, so no agent can call it"));
        let mut findings = Vec::from_iter(shadowed.map(Diagnostic::Warning));
        for name in callees(definition) {
            match self.get(name).map(|callee| &callee.definition) {
                None => findings.push(mistake(&format!("in `tools`, {}", self.not_found_message(name)))),
                Some(Ok(callee)) => findings.extend(
                    lost_rights(definition, name, callee).map(|it| Diagnostic::Warning(entry.located(&it))),
                ),
                Some(Err(mistakes)) => findings
                    .push(mistake(&format!("it calls `{name}`, which has a mistake: {}", mistakes[0]))),
            }
        }
        let routes = self.routes_from(&entry.name);
        if let Some(route) = routes.iter().skip(1).find(|route| route.last() == route.first()) {
            findings.push(mistake(&format!("it calls itself, which is refused: {}", route.join(" → "))));
        } else if let Some(route) = routes.iter().find(|route| route.len() > MAX_DEPTH) {
            let words = format!(
                "nesting stops at depth {MAX_DEPTH}, so the last call of {} will be refused",
                route.join(" → ")
            );
            findings.push(Diagnostic::Warning(entry.located(&words)));
        }
        findings
    }

    /// Returns the first mistake in the agent, or in any agent that it can call directly or indirectly.
    pub(crate) fn obstacle(&self, name: &str) -> Option<String> {
        let Some(entry) = self.get(name) else { return Some(self.not_found_message(name)) };
        let reached = self.routes_from(&entry.name).into_iter().filter_map(|route| self.get(route.last()?));
        reached.flat_map(|entry| self.check(entry)).find_map(|finding| match finding {
            Diagnostic::Mistake(mistake) => Some(mistake),
            Diagnostic::Warning(_) => None,
        })
    }

    /// Returns `[name]`, then the shortest call chain to each reachable agent, including `name` in a cycle.
    fn routes_from<'a>(&'a self, name: &'a str) -> Vec<Vec<&'a str>> {
        let (mut routes, mut reached, mut at) = (vec![vec![name]], BTreeSet::new(), 0);
        while let Some(route) = routes.get(at).cloned() {
            let last = route.last().and_then(|name| self.definition(name).ok());
            for callee in last.into_iter().flat_map(callees).filter(|callee| reached.insert(*callee)) {
                routes.push([&route[..], &[callee]].concat());
            }
            at += 1;
        }
        routes
    }
}

fn callees(definition: &Definition) -> impl Iterator<Item = &str> {
    definition.tools.iter().map(String::as_str).filter(|id| !is_built_in(id))
}

fn lost_rights(caller: &Definition, name: &str, callee: &Definition) -> Option<String> {
    let evaluates = callee.evaluators.iter().any(|it| matches!(it, Evaluator::Command(_)));
    let wanted = callee.tools.iter().map(String::as_str).chain(evaluates.then_some(RUN_COMMAND));
    let is_lost = |id: &&str| {
        is_built_in(id) && !super::TEAMS.contains(id) && !caller.tools.iter().any(|own| own == id)
    };
    let lost = BTreeSet::from_iter(wanted.filter(is_lost));
    (!lost.is_empty()).then(|| {
        format!(
            "called from here, `{name}` goes without {}, as this agent does",
            listed(lost.iter().map(|id| format!("`{id}`")), "and")
        )
    })
}
