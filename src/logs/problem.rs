//! A problem to diagnose: its description and its logs.

use serde::{Deserialize, Serialize};

use super::Log;
use crate::{logs, secrets};

/// All of it is masked.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Problem {
    pub text: String,
    pub logs: Vec<Log>,
    /// A sentence for each thing that could not be read.
    pub gaps: Vec<String>,
}

impl Problem {
    /// In a person's words, which often hold a pasted log.
    pub(crate) fn told(text: &str) -> Self {
        Self { text: secrets::mask(&logs::plain(text)), ..Self::default() }
    }
}
