//! The gate's roles, their rules, and the task that each is given. The prompts are in `prompts/`.

use std::sync::LazyLock;

use serde_json::json;

use crate::agent::Task;
use crate::finding::{Concern, Rule};
use crate::policy::{GatePolicy, role};
use crate::teams::panel::{self, CHALLENGER, Candidate, FOLLOW_UP, REVIEWERS_WRAP_UP_AT, label, listing};

pub(super) const REACT: &str = "react-reviewer";
const ARBITRATOR: &str = role::ARBITRATOR;
/// The maximum length of a built-in reviewer's task, in bytes.
pub(super) const MAX_TASK_LEN: usize = 4000;

const CHALLENGER_WRAPS_UP_AT: f64 = 0.8;
const OTHERS_WRAP_UP_AT: f64 = 0.9;

pub(super) struct Reviewer {
    pub name: &'static str,
    /// The concern of a finding that names no known rule.
    concern: Concern,
    /// The reviewer's prompt: a paragraph, and then a line for each rule.
    text: &'static str,
}

macro_rules! reviewers {
    ($($name:literal: $concern:ident),*) => {
        [$(Reviewer { name: $name, concern: Concern::$concern, text: include_str!(concat!("prompts/", $name, ".md")) }),*]
    };
}

pub(super) const REVIEWERS: [Reviewer; 5] = reviewers![
    "security-reviewer": Security,
    "react-reviewer": Correctness,
    "solid-reviewer": Solid,
    "simplify-reviewer": Simplify,
    "slop-cleaner": Style
];

pub(super) fn system() -> &'static str {
    static SYSTEM: LazyLock<String> = LazyLock::new(|| panel::system(include_str!("prompts/system.md")));
    &SYSTEM
}

/// Reads a line such as "- `id` (concern): text".
fn rule_in(line: &str) -> Option<Rule> {
    let (id, rest) = line.strip_prefix("- `")?.split_once("` (")?;
    Some(Rule::new(id.to_owned(), serde_json::from_value(json!(rest.split_once("):")?.0)).ok()?))
}

impl Reviewer {
    fn rules(&self) -> impl Iterator<Item = Rule> {
        self.text.lines().filter_map(rule_in)
    }

    pub(super) fn is_on(&self, policy: &GatePolicy) -> bool {
        policy.has_role(self.name) && self.rules().any(|rule| policy.has_rule(&rule.id))
    }

    /// The rule that a finding names, which may be another reviewer's.
    pub(super) fn rule(&self, named: &str) -> Rule {
        let named = named.trim().trim_matches('`').to_lowercase();
        let own = self.rules().find(|rule| rule.id.ends_with(&format!("/{named}")));
        let listed = own.or_else(|| REVIEWERS.iter().flat_map(Self::rules).find(|rule| rule.id == named));
        listed.unwrap_or_else(|| Rule::new(self.name.to_owned(), self.concern))
    }

    /// Builds the reviewer's task from its enabled rules. `note` is appended, and may be empty.
    pub(super) fn review(&self, policy: &GatePolicy, note: &str, part: usize) -> Task {
        let is_on = |line: &&str| rule_in(line).is_none_or(|rule| policy.has_rule(&rule.id));
        let rules = Vec::from_iter(self.text.lines().filter(is_on)).join("\n");
        let instructions = include_str!("prompts/reviewer.md").replace("{rules}", &rules) + note;
        Task {
            role: self.name.into(),
            label: label(self.name, part),
            instructions,
            wrap_up_at: REVIEWERS_WRAP_UP_AT,
        }
    }
}

pub(super) fn challenger(number: usize, entries: &[&Candidate]) -> Task {
    let is_named = |line: &&str| {
        rule_in(line)
            .is_some_and(|rule| entries.iter().any(|entry| entry.finding.rule.as_ref() == Some(&rule)))
    };
    let rules = Vec::from_iter(REVIEWERS.iter().flat_map(|reviewer| reviewer.text.lines()).filter(is_named));
    let rules = if rules.is_empty() {
        String::new()
    } else {
        format!("The rules that they name:\n{}\n\n", rules.join("\n"))
    };
    let instructions =
        include_str!("prompts/challenger.md").replace("{findings}", &(rules + &listing(entries, false)));
    Task {
        role: CHALLENGER.into(),
        label: label(CHALLENGER, number),
        instructions,
        wrap_up_at: CHALLENGER_WRAPS_UP_AT,
    }
}

pub(super) fn arbitrator(number: usize, groups: &str) -> Task {
    let instructions = include_str!("prompts/arbitrator.md").replace("{groups}", groups);
    Task {
        role: ARBITRATOR.into(),
        label: label(ARBITRATOR, number),
        instructions,
        wrap_up_at: OTHERS_WRAP_UP_AT,
    }
}

pub(super) fn recheck(number: usize, points: &str) -> Task {
    let instructions = include_str!("prompts/recheck.md").replace("{points}", points);
    Task {
        role: FOLLOW_UP.into(),
        label: label(FOLLOW_UP, number),
        instructions,
        wrap_up_at: OTHERS_WRAP_UP_AT,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::checks;

    #[test]
    fn every_listed_line_is_a_rule_and_the_manual_has_it_with_its_concern() {
        let manual = include_str!("../../../docs/gate-rules.md");
        for reviewer in &REVIEWERS {
            assert_eq!(
                reviewer.rules().count(),
                reviewer.text.lines().filter(|line| line.starts_with('-')).count()
            );
            assert!(reviewer.review(&GatePolicy::default(), "", 1).instructions.len() < MAX_TASK_LEN);
        }
        for Rule { id, concern, .. } in REVIEWERS.iter().flat_map(Reviewer::rules).chain(checks::rules()) {
            assert!(manual.contains(&format!("| `{id}` | {} |", concern.label())), "{id}");
        }
    }

    #[test]
    fn a_rule_is_known_by_any_likely_spelling() {
        let slop = &REVIEWERS[4];
        let ids = ["`SLOP/leftover`", "leftover", "security/path", "tidy"].map(|named| slop.rule(named).id);
        assert_eq!(ids, ["slop/leftover", "slop/leftover", "security/path", "slop-cleaner"]);
    }

    #[test]
    fn the_settings_know_each_reviewer_and_rule() {
        assert_eq!(REVIEWERS.map(|reviewer| reviewer.name), role::GATE_REVIEWERS);
        let rules = Vec::from_iter(REVIEWERS.iter().flat_map(Reviewer::rules).map(|rule| rule.id));
        assert_eq!(rules.join(" "), role::GATE_RULES);
    }
}
