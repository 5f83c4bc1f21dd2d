//! A problem to diagnose: its description and its logs.

use serde::{Deserialize, Serialize};

use super::Log;
use crate::{logs, secrets};

/// A problem to diagnose. Secrets are masked in all fields.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Problem {
    pub text: String,
    pub logs: Vec<Log>,
    /// A sentence for each thing that could not be read.
    pub gaps: Vec<String>,
}

impl Problem {
    /// Creates a problem from a person's description, which often holds a pasted log.
    pub(crate) fn from_description(text: &str) -> Self {
        Self { text: secrets::mask(&logs::plain(text)), ..Self::default() }
    }
}
