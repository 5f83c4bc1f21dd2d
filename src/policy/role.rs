//! The names of the built-in roles and of the gate's rules, by which settings refer to them.

use crate::{agent, checks};

/// Declares a constant for each role, and the list of them all.
macro_rules! roles {
    ($($constant:ident = $name:literal,)*) => {
        $(pub(crate) const $constant: &str = $name;)*
        const NAMED: &[&str] = &[$($constant),*];
    };
}

roles! {
    REVIEWER = "reviewer",
    TICKET_COMPLIANCE = "ticket-compliance",
    SENIOR_LEAD = "senior-lead",
    CHALLENGER = "challenger",
    FOLLOW_UP = "follow-up",
    ARBITRATOR = "arbitrator",
    FIXER = "fixer",
    VALIDATOR = "validator",
    INVESTIGATOR_A = "investigator-a",
    INVESTIGATOR_B = "investigator-b",
    INVESTIGATOR = "investigator",
    DIAGNOSIS_LEAD = "diagnosis-lead",
    PROVER = "prover",
    ANSWERER = "answerer",
    IMPLEMENTER = "implementer",
    TEAM_LEAD = "team-lead",
    STORY_WRITER = "story-writer",
    PHASE_REVIEWER = "phase-reviewer",
    TRACK_INVESTIGATOR = "track-investigator",
    BACKLOG_CHECKER = "backlog-checker",
    PLANNER = "planner",
    AGENT_PLANNER = "agent-planner",
    AGENT_EVALUATOR = "agent-evaluator",
    CONTRIBUTION_SORTER = "contribution-sorter",
    CONTRIBUTION_WRITER = "contribution-writer",
    CONTRIBUTION_SCREENER = "contribution-screener",
    E2E_JUDGE = "e2e-judge",
    E2E_PILOT = "e2e-pilot",
    E2E_AUTHOR = "e2e-author",
}

/// The review's specialists. Each has a prompt of the same name.
pub(crate) const SPECIALISTS: [&str; 7] = [
    "code-quality",
    "security",
    "performance",
    "best-practices",
    "qa-coverage",
    "qa-consistency",
    "documentation",
];

/// The gate's reviewers. Each has a prompt of the same name, which defines its rules.
pub(crate) const GATE_REVIEWERS: [&str; 5] =
    ["security-reviewer", "react-reviewer", "solid-reviewer", "simplify-reviewer", "slop-cleaner"];

/// The ids of the rules in the gate reviewers' prompts.
pub(crate) const GATE_RULES: &str = "\
    security/injection security/cross-site security/path security/request-forgery security/access \
    security/exposure security/cryptography security/deserialisation security/exhaustion \
    security/privilege react/hook-order react/stale-closure react/effect-cleanup react/mutation \
    react/keys react/nested-component react/hydration react/server-boundary react/waterfall react/bundle \
    react/rerender react/derived-state solid/wrong-result solid/broken-caller solid/substitution \
    solid/invariant solid/repeated-work solid/single-responsibility solid/open-closed \
    solid/interface-segregation solid/dependency-inversion simplify/existing-helper simplify/duplication \
    simplify/dead-code simplify/control-flow simplify/indirection simplify/redundant-state \
    simplify/wasted-work simplify/constant-condition slop/restating-comment slop/needless-guard \
    slop/needless-cast slop/leftover slop/foreign-style slop/swallowed-error slop/placeholder";

/// Every role that a setting can name.
pub(crate) fn all() -> impl Iterator<Item = &'static str> {
    SPECIALISTS.into_iter().chain(GATE_REVIEWERS).chain(NAMED.iter().copied()).chain([agent::SCOUT])
}

/// The review's roles that a repository can switch off.
pub(crate) fn optional_in_review() -> impl Iterator<Item = &'static str> {
    SPECIALISTS.into_iter().chain([TICKET_COMPLIANCE])
}

/// The gate's rules that a repository can switch off.
pub(super) fn gate_rules() -> impl Iterator<Item = String> {
    GATE_RULES.split(' ').map(str::to_owned).chain(checks::rules().map(|rule| rule.id))
}
