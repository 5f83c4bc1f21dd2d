//! What is stored about a pull request between runs: findings, dismissals, review notes and pause state.

use std::collections::{BTreeSet, HashMap};

use super::notes::ReviewNotes;
use super::{Attempt, RunError};
use crate::conversation::{Dismissal, FindingState, TrackedFinding};
use crate::store::{PullId, Store};

pub(crate) struct PullMemory<'a> {
    pub attempt: &'a Attempt<'a>,
    pub store: &'a Store,
    pub pull: PullId,
}

impl Attempt<'_> {
    pub(crate) fn memory(&self) -> PullMemory<'_> {
        let pull = PullId { repository: self.target.repository_id, number: self.target.pull.number };
        PullMemory { attempt: self, store: &self.service.store, pull }
    }
}

impl PullMemory<'_> {
    pub(crate) async fn is_paused(&self) -> Result<bool, RunError> {
        Ok(self.store.pull(self.pull).await?.paused_by.is_some())
    }

    pub(crate) async fn set_paused_by(&self, login: Option<&str>) -> Result<(), RunError> {
        Ok(self.store.set_paused_by(self.pull, login).await?)
    }

    pub(crate) async fn notes(&self) -> Result<ReviewNotes, RunError> {
        let stored = self.store.pull(self.pull).await?.notes;
        Ok(stored.as_deref().map(serde_json::from_str).transpose()?.unwrap_or_default())
    }

    pub(crate) async fn set_notes(&self, notes: &ReviewNotes) -> Result<(), RunError> {
        self.attempt.journal.check_lease().await?;
        Ok(self.store.set_notes(self.pull, &serde_json::to_string(notes)?).await?)
    }

    /// Reserves `count` finding numbers above `floor`, and returns the first. They are never reused, even if
    /// the findings are not posted.
    pub(crate) async fn reserve_numbers(&self, floor: usize, count: usize) -> Result<usize, RunError> {
        Ok(self.store.reserve_numbers(self.pull, floor, count).await?)
    }

    /// Returns the stored review findings, with dismissals applied.
    pub(crate) async fn findings(&self) -> Result<Vec<TrackedFinding>, RunError> {
        let (stored, mut dismissals) = (self.store.findings(self.pull).await?, self.dismissals().await?);
        let read = stored.iter().map(|stored| {
            let known: TrackedFinding = serde_json::from_str(stored)?;
            Ok(TrackedFinding {
                state: dismissals.remove(&known.finding.number).map_or(known.state, FindingState::from),
                ..known
            })
        });
        read.collect()
    }

    pub(crate) async fn dismissals(&self) -> Result<HashMap<usize, Dismissal>, RunError> {
        let stored = self.store.dismissals(self.pull).await?;
        stored
            .iter()
            .map(|(number, dismissal)| Ok((*number as usize, serde_json::from_str(dismissal)?)))
            .collect()
    }

    /// Returns the numbers of the findings for which a fix has been tried.
    pub(crate) async fn autofixed(&self) -> Result<BTreeSet<usize>, RunError> {
        let stored = self.store.pull(self.pull).await?.autofixed;
        Ok(stored.as_deref().map(serde_json::from_str).transpose()?.unwrap_or_default())
    }

    pub(crate) async fn add_autofixed(&self, numbers: impl Iterator<Item = usize>) -> Result<(), RunError> {
        let all = BTreeSet::from_iter(numbers.chain(self.autofixed().await?));
        Ok(self.store.set_autofixed(self.pull, &serde_json::to_string(&all)?).await?)
    }

    pub(crate) async fn put(&self, known: &TrackedFinding) -> Result<(), RunError> {
        self.attempt.journal.check_lease().await?;
        Ok(self.store.put_finding(self.pull, known.finding.number, &serde_json::to_string(known)?).await?)
    }

    pub(crate) async fn dismiss(&self, number: usize, by: &str, reason: &str) -> Result<(), RunError> {
        let dismissal = Dismissal { by: by.to_owned(), reason: reason.to_owned() };
        Ok(self.store.dismiss_finding(self.pull, number, &serde_json::to_string(&dismissal)?).await?)
    }

    pub(super) async fn last_number(&self) -> Result<usize, RunError> {
        Ok(self.store.pull(self.pull).await?.last_number as usize)
    }
}
