//! Quoted code that supports a statement, and the confidence in that statement.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Place;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ConfidenceLevel {
    Low,
    Medium,
    High,
}

/// Lines that the program has found in the code.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Citation {
    pub place: Place,
    pub quote: String,
    pub note: String,
}
