//! Checks whether the change meets the requirements of its tickets.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::agent::lenient;
use crate::finding::evidence::{self, Claim};
use crate::repo::{GitError, Snapshot};
use crate::report::{Fulfilment, Requirement, TicketReport};
use crate::teams::briefing::quoted_within;
use crate::tracker::Ticket;
use crate::util::text::clip;

const MAX_REQUIREMENTS: usize = 25;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Submitted {
    /// The ticket's key, as your task lists it.
    ticket: String,
    /// The requirement, in one short line.
    #[serde(deserialize_with = "lenient::not_blank")]
    requirement: String,
    /// The file that meets it, or part of it. Null if none does.
    #[serde(default)]
    path: Option<String>,
    /// The first quoted line's number.
    #[serde(default, deserialize_with = "lenient::line")]
    line: Option<u32>,
    /// One to three lines from there, exactly.
    #[serde(default)]
    quote: Option<String>,
    /// What is lacking, in a sentence. Empty if nothing is.
    #[serde(default, deserialize_with = "lenient::or_default")]
    lacking: String,
    #[serde(deserialize_with = "lenient::any_case")]
    status: Fulfilment,
}

impl Submitted {
    fn is_for(&self, key: &str) -> bool {
        self.ticket.trim().trim_start_matches('#').eq_ignore_ascii_case(key.trim_start_matches('#'))
    }
}

pub(super) fn unjudged(tickets: &[Ticket]) -> Vec<TicketReport> {
    let report = |ticket: &Ticket| TicketReport {
        key: ticket.key.clone(),
        url: ticket.url.clone(),
        unreadable: ticket.content.as_ref().err().cloned(),
        requirements: Vec::new(),
        digest: ticket.digest(),
    };
    tickets.iter().map(report).collect()
}

/// Returns the ticket task, with about `room` bytes of ticket text, or `None` if no ticket is readable.
pub(super) fn task(tickets: &[Ticket], room: usize) -> Option<String> {
    let readable = Vec::from_iter(
        tickets.iter().filter_map(|ticket| Some((&ticket.key, ticket.content.as_ref().ok()?))),
    );
    let share = room.checked_div(readable.len())?;
    let sections =
        readable.iter().map(|(key, text)| format!("\n## Ticket {key}\n{}", quoted_within(text, share)));
    Some(include_str!("prompts/tickets.md").to_owned() + &sections.collect::<String>())
}

pub(super) fn missing(tickets: &[Ticket], submitted: &[Submitted]) -> Vec<String> {
    let unjudged = tickets
        .iter()
        .filter(|ticket| ticket.content.is_ok() && !submitted.iter().any(|one| one.is_for(&ticket.key)));
    unjudged.map(|ticket| format!("`requirements` has no well-formed entry for {}.", ticket.key)).collect()
}

pub(super) async fn record(
    submitted: Vec<Submitted>,
    snapshot: &Snapshot,
    reports: &mut [TicketReport],
) -> Result<(), GitError> {
    for one in submitted {
        let is_its = |report: &&mut TicketReport| one.is_for(&report.key) && report.unreadable.is_none();
        let Some(report) =
            reports.iter_mut().find(is_its).filter(|report| report.requirements.len() < MAX_REQUIREMENTS)
        else {
            continue;
        };
        let claim = Claim {
            path: one.path.as_deref().unwrap_or_default(),
            line: one.line,
            quote: one.quote.as_deref(),
            replacement: None,
        };
        let place = evidence::check(snapshot, claim).await?.ok().map(|evidence| evidence.place);
        let (text, lacking) = (clip(&one.requirement, 300), clip(one.lacking.trim(), 400));
        report.requirements.push(Requirement { text, status: one.status, place, lacking });
    }
    Ok(())
}
