//! Stores browser runs' evidence and history as journal steps, so both are deleted with their run.

use std::sync::atomic::{AtomicUsize, Ordering};

use futures::future::BoxFuture;

use crate::browser::Evidence;
use crate::commands::e2e::EvidenceStore;
use crate::commands::e2e::report::E2eReport;
use crate::commands::e2e::report::history::{PastRun, WINDOW};
use crate::journal::{Journal, JournalError};
use crate::runs::{Attempt, RunError};
use crate::store::{RunId, Store, StoreError};

/// The journal key under which the report is stored.
pub(super) const TESTED: &str = "tested";
/// The limit on one run's stored evidence, in bytes.
const MAX_EVIDENCE: usize = 100 << 20;

pub(super) struct JournalEvidence<'a> {
    journal: &'a Journal,
    kept: AtomicUsize,
}

impl<'a> JournalEvidence<'a> {
    pub(super) fn new(journal: &'a Journal) -> Self {
        Self { journal, kept: AtomicUsize::new(0) }
    }
}

impl EvidenceStore for JournalEvidence<'_> {
    /// A browser session cannot be resumed, so a resumed run starts over and overwrites its evidence.
    fn keep<'a>(&'a self, id: &'a str, evidence: &'a Evidence) -> BoxFuture<'a, Result<bool, JournalError>> {
        Box::pin(async move {
            let has_room = self.kept.fetch_add(evidence.size(), Ordering::Relaxed) < MAX_EVIDENCE;
            if has_room {
                self.journal.step(&format!("evidence/{id}"), &())?.store(evidence).await?;
            }
            Ok(has_room)
        })
    }
}

pub(crate) async fn evidence(store: &Store, run_key: &str, id: &str) -> Result<Option<Evidence>, StoreError> {
    Ok(store
        .step_of(run_key, &format!("evidence/{id}"))
        .await?
        .and_then(|stored| serde_json::from_str(&stored).ok()))
}

async fn e2e_reports(
    attempt: &Attempt<'_>,
    lanes: &str,
    before: RunId,
    most: usize,
) -> Result<Vec<(RunId, E2eReport)>, RunError> {
    let stored = attempt.service.store.steps_in_lanes(lanes, TESTED, before, most as i64).await?;
    Ok(stored
        .into_iter()
        .filter_map(|(id, report)| Some((RunId(id), serde_json::from_str(&report).ok()?)))
        .collect())
}

/// Returns the report of the pull request's latest browser run.
pub(crate) async fn last_e2e(attempt: &Attempt<'_>) -> Result<Option<E2eReport>, RunError> {
    Ok(e2e_reports(attempt, &super::LANE.of(attempt.target), attempt.id, 1)
        .await?
        .pop()
        .map(|(_, report)| report))
}

/// Returns the pull request's runs, oldest first, preceded by the repository's last run before them. More
/// runs from other pull requests would make their failures look like flakiness.
pub(super) async fn e2e_history(attempt: &Attempt<'_>) -> Result<Vec<PastRun>, RunError> {
    let own = e2e_reports(attempt, &super::LANE.of(attempt.target), attempt.id, WINDOW).await?;
    let first = own.last().map_or(attempt.id, |(id, _)| *id);
    let before = e2e_reports(attempt, &format!("e2e/{}/%", attempt.target.repository_id), first, 1).await?;
    Ok(own.iter().chain(&before).rev().map(|(_, report)| report.into()).collect())
}
