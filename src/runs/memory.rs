//! A pull request's findings from one run to the next.

use std::collections::{BTreeSet, HashMap};

use super::diagnose::Diagnosed;
use super::{Attempt, RunError};
use crate::conversation::{Dismissal, Draft, GateNotes, Known, Notes, Stamp, State};
use crate::finding::Finding;
use crate::github::Person;
use crate::repo::Snapshot;
use crate::report::Report;
use crate::report::gate::GateReport;
use crate::report::posts::Posted;
use crate::store::{PullId, Store};

pub(super) struct Memory<'a> {
    attempt: &'a Attempt<'a>,
    store: &'a Store,
    pull: PullId,
}

impl Attempt<'_> {
    pub(super) fn memory(&self) -> Memory<'_> {
        let pull = PullId { repository: self.target.repository_id, number: self.target.pull.number };
        Memory { attempt: self, store: &self.service.store, pull }
    }
}

impl Memory<'_> {
    pub(super) async fn is_paused(&self) -> Result<bool, RunError> {
        Ok(self.store.pull(self.pull).await?.paused_by.is_some())
    }

    pub(super) async fn set_paused_by(&self, login: Option<&str>) -> Result<(), RunError> {
        Ok(self.store.set_paused_by(self.pull, login).await?)
    }

    pub(super) async fn notes(&self) -> Result<Notes, RunError> {
        let stored = self.store.pull(self.pull).await?.notes;
        Ok(stored.as_deref().map(serde_json::from_str).transpose()?.unwrap_or_default())
    }

    pub(super) async fn set_notes(&self, notes: &Notes) -> Result<(), RunError> {
        self.attempt.journal.check_lease().await?;
        Ok(self.store.set_notes(self.pull, &serde_json::to_string(notes)?).await?)
    }

    /// The first of `count` numbers above `floor`. Whether or not the findings are ever posted, no others
    /// get them.
    pub(super) async fn reserve_numbers(&self, floor: usize, count: usize) -> Result<usize, RunError> {
        Ok(self.store.reserve_numbers(self.pull, floor, count).await?)
    }

    /// The review's.
    pub(super) async fn findings(&self) -> Result<Vec<Known>, RunError> {
        let (stored, mut dismissals) = (self.store.findings(self.pull).await?, self.dismissals().await?);
        let read = stored.iter().map(|stored| {
            let known: Known = serde_json::from_str(stored)?;
            Ok(Known {
                state: dismissals.remove(&known.finding.number).map_or(known.state, State::from),
                ..known
            })
        });
        read.collect()
    }

    async fn dismissals(&self) -> Result<HashMap<usize, Dismissal>, RunError> {
        let stored = self.store.dismissals(self.pull).await?;
        stored
            .iter()
            .map(|(number, dismissal)| Ok((*number as usize, serde_json::from_str(dismissal)?)))
            .collect()
    }

    pub(super) async fn apply_dismissals(&self, report: &mut GateReport) -> Result<(), RunError> {
        let dismissals = self.dismissals().await?;
        for item in report.items.iter_mut().chain(&mut report.dormant) {
            item.dismissal = dismissals.get(&item.finding.number).cloned();
        }
        Ok(())
    }

    pub(super) async fn gate_notes(&self) -> Result<Option<GateNotes>, RunError> {
        Ok(self.store.pull(self.pull).await?.gate.as_deref().map(serde_json::from_str).transpose()?)
    }

    pub(super) async fn set_gate_notes(&self, notes: &GateNotes) -> Result<(), RunError> {
        self.attempt.journal.check_lease().await?;
        Ok(self.store.set_gate(self.pull, &serde_json::to_string(notes)?).await?)
    }

    pub(super) async fn diagnosis(&self) -> Result<Option<Diagnosed>, RunError> {
        Ok(self.store.pull(self.pull).await?.diagnosis.as_deref().map(serde_json::from_str).transpose()?)
    }

    /// One without a cause leaves nothing to fix.
    pub(super) async fn set_diagnosis(&self, diagnosed: &Diagnosed) -> Result<(), RunError> {
        self.attempt.journal.check_lease().await?;
        let stored = Some(diagnosed)
            .filter(|it| !it.diagnosis.causes.is_empty())
            .map(serde_json::to_string)
            .transpose()?;
        Ok(self.store.set_diagnosis(self.pull, stored.as_deref()).await?)
    }

    /// The findings that a fix has been tried for.
    pub(super) async fn autofixed(&self) -> Result<BTreeSet<usize>, RunError> {
        let stored = self.store.pull(self.pull).await?.autofixed;
        Ok(stored.as_deref().map(serde_json::from_str).transpose()?.unwrap_or_default())
    }

    pub(super) async fn add_autofixed(&self, numbers: impl Iterator<Item = usize>) -> Result<(), RunError> {
        let all = BTreeSet::from_iter(numbers.chain(self.autofixed().await?));
        Ok(self.store.set_autofixed(self.pull, &serde_json::to_string(&all)?).await?)
    }

    pub(super) async fn put(&self, known: &Known) -> Result<(), RunError> {
        self.attempt.journal.check_lease().await?;
        Ok(self.store.put_finding(self.pull, known.finding.number, &serde_json::to_string(known)?).await?)
    }

    pub(super) async fn dismiss(&self, number: usize, by: &str, reason: &str) -> Result<(), RunError> {
        let dismissal = Dismissal { by: by.to_owned(), reason: reason.to_owned() };
        Ok(self.store.dismiss_finding(self.pull, number, &serde_json::to_string(&dismissal)?).await?)
    }

    pub(super) async fn last_number(&self) -> Result<usize, RunError> {
        Ok(self.store.pull(self.pull).await?.last_number as usize)
    }

    /// Keeps a report's findings, as they were posted by the App or into the draft of a `person`.
    pub(super) async fn add_findings(
        &self,
        snapshot: &Snapshot,
        report: &Report,
        posted: &Posted,
        person: Option<&Person>,
    ) -> Result<(), RunError> {
        let known = |finding: &Finding, state| Known {
            finding: finding.clone(),
            commit: snapshot.commits.head.clone(),
            url: None,
            draft: None,
            checked: Stamp::new(snapshot, &finding.place),
            state,
        };
        for finding in &report.findings {
            let draft = person.map(|person| Draft {
                login: person.login.clone(),
                overview: self.attempt.key.to_owned(),
                stamp: Stamp::new(snapshot, &finding.place),
                has_comment: posted.comments.contains_key(&finding.number),
            });
            self.put(&match draft {
                Some(_) => Known { draft, ..known(finding, State::Drafted) },
                None => Known {
                    url: posted.url_of(finding.number).map(str::to_owned),
                    ..known(finding, State::Open)
                },
            })
            .await?;
        }
        for finding in &report.passed_over {
            self.put(&known(finding, State::PassedOver)).await?;
        }
        Ok(())
    }

    /// Keeps what a report made of the earlier findings.
    pub(super) async fn update_findings(&self, report: &Report) -> Result<(), RunError> {
        for mut known in self
            .findings()
            .await?
            .into_iter()
            .filter(|known| matches!(known.state, State::Open | State::Fixed))
        {
            if let Some(tested) = report.tested.iter().find(|tested| tested.number == known.finding.number) {
                known.finding.proof.clone_from(&tested.proof);
                self.put(&known).await?;
            }
            if let Some(assessment) =
                report.assessments.iter().find(|assessment| assessment.finding == Some(known.finding.number))
            {
                let state = assessment.closes().map_or(State::Open, |(_, state)| state);
                self.put(&Known { checked: assessment.stamp.clone(), state, ..known }).await?;
            }
        }
        Ok(())
    }
}
