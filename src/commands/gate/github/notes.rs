//! The stored result of a pull request's last gate. Its serialized form must stay backward compatible.

use serde::{Deserialize, Serialize};

use crate::commands::gate::report::GateReport;
use crate::repo::Sha;
use crate::runs::RunError;
use crate::runs::memory::PullMemory;
use crate::runs::notes::Covered;

/// The last gate's result.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct GateNotes {
    pub report: GateReport,
    pub base_branch: String,
    /// The last gate in which a model read the change, which may be an earlier one.
    pub baseline: Option<GateBaseline>,
}

impl GateNotes {
    pub(crate) fn is_for(&self, head: &Sha, base_branch: &str) -> bool {
        self.report.run.commits.head == *head && self.base_branch == base_branch
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct GateBaseline {
    pub covered: Covered,
    /// The reviewers and rules that were switched off in that gate.
    pub switched_off: Vec<String>,
}

pub(crate) async fn gate_notes(memory: &PullMemory<'_>) -> Result<Option<GateNotes>, RunError> {
    Ok(memory.store.pull(memory.pull).await?.gate.as_deref().map(serde_json::from_str).transpose()?)
}

pub(super) async fn set_gate_notes(memory: &PullMemory<'_>, notes: &GateNotes) -> Result<(), RunError> {
    memory.attempt.journal.check_lease().await?;
    Ok(memory.store.set_gate(memory.pull, &serde_json::to_string(notes)?).await?)
}

pub(crate) async fn apply_dismissals(
    memory: &PullMemory<'_>,
    report: &mut GateReport,
) -> Result<(), RunError> {
    let dismissals = memory.dismissals().await?;
    for item in report.items.iter_mut().chain(&mut report.dormant) {
        item.dismissal = dismissals.get(&item.finding.number).cloned();
    }
    Ok(())
}
