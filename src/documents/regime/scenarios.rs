//! A regime's scenarios, and which of them block which.

use std::sync::LazyLock;

use regex::Regex;

use super::reader::{Field, Fields, Reader};
use super::{Scenario, Skip};
use crate::util::text::{self, clip, did_you_mean, one_line};
use crate::util::yaml::switch;

const MAX_STEPS: usize = 500;
static TICKET: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"https?://\S+|\b[A-Z][A-Z0-9]+-\d+\b|[\w./-]*#\d+\b").expect("the pattern is fixed")
});

fn is_same(one: &str, other: &str) -> bool {
    one.trim().to_lowercase() == other.trim().to_lowercase()
}

impl Reader {
    pub(super) fn scenarios(&mut self, top: &mut Fields<'_>) -> Vec<Scenario> {
        let listed = top.take(&["scenarios"]).map(Field::items).unwrap_or_default();
        if listed.is_empty() {
            self.complain(top.line, "the regime needs `scenarios`");
        }
        let (mut scenarios, mut blocking) = (Vec::<Scenario>::new(), Vec::new());
        for item in listed {
            let Some((mut scenario, is_blocking)) = self.scenario(item) else { continue };
            if scenarios.iter().any(|it| is_same(&it.name, &scenario.name)) {
                self.complain(item.line, &format!("two scenarios are called `{}`", scenario.name));
            }
            let is_named =
                |at: &usize| scenario.preconditions.iter().any(|it| is_same(it, &scenarios[*at].name));
            scenario.blockers = blocking.iter().copied().filter(is_named).collect();
            blocking.extend(is_blocking.then_some(scenarios.len()));
            scenarios.push(scenario);
        }
        for item in top.take(&["blocking_dependencies"]).map(Field::items).unwrap_or_default() {
            self.dependency(item, &mut scenarios);
        }
        for at in blocking.into_iter().filter(|at| scenarios.iter().all(|it| !it.blockers.contains(at))) {
            self.note(format!(
                "`{}` is blocking, but `blocking_dependencies` names nothing that it blocks.",
                scenarios[at].name
            ));
        }
        if scenarios.iter().map(|scenario| scenario.steps.len()).sum::<usize>() > MAX_STEPS {
            self.complain(top.line, &format!("a regime can have {MAX_STEPS} steps"));
        }
        scenarios
    }

    /// Parses a scenario, and also returns whether it is marked as `blocking`.
    fn scenario(&mut self, item: Field<'_>) -> Option<(Scenario, bool)> {
        let mut fields = item.fields().or_else(|| {
            self.mistake(item.line, "a scenario must have `scenario`, which is its name, and `steps`")
        })?;
        let name = self.text(fields.take(&["scenario", "name"])).filter(|name| !name.trim().is_empty());
        let name =
            name.or_else(|| self.mistake(item.line, "a scenario needs a name, as in `scenario: Sign in`"));
        let (listed, skip) = (fields.take(&["steps"]), self.skip(&mut fields));
        if listed.is_none() && skip.is_none() {
            self.complain(item.line, "a scenario needs `steps`");
        }
        let mut steps = Vec::from_iter(
            listed.map(Field::items).unwrap_or_default().into_iter().filter_map(|step| self.step(step)),
        );
        self.share_out(fields.take(&["alternatives"]), &mut steps);
        let (preconditions, success_criteria) = (
            self.sentences(fields.take(&["preconditions"])),
            self.sentences(fields.take(&["success_criteria"])),
        );
        let is_blocking = self.parsed(fields.take(&["blocking"]), switch).unwrap_or_default();
        self.pass_over(&fields);
        let name = clip(one_line(&name?).trim(), 200);
        Some((
            Scenario { name, preconditions, blockers: Vec::new(), steps, success_criteria, skip },
            is_blocking,
        ))
    }

    fn skip(&mut self, fields: &mut Fields<'_>) -> Option<Skip> {
        let (skip, mut ticket) = (fields.take(&["skip", "skipped"]), fields.take(&["ticket", "skip_ticket"]));
        let mut reason = fields.take(&["skip_reason", "reason"]);
        let mut said = None;
        match skip?.fields() {
            Some(mut inner) => {
                (ticket, reason) =
                    (inner.take(&["ticket", "issue"]).or(ticket), inner.take(&["reason"]).or(reason));
                self.pass_over(&inner);
            }
            None => {
                let words = self.text(skip).or_else(|| {
                    self.mistake(
                        skip?.line,
                        "`skip` is empty; put quotes around a ticket that starts with `#`",
                    )
                })?;
                said = match switch(words.trim()) {
                    Ok(false) => return None,
                    Ok(true) => None,
                    Err(_) => Some(words),
                };
            }
        }
        let reason = self.text(reason).or(said.clone()).unwrap_or_default();
        let named = [said.as_deref(), Some(&reason)].into_iter().flatten().find_map(|text| {
            TICKET.find_iter(text).map(|it| it.as_str().to_owned()).find(|it| !text::is_standard(it))
        });
        Some(Skip {
            ticket: self
                .text(ticket)
                .filter(|it| it.contains(char::is_numeric) || it.contains("://"))
                .or(named),
            reason,
        })
    }

    fn dependency(&mut self, item: Field<'_>, scenarios: &mut [Scenario]) -> Option<()> {
        const FORM: &str = "an entry of `blocking_dependencies` needs `scenario` and `blocks`";
        let mut fields = item.fields().or_else(|| self.mistake(item.line, FORM))?;
        let (name, blocks) = (self.text(fields.take(&["scenario"])), fields.take(&["blocks"]));
        self.pass_over(&fields);
        let (name, blocks) = name.zip(blocks).or_else(|| self.mistake(item.line, FORM))?;
        let blocker = self.position(&name, item.line, scenarios)?;
        for name in self.sentences(Some(blocks)) {
            if (name == "*" || is_same(&name, "all")) && !scenarios.iter().any(|it| is_same(&it.name, &name))
            {
                scenarios[blocker + 1..].iter_mut().for_each(|later| later.blockers.push(blocker));
                continue;
            }
            match self.position(&name, blocks.line, scenarios) {
                Some(at) if at > blocker => scenarios[at].blockers.push(blocker),
                Some(_) => self.complain(
                    blocks.line,
                    &format!("`{name}` must come after what blocks it, since scenarios run in order"),
                ),
                None => {}
            }
        }
        Some(())
    }

    fn position(&mut self, name: &str, line: u64, scenarios: &[Scenario]) -> Option<usize> {
        let hint = || did_you_mean(name, scenarios.iter().map(|it| &*it.name));
        scenarios
            .iter()
            .position(|it| is_same(&it.name, name))
            .or_else(|| self.mistake(line, &format!("there is no scenario `{name}`{}", hint())))
    }
}
