//! The gate's rules, and what each is about.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// In the order in which they prevail when two fixes collide.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(description = "")]
pub(crate) enum Concern {
    Security,
    Correctness,
    Performance,
    Solid,
    Simplify,
    Style,
}

impl Concern {
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Security => "Security",
            Self::Correctness => "Correctness",
            Self::Performance => "Performance",
            Self::Solid => "SOLID",
            Self::Simplify => "Simplify",
            Self::Style => "Style",
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Rule {
    /// Settings refer to the rule by this id, so it never changes.
    pub id: String,
    pub concern: Concern,
    /// The concerns of other rules that the same problem was found to violate.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub also: BTreeSet<Concern>,
}

impl Rule {
    pub(crate) fn new(id: String, concern: Concern) -> Self {
        Self { id, concern, also: BTreeSet::new() }
    }
}
