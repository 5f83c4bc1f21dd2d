//! A repository's settings for the gate, and for the commands that check a fix.

use std::collections::BTreeMap;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Serialize};

use super::{patterns, switches};
use crate::finding::{Concern, Finding};
use crate::policy::role;
use crate::util::glob::Pattern;

/// The check on every push.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct GatePolicy {
    /// Gate each push unasked. /gate works either way.
    pub enabled: bool,
    /// The concerns whose FIX items fail the check.
    pub fail_on: Vec<Concern>,
    /// Apply FIX items unasked, if the validator approves and every command passes.
    pub autofix: bool,
    /// Branches whose own pushes are gated too, by name or as in release/*.
    #[schemars(schema_with = "patterns")]
    branches: Vec<String>,
    /// Bots whose pull requests and pushes the model may read unasked.
    bots: Vec<String>,
    /// Set a reviewer to false to leave it out.
    #[schemars(schema_with = "roles")]
    roles: BTreeMap<String, bool>,
    /// Custom agents and skills that are reviewers too, by name.
    pub agents: Vec<String>,
    /// Set a rule to false to switch it off.
    #[schemars(schema_with = "rules")]
    rules: BTreeMap<String, bool>,
}

impl Default for GatePolicy {
    fn default() -> Self {
        Self {
            enabled: true,
            fail_on: vec![Concern::Security, Concern::Correctness],
            autofix: false,
            branches: Vec::new(),
            bots: Vec::new(),
            roles: BTreeMap::new(),
            agents: Vec::new(),
            rules: BTreeMap::new(),
        }
    }
}

fn roles(_: &mut SchemaGenerator) -> Schema {
    switches(role::GATE_REVIEWERS.into_iter().map(str::to_owned))
}

fn rules(_: &mut SchemaGenerator) -> Schema {
    switches(role::gate_rules())
}

impl GatePolicy {
    pub(crate) fn has_role(&self, role: &str) -> bool {
        self.roles.get(role) != Some(&false)
    }

    pub(crate) fn has_rule(&self, id: &str) -> bool {
        self.rules.get(id) != Some(&false)
    }

    /// Whether the finding's rule is switched on, and so is at least one reviewer that raised it.
    pub(crate) fn wants(&self, finding: &Finding) -> bool {
        finding.rule.iter().all(|rule| self.has_rule(&rule.id))
            && finding.raised_by.iter().any(|role| self.has_role(role))
    }

    /// The reviewers and rules that are off.
    pub(crate) fn switched_off(&self) -> Vec<String> {
        self.roles
            .iter()
            .chain(&self.rules)
            .filter(|(_, is_on)| !**is_on)
            .map(|(name, _)| name.clone())
            .collect()
    }

    pub(crate) fn has_branch(&self, branch: &str) -> bool {
        let anchored = |name: &str| Pattern::new(&format!("/{}", name.trim_start_matches("refs/heads/")));
        self.branches.iter().any(|name| anchored(name).is_ok_and(|pattern| pattern.matches(branch)))
    }

    pub(crate) fn has_bot(&self, login: &str) -> bool {
        let bare = |name: &str| match name.trim_start_matches('@').trim_end_matches("[bot]").to_lowercase() {
            // Copilot's commits and GraphQL call it by the slug of its App.
            slug if slug == "copilot-swe-agent" => "copilot".to_owned(),
            name => name,
        };
        self.bots.iter().any(|bot| bare(bot) == bare(login))
    }
}

/// Shell commands that check a fix or other edits, in the sandbox. Each is detected unless it is set; none leaves it out.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Commands {
    /// Fetches dependencies. Only this one can reach the registries that the operator lists.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "String")]
    setup: Option<String>,
    /// Formats the code in place.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "String")]
    format: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "String")]
    lint: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "String")]
    test: Option<String>,
}

impl Commands {
    pub(crate) fn get(&self, purpose: Purpose) -> Option<&str> {
        match purpose {
            Purpose::Setup => self.setup.as_deref(),
            Purpose::Format => self.format.as_deref(),
            Purpose::Lint => self.lint.as_deref(),
            Purpose::Test => self.test.as_deref(),
            Purpose::Proof | Purpose::Condition => None,
        }
    }
}

/// What a command is for. The variants are in the order in which the commands run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Purpose {
    Setup,
    Format,
    Lint,
    Test,
    /// The test that reproduces a diagnosed bug.
    Proof,
    /// An exit condition of a plan's phase.
    Condition,
}
