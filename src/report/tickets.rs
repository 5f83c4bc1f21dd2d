//! The result of comparing a change with the requirements of its tickets.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::finding::Place;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct TicketReport {
    pub key: String,
    pub url: Option<String>,
    /// Why the ticket could not be read, in Conclave's own words.
    pub unreadable: Option<String>,
    pub requirements: Vec<Requirement>,
    /// A hash of the ticket text that was judged.
    pub digest: String,
}

impl TicketReport {
    pub(super) fn why_unjudged(&self) -> Option<&str> {
        self.unreadable
            .as_deref()
            .or(self.requirements.is_empty().then_some("no model compared it with the change"))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Requirement {
    pub text: String,
    pub status: Fulfilment,
    /// The code that meets the requirement, verified in the same way as a finding's evidence.
    pub place: Option<Place>,
    pub lacking: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Fulfilment {
    Addressed,
    Partial,
    Missing,
}

impl Requirement {
    pub(super) fn label(&self) -> &'static str {
        match (self.status, &self.place) {
            (Fulfilment::Addressed, Some(_)) => "Addressed",
            (Fulfilment::Addressed, None) => "Said to be addressed, but no place was shown",
            (Fulfilment::Partial, _) => "Partial",
            (Fulfilment::Missing, _) => "Missing",
        }
    }
}
